"""Turn readings into what a plan is made for: demands, prices and all that it follows in every step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.forecasting.demand import DemandForecast, forecast_demand
from hptwin.forecasting.prices import PriceForecast, forecast_prices
from hptwin.pipeline.stages import Job, Runner
from hptwin.plant.grid import DAY
from hptwin.plant.inputs import column_of, high_column_of
from hptwin.plant.plant import Plant
from hptwin.plant.site import Need
from hptwin.plant.water import wet_bulb_c
from hptwin.solver.solve import check_solver

WEATHER = ("air_temperature", "humidity", "wind_speed", "solar_radiation")
#: A price that is carried on gets a warning if it is this far from its usual value.
LEAP = 0.5
_TITLES = {"heat_demand": "Heat demand", "cool_demand": "Cool demand"}


@dataclass(frozen=True, eq=False)
class Conditions:
    #: The frame of `Inputs`.
    frame: pd.DataFrame
    demands: Mapping[str, DemandForecast]
    prices: PriceForecast
    warnings: tuple[str, ...]
    jobs: list[Job[Any]] = field(default_factory=list)


def missing_signals(plant: Plant) -> list[str]:
    """What a nightly run needs that the plant file does not give, or names in vain."""
    signals, faults = plant.signals, []
    if "spot_price" not in signals:
        faults.append(
            'signals.spot_price: is missing. Add `spot_price = { source = "...", column = "..." }`.'
        )
    if not (set(plant.demands) & set(signals) or plant.heat_sales):
        faults.append("signals.heat_demand: is missing. Add it, or cool_demand, or a [heat_sales] table.")
    for name, need in plant.needs.items():
        if name in signals or not need.required or name in ("spot_price", *_TITLES):
            continue
        if name != "wet_bulb":
            faults += [f"signals.{name}: is missing, and {need.place} follows it. Add it."]
        elif not {"air_temperature", "humidity"} <= set(signals):
            faults += ["signals.wet_bulb: a tower follows it. Add it, or both air_temperature and humidity."]
    if (cooled := plant.cooling_units) and "cool_demand" not in signals:
        faults.append(
            f"signals.cool_demand: is missing, so {cooled[0]} has no heat to draw on. "
            f'Add it, or set `source = "ambient"` under [{plant.place_of(cooled[0])}].'
        )
    return faults + missing_solver(plant)


def missing_solver(plant: Plant) -> list[str]:
    try:
        check_solver(plant.schedule.solver)
    except InputError as error:
        return [str(error)]
    return []


def forecast_conditions(
    plant: Plant, known: pd.DataFrame, index: pd.DatetimeIndex, run: Runner, after: list[Job[Any]]
) -> Conditions:
    """`known` has a column for each signal, from the start of its history to the end of the plan."""
    calendar: dict[str, Any] = {"timezone": plant.timezone, "country": plant.holiday_country}
    weather = known[[name for name in WEATHER if name in known and known[name].notna().any()]]

    def demand(name: str) -> Job[DemandForecast]:
        def work() -> DemandForecast:
            history, air = known.loc[known.index < index[0], name], weather.get("air_temperature")
            try:
                return forecast_demand(history, index, temperature=air, settings=plant.forecast, **calendar)
            except InputError as error:
                raise InputError(f"signals.{name}: {error}") from None

        return run(f"Forecast {_TITLES.get(name, name).lower()}", work, after=after)

    drivers = known[list(plant.forecast.price_drivers)]
    demand_jobs = {name: demand(name) for name in plant.demands if name in known}
    price_job = run(
        "Forecast prices",
        lambda: forecast_prices(
            known["spot_price"], index, weather=weather if weather.size else None, drivers=drivers, **calendar
        ),
        after=after,
    )
    demands, prices = {name: job.result() for name, job in demand_jobs.items()}, price_job.result()
    frame, warnings = prices.frame[["spot_per_mwh", "price_is_forecast"]].copy(), list(prices.warnings)
    for name in plant.demands:
        forecast = demands.get(name)
        frame[column_of(name)] = forecast.frame["forecast"] if forecast else 0.0
        frame[high_column_of(name)] = forecast.frame["p90"] if forecast else 0.0
        warnings += [f"{_TITLES.get(name, name)}: {text}" for text in (forecast.warnings if forecast else ())]
    known = with_wet_bulb(plant, known)
    for name, need in plant.followed.items():
        if need.required or not need.implied or (name in known and known[name].notna().any()):
            frame[column_of(name)] = _carry_on(name, need, known[name], index, warnings).clip(
                lower=need.least
            )
    return Conditions(frame, demands, prices, tuple(warnings), [*demand_jobs.values(), price_job])


def with_wet_bulb(plant: Plant, known: pd.DataFrame) -> pd.DataFrame:
    if "wet_bulb" in known or "wet_bulb" not in plant.needs:
        return known
    return known.assign(wet_bulb=wet_bulb_c(known["air_temperature"], known["humidity"]))


def _last(series: pd.Series, span: timedelta) -> pd.Series:
    return series[series.index >= series.index[-1] - span]


def _carry_on(
    name: str, need: Need, series: pd.Series, index: pd.DatetimeIndex, warnings: list[str]
) -> pd.Series:
    """A value in every step. A price that changes seldom stands; anything else repeats its last day."""
    if not (missing := series.reindex(index).isna()).any():
        return series.reindex(index)
    held = need.is_held
    recent = series if held else series[series.index >= index[0] - pd.Timedelta(days=14)]
    if recent.isna().all():
        span = "yet" if held else "in the last 14 days"
        raise InputError(f"signals.{name}: has no value {span}, and the plan follows it. Check its source.")
    if not held:
        warnings.append(
            f"{column_of(name)} is not known for {np.mean(missing):.0%} of the plan. "
            "Its last known value at the same time of day stands in."
        )
    elif (last_day := _last(known := recent.dropna(), DAY)).diff().abs().gt(1e-9).sum() < 2:
        last, usual = last_day.iloc[-1], _last(known, 14 * DAY).median()
        if abs(last - usual) > LEAP * abs(usual):
            warnings.append(
                f"{name} has leapt from about {usual:g} to {last:g}, and the plan takes that to last."
            )
        return recent.ffill().bfill().reindex(index)
    until = recent.last_valid_index()
    recent = recent.where(recent.index > until, recent.ffill()) if held else recent
    return recent.groupby(pd.DatetimeIndex(recent.index).time).ffill().ffill().bfill().reindex(index)
