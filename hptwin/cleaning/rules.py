"""The rules of thumb that a cleaning plan is measured against. They keep to the same allowed days."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from hptwin.cleaning.planner import Course, Days

#: Whether a cleaning is due, from the days since the last one and the fouling.
Rule = Callable[[float, float], bool]


def every(days: float) -> Rule:
    return lambda age, fouling: age >= days


def above(limit: float) -> Rule:
    return lambda age, fouling: fouling >= limit


def follow(
    courses: Mapping[str, Course],
    room: NDArray[np.int_],
    rules: Mapping[str, Rule],
    ages: Mapping[str, float],
) -> dict[str, Days]:
    """Clean each unit on the first possible day on which its rule says so. `ages` are those on day 0."""
    plan: dict[str, list[int]] = {name: [] for name in courses}
    left = room.copy()
    for day in range(len(room)):
        for name, course in courses.items():
            done = plan[name]
            age = day - done[-1] if done else ages[name] + day
            fouling = course.regrowth[int(age)] if done else course.uncleaned[day]
            apart = all(abs(day - other) >= course.down_days for other in (*done[-1:], *course.confirmed))
            possible = apart and course.allowed[day] and (left[day : day + course.down_days] > 0).all()
            if day in course.confirmed or (possible and rules[name](age, fouling)):
                done.append(day)
                left -= course.down([day])
    return {name: tuple(days) for name, days in plan.items()}
