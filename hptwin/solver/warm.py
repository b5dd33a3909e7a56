"""One problem, solved many times with other costs and bounds. Each solve starts from the last basis."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hptwin.solver.expression import Floats
from hptwin.solver.highs import load, run_linear, solve_highs
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Limits
from hptwin.solver.solve import find_fault

_WHOLE = Limits(seconds=10.0, gap=1e-4, nodes=50)


class Warm:
    def __init__(self, model: Arrays) -> None:
        self.model = model.relaxed()
        self._highs = load(self.model)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Floats:
        """The linear relaxation's optimum."""
        last, highs = self.model, self._highs
        changed = np.flatnonzero(cost != last.cost).astype(np.int32)
        highs.changeColsCost(len(changed), changed, cost[changed])
        changed = np.flatnonzero((lower != last.lower) | (upper != last.upper)).astype(np.int32)
        highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self.model = replace(last, cost=cost.copy(), lower=lower.copy(), upper=upper.copy())
        run_linear(highs)
        return np.array(highs.getSolution().col_value)

    def solve_whole(self, cost: Floats, lower: Floats, upper: Floats, whole: NDArray[np.bool_]) -> Floats:
        """With some binaries kept whole. Branch and bound is used only where rounding them up fails."""
        rounded = self.rounded_up(self.solve(cost, lower, upper), whole)
        return solve_highs(replace(self.model, integer=whole), _WHOLE).x if rounded is None else rounded

    def rounded_up(self, x: Floats, whole: NDArray[np.bool_]) -> Floats | None:
        """None if that breaks a constraint of the last solve."""
        rounded = np.where(whole, np.ceil(x - 1e-6), x)
        return rounded if np.abs(rounded - x).max() <= 1e-6 or not find_fault(self.model, rounded) else None

    def reduced_costs(self) -> Floats:
        """Of the last relaxation."""
        return np.array(self._highs.getSolution().col_dual)
