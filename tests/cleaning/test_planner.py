import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from hptwin.cleaning.planner import TAIL_DAYS, Course, cost_of_waiting, plan_cleanings
from hptwin.cleaning.rules import above, every, follow


def linear(horizon, cleaning, slope=1.0, age=0.0, **more):
    """Fouling costs `slope` a day more for each day since the last cleaning."""
    ages = np.arange(horizon + TAIL_DAYS) + 0.5
    price, allowed = np.broadcast_to(cleaning, horizon), np.ones(horizon, dtype=bool)
    return Course(ages + age, ages, lambda day, fouling: slope * fouling, price, allowed, **more)


def alone(course):
    return plan_cleanings({"a": course}, np.ones(course.horizon, dtype=int))[0]["a"]


@pytest.mark.parametrize("horizon", [100, 180, 365])
@pytest.mark.parametrize(
    ("cleaning", "slope", "age"), [(1800, 1, 0), (2209, 2, 20), (500, 10, 4), (4050, 1, 33)]
)
def test_linear_growth_gives_the_closed_form_interval(horizon, cleaning, slope, age):
    # A cycle of T days costs K + s T^2 / 2, which is least a day at T = sqrt(2 K / s), whatever the horizon.
    interval = round(math.sqrt(2 * cleaning / slope))
    assert alone(linear(horizon, cleaning, slope, age)) == tuple(range(interval - age, horizon, interval))


def test_an_overdue_unit_is_cleaned_at_once_and_waiting_costs_the_closed_form():
    # At T = 60 the long-run mean is 60 a day. Days 80 to 87 of a cycle cost 7 * (83.5 - 60) more than that.
    course, room = linear(180, 1800, age=80), np.ones(180, dtype=int)
    assert alone(course)[0] == 0
    assert cost_of_waiting({"a": course}, {"a": alone(course)}, room, "a") == pytest.approx(164.5)


def test_no_cleaning_where_fouling_levels_off_too_low_to_pay():
    # All that a cleaning can save is 10 a day for a time constant of 20 days.
    fouling = 10 * (1 - np.exp(-np.arange(180 + TAIL_DAYS) / 20))
    assert alone(replace(linear(180, 250), uncleaned=0 * fouling + 10, regrowth=fouling)) == ()
    assert alone(replace(linear(180, 150), uncleaned=0 * fouling + 10, regrowth=fouling))[0] == 0


def test_a_confirmed_day_is_kept_even_if_it_is_not_allowed():
    course = linear(150, 1800, confirmed=(20,))
    assert alone(replace(course, allowed=np.arange(150) != 20)) == (20, 80, 140)


def simulated_cost(course, days):
    """Day by day, with nothing of the planner's tables."""
    total, last = 0.0, None
    for day in range(course.horizon):
        if day in days:
            total, last = total + course.cleaning_cost[day], day
        total += course.day_cost(day, course.uncleaned[day] if last is None else course.regrowth[day - last])
    return total


@pytest.mark.parametrize("seed", range(12))
def test_two_units_match_brute_force(seed):
    random, horizon = np.random.default_rng(seed), 9
    price, allowed = random.uniform(0.3, 3, horizon), random.random(horizon) < 0.8
    courses = {
        name: replace(
            linear(horizon, random.uniform(3, 9, horizon), age=random.integers(3, 7), goes_on=False),
            day_cost=lambda day, fouling: price[day] * fouling**1.2,
            allowed=allowed,
            down_days=int(random.integers(1, 3)),
        )
        for name in "ab"
    }

    def options(course):
        """The cost of every set of allowed days, by the days on which it has the unit down."""
        for count in range(horizon + 1):
            for days in itertools.combinations(np.flatnonzero(allowed), count):
                if all(np.diff(days) >= course.down_days):
                    down = {day + k for day in days for k in range(course.down_days)} & set(range(horizon))
                    yield days, down, simulated_cost(course, days)

    pairs = itertools.product(*(list(options(course)) for course in courses.values()))
    best = min((a[2] + b[2], a[0], b[0]) for a, b in pairs if not a[1] & b[1])
    plan, gap = plan_cleanings(courses, np.ones(horizon, dtype=int))
    assert (plan["a"], plan["b"], gap) == (best[1], best[2], 0)
    assert (alone(courses["a"]), alone(courses["b"])) != best[1:]  # so the limit did bind


def test_identical_units_take_turns_around_their_best_day():
    courses = {name: linear(180, 1800) for name in "abc"}
    for most, firsts in ((1, [59, 60, 61]), (3, [60, 60, 60])):
        plan, _ = plan_cleanings(courses, np.full(180, most))
        assert sorted(days[0] for days in plan.values()) == firsts


def test_rules_of_thumb_keep_to_the_same_limits():
    courses, room = {name: linear(100, 1800, age=10) for name in "ab"}, np.ones(100, dtype=int)
    plan = follow(courses, room, {"a": every(40), "b": above(40)}, {"a": 10, "b": 10})
    assert plan == {"a": (30, 70), "b": (31, 71)}
