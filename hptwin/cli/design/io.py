"""What the design commands share: options, reading demand and writing results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hptwin import __version__
from hptwin.cli import terminal
from hptwin.cli.terminal import say, warn
from hptwin.errors import InputError, suggest
from hptwin.home import write_whole

if TYPE_CHECKING:
    import pandas as pd

    from hptwin.design.demand import Demand
    from hptwin.design.study import DemandSettings, Study
    from hptwin.sources.given import GivenFile

_PEAK_HOURS = 2

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)]
DemandsOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Measured demand. Default: the study's own file, or generated demand."),
]


def prepare_out(out: Path, *, plant: bool = True) -> None:
    """Refuse a folder before the solve, not after it. `plant` says that a plant file will be written."""
    from hptwin.design.plantfile import PLANT_FILE, is_unedited

    terminal.prepare_out(out)
    old = out / PLANT_FILE
    if plant and old.is_file() and not is_unedited(old.read_text("utf-8", "replace")):
        raise InputError(f"--out: {old} has your own edits and would be replaced. Name another folder.")


def read_demand(
    study: "Study",
    path: Path | None,
    step: timedelta,
    *,
    air: Literal["required", "optional"] = "optional",
    layout: Sequence[str] | None = None,
) -> "Demand":
    """`heat_demand_kw`, `cool_demand_kw` and `air_c`. `step` applies unless the study sets its own."""
    from hptwin.design.demand import generated_demand, with_air

    path = path or study.demand.file
    if path is None:
        return generated_demand(study, step)
    if "climate" in study.demand.model_fields_set and air == "required":
        return with_air(read_demand(study, path, step, layout=layout), study)
    return read_columns(study, path, step, lambda file: site_columns(file, study.demand, air), layout)


def read_columns(
    study: "Study",
    path: Path,
    step: timedelta,
    pick: Callable[["GivenFile"], Mapping[str, "pd.Series"]],
    layout: Sequence[str] | None,
) -> "Demand":
    """The columns that `pick` takes from a file, on the study's grid."""
    from dataclasses import replace

    import pandas as pd

    from hptwin.design.demand import measured_demand
    from hptwin.sources.given import GivenFile, layout_settings

    timezone = study.timezone if "timezone" in study.model_fields_set else None
    file = GivenFile.read(path, **{"timezone": timezone} | layout_settings(layout))
    rows = pd.DataFrame(pick(file))
    try:
        demand = measured_demand(rows, study.demand, step, path.name)
    except InputError as error:  # the values that were left out may be why
        raise InputError(
            " ".join([str(error), *(text for text in file.warnings if "left out" in text)])
        ) from None
    return replace(demand, warnings=(*dict.fromkeys(file.warnings), *demand.warnings, *_lone_peaks(demand)))


def _lone_peaks(demand: "Demand") -> Iterator[str]:
    """Sizes cover every step, so one wrong reading can buy a plant several times too large."""
    for name, kw in demand.frame.filter(regex="_kw$").items():
        rest_kw = kw.nlargest(int(_PEAK_HOURS / demand.step_h + 1e-9) + 1).iloc[-1]
        if kw.max() > 2 * rest_kw:
            yield (
                f"{demand.origin}: {name} reaches {kw.max():,.0f} kW at {kw.idxmax():%Y-%m-%d %H:%M} UTC, "
                f"but is above {rest_kw:,.0f} kW for {_PEAK_HOURS} hours at most. The design covers that "
                "peak. If it is a meter's fault, remove it."
            )


def site_columns(file: "GivenFile", settings: "DemandSettings", air: str) -> dict[str, "pd.Series"]:
    """The whole site's heating and cooling in kW, and the air temperature."""
    import pandas as pd

    from hptwin.design.demand import AIR, COOL, HEAT

    columns, frame, path = {}, file.frame, file.where
    for name, side in ((HEAT, "heat"), (COOL, "cool")):
        given, scale = getattr(settings, f"{side}_column"), getattr(settings, f"{side}_scale")
        usual = [f"{side}{word}_{unit}" for word in ("_demand", "", "ing") for unit in ("kw", "mw")]
        if not scale:
            columns[name] = pd.Series(0.0, frame.index)
        elif found := file.first_of([given] if given else usual):
            columns[name] = file.power_kw(found, unit=settings.unit) * scale
        else:
            raise InputError(
                f'{path}: has no column "{given or name}". {suggest(given or name, frame.columns)} '
                f"Name it in demand.{side}_column, or set demand.{side}_scale = 0 if there is no such demand."
            )
    if found := file.first_of([settings.air_column] if settings.air_column else _AIR_NAMES):
        columns[AIR] = file.temperature_c(found, outdoors=True)
    elif air == "required" or settings.air_column:
        name = settings.air_column or AIR
        raise InputError(
            f'{path}: has no column "{name}", the air temperature. {suggest(name, frame.columns)} '
            "Add it, name it in demand.air_column, or have it simulated from [demand.climate] mean_c = ..."
        )
    return columns


_AIR_NAMES = ("air_c", "air_temperature", "air_temperature_c", "outdoor_c", "ambient_c")


def write_results(
    out: Path,
    kind: str,
    study: "Study",
    demand: "Demand",
    *,
    summary: Mapping[str, Any],
    report: str,
    sheets: Mapping[str, "pd.DataFrame"],
    files: Mapping[str, str] | None = None,
) -> None:
    """Write report.html, design.xlsx, further `files` and, last, summary.json.

    `summary` gains the keys that all studies share. Its `warnings`, the demand's among them, are shown.
    """
    import pandas as pd

    from hptwin.reports.documents import json_bytes, plain
    from hptwin.reports.workbook import workbook

    head = {"format": 1, "study": kind, "name": study.name, "version": __version__}
    head |= {"simulated": demand.simulated, "currency": study.currency, "demand": demand.summary()}
    whole = plain({**head, **summary})
    facts = [(key, value) for key, value in whole.items() if not isinstance(value, dict | list)]
    facts += [("warning", warning) for warning in whole["warnings"]]
    overview = pd.DataFrame(facts, columns=["item", "value"])
    for name, text in (files or {}).items():
        write_whole(out / name, text)
    write_whole(out / "report.html", report)
    write_whole(out / "design.xlsx", workbook({"Summary": overview, **sheets}))
    write_whole(out / "summary.json", json_bytes(whole))
    warn(whole["warnings"])
    if demand.simulated:
        say("note: the demand is simulated. Give --demands FILE to design for measurements.")
