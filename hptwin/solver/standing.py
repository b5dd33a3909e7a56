"""Where a search stands: its relaxation, its best solution and its bound. Each stage improves on it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hptwin.errors import SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.formulations import Curve, off_curve, piece_at
from hptwin.solver.milp import Flags, Milp
from hptwin.solver.problem import Arrays
from hptwin.solver.relaxation import Basis, Relaxation
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import find_fault, solve

#: Integers that differ from the last relaxation's by more than this in the mean step are far from it.
FAR = 0.03
#: The share of the time left that branch and bound gets. The rest is for settling its answer.
BRANCH_SHARE = 0.95


@dataclass(frozen=True)
class Goal:
    #: The search stops as soon as it has this gap.
    gap: float
    #: With this one, it spends only a little more effort.
    accepted_gap: float
    #: What the gaps are shares of, for a given solution.
    measure: Callable[[Floats], float]
    #: Searches the whole problem until the gap or the deadline, and not only while plans get better.
    patient: bool
    #: On the clock of `time.monotonic`.
    deadline: float
    #: Until there is a solution, the search may go on to this time if it is later.
    first_deadline: float = 0.0
    #: It is one of many, so that being small does not make it cheap to search whole.
    is_part: bool = False


class Standing:
    def __init__(self, milp: Milp, solver: str, goal: Goal, start: Basis | None = None) -> None:
        self.milp, self.model, self.solver, self.goal = milp, milp.arrays, solver, goal
        self.best: Solution | None = None
        self.relaxation = Relaxation(self.model, milp.curves, milp.lazy, self.deadline)
        if start:
            self.relaxation.start_from(start)
        self.root = self.relaxation.solve_root(goal.gap / 20)
        self.bound, self.root_gross = self.root.bound, goal.measure(self.root.x)
        #: The latest optimum of a relaxation of the whole problem.
        self.last = self.root
        self._best_gross = self.root_gross
        self.warnings: dict[str, None] = {}
        self._tried: set[bytes] = set()

    def result(self) -> Solution:
        if self.best is None:
            raise SolverError("No solution was found within the time limit.")
        bound, proven = min(self.bound, self.best.objective), self.has(self.goal.accepted_gap)
        return replace(self.best, bound=bound, proven=proven, duals=None, warnings=tuple(self.warnings))

    def allowance(self, gap: float) -> float:
        """A poor plan's penalties must not widen the allowed gap, so the relaxation caps the scale."""
        last = self.root_gross if self.last is self.root else self.goal.measure(self.last.x)
        return gap * min(self._best_gross, last)

    def has(self, gap: float) -> bool:
        """The solvers' own tolerances leave about a millionth."""
        best = self.best
        return best is not None and best.objective - self.bound <= (gap + 1e-6) * self._best_gross

    def wants(self, gap: float) -> bool:
        return not self.has(gap) and self.seconds_left() > 0

    @property
    def deadline(self) -> float:
        return self.goal.deadline if self.best else max(self.goal.deadline, self.goal.first_deadline)

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def off_curves(self, x: Floats) -> Flags:
        """By step."""
        return np.any([np.zeros(self.milp.steps, bool), *(off_curve(c, x) for c in self.milp.curves)], axis=0)

    def branch(self, model: Arrays, limits: Limits, start: Floats | None = None) -> Solution:
        """The solver's branch and bound, on the variables that are not fixed."""
        free = model.lower < model.upper
        small = model.columns(free, model.lower)
        empty = (np.diff(small.matrix.indptr) == 0) & (small.row_lower <= 1e-6) & (small.row_upper >= -1e-6)
        limits = replace(limits, seconds=BRANCH_SHARE * limits.seconds, strict=True)
        found = solve(small.rows(~empty), self.solver, limits, start=None if start is None else start[free])
        self.warnings |= dict.fromkeys(found.warnings)
        if found.warnings:  # a solver that has failed is not asked again
            self.solver = found.solver
        x = model.lower.copy()
        x[free] = found.x
        return replace(found, x=x)

    def try_integers(self, x: Floats) -> None:
        """Settle on the integers of `x`, unless that was done before."""
        if (key := x[self.model.integer].round().astype(np.int8).tobytes()) not in self._tried:
            self._tried.add(key)
            self.settle(replace(self.root, x=x))

    def settle(self, found: Solution) -> float:
        """Keep a solution's integers, and narrow each row that is off its curve until all are on.

        Returns the objective that this reaches, which is infinite if there is none.
        """
        model = self.model
        lower = np.where(model.integer, found.x.round(), model.lower)
        upper = np.where(model.integer, found.x.round(), model.upper)
        # A binary that was a millionth, and is now 0, may have let a large unit make a little while off.
        if not find_fault(model, found.x, 1e-9) and not self.off_curves(found.x).any():
            self.offer(found)
        is_far = np.abs(found.x - self.relaxation.x)[model.integer].sum() > FAR * self.milp.steps
        try:
            if is_far and not self.milp.curves:
                x = self._solve_apart(lower, upper)
            else:
                x = self._narrow(found.x, lower, upper)
        except SolverError:
            return np.inf
        self.offer(replace(found, x=x))
        return model.objective(x)

    def _solve_apart(self, lower: Floats, upper: Floats) -> Floats:
        """What is left is small, and the relaxation keeps its basis."""
        small, free, kept = replace(self.model, lower=lower, upper=upper).shrunk()
        x = lower.copy()
        x[free] = Relaxation(small, (), self.milp.lazy[kept], self.deadline).solve_root(0.0).x
        return x

    def _narrow(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        needed = np.flatnonzero(x)
        while True:
            x = self.relaxation.solve(lower, upper, self.goal.gap / 1000, needed).x
            needed = np.concatenate([needed[:0], *(_close_points(c, x, upper) for c in self.milp.curves)])
            if not len(needed):
                return x

    def offer(self, found: Solution) -> None:
        objective = self.model.objective(found.x)
        if (self.best is None or objective < self.best.objective) and not find_fault(self.model, found.x):
            x = found.x.clip(self.model.lower, self.model.upper)
            self.best, self._best_gross = replace(found, x=x, objective=objective), self.goal.measure(x)
            self.relaxation.deadline = self.deadline


def _close_points(curve: Curve, x: Floats, upper: Floats) -> np.ndarray:
    """Close some points of the rows that are off the curve. Returns the columns that now end their ranges.

    The points above the row's piece go first: less output always leaves a solution, more may not.
    """
    open_, points = upper[curve.columns] > 0, np.arange(curve.columns.shape[1])
    rows = np.flatnonzero(off_curve(curve, x) & (open_.sum(axis=1) > 2))
    columns = curve.columns[rows]
    low, high = open_[rows].argmax(axis=1), points[-1] - open_[rows, ::-1].argmax(axis=1)
    piece = piece_at(curve.xs, curve.x.at(x)[:, None])[rows, 0].clip(low, high - 1)
    low, high = np.where(piece + 1 < high, low, (low + high) // 2), piece + 1
    upper[columns[(points < low[:, None]) | (points > high[:, None])]] = 0.0
    return np.take_along_axis(columns, np.column_stack([low, high]), axis=1).ravel()
