"""Solve a problem whose curves are stated by their hulls, so that the answer lies on the curves.

The relaxation gives a bound. Branch and bound near its optimum gives a plan. Only if the two are too far
apart does branch and bound see the whole problem, with binaries for those rows that leave their curves.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Expr, Floats
from hptwin.solver.formulations import Curve, hold_to_curve, interpolate, piece_at
from hptwin.solver.problem import Arrays, Problem
from hptwin.solver.relaxation import Relaxation
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import find_fault, solve

#: The first plan is always worked out, with at least this much time.
LEAST_SECONDS = 20.0
#: The search near the relaxation frees the steps this close to a switch, and has this many nodes and rounds.
REACH, NEAR_NODES, NEAR_ROUNDS = 2, 20, 3
#: The nodes in each round of a search of the whole problem that is not patient.
SHORT_NODES = 100
#: A problem this small is searched whole even if its gap is already accepted.
SMALL_COLUMNS = 2000
#: A gap this wide may hide an avoidable penalty, and is worth all the time there is.
POOR_GAP = 0.25


@dataclass(frozen=True)
class Goal:
    #: The search stops as soon as it has this gap.
    gap: float
    #: It does not start on the whole problem if it has this one.
    accepted_gap: float
    #: What the gaps are shares of, for a given solution.
    measure: Callable[[Floats], float]
    #: Searches the whole problem until the gap or the deadline, and not only while plans get better.
    patient: bool
    #: On the clock of `time.monotonic`.
    deadline: float


def search(
    problem: Problem, curves: Sequence[Curve], switches: Sequence[Expr], solver: str, goal: Goal
) -> Solution:
    """`switches` are vectors of binaries in the order of time. `problem` may gain variables and rows."""
    return _Search(problem, curves, switches, solver, goal).run()


def off_curve(curve: Curve, x: Floats) -> np.ndarray:
    """The rows that run, and whose mix of points is not on the line through them."""
    error = np.abs(curve.y.at(x) - interpolate(curve.xs, curve.ys, curve.x.at(x)))
    return (curve.on.at(x) > 1 - 1e-5) & (error > 1e-6 * np.abs(curve.ys).max(axis=1))


@dataclass(eq=False)
class _Search:
    problem: Problem
    curves: Sequence[Curve]
    switches: Sequence[Expr]
    solver: str
    goal: Goal

    def __post_init__(self) -> None:
        self.model = self.problem.arrays()
        self.relaxation = Relaxation(self.model, self.curves)
        self.root = self.relaxation.solve_root(self.goal.gap / 20)
        self.bound = self.root.bound
        self.best: Solution | None = None
        #: The latest optimum of a relaxation of the whole problem.
        self.last = self.root
        #: The rows whose curves have binaries, and the weights that switch those on.
        self.held = np.zeros(len(self.curves[0].columns) if self.curves else 0, dtype=bool)
        self.needs: list[Expr] = []
        self.warnings: dict[str, None] = {}

    def run(self) -> Solution:
        goal = self.goal
        self.round_root()
        if self.fractional().any():
            self.search_near_root()
        if goal.patient:
            self.search_all(goal.gap, goal.gap)
        else:
            small = len(self.model.cost) <= SMALL_COLUMNS
            self.search_all(goal.gap if small else goal.accepted_gap, goal.gap, SHORT_NODES)
            self.search_all(poor := max(POOR_GAP, goal.accepted_gap), poor)
        if self.best is None:
            self.settle(replace(self.root, x=self.model.lower))  # everything off
        if self.best is None:
            raise SolverError("No solution was found within the time limit.")
        bound, proven = min(self.bound, self.best.objective), self.has(self.goal.accepted_gap)
        return replace(self.best, bound=bound, proven=proven, duals=None, warnings=tuple(self.warnings))

    def allowance(self, gap: float) -> float:
        """A poor plan's penalties must not widen the allowed gap, so the relaxation caps the scale."""
        return gap * min(self.goal.measure(each.x) for each in (self.best or self.root, self.last))

    def has(self, gap: float) -> bool:
        """The solvers' own tolerances leave about a millionth."""
        best = self.best
        return best is not None and best.objective - self.bound <= (gap + 1e-6) * self.goal.measure(best.x)

    def fractional(self) -> np.ndarray:
        return self.model.integer & (np.abs(self.root.x - self.root.x.round()) > 1e-8)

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

    def neighbourhood(self) -> Arrays:
        """Keep what the relaxation has decided, except near a switch or a step that it has left open."""
        model, x, free = self.model, self.root.x, self.fractional()
        for switch in self.switches:
            columns = switch.columns[:, 0]
            edges = np.abs(np.diff(x[columns], prepend=x[columns[0]])) > 1e-6
            free[columns] = maximum_filter1d(free[columns] | edges, 2 * REACH + 1)
        held = model.integer & ~free
        lower, upper = np.where(held, x.round(), model.lower), np.where(held, x.round(), model.upper)
        for curve in self.curves:
            upper[curve.columns[curve.on.at(upper) == 0]] = 0.0
        return replace(model, lower=lower, upper=upper)

    def round_root(self) -> None:
        """To the nearest, and then up, which keeps minimum run times and never leaves too little capacity."""
        for threshold in (0.5, 1e-8) if self.fractional().any() else (0.5,):
            if not self.has(self.goal.gap):
                x = np.where(self.model.integer, np.ceil(self.root.x - threshold) + 0.0, self.root.x)
                self.settle(replace(self.root, x=x))

    def search_near_root(self) -> None:
        """Branch and bound with the curve points found so far, again if settling finds much better ones."""
        near = self.neighbourhood()
        for _ in range(NEAR_ROUNDS):
            if self.has(self.goal.gap) or self.seconds_left() <= 0:
                return
            model = replace(near, upper=np.where(self.relaxation.active, near.upper, 0.0))
            allowance = self.allowance(self.goal.gap)
            try:
                found = self.branch(model, Limits(self.seconds_left(), 0.0, allowance / 2, NEAR_NODES))
            except SolverError:
                return
            settled = self.settle(found)
            if found.objective - settled <= allowance:
                return

    def settle(self, found: Solution) -> float:
        """Keep a solution's integers, and narrow each row that is off its curve until all are on.

        Returns the objective that this reaches, which is infinite if there is none.
        """
        model = self.model
        lower = np.where(model.integer, found.x.round(), model.lower)
        upper = np.where(model.integer, found.x.round(), model.upper)
        # A binary that was a millionth, and is now 0, may have let a large unit make a little while off.
        if not find_fault(model, found.x, 1e-9) and not any(off_curve(c, found.x).any() for c in self.curves):
            self.offer(found)
        needed = np.flatnonzero(found.x)
        while True:
            try:
                linear = self.relaxation.solve(lower, upper, self.goal.gap / 1000, needed)
            except SolverError:
                return np.inf
            needed = np.concatenate([needed[:0], *(_narrow(curve, linear.x, upper) for curve in self.curves)])
            if not len(needed):
                self.offer(replace(linear, solver=found.solver))
                return linear.objective

    def offer(self, found: Solution) -> None:
        objective = self.model.objective(found.x)
        if (self.best is None or objective < self.best.objective) and not find_fault(self.model, found.x):
            x = found.x.clip(self.model.lower, self.model.upper)
            self.best = replace(found, x=x, objective=objective)

    def search_all(self, enough: float, aim: float, nodes: int | None = None) -> None:
        """Each round solves a relaxation, so its bound holds. The next holds the rows that were off."""
        if not self.has(enough):
            self.hold_rows_off_curve()
        while not self.has(enough) and self.seconds_left() > 0:
            before = self.best.objective if self.best else np.inf
            limits = Limits(self.seconds_left(), 0.0, 0.9 * self.allowance(aim) + 1e-9, nodes)
            try:
                self.last = self.branch(self.problem.arrays(), limits, self.start())
            except SolverError as error:
                if self.best is None and isinstance(error, InfeasibleError):
                    raise
                return
            self.bound = max(self.bound, self.last.bound)
            gained = self.settle(self.last) < before - self.allowance(enough) - 1e-9
            refined = self.hold_rows_off_curve()
            if not gained and not (refined and (self.last.proven or self.best is None)):
                return

    def start(self) -> Floats | None:
        """The best solution, with values for the binaries that hold curves."""
        if self.best is None:
            return None
        return np.concatenate([self.best.x, *(need.at(self.best.x) > 1e-7 for need in self.needs)])

    def hold_rows_off_curve(self) -> bool:
        """Holding one curve moves the fault to its neighbour, so all are held in that step."""
        rows = np.any([self.held, *(off_curve(curve, self.last.x) for curve in self.curves)], 0) & ~self.held
        self.held |= rows
        for curve in self.curves if rows.any() else ():
            self.needs += hold_to_curve(self.problem, curve, rows)
        return bool(rows.any())


def _narrow(curve: Curve, x: Floats, upper: Floats) -> np.ndarray:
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
