"""Solve a problem whose curves are stated by their hulls, so that the answer lies on the curves.

The relaxation gives a bound. Branch and bound near its optimum gives a plan. Only if the two are too far
apart does branch and bound see the whole problem, with binaries for those rows that leave their curves.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Expr, Floats
from hptwin.solver.formulations import Curve, hold_to_curve, interpolate, piece_at
from hptwin.solver.problem import Arrays, Problem
from hptwin.solver.relaxation import Relaxation
from hptwin.solver.solution import Limits, Solution, SolverName
from hptwin.solver.solve import find_fault, solve

#: The first plan is always worked out, with at least this much time.
LEAST_SECONDS = 20.0
NEAR_NODES = 20
REACH = 2


@dataclass(frozen=True)
class Goal:
    #: The search stops as soon as it has this gap.
    gap: float
    #: It does not start on the whole problem if it has this one.
    accepted_gap: float
    #: What the gaps are shares of, for a given solution.
    measure: Callable[[Floats], float]
    #: On the clock of `time.monotonic`.
    deadline: float


def search(
    problem: Problem, curves: Sequence[Curve], switches: Sequence[Expr], solver: SolverName, goal: Goal
) -> Solution:
    """`switches` are vectors of binaries in the order of time. `problem` may gain variables and rows."""
    return _Search(problem, curves, switches, solver, goal).run()


def off_curve(curve: Curve, x: Floats) -> np.ndarray:
    """The rows that run, and whose mix of points is not on the line through them."""
    error = np.abs(curve.y.at(x) - interpolate(curve.xs, curve.ys, curve.x.at(x)))
    return (curve.on.at(x) > 1 - 1e-5) & (error > 1e-6 * np.abs(curve.ys).max(axis=1))


class _Search:
    def __init__(
        self,
        problem: Problem,
        curves: Sequence[Curve],
        switches: Sequence[Expr],
        solver: SolverName,
        goal: Goal,
    ) -> None:
        self.problem, self.curves, self.switches, self.solver, self.goal = (
            problem,
            curves,
            switches,
            solver,
            goal,
        )
        self.model = problem.arrays()
        self.relaxation = Relaxation(self.model, curves)
        self.root = self.relaxation.solve(self.model.lower, self.model.upper, goal.gap / 20)
        self.bound = self.root.bound
        self.best: Solution | None = None
        self.warnings: dict[str, None] = {}

    def run(self) -> Solution:
        if self.fractional().any():
            self.search_near_root()
        else:
            self.settle(self.root)
        if not self.has(self.goal.accepted_gap):
            self.search_all()
        if self.best is None:
            self.settle(replace(self.root, x=self.model.lower))  # everything off
        if self.best is None:
            raise SolverError("No solution was found within the time limit.")
        bound, proven = min(self.bound, self.best.objective), self.has(self.goal.accepted_gap)
        return replace(self.best, bound=bound, proven=proven, duals=None, warnings=tuple(self.warnings))

    def allowance(self, gap: float) -> float:
        return gap * self.goal.measure((self.best or self.root).x)

    def has(self, gap: float) -> bool:
        """The solvers' own tolerances leave about a millionth."""
        return self.best is not None and self.best.objective - self.bound <= self.allowance(gap + 1e-6)

    def fractional(self) -> np.ndarray:
        return self.model.integer & (np.abs(self.root.x - self.root.x.round()) > 1e-6)

    def seconds_left(self) -> float:
        left = self.goal.deadline - time.monotonic()
        return left if self.best else max(left, LEAST_SECONDS)

    def branch(self, model: Arrays, limits: Limits, start: Floats | None = None) -> Solution:
        """Branch and bound on the variables that are not fixed."""
        free = model.lower < model.upper
        small = model.columns(free, model.lower)
        empty = (np.diff(small.matrix.indptr) == 0) & (small.row_lower <= 1e-6) & (small.row_upper >= -1e-6)
        found = solve(small.rows(~empty), self.solver, limits, start=None if start is None else start[free])
        self.warnings |= dict.fromkeys(found.warnings)
        if found.warnings:  # a solver that has failed is not asked again
            self.solver = found.solver
        x = model.lower.copy()
        x[free] = found.x
        return replace(found, x=x[: len(self.model.cost)])

    def search_near_root(self) -> None:
        """Keep what the relaxation has decided, except near the steps that it has left undecided."""
        model, x, free = self.model, self.root.x, self.fractional()
        for switch in self.switches:
            columns = switch.columns[:, 0]
            edges = np.abs(np.diff(x[columns], prepend=x[columns[0]])) > 1e-6
            free[columns] = maximum_filter1d(free[columns] | edges, 2 * REACH + 1)
        held = model.integer & ~free
        lower, upper = np.where(held, x.round(), model.lower), np.where(held, x.round(), model.upper)
        upper[~self.relaxation.active] = 0.0
        for curve in self.curves:
            upper[curve.columns[curve.on.at(upper) == 0]] = 0.0
        limits = Limits(self.seconds_left(), 0.0, self.allowance(self.goal.gap) / 2, NEAR_NODES)
        with suppress(SolverError):
            self.settle(self.branch(replace(model, lower=lower, upper=upper), limits))

    def settle(self, found: Solution) -> None:
        """Keep a solution's integers, and narrow each row that is off its curve until all are on."""
        model = self.model
        lower = np.where(model.integer, found.x.round(), model.lower)
        upper = np.where(model.integer, found.x.round(), model.upper)
        exact = not find_fault(model, found.x) and not any(off_curve(c, found.x).any() for c in self.curves)
        if exact:
            self.offer(found)
        ends = np.empty(0, dtype=int)
        with suppress(SolverError):
            while True:
                linear = self.relaxation.solve(lower, upper, self.goal.gap / 20, ends)
                ends = np.concatenate([ends[:0], *(_narrow(curve, linear.x, upper) for curve in self.curves)])
                if not len(ends):
                    break
            if not find_fault(model, linear.x):
                self.offer(replace(linear, x=linear.x.clip(lower, upper), solver=found.solver))

    def offer(self, found: Solution) -> None:
        if self.best is None or found.objective < self.best.objective:
            self.best = found

    def search_all(self) -> None:
        """Each round solves a relaxation, so its bound holds. The next adds the rows that left their curves."""
        held = np.zeros(len(self.curves[0].columns) if self.curves else 0, dtype=bool)
        needs: list[Expr] = []
        last = self.root
        while not self.has(self.goal.accepted_gap) and self.seconds_left() > 0:
            # Holding one curve moves the fault to its neighbour, so all are held in that step.
            rows = np.any([held, *(off_curve(curve, last.x) for curve in self.curves)], axis=0) & ~held
            if last is not self.root and not rows.any():
                return
            held |= rows
            for curve in self.curves if rows.any() else ():
                needs += hold_to_curve(self.problem, curve, rows)
            start = self.best and np.concatenate(
                [self.best.x, *(need.at(self.best.x) > 1e-7 for need in needs)]
            )
            limits = Limits(self.seconds_left(), 0.0, 0.9 * self.allowance(self.goal.accepted_gap) + 1e-9)
            try:
                last = self.branch(self.problem.arrays(), limits, start)
            except InfeasibleError:
                if self.best is None:
                    raise
                return
            except SolverError:
                return
            self.bound = max(self.bound, last.bound)
            self.settle(last)
            if not last.proven:
                return


def _narrow(curve: Curve, x: Floats, upper: Floats) -> np.ndarray:
    """Close some points of the rows that are off the curve. Returns the columns that now end their ranges.

    The points above the row's piece go first: less output always leaves a solution, more may not.
    """
    rows = np.flatnonzero(off_curve(curve, x))
    columns, points = curve.columns[rows], np.arange(curve.columns.shape[1])
    open_ = upper[columns] > 0
    low, high = open_.argmax(axis=1), points[-1] - open_[:, ::-1].argmax(axis=1)
    piece = piece_at(curve.xs, curve.x.at(x)[:, None])[rows, 0].clip(low, high - 1)
    low, high = np.where(piece + 1 < high, low, (low + high) // 2), piece + 1
    upper[columns[(points < low[:, None]) | (points > high[:, None])]] = 0.0
    return np.take_along_axis(columns, np.column_stack([low, high]), axis=1).ravel()
