"""Cleaning dates within the plant's rules, with what they save and what waiting costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hptwin.cleaning.bookings import cleaning_outages, with_cleaning_outages
from hptwin.cleaning.costs import UnitCosts
from hptwin.cleaning.planner import (
    Course,
    Days,
    best_alone,
    cost_of_waiting,
    plan_cleanings,
    throughout,
)
from hptwin.cleaning.rules import above, every, follow
from hptwin.cleaning.samples import PowerPrices, mean_during
from hptwin.plant.cleaning import USUAL_DURATION, WEEKDAYS
from hptwin.plant.curves import Floats
from hptwin.plant.equipment.unit import Outage
from hptwin.plant.grid import DAY, local_instant, steps_in
from hptwin.plant.holidays import is_holiday
from hptwin.plant.plant import Plant


@dataclass(frozen=True, eq=False)
class Prospect:
    """How one unit will foul, as in `Course`, and how it is cleaned by rule of thumb."""

    uncleaned: Floats
    regrowth: Floats
    cost: float
    #: Since its last cleaning.
    age_days: float
    interval_days: float
    #: The fouling at which its pressure reaches the threshold.
    limit_k_per_kw: float


@dataclass(frozen=True, eq=False)
class Advice:
    """`cost` and the savings are over the horizon, with a charge for the fouling left at its end."""

    dates: tuple[pd.Timestamp, ...]
    next_is_confirmed: bool
    #: The fouling at the middle of each day, if the dates are kept.
    planned: pd.Series
    cleaning_cost: float
    downtime_cost: float
    cost: float
    cost_of_waiting_a_week: float | None
    saving_over_interval: float
    saving_over_threshold: float


def start_times(plant: Plant, at: pd.Timestamp) -> pd.DatetimeIndex:
    """When a cleaning would start on each day of the horizon."""
    rules, today = plant.cleaning, at.tz_convert(plant.timezone).date()
    count = rules.horizon // DAY
    times = [local_instant(today + day * DAY, rules.start_time, plant.timezone) for day in range(count + 1)]
    return pd.DatetimeIndex([time for time in times if time >= at][:count])


def duration_of(plant: Plant, name: str) -> timedelta:
    return plant.mapped[name].cleaning.duration or USUAL_DURATION


def advise(
    plant: Plant,
    at: pd.Timestamp,
    prospects: Mapping[str, Prospect],
    costs: Mapping[str, UnitCosts],
    prices: PowerPrices,
) -> tuple[dict[str, Advice], list[str]]:
    """Each unit's advice, and warnings."""
    plant, starts = with_cleaning_outages(plant), start_times(plant, at)
    down = {name: _down(starts, unit.outages) for name, unit in plant.mapped.items()}
    room = plant.cleaning.max_down - np.sum(list(down.values()), axis=0)
    booked = {name: _booked(plant, name, starts, at) for name in prospects}
    allowed, blocked = _allowed(plant, starts, at), _blocked(plant, starts)
    courses = {}
    for name, one in prospects.items():
        duration = duration_of(plant, name)
        # A cleaning of several days must not run into a blocked day or the unit's own outage either.
        possible = allowed & throughout(~(blocked | down[name]), steps_in(duration, DAY))
        courses[name] = _course(
            one, costs[name], prices, starts, duration, possible, room > 0, tuple(booked[name])
        )
    plan, gap = plan_cleanings(courses, room.clip(0))
    ages = {name: one.age_days for name, one in prospects.items()}
    by_interval = follow(
        courses, room, {name: every(one.interval_days) for name, one in prospects.items()}, ages
    )
    by_pressure = follow(
        courses, room, {name: above(one.limit_k_per_kw) for name, one in prospects.items()}, ages
    )
    advice = {}
    for name, days in plan.items():
        course, first, cost = courses[name], days[0] if days else 0, courses[name].cost(days)
        advice[name] = Advice(
            dates=tuple(booked[name].get(day, starts[day]) for day in days),
            next_is_confirmed=bool(days) and first in booked[name],
            planned=pd.Series(_planned(course, days), starts + DAY / 2),
            cleaning_cost=prospects[name].cost,
            downtime_cost=float(course.cleaning_cost[first] - prospects[name].cost),
            cost=cost,
            cost_of_waiting_a_week=cost_of_waiting(courses, plan, room, name),
            saving_over_interval=course.cost(by_interval[name]) - cost,
            saving_over_threshold=course.cost(by_pressure[name]) - cost,
        )
    warnings = []
    if gap > 0.005 * sum(abs(one.cost) for one in advice.values()):
        warnings.append(
            f"The search for cleaning dates stopped early. Others may save up to {gap:,.0f} {plant.currency}."
        )
    if not (allowed & ~blocked & (room > 0)).any():
        warnings.append("The [cleaning] rules and the outages leave no day on which a unit may be cleaned.")
    if (room < 0).any():
        day = starts[room < 0][0].tz_convert(plant.timezone)
        warnings.append(
            f"On {day:%Y-%m-%d}, outages and confirmed cleanings take more units down than max_down."
        )
    return advice, warnings


def _allowed(plant: Plant, starts: pd.DatetimeIndex, at: pd.Timestamp) -> NDArray[np.bool_]:
    rules, local = plant.cleaning, starts.tz_convert(plant.timezone)
    allowed = np.isin(local.day_of_week, [WEEKDAYS.index(day) for day in rules.days]) & (
        starts >= at + rules.notice
    )
    if not rules.on_holidays:
        allowed &= ~is_holiday(local, plant.holiday_country)
    return allowed


def _blocked(plant: Plant, starts: pd.DatetimeIndex) -> NDArray[np.bool_]:
    days = starts.tz_convert(plant.timezone).date
    return np.array([any(one.start <= day <= one.end for one in plant.cleaning.blocked) for day in days])


def _down(starts: pd.DatetimeIndex, outages: tuple[Outage, ...]) -> NDArray[np.bool_]:
    """The days, each from one start time to the next, that an outage touches."""
    ends = starts[1:].append(starts[-1:] + DAY)
    touched = [(starts < pd.Timestamp(one.end)) & (ends > pd.Timestamp(one.start)) for one in outages]
    return np.any([np.zeros(len(starts), dtype=bool), *touched], axis=0)


def _booked(plant: Plant, name: str, starts: pd.DatetimeIndex, at: pd.Timestamp) -> dict[int, pd.Timestamp]:
    """The confirmed cleanings to come, by their day."""
    rules = plant.mapped[name].cleaning
    outages = cleaning_outages(plant, rules, rules.confirmed)
    times = [pd.Timestamp(outage.start) for outage in outages if at < outage.start < starts[-1] + DAY / 2]
    return {int(np.abs(starts - time).argmin()): time for time in times}


def _course(
    one: Prospect,
    costs: UnitCosts,
    prices: PowerPrices,
    starts: pd.DatetimeIndex,
    duration: timedelta,
    allowed: NDArray[np.bool_],
    free: NDArray[np.bool_],
    confirmed: Days,
) -> Course:
    price, days = mean_during(prices.expected, starts, duration), steps_in(duration, DAY)
    each = one.cost + costs.stop_cost(price)
    course = Course(one.uncleaned, one.regrowth, costs.day_cost, each, allowed, days, confirmed)
    published = int((starts + duration <= prices.published_until).sum())
    swings = mean_during(prices.swings, starts - len(starts) * DAY, duration)
    hoped = np.min([costs.stop_cost(price * share) for share in _luck(swings, published)], axis=0)
    return _holding_out(course, one.cost + hoped, free, published)


def _luck(swings: Floats, published: int) -> Floats:
    """For each day, the lowest and the highest price likely to have come by then, over the expected one.

    It is a quantile of the past days' `swings`. Spells of weather last, so three days count as one draw.
    """
    known = swings[np.isfinite(swings)]
    if len(known) < 14 or np.median(known) < 0.1:
        return np.ones((1, len(swings)))
    chance = 1 / (2 + (np.arange(len(swings)) - published + 1).clip(0, 14) / 3)
    return np.quantile(known, [chance, 1 - chance]) / np.median(known)


def _holding_out(course: Course, hoped_cost: Floats, free: NDArray[np.bool_], published: int) -> Course:
    """The course without the days of published prices, unless one of them beats waiting for a cheaper stop.

    Later days cost what is expected, but one may take the best of them as it comes. Without this, any day a
    little below the mean would win.
    """
    if not course.allowed[:published].any():
        return course
    hopeful = best_alone(replace(course, cleaning_cost=hoped_cost), free)
    if hopeful and hopeful[0] < published:
        return course
    return replace(course, allowed=course.allowed & (np.arange(course.horizon) >= published))


def _planned(course: Course, days: Days) -> Floats:
    fouling = course.uncleaned[: course.horizon].copy()
    for day in days:
        fouling[day:] = course.regrowth[: course.horizon - day]
    return fouling
