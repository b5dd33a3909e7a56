"""A problem's linear relaxation, kept in HiGHS between solves, with curve points added as they pay."""

from collections.abc import Sequence

import highspy
import numpy as np

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.formulations import Curve
from hptwin.solver.highs import load
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Solution

#: The points of each curve that the first solve has.
FIRST_POINTS = 4


class Relaxation:
    """Column generation: of a curve's many points, an optimum uses one or two in each row."""

    def __init__(self, model: Arrays, curves: Sequence[Curve]) -> None:
        self.model, self.curves = model, curves
        self._by_column = model.matrix.tocsc()
        self.active = np.ones(len(model.cost), dtype=bool)
        for curve in curves:
            first = np.linspace(0, curve.columns.shape[1] - 1, FIRST_POINTS).round().astype(int)
            self.active[curve.columns] = False
            self.active[curve.columns[:, first]] = True
        self._order = np.flatnonzero(self.active)
        self._highs = load(model.relaxed().columns(self.active, np.zeros(len(model.cost))))
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def solve_root(self, within: float) -> Solution:
        """Only with every point in does a failure prove that the problem has no solution."""
        lower, upper = self.model.lower, self.model.upper
        try:
            return self.solve(lower, upper, within, np.empty(0, dtype=int))
        except SolverError:
            return self.solve(lower, upper, within, np.flatnonzero(~self.active))

    def solve(self, lower: Floats, upper: Floats, within: float, needed: np.ndarray) -> Solution:
        """The optimum under these bounds, to a share `within` of its cost. `needed` columns go in first."""
        self._add(needed[~self.active[needed]], upper)
        count = len(self._order)
        self._highs.changeColsBounds(
            count, np.arange(count, dtype=np.int32), lower[self._order], upper[self._order]
        )
        while True:
            x, duals = self._run()
            entering, gain = self._price(duals, upper)
            objective = self.model.objective(x)
            if gain <= within * abs(objective) + 1e-9 or not len(entering):
                return Solution(x, objective, objective - gain, True, "highs", duals)
            self._add(entering, upper)

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.model.cost - self._by_column.T @ duals

    def _run(self) -> tuple[Floats, Floats]:
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            answer, x = self._highs.getSolution(), np.zeros(len(self.active))
            x[self._order] = answer.col_value
            return x, np.array(answer.row_dual)
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError("HiGHS found the problem infeasible.")
        raise SolverError(f"HiGHS found no solution: {self._highs.modelStatusToString(status)}.")

    def _price(self, duals: Floats, upper: Floats) -> tuple[np.ndarray, float]:
        """Each row's best missing point, and the most that all missing points could gain.

        A row's weights add up to at most 1, so it cannot gain more than its best point's reduced cost.
        """
        reduced = np.where(self.active | (upper <= 0), 0.0, self.reduced_costs(duals))
        best = [c.columns[np.arange(len(c.columns)), reduced[c.columns].argmin(axis=1)] for c in self.curves]
        columns = np.concatenate([np.empty(0, dtype=int), *best])
        return columns[reduced[columns] < -1e-9], float(-reduced[columns].clip(max=0).sum())

    def _add(self, columns: np.ndarray, upper: Floats) -> None:
        block = self._by_column[:, columns]
        self._highs.addCols(
            len(columns), self.model.cost[columns], np.zeros(len(columns)), upper[columns],
            block.nnz, block.indptr[:-1], block.indices, block.data,
        )  # fmt: skip
        self.active[columns] = True
        self._order = np.append(self._order, columns)
