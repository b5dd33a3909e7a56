"""What a solver is asked for, and what it answers."""

from dataclasses import dataclass
from typing import Literal

from hptwin.solver.expression import Expr, Floats

#: The solvers that come with hptwin. Any other is reached through PuLP, by its name.
SolverName = Literal["cbc", "highs"]


@dataclass(frozen=True)
class Limits:
    seconds: float = 600.0
    gap: float = 1e-4
    absolute_gap: float = 1e-9
    #: Ends branch and bound after this many nodes. Unlike a time limit, it gives the same answer every time.
    nodes: int | None = None
    #: `seconds` are kept even if that loses the answer.
    strict: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    objective: float
    #: No solution is cheaper than this.
    bound: float
    #: False when the time or node limit ended the search.
    proven: bool
    solver: str
    #: The objective's change per unit of each row's right-hand side. Only a linear problem has them.
    duals: Floats | None = None
    warnings: tuple[str, ...] = ()

    def __getitem__(self, expr: Expr) -> Floats:
        return expr.at(self.x)

    @property
    def gap(self) -> float:
        return max(0.0, self.objective - self.bound) / max(abs(self.objective), 1e-9)
