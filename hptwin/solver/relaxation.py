"""A problem's linear relaxation, kept in HiGHS between solves. Rows and curve points enter when needed."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hptwin.errors import InfeasibleError
from hptwin.solver.expression import Floats
from hptwin.solver.formulations import Curve
from hptwin.solver.highs import load, run_linear
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Solution

#: The points of each curve that the first solve has.
FIRST_POINTS = 4
#: A broken row brings this many neighbours on each side with it, as they would be broken next.
NEIGHBOURS = 12
_NONE = np.empty(0, dtype=int)
#: By the first column of a range and the one after its last: the least and the most of their sum. None of
#: the columns is negative.
Sums = Mapping[tuple[int, int], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Basis:
    """Where a solve ended, by the model's columns and rows: which were in HiGHS, and which were basic."""

    x: Floats
    active: NDArray[np.bool_]
    basic_columns: NDArray[np.bool_]
    left_out: NDArray[np.bool_]
    basic_rows: NDArray[np.bool_]


class Relaxation:
    """Of a curve's many points an optimum uses one or two in each row, and most `lazy` rows never bind."""

    def __init__(
        self,
        model: Arrays,
        curves: Sequence[Curve],
        lazy: NDArray[np.bool_] | None = None,
        deadline: float = np.inf,
        *,
        presolve: bool = False,
    ) -> None:
        self.model, self.curves, self.deadline = model, curves, deadline
        self.active = np.ones(len(model.cost), dtype=bool)
        for curve in curves:
            first = np.linspace(0, curve.columns.shape[1] - 1, FIRST_POINTS).round().astype(int)
            self.active[curve.columns] = False
            self.active[curve.columns[:, first]] = True
        self._left_out = np.zeros(len(model.row_lower), dtype=bool) if lazy is None else lazy.copy()
        #: For each column and row in HiGHS, that of the model. A row of `Sums` has none, and is -1.
        self._columns, self._rows = np.flatnonzero(self.active), np.flatnonzero(~self._left_out)
        self._lower, self._upper = model.lower.copy(), model.upper.copy()
        self._sums: dict[tuple[int, int], int] = {}
        self._limits: Sums = {}
        self._by_column = model.matrix.tocsc() if curves else None
        first_model = model.relaxed().rows(~self._left_out)
        self._highs = load(first_model.columns(self.active, np.zeros(len(model.cost))))
        # Presolve mostly takes longer than it saves, and so do exact edge weights.
        self._highs.setOptionValue("presolve", "on" if presolve else "off")
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._highs.setOptionValue("simplex_scale_strategy", 4)  # by the largest value
        #: Simplex iterations so far, as a measure of effort that is the same on every machine.
        self.iterations = 0
        #: The last optimum.
        self.x = model.lower

    def solve_root(self, within: float) -> Solution:
        """Only with every point in does a failure prove that the problem has no solution."""
        lower, upper = self.model.lower, self.model.upper
        try:
            found = self.solve(lower, upper, within)
        except InfeasibleError:
            found = self.solve(lower, upper, within, np.flatnonzero(~self.active))
        return replace(found, duals=self._duals())

    def solve(
        self,
        lower: Floats,
        upper: Floats,
        within: float,
        needed: np.ndarray = _NONE,
        sums: Sums | None = None,
    ) -> Solution:
        """The optimum under these bounds, to a share `within` of its cost. `needed` columns go in first."""
        self._add_columns(needed[~self.active[needed]])
        lower, upper = lower.copy(), upper.copy()
        self._limit_sums(_as_bounds(sums or {}, lower, upper))
        changed = np.flatnonzero(((lower != self._lower) | (upper != self._upper))[self._columns])
        self._lower, self._upper, columns = lower, upper, self._columns[changed]
        self._highs.changeColsBounds(len(changed), changed.astype(np.int32), lower[columns], upper[columns])
        while True:
            x = self.x = self._run()
            if self._add_broken_rows(x):
                continue
            objective, (entering, gain) = self.model.objective(x), self._price()
            if gain <= within * abs(objective) + 1e-9 or not len(entering):
                return Solution(x, objective, objective - gain, True, "highs")
            self._add_columns(entering)

    def basis(self) -> Basis:
        """Of the last solve."""
        found = self._highs.getBasicVariables()[1]
        columns, rows = np.zeros(len(self.x), dtype=bool), self._left_out.copy()
        columns[self._columns[found[found >= 0]]], rows[self._rows[-1 - found[found < 0]]] = True, True
        return Basis(self.x, self.active, columns, self._left_out, rows)

    def start_from(self, basis: Basis) -> None:
        """It may be pieced together, as HiGHS mends one that does not quite fit."""
        self._add_columns(np.flatnonzero(basis.active & ~self.active))
        self._add_rows(np.flatnonzero(self._left_out & ~basis.left_out))
        model, kind, given = self.model, highspy.HighsBasisStatus, highspy.HighsBasis()
        kinds = np.array([kind.kLower, kind.kUpper, kind.kBasic], dtype=object)
        columns = np.where(basis.basic_columns, 2, basis.x >= model.upper - 1e-9)
        rows = np.where(basis.basic_rows, 2, np.isinf(model.row_lower))
        given.col_status, given.row_status = (
            kinds[columns[self._columns]].tolist(),
            kinds[rows[self._rows]].tolist(),
        )
        given.alien = True
        self._highs.setBasis(given)

    def _limit_sums(self, limits: Sums) -> None:
        """Keep the sums of some ranges of columns within limits, in place of those before."""
        for span in {**self._limits, **limits}:
            low, high = limits.get(span, (-np.inf, np.inf))
            if span not in self._sums:
                self._sums[span], self._rows = len(self._rows), np.append(self._rows, -1)
                places = np.flatnonzero((self._columns >= span[0]) & (self._columns < span[1]))
                self._highs.addRow(low, high, len(places), places.astype(np.int32), np.ones(len(places)))
            elif (low, high) != self._limits.get(span):
                self._highs.changeRowBounds(self._sums[span], low, high)
        self._limits = limits

    def _duals(self) -> Floats:
        """Of the model's rows, in the last solve."""
        duals = np.zeros(len(self._left_out) + 1)
        duals[self._rows] = self._highs.getSolution().row_dual
        return duals[:-1]

    def _run(self) -> Floats:
        highs = self._highs
        # Its limit is on the time of all runs together.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(self.deadline - time.monotonic(), 0.0))
        try:
            run_linear(highs)
        finally:
            self.iterations += highs.getInfoValue("simplex_iteration_count")[1]
        x = np.zeros(len(self.active))
        x[self._columns] = np.fromiter(highs.getSolution().col_value, float, len(self._columns))
        return x

    def _add_broken_rows(self, x: Floats) -> bool:
        model = self.model
        if not self._left_out.any():
            return False
        values = model.matrix @ x
        broken = self._left_out & (np.maximum(model.row_lower - values, values - model.row_upper) > 1e-7)
        if not broken.any():
            return False
        near = np.convolve(broken, np.ones(2 * NEIGHBOURS + 1))[NEIGHBOURS:-NEIGHBOURS] > 0
        self._add_rows(np.flatnonzero(near & self._left_out))
        return True

    def _add_rows(self, rows: np.ndarray) -> None:
        model = self.model
        block = model.matrix[rows][:, self._columns]
        self._highs.addRows(
            len(rows), model.row_lower[rows], model.row_upper[rows],
            block.nnz, block.indptr[:-1], block.indices, block.data,
        )  # fmt: skip
        self._left_out[rows], self._rows = False, np.append(self._rows, rows)

    def _price(self) -> tuple[np.ndarray, float]:
        """Each row's best missing point, and the most that all missing points could gain.

        A row's weights add up to at most 1, so it cannot gain more than its best point's reduced cost.
        """
        if self.active.all():
            return _NONE, 0.0
        reduced = self.model.cost - self._duals() @ self.model.matrix
        reduced[self.active | (self._upper <= 0)] = 0.0
        best = [c.columns[np.arange(len(c.columns)), reduced[c.columns].argmin(axis=1)] for c in self.curves]
        columns = np.concatenate(best)
        return columns[reduced[columns] < -1e-9], float(-reduced[columns].clip(max=0).sum())

    def _add_columns(self, columns: np.ndarray) -> None:
        if self._by_column is None or not len(columns):
            return
        padded = sparse.vstack([self._by_column[:, columns], sparse.csc_array((1, len(columns)))], "csr")
        block = padded[self._rows].tocsc()
        self._highs.addCols(
            len(columns), self.model.cost[columns], self._lower[columns], self._upper[columns],
            block.nnz, block.indptr[:-1], block.indices, block.data,
        )  # fmt: skip
        self.active[columns] = True
        self._columns = np.append(self._columns, columns)


def _as_bounds(sums: Sums, lower: Floats, upper: Floats) -> Sums:
    """Tighten the bounds by the limits that they can state. Returns the others."""
    others = {}
    for (start, stop), (low, high) in sums.items():
        if stop == start + 1:
            lower[start], upper[start] = max(lower[start], low), min(upper[start], high)
        elif high == 0:
            upper[start:stop] = 0.0
        else:
            others[start, stop] = low, high
    return others
