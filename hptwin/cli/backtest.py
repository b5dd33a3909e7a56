"""`hptwin backtest`: how each forecasting method would have done on the user's own data."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hptwin.cli import demand_file as io
from hptwin.cli.terminal import prepare_out, say, warn
from hptwin.errors import InputError
from hptwin.home import home, write_files
from hptwin.progress import counting

if TYPE_CHECKING:
    from datetime import timedelta

    import pandas as pd


def command(
    file: io.FileArgument,
    target: io.TargetOption,
    temperature: io.TemperatureOption = None,
    timezone: io.TimezoneOption = None,
    country: io.CountryOption = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="M", help="A method to score; repeat it. Default: all.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first night. Default: after 90 days.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last night.")] = None,
    every: Annotated[int, typer.Option(metavar="N", min=1, help="Take every Nth night, to save time.")] = 1,
    run_at: Annotated[str, typer.Option(metavar="HH:MM", help="The local time of each origin.")] = "23:00",
    horizon: io.HorizonOption = "72h",
    window: io.WindowOption = "2d",
    arx_order: io.OrderOption = None,
    layout: io.LayoutOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report. Default: under HPTWIN_HOME.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json instead of a table.")] = False,
) -> None:
    """Score the forecasting methods on past nights: errors by lead time, band coverage and a chart."""
    from hptwin.api.arguments import horizon_of, settings_of
    from hptwin.forecasting.backtest import backtest
    from hptwin.plant.grid import HOUR
    from hptwin.reports.backtest import backtest_files, backtest_table
    from hptwin.sources.given import screened_demand

    ahead = horizon_of(horizon, HOUR, "--")
    names = method or ["auto", "cm", *(["lm"] if temperature else []), "arx", "yesterday"]
    methods = {name.lower(): settings_of(name, window, arx_order, "--") for name in names}
    data = io.read_demand(file, target, temperature, timezone, country, layout)
    warn(screened_demand(data.demand, str(file))[1])
    origins = _origins(file, data, run_at, ahead, start, end)[::every]
    folder = prepare_out(out or home() / "backtests" / f"{file.stem}-{_slug(target)}")

    try:
        with counting(len(origins), "nights") as progress:
            result = backtest(
                data.demand,
                origins,
                methods,
                temperature=data.temperature,
                timezone=data.timezone,
                country=data.country,
                horizon=ahead,
                progress=progress,
                screen=lambda demand: screened_demand(demand, str(file))[0],
            )
    except InputError as error:
        raise InputError(f'{file}: "{data.demand.name}": {error}') from None
    files = backtest_files(result, file.name, str(data.demand.name), data.timezone, temperature is not None)
    write_files(folder, files)
    warn(result.warnings)
    sys.stdout.write(files["summary.json"].decode() if as_json else backtest_table(result))
    say(f"Report: {folder / 'report.html'}")


def _slug(name: str) -> str:
    return "".join(letter if letter.isalnum() else "_" for letter in name)[:60]


def _origins(
    file: Path, data: io.DemandFile, run_at: str, horizon: "timedelta", start: str | None, end: str | None
) -> list["pd.Timestamp"]:
    from datetime import time

    from hptwin.forecasting.backtest import nightly_origins
    from hptwin.plant.grid import local_instant, parse_time

    try:
        clock = time.fromisoformat(run_at.zfill(5)).replace(tzinfo=None)
    except ValueError:
        raise InputError(f'--run-at: "{run_at}" is not a time of day. Write it as 23:00.') from None
    zone = data.timezone
    first, last = (
        local_instant(parse_time(text, zone).tz_convert(zone).date(), clock, zone) if text else None
        for text in (start, end)
    )
    if origins := nightly_origins(data.demand, zone, clock, horizon, first, last):
        return origins
    times = data.demand.dropna().index
    span = f"runs from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}" if len(times) else "has no values"
    mend = "Choose --from and --to within that." if start or end else "A backtest needs over three days."
    raise InputError(f'{file}: "{data.demand.name}" {span}, which leaves no night to test. {mend}')
