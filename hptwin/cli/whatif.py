"""`hptwin whatif`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.demand_file import LayoutOption
from hptwin.cli.terminal import AtOption, OutOption, PlantArgument, prepare_out, say, warn
from hptwin.errors import InputError

SET_HELP = "A setting and its values, e.g. stores.tank.volume_m3=200,400 or 'heat_pumps.*.min_load=0.2,0.3'."


def command(
    plant: PlantArgument,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUES", help=SET_HELP)] = None,
    trip: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="Take a unit out from the first step.")
    ] = None,
    trip_for: Annotated[
        str | None, typer.Option(metavar="DURATION", help="For how long, e.g. 6h. Default: throughout.")
    ] = None,
    at: AtOption = None,
    inputs: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Given demand and prices, as for `schedule`.")
    ] = None,
    out: OutOption = Path("out/whatif"),
    layout: LayoutOption = None,
) -> None:
    """Repeat a plan over values of any setting, or with a unit tripped."""
    import pandas as pd

    from hptwin.home import write_files
    from hptwin.pipeline.performance import illustrate
    from hptwin.pipeline.whatif import parse_setting, what_if
    from hptwin.plant.base import parse_duration
    from hptwin.plant.grid import parse_time
    from hptwin.plant.plant import load_plant
    from hptwin.reports.night.files import csv_bytes, night_files, safe_header
    from hptwin.reports.night.summary import summarise
    from hptwin.reports.whatif import case_table, shown_table, whatif_page, whatif_warnings
    from hptwin.sources.given import layout_settings

    if not settings and not trip:
        raise InputError("Say what to change: --set KEY=VALUE,VALUE or --trip UNIT.")
    if (at and inputs) or (trip_for and not trip):
        raise InputError(
            "Give --at or --inputs, not both." if at and inputs else "--trip-for needs --trip UNIT."
        )
    try:
        length = parse_duration(trip_for) if trip_for else None
    except ValueError as error:
        raise InputError(f"--trip-for: {error}") from None
    if length is not None and not length:
        raise InputError("--trip-for is zero. Give a duration such as 6h.")
    loaded, folder = load_plant(plant), prepare_out(out)
    moment = parse_time(at, loaded.timezone) if at else pd.Timestamp.now("UTC")
    cases = []
    for case in what_if(
        plant,
        [parse_setting(text) for text in settings or ()],
        trip or (),
        length,
        at=moment,
        inputs=inputs,
        layout=layout_settings(layout),
    ):
        say(f"Planned: {case.name}")
        cases.append(case)
    table = case_table(cases)
    files = {
        f"case-{number}.csv": csv_bytes(case.night.decision.plan.schedule)
        for number, case in enumerate(cases)
    }
    if trip and not settings:  # the operator needs the new plan itself, not only its cost
        night = illustrate(cases[1].night)
        files |= {
            f"tripped/{name}": content for name, content in night_files(night, summarise(night)).items()
        }
    safe = table.assign(case=table["case"].map(safe_header)).rename(columns=safe_header)
    files["whatif.csv"] = safe.round(6).to_csv(index=False, lineterminator="\n").encode()
    files["report.html"] = whatif_page(cases, table).encode()
    _remove_last_study(folder)
    write_files(folder, files)
    warn(whatif_warnings(cases, table))
    header, rows = shown_table(table, loaded.currency)
    print(pd.DataFrame(rows, columns=header).to_string(index=False))
    say(
        f"Report: {out / 'report.html'}"
        + (f"\nThe new plan: {out / 'tripped' / 'report.html'}" if trip and not settings else "")
    )


def _remove_last_study(folder: Path) -> None:
    """Its further cases, or its plan for another trip, would pass for results of this one."""
    if not (folder / "whatif.csv").exists():
        return
    cases = [file for file in folder.glob("case-*.csv") if file.stem.removeprefix("case-").isdigit()]
    plan = [
        folder / "tripped" / name for name in ("schedule.csv", "report.html", "plan.xlsx", "summary.json")
    ]
    for file in (*cases, *plan):
        file.unlink(missing_ok=True)
