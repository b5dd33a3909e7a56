"""What the planner needs to know of one unit, from its trend, its past cleanings and the plant file."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.cleaning.advice import Prospect, start_times
from hptwin.cleaning.economy import ASSUMED_CLEANING_PER_KW, euro_rate
from hptwin.cleaning.growth import restarted
from hptwin.cleaning.history import Trend
from hptwin.cleaning.outlook import UnitOutlook
from hptwin.cleaning.planner import TAIL_DAYS
from hptwin.errors import InputError
from hptwin.plant.base import format_duration
from hptwin.plant.cleaning import USUAL_DURATION
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration

#: The rules to compare with where neither the plant file nor a past cleaning gives one: days between
#: cleanings, and kelvin of evaporation temperature lost at the rated heat.
ASSUMED_INTERVAL_DAYS, ASSUMED_THRESHOLD_K = 90.0, 5.0
_DAY = pd.Timedelta(DAY)


def prospect_of(
    plant: Plant,
    name: str,
    at: pd.Timestamp,
    outlook: UnitOutlook,
    found: Calibration | None,
    notes: list[str],
) -> tuple[UnitOutlook, Prospect]:
    """The outlook with the rules that it is compared with, and the prospect. Assumptions go to `notes`."""
    unit, trend = plant.mapped[name], outlook.trend
    key = f"{plant.place_of(name)}.{trend.exchanger.table}"
    growth, leaves = trend.growth, _leaves(name, key, unit, trend, found, notes)
    assert growth is not None
    last = trend.cleanings[-1].time if trend.cleanings else trend.history.index[0]
    if last > growth.fitted.index[-1]:
        growth = restarted(growth, leaves, (at - last) / _DAY)
    if unit.fmu is None and unit.speed_reserve is None:
        notes.append(
            f"{name}: fouling is taken to cost power but no capacity. If the compressors reach their top "
            f"speed, set {plant.place_of(name)}.speed_reserve."
        )
    first = start_times(plant, at)[0]
    middays = np.arange(plant.cleaning.horizon // DAY + TAIL_DAYS) + 0.5
    interval, (limit, threshold_bar) = (
        _interval(name, key, unit, trend, notes),
        _threshold(name, key, unit, trend, leaves, notes),
    )
    prospect = Prospect(
        uncleaned=growth.ahead(middays + (first - at) / _DAY),
        regrowth=growth.after_cleaning(leaves, middays),
        cost=_cost(plant, name, key, notes),
        age_days=(first - last) / _DAY,
        interval_days=interval,
        limit_k_per_kw=limit,
    )
    trend = replace(trend, growth=growth)
    return replace(outlook, trend=trend, interval_days=interval, threshold_bar=threshold_bar), prospect


def _cost(plant: Plant, name: str, key: str, notes: list[str]) -> float:
    unit = plant.mapped[name]
    if unit.cleaning.duration is None:
        notes.append(
            f"{name}: a cleaning is taken to last {format_duration(USUAL_DURATION)}. Set {key}.duration."
        )
    if unit.cleaning.cost is not None:
        return unit.cleaning.cost
    if (rate := euro_rate(plant)) is None:
        raise InputError(f"The cost of a cleaning is not known. Set {key}.cost.")
    cost = ASSUMED_CLEANING_PER_KW * (unit.output_kw or 0.0) * rate
    notes.append(
        f"{name}: a cleaning is taken to cost {cost:,.0f} {plant.currency}, a guess that sets the dates. "
        f"Set {key}.cost."
    )
    return cost


def _leaves(
    name: str, key: str, unit: Modelled, trend: Trend, found: Calibration | None, notes: list[str]
) -> float:
    if unit.cleaning.leaves_k_per_kw is not None:
        return unit.cleaning.leaves_k_per_kw
    if trend.growth and trend.growth.leaves is not None:
        return trend.growth.leaves
    tested = bool(found and found.initial and found.initial.fixes_evaporator)
    anchored = tested or bool(unit.rated and unit.rated.evaporation_c is not None)
    notes.append(
        f"{name}: no cleaning has been seen yet, so one is taken to "
        f"{'remove all fouling' if anchored else 'bring back the lowest fouling in the history'}. "
        f"Set {key}.leaves_k_per_kw if you know better."
    )
    return 0.0 if anchored or trend.growth is None else max(0.0, float(trend.growth.fitted.min()))


def _interval(name: str, key: str, unit: Modelled, trend: Trend, notes: list[str]) -> float:
    if unit.cleaning.interval:
        return unit.cleaning.interval / DAY
    if len(trend.cleanings) >= 2:
        return max(1.0, round(pd.Series([one.time for one in trend.cleanings]).diff().median() / _DAY))
    notes.append(
        f"{name}: the fixed interval to compare with is taken as {ASSUMED_INTERVAL_DAYS:g} days. "
        f"Set {key}.interval."
    )
    return ASSUMED_INTERVAL_DAYS


def _threshold(
    name: str, key: str, unit: Modelled, trend: Trend, leaves: float, notes: list[str]
) -> tuple[float, float | None]:
    """The fouling at which the pressure rule cleans, and that pressure where the history can tell it."""
    line, bar = trend.pressure_line(), unit.cleaning.threshold_bar
    if bar is not None and line is not None:
        if (limit := float((bar - line[1]) / line[0])) > leaves:
            return limit, bar
        notes.append(f"{name}: threshold_bar ({bar:g}) is met even by the clean unit, and is not used.")
    elif bar is not None:
        notes.append(f"{name}: threshold_bar is not used, as this history holds no pressures.")
    before = [one.before_k_per_kw for one in trend.cleanings if one.before_k_per_kw is not None]
    limit = float(np.median(before)) if before else 0.0
    if limit <= leaves:
        limit = leaves + ASSUMED_THRESHOLD_K / (unit.output_kw or 1.0)
        notes.append(
            f"{name}: the pressure threshold to compare with is taken as {ASSUMED_THRESHOLD_K:g} K of "
            f"saturation temperature. Set {key}.threshold_bar."
        )
    return limit, None if line is None else float(np.polyval(line, limit))
