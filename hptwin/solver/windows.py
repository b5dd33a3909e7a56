"""Solve a problem over months: relaxed as a whole, and exactly in overlapping windows where that is needed.

The whole relaxation sees every season, so it sets the stores' levels and shares out quotas between windows.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hptwin.errors import SolverError
from hptwin.progress import Progress
from hptwin.solver.milp import Milp
from hptwin.solver.parts import Span, bound_by_parts
from hptwin.solver.search import CLOSE, search, search_tree
from hptwin.solver.solution import Solution
from hptwin.solver.standing import Goal, Standing
from hptwin.solver.tree import rounded, rounded_up


def search_long(milp: Milp, solver: str, goal: Goal, window: int, say: Progress) -> Solution:
    """A window has `window` steps, of which the last third are solved again in the next."""
    say(f"Solving {milp.steps:,} steps with units partly on, for a bound")
    standing = Standing(milp, solver, goal)
    standing.try_integers(rounded(milp, standing.root.x))
    if standing.best is None:
        standing.try_integers(rounded_up(milp, standing.root.x))
    if standing.wants(goal.gap if goal.patient else CLOSE * goal.accepted_gap):
        _sweep(standing, window, say)
    if standing.wants(goal.accepted_gap):

        def bounder(part: Milp, _: float) -> float:
            own = Standing(part, standing.solver, _goal_of(standing, part))
            search_tree(own)
            return own.bound

        spans = _spans(milp.steps, 2 * window, 2 * window)
        bound_by_parts(standing, _told(spans, "Proving the gap", say), len(spans), bounder)
    return standing.result()


def _sweep(standing: Standing, window: int, say: Progress) -> None:
    """Outside a window the best plan holds, so that it stays valid. With none, the relaxation does."""
    milp, root, is_plan = standing.milp, standing.root, standing.best is not None
    x, (first, last) = (standing.best or root).x.copy(), milp.reach
    cheating = standing.off_curves(root.x)
    for start, stop in _told(_spans(milp.steps, window, window - window // 3), "Planning", say):
        if standing.seconds_left() <= 0:
            break
        columns = milp.columns_in(start, stop)
        differs = np.abs(x.round() - root.x)[columns & milp.arrays.integer] > 1e-6
        if is_plan and not differs.any() and not cheating[start:stop].any():
            continue
        rows = (first < stop) & (last >= start)
        if not is_plan:  # later units are partly on, and no whole one could join up with them
            rows &= (last < stop) | ~milp.has_integer
        part = milp.part(start, stop, rows, x)
        with suppress(SolverError):
            found = search(part, standing.solver, _goal_of(standing, part), x[columns] if is_plan else None)
            standing.warnings |= dict.fromkeys(found.warnings)
            x[columns] = found.x
    standing.settle(replace(root, x=x if is_plan else rounded(milp, x)))


def _goal_of(standing: Standing, part: Milp) -> Goal:
    """Its share of the whole's gap. Its effort is bounded, so that no window takes the time of the others."""
    goal = standing.goal
    gross = goal.measure(standing.root.x) * part.steps / standing.milp.steps
    deadline = goal.deadline if standing.best else max(goal.deadline, goal.first_deadline)
    gap = max(goal.gap, CLOSE * goal.accepted_gap) / 2
    return Goal(gap, goal.accepted_gap, lambda _: gross, patient=False, deadline=deadline, is_part=True)


def _spans(steps: int, length: int, stride: int) -> list[Span]:
    return [
        (start, min(start + length, steps)) for start in range(0, max(steps - length, 0) + stride, stride)
    ]


def _told(spans: Sequence[Span], what: str, say: Progress) -> Iterator[Span]:
    for number, span in enumerate(spans):
        if number % max(1, len(spans) // 5) == 0:
            say(f"{what}: window {number + 1} of {len(spans)}")
        yield span
