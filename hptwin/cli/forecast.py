"""`hptwin forecast`: a demand forecast from a file."""

import sys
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

    from hptwin.api.arguments import horizon_of, settings_of, step_of
    from hptwin.api.forecasts import forecast
    from hptwin.plant.grid import STAMP, parse_time

    every = step_of(step, "--")
    ahead, settings = horizon_of(horizon, every, "--"), settings_of(method, window, arx_order, "--")
    data = io.read_demand(file, target, temperature, timezone, country, layout)
    if data.demand.isna().all():
        raise InputError(f'{file}: "{data.demand.name}" has no values. Name another column in --target.')
    frames = []
    origins = [parse_time(text, data.timezone) for text in at or ()]
    for origin in origins or (None,):
        try:
            found = forecast(
                data.demand,
                origin,
                temperature=data.temperature,
                horizon=ahead,
                step=every,
                timezone=data.timezone,
                country=data.country or "none",
                method=settings.method,
                window=settings.window,
                arx_order=arx_order,
            )
        except InputError as error:
            raise InputError(f'{file}: "{data.demand.name}": {error}') from None
        stamp = found.at.strftime(STAMP)
        scores = "" if found.nrmse is None else f" (RMSE {found.rmse:.4g}, NRMSE {100 * found.nrmse:.1f} %)"
        say(f"{stamp}: {found.method}{scores}. {found.reason}")
        warn(f"{stamp}: {text}" for text in found.warnings)
        frames.append(found.table.reset_index().assign(origin=stamp))
    rows = pd.concat(frames)[["origin", "time", "forecast", "p10", "p90"]]
    rows.to_csv(sys.stdout, index=False, date_format=STAMP, float_format="%.8g", lineterminator="\n")
