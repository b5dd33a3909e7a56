"""`hptwin forecast`: a demand forecast from a file."""

import sys
from datetime import timedelta
from typing import Annotated

import typer

from hptwin.cli import demand_file as io
from hptwin.cli.terminal import say, warn
from hptwin.errors import InputError


def command(
    file: io.FileArgument,
    target: io.TargetOption,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help="The origin; repeat it for more. Default: where the demand ends."),
    ] = None,
    temperature: io.TemperatureOption = None,
    timezone: io.TimezoneOption = None,
    country: io.CountryOption = None,
    method: Annotated[str, typer.Option(metavar="M", help="auto, cm, lm, arx or yesterday.")] = "auto",
    horizon: io.HorizonOption = "72h",
    step: Annotated[str, typer.Option(metavar="DURATION", help="The step of the forecast.")] = "1h",
    window: io.WindowOption = "2d",
    arx_order: io.OrderOption = None,
    layout: io.LayoutOption = None,
) -> None:
    """Forecast demand with its p10 and p90, as CSV on stdout."""
    import pandas as pd

    from hptwin.forecasting.demand import forecast_demand
    from hptwin.forecasting.series import instant, known_at, spans
    from hptwin.plant.grid import DAY, STAMP, parse_time, plan_grid
    from hptwin.sources.given import screened_demand

    every = io.duration("--step", step)
    if not every or every % timedelta(minutes=1) or DAY % every:
        raise InputError(f'--step: "{step}" must be whole minutes and divide a day. Try "15min" or "1h".')
    ahead, settings = io.horizon_of(horizon, every), io.settings_of(method, window, arx_order)
    data = io.read_demand(file, target, temperature, timezone, country, layout)
    if data.demand.isna().all():
        raise InputError(f'{file}: "{data.demand.name}" has no values. Name another column in --target.')
    origins = [parse_time(text, data.timezone) for text in at or ()]
    frames = []
    for origin in origins or [instant(spans(data.demand.index)[1][data.demand.notna()][-1])]:
        stamp = origin.strftime(STAMP)
        history, faults = screened_demand(known_at(data.demand, origin), str(file))
        warn(faults)
        try:
            found = forecast_demand(
                history,
                plan_grid(origin, ahead, every),
                temperature=data.temperature,
                timezone=data.timezone,
                country=data.country,
                settings=settings,
            )
        except InputError as error:
            raise InputError(f'{file}: "{data.demand.name}": {error}') from None
        scores = "" if found.nrmse is None else f" (RMSE {found.rmse:.4g}, NRMSE {100 * found.nrmse:.1f} %)"
        say(f"{stamp}: {found.method}{scores}. {found.reason}")
        warn(f"{stamp}: {text}" for text in found.warnings)
        frames.append(found.frame.reset_index().assign(origin=stamp))
    rows = pd.concat(frames)[["origin", "time", "forecast", "p10", "p90"]]
    rows.to_csv(sys.stdout, index=False, date_format=STAMP, float_format="%.8g", lineterminator="\n")
