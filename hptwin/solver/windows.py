"""Solve a problem over months: relaxed as a whole, and exactly in overlapping windows where that is needed.

The whole relaxation sees every season, so it sets the stores' levels and shares out quotas between windows.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from hptwin.errors import InfeasibleError, SolverError
from hptwin.progress import Progress
from hptwin.solver.milp import Milp
from hptwin.solver.parts import Span, bound_by_parts, bound_by_steps
from hptwin.solver.relaxation import Basis, Relaxation
from hptwin.solver.search import search, search_tree
from hptwin.solver.solution import Solution
from hptwin.solver.standing import Goal, Standing
from hptwin.solver.tree import rounded, rounded_up

#: A relaxation with more rows is first solved piece by piece, as each pivot costs more in a large one.
LARGE_ROWS = 100_000
#: Each round's windows are twice as long as those before. A search that is not patient has this many.
ROUNDS = 2


def search_long(milp: Milp, solver: str, goal: Goal, window: int, say: Progress) -> Solution:
    """A window has `window` steps, of which the last third are solved again in the next."""
    say(f"Solving {milp.steps:,} steps with units partly on, for a bound")
    is_large = np.count_nonzero(~milp.lazy) > LARGE_ROWS
    standing = Standing(milp, solver, goal, _pieced_basis(milp, goal, 2 * window, say) if is_large else None)
    standing.try_integers(rounded(milp, standing.root.x))
    if standing.best is None:
        standing.try_integers(rounded_up(milp, standing.root.x))
    for rounds in count(1):
        if not standing.wants(goal.gap if rounds == 1 else goal.accepted_gap):
            break
        _sweep(standing, window, say)
        if standing.best and standing.wants(goal.accepted_gap):
            _prove(standing, 2 * window, say)
        if window >= milp.steps or (rounds >= ROUNDS and standing.best and not goal.patient):
            break
        window *= 2
    return standing.result()


def _pieced_basis(milp: Milp, goal: Goal, length: int, say: Progress) -> Basis | None:
    """Near the relaxation's optimum, from windows that each see only the past."""
    (rows, columns), last = milp.arrays.matrix.shape, milp.reach[1]
    whole = Basis(np.zeros(columns), *np.zeros((2, columns), dtype=bool), *np.zeros((2, rows), dtype=bool))
    deadline = max(goal.deadline, goal.first_deadline)
    for start, stop in _told(_spans(milp.steps, length, length - length // 6), "Preparing", say):
        own_rows, own_columns = (last >= start) & (last < stop), milp.columns_in(start, stop)
        part = milp.part(start, stop, own_rows, whole.x)
        relaxation = Relaxation(part.arrays, part.curves, part.lazy, deadline)
        try:
            relaxation.solve_root(goal.gap)
        except InfeasibleError:
            return None
        found = relaxation.basis()
        whole.x[own_columns], whole.active[own_columns] = found.x, found.active
        whole.basic_columns[own_columns] = found.basic_columns
        whole.left_out[own_rows], whole.basic_rows[own_rows] = found.left_out, found.basic_rows
    return whole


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
    if is_plan:
        standing.offer(replace(root, x=x))
    if standing.wants(standing.goal.gap):
        standing.try_integers(x if is_plan else rounded(milp, x))


def _prove(standing: Standing, length: int, say: Progress) -> None:
    def bounder(part: Milp, _: float) -> float:
        own = Standing(part, standing.solver, _goal_of(standing, part))
        search_tree(own)
        if part.curves and own.wants(own.goal.accepted_gap):
            bound_by_steps(own)
        return own.bound

    spans = _spans(standing.milp.steps, length, length)
    bound_by_parts(standing, _told(spans, "Proving the gap", say), len(spans), bounder)


def _goal_of(standing: Standing, part: Milp) -> Goal:
    """Its share of the whole's gap. Its effort is bounded, so that no window takes the time of the others."""
    goal = standing.goal
    gross = standing.root_gross * part.steps / standing.milp.steps
    gap = goal.gap / 3 if goal.patient else goal.gap
    return replace(
        goal,
        gap=gap,
        measure=lambda _: gross,
        patient=False,
        deadline=standing.deadline,
        first_deadline=0.0,
        is_part=True,
    )


def _spans(steps: int, length: int, stride: int) -> list[Span]:
    return [
        (start, min(start + length, steps)) for start in range(0, max(steps - length, 0) + stride, stride)
    ]


def _told(spans: Sequence[Span], what: str, say: Progress) -> Iterator[Span]:
    for number, span in enumerate(spans):
        if number % math.ceil(len(spans) / 4) == 0:
            say(f"{what}: window {number + 1} of {len(spans)}")
        yield span
