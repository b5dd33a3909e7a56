"""Turn readings into what a plan is made for: demand, prices and temperatures in every step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.forecasting.demand import DemandForecast, forecast_demand
from hptwin.forecasting.prices import PriceForecast, forecast_prices
from hptwin.pipeline.stages import Job, Runner
from hptwin.plant.plant import Plant, followed_temperatures, needs_wet_bulb
from hptwin.plant.water import wet_bulb_c

WEATHER = ("air_temperature", "humidity", "wind_speed", "solar_radiation")
SIDES = ("heat", "cool")


@dataclass(frozen=True, eq=False)
class Conditions:
    #: The frame of `scheduling.types.Inputs`.
    frame: pd.DataFrame
    demands: Mapping[str, DemandForecast]
    prices: PriceForecast
    warnings: tuple[str, ...]
    jobs: list[Job[Any]] = field(default_factory=list)


def missing_signals(plant: Plant) -> list[str]:
    """What a nightly run needs that the plant file does not give."""
    signals, faults = plant.signals, []
    if "spot_price" not in signals:
        faults.append(
            'signals.spot_price: is missing. Add `spot_price = { source = "...", column = "..." }`.'
        )
    if not ({"heat_demand", "cool_demand"} & set(signals) or plant.heat_sales):
        faults.append("signals.heat_demand: is missing. Add it, or cool_demand, or a [heat_sales] table.")
    if (
        needs_wet_bulb(plant)
        and "wet_bulb" not in signals
        and not {"air_temperature", "humidity"} <= set(signals)
    ):
        faults.append("signals.wet_bulb: a tower follows it. Add it, or both air_temperature and humidity.")
    cooled = [name for name in plant.heat_pumps if plant.cools(name)]
    if cooled and "cool_demand" not in signals:
        faults.append(
            f"signals.cool_demand: is missing, so {cooled[0]} has no heat to draw on. "
            f'Add it, or set `source = "ambient"` under [heat_pumps.{cooled[0]}].'
        )
    return faults


def forecast_conditions(
    plant: Plant, known: pd.DataFrame, index: pd.DatetimeIndex, run: Runner, after: list[Job[Any]]
) -> Conditions:
    """`known` has a column for each signal, from the start of its history to the end of the plan."""
    calendar: dict[str, Any] = {"timezone": plant.timezone, "country": plant.holiday_country}
    weather = known[[name for name in WEATHER if name in known and known[name].notna().any()]]

    def demand(side: str) -> Job[DemandForecast]:
        def work() -> DemandForecast:
            history, air = known.loc[known.index < index[0], f"{side}_demand"], weather.get("air_temperature")
            try:
                return forecast_demand(history, index, temperature=air, settings=plant.forecast, **calendar)
            except InputError as error:
                raise InputError(f"signals.{side}_demand: {error}") from None

        return run(f"Forecast {side} demand", work, after=after)

    demand_jobs = {side: demand(side) for side in SIDES if f"{side}_demand" in known}
    price_job = run(
        "Forecast prices",
        lambda: forecast_prices(
            known["spot_price"], index, weather=weather if weather.size else None, **calendar
        ),
        after=after,
    )
    demands, prices = {side: job.result() for side, job in demand_jobs.items()}, price_job.result()
    frame, warnings = prices.frame[["spot_per_mwh", "price_is_forecast"]].copy(), list(prices.warnings)
    for side in SIDES:
        forecast = demands.get(side)
        frame[f"{side}_demand_kw"] = forecast.frame["forecast"] if forecast else 0.0
        frame[f"{side}_demand_p90_kw"] = forecast.frame["p90"] if forecast else 0.0
        warnings += [
            f"{side.capitalize()} demand: {text}" for text in (forecast.warnings if forecast else ())
        ]
    temperatures = {name: known[name] for name in followed_temperatures(plant)}
    if needs_wet_bulb(plant):
        derived = None if "wet_bulb" in known else wet_bulb_c(known["air_temperature"], known["humidity"])
        temperatures["wet_bulb_c"] = known["wet_bulb"] if derived is None else derived
    for name, series in temperatures.items():
        frame[name] = _carry_on(name, series, index, warnings)
    return Conditions(frame, demands, prices, tuple(warnings), [*demand_jobs.values(), price_job])


def _carry_on(name: str, series: pd.Series, index: pd.DatetimeIndex, warnings: list[str]) -> pd.Series:
    """A temperature in every step: where it is not known, the last value at the same time of day."""
    if not (missing := series.reindex(index).isna()).any():
        return series.reindex(index)
    recent = series[series.index >= index[0] - pd.Timedelta(days=14)]
    if recent.isna().all():
        raise InputError(
            f"signals.{name}: has no value in the last 14 days, and the plan follows it. Check its source."
        )
    warnings.append(
        f"{name} is not known for {np.mean(missing):.0%} of the plan. "
        "Its last known value at the same time of day stands in."
    )
    return recent.groupby(pd.DatetimeIndex(recent.index).time).ffill().ffill().bfill().reindex(index)
