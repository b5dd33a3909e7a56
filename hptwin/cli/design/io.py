"""What the design commands share: options, reading demand, progress and writing results."""

import time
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
    from hptwin.plant.data.units import Conversion

_PEAK_HOURS = 2

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)]
DemandsOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Measured demand. Default: the study's own file, or generated demand."),
]


def start_progress() -> Callable[[str], None]:
    """A reporter that stamps each line with the time since now."""
    began = time.monotonic()
    return lambda text: say(f"[{time.monotonic() - began:4.0f} s] {text}")


def prepare_out(out: Path, *, plant: bool = True) -> None:
    """Refuse a folder before the solve, not after it. `plant` says that a plant file will be written."""
    from hptwin.design.plantfile import PLANT_FILE, is_unedited

    terminal.prepare_out(out)
    old = out / PLANT_FILE
    if plant and old.is_file() and not is_unedited(old.read_text("utf-8", "replace")):
        raise InputError(f"--out: {old} has your own edits and would be replaced. Name another folder.")


def read_demand(
    study: "Study", path: Path | None, step: timedelta, *, air: Literal["required", "optional"] = "optional"
) -> "Demand":
    """`heat_demand_kw`, `cool_demand_kw` and `air_c`. `step` applies unless the study sets its own."""
    from hptwin.design.demand import generated_demand, with_air

    path = path or study.demand.file
    if path is None:
        return generated_demand(study, step)
    if "climate" in study.demand.model_fields_set and air == "required":
        return with_air(read_demand(study, path, step), study)
    return read_columns(study, path, step, lambda frame: site_columns(frame, study.demand, path, air))


def read_columns(
    study: "Study", path: Path, step: timedelta, pick: Callable[["pd.DataFrame"], Mapping[str, "pd.Series"]]
) -> "Demand":
    """The columns that `pick` takes from a file, on the study's grid."""
    from dataclasses import replace

    import pandas as pd

    from hptwin.design.demand import measured_demand
    from hptwin.sources.files import read_file

    table = read_file(path, timezone=study.timezone if "timezone" in study.model_fields_set else None)
    table.frame.attrs["units"] = table.units  # each column takes them along to `_stated_unit`
    demand = measured_demand(pd.DataFrame(pick(table.frame)), study.demand, step, path.name)
    return replace(demand, warnings=(*table.warnings, *demand.warnings, *_lone_peaks(demand)))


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


def site_columns(
    frame: "pd.DataFrame", settings: "DemandSettings", path: Path, air: str
) -> dict[str, "pd.Series"]:
    """The whole site's heating and cooling in kW, and the air temperature."""
    import pandas as pd

    from hptwin.design.demand import AIR, COOL, HEAT

    columns = {}
    for name, side in ((HEAT, "heat"), (COOL, "cool")):
        given, scale = getattr(settings, f"{side}_column"), getattr(settings, f"{side}_scale")
        usual = [f"{side}{word}_{unit}" for word in ("_demand", "", "ing") for unit in ("kw", "mw")]
        if not scale:
            columns[name] = pd.Series(0.0, frame.index)
        elif found := match_column(frame, [given] if given else usual):
            columns[name] = in_kw(frame[found], settings) * scale
        else:
            raise InputError(
                f'{path}: has no column "{given or name}". {suggest(given or name, frame.columns)} '
                f"Name it in demand.{side}_column, or set demand.{side}_scale = 0 if there is no such demand."
            )
    if found := match_column(frame, [settings.air_column] if settings.air_column else _AIR_NAMES):
        unit = _stated_unit(frame[found], "temperature")
        columns[AIR] = frame[found] * unit.factor + unit.offset if unit else frame[found]
    elif air == "required" or settings.air_column:
        name = settings.air_column or AIR
        raise InputError(
            f'{path}: has no column "{name}", the air temperature. {suggest(name, frame.columns)} '
            "Add it, name it in demand.air_column, or have it simulated from [demand.climate] mean_c = ..."
        )
    return columns


_AIR_NAMES = ("air_c", "air_temperature", "air_temperature_c", "outdoor_c", "ambient_c")


def match_column(frame: "pd.DataFrame", names: Sequence[str]) -> str | None:
    """The first of `names` that the frame has, as the frame spells it."""
    from hptwin.sources.files import find_column

    for name in names:
        try:
            return find_column(frame, name, "")
        except InputError:
            continue
    return None


def _stated_unit(values: "pd.Series", *quantities: str) -> "Conversion | None":
    from hptwin.plant.data.units import unit_of

    return unit_of(str(values.name), values.attrs.get("units", {}).get(values.name), *quantities)


def in_kw(values: "pd.Series", settings: "DemandSettings") -> "pd.Series":
    """By the study's unit, or else the file's. An energy is that of its row."""
    from hptwin.plant.data.units import conversion
    from hptwin.sources.intervals import HOUR_US, lengths
    from hptwin.sources.table import micros

    assumed = settings.unit or ("MW" if str(values.name).lower().rstrip(")] ").endswith("mw") else "kW")
    stated = None if settings.unit else _stated_unit(values, "power", "energy")
    unit = stated or conversion(assumed, "power")
    assert unit is not None
    if unit.quantity == "power":
        return values * unit.factor
    known = values.dropna()
    return (known * unit.factor * HOUR_US / lengths(micros(known.index))).reindex(values.index)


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
