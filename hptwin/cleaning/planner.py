"""The cheapest cleaning days. One unit's plan is a shortest path; a MILP joins units whose days clash."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hptwin.errors import SolverError
from hptwin.plant.curves import Floats
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Limits
from hptwin.solver.solve import solve

Days = tuple[int, ...]
#: How far past the horizon a cycle is followed, to value the state that the plan leaves.
TAIL_DAYS = 730


@dataclass(frozen=True, eq=False)
class Course:
    """One unit's choices. A cleaning takes effect at the start of its day; day 0 is the first."""

    #: Fouling on each day from now if never cleaned, and on each day from a cleaning. Both run on for
    #: `TAIL_DAYS` past the horizon.
    uncleaned: Floats
    regrowth: Floats
    #: What a day costs at each of some levels of fouling.
    day_cost: Callable[[int, Floats], Floats]
    #: By day: the price of a cleaning with its downtime, and whether one may start.
    cleaning_cost: Floats
    allowed: NDArray[np.bool_]
    down_days: int = 1
    confirmed: Days = ()
    #: Charge for the fouling that is left at the horizon, or the plan would let it grow towards the end.
    goes_on: bool = True

    @property
    def horizon(self) -> int:
        return len(self.allowed)

    @cached_property
    def legs(self) -> Floats:
        """The cost from node i to j, with j's cleaning. Node 0 is now, d + 1 day d, the last the end."""
        count = self.horizon
        daily = np.zeros((count + 1, count))
        for day in range(count):
            daily[: day + 2, day] = self.day_cost(day, np.r_[self.uncleaned[day], self.regrowth[day::-1]])
        legs = np.full((count + 2, count + 2), np.inf)
        legs[:-1, 1:] = np.c_[np.zeros(count + 1), daily.cumsum(axis=1)] + np.r_[self.cleaning_cost, 0]
        legs[:-1, -1] += self._left_over() if self.goes_on else 0.0
        legs[np.tril_indices(count + 2)] = np.inf
        return legs

    def _left_over(self) -> Floats:
        """For each last cleaning, what the rest of its cycle costs above the best long-run mean."""
        count, last = self.horizon, self.horizon - 1
        regrowth, uncleaned = self.day_cost(last, self.regrowth), self.day_cost(last, self.uncleaned)
        mean = np.min(
            (self.cleaning_cost[last] + regrowth[:TAIL_DAYS].cumsum()) / np.arange(1, TAIL_DAYS + 1)
        )
        rests = [uncleaned[count:], *(regrowth[count - day :] for day in range(count))]
        excess = np.array([min(0.0, (rest[:TAIL_DAYS] - mean).cumsum().min()) for rest in rests])
        return excess - excess[-1]

    def cost(self, days: Sequence[int]) -> float:
        nodes = [0, *(day + 1 for day in days), self.horizon + 1]
        return float(self.legs[nodes[:-1], nodes[1:]].sum())

    def open_legs(self, free: NDArray[np.bool_]) -> Floats:
        """`legs`, without those that skip a confirmed day or clean on one that is not `free` throughout."""
        barred = ~(self.allowed & throughout(free, self.down_days))
        legs, day = self.legs.copy(), np.arange(self.horizon)
        legs[1:-1, 1:-1][day - day[:, None] < self.down_days] = np.inf
        for booked in self.confirmed:
            barred[max(0, booked - self.down_days + 1) : booked + self.down_days] = True
        barred[list(self.confirmed)] = False
        legs[:, 1:-1][:, barred] = np.inf
        nodes = np.array(self.confirmed, dtype=int) + 1
        legs[nodes[:-1], nodes[1:]] = self.legs[nodes[:-1], nodes[1:]]
        for node in nodes:
            legs[:node, node + 1 :] = np.inf
        return legs

    def down(self, days: Sequence[int]) -> NDArray[np.int_]:
        """1 on each day that its cleanings take, those confirmed aside."""
        down = np.zeros(self.horizon, dtype=int)
        for day in set(days) - set(self.confirmed):
            down[day : day + self.down_days] = 1
        return down


def throughout(free: NDArray[np.bool_], days: int) -> NDArray[np.bool_]:
    """The days on which a stretch of `days` free ones begins."""
    return np.convolve(~free, np.ones(days))[days - 1 :] == 0


def _distances(legs: Floats) -> Floats:
    best = np.zeros(len(legs))
    for node in range(1, len(legs)):
        best[node] = (best[:node] + legs[:node, node]).min()
    return best


def best_alone(course: Course, free: NDArray[np.bool_]) -> Days:
    legs = course.open_legs(free)
    best, node, days = _distances(legs), len(legs) - 1, []
    while node := int((best[:node] + legs[:node, node]).argmin()):
        days.append(node - 1)
    return tuple(reversed(days))


def plan_cleanings(courses: Mapping[str, Course], room: NDArray[np.int_]) -> tuple[dict[str, Days], float]:
    """Each unit's days, and how much cheaper a plan might at most be: 0 when this one is proven best.

    `room` is how many more units may be down on each day, beside outages and confirmed cleanings.
    """
    alone = {name: best_alone(course, room > 0) for name, course in courses.items()}
    if (sum(courses[name].down(days) for name, days in alone.items()) <= room).all():
        return alone, 0.0
    in_turn, left = {}, room.copy()
    for name, course in courses.items():
        in_turn[name] = best_alone(course, left > 0)
        left -= course.down(in_turn[name])
    slack = total_cost(courses, in_turn) - total_cost(courses, alone)
    try:
        joint, gap = _together(courses, room, slack)
    except SolverError:
        return in_turn, slack
    return (joint, gap) if total_cost(courses, joint) <= total_cost(courses, in_turn) else (in_turn, slack)


def total_cost(courses: Mapping[str, Course], plan: Mapping[str, Days]) -> float:
    return sum(courses[name].cost(days) for name, days in plan.items())


def _together(
    courses: Mapping[str, Course], room: NDArray[np.int_], slack: float
) -> tuple[dict[str, Days], float]:
    """A path for each unit, over only those legs that can be part of a plan within `slack` of its best."""
    flows, downs, costs, ends = [], [], [], []
    for course in courses.values():
        legs = course.open_legs(room > 0)
        to, beyond = _distances(legs), _distances(legs.T[::-1, ::-1])[::-1]
        start, end = np.nonzero(to[:, None] + legs + beyond <= to[-1] + slack + 1e-9 * (1 + abs(to[-1])))
        nodes = sparse.eye_array(len(legs), format="csc")
        flows.append(nodes[:, end] - nodes[:, start])
        down = [course.down([node - 1] if 0 < node <= len(room) else []) for node in range(len(legs))]
        downs.append(sparse.csc_array(np.transpose(down))[:, end])
        costs.append(legs[start, end] - to[end] + to[start])  # only the detour, to keep the numbers small
        ends.append(end)
    balance = np.tile(np.r_[-1.0, np.zeros(len(room)), 1], len(courses))
    cost, matrix = np.concatenate(costs), sparse.vstack([sparse.block_diag(flows), sparse.hstack(downs)])
    bounds = np.zeros(len(cost)), np.ones(len(cost)), np.ones(len(cost), dtype=bool)
    limits = np.r_[balance, np.zeros(len(room))], np.r_[balance, room]
    found = solve(Arrays(cost, 0.0, *bounds, sparse.csr_array(matrix), *limits), "highs", Limits(20, 1e-6))
    chosen = np.split(found.x > 0.5, np.cumsum([len(end) for end in ends])[:-1])
    plan = {
        name: tuple(sorted(int(node) - 1 for node in end[taken]))[:-1]
        for name, end, taken in zip(courses, ends, chosen, strict=True)
    }
    return plan, 0.0 if found.proven else found.objective - found.bound


def cost_of_waiting(
    courses: Mapping[str, Course], plan: Mapping[str, Days], room: NDArray[np.int_], name: str, days: int = 7
) -> float | None:
    """What it adds to put a unit's next cleaning off, with the other units' dates kept."""
    course = courses[name]
    if not plan[name]:
        return None
    first = plan[name][0]
    free = room - sum(courses[other].down(its) for other, its in plan.items() if other != name) > 0
    free[: first + days] = False
    later = replace(course, confirmed=tuple(day for day in course.confirmed if day >= first + days))
    return max(0.0, course.cost(best_alone(later, free)) - course.cost(plan[name]))
