"""A mixed-integer linear problem, held as arrays until a solver takes it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from hptwin.solver.expression import Constraint, Expr, Floats, Operand, as_expr


@dataclass(frozen=True, eq=False)
class Arrays:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def objective(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def relaxed(self) -> "Arrays":
        return replace(self, integer=np.zeros_like(self.integer))

    def columns(self, keep: NDArray[np.bool_], x: Floats) -> "Arrays":
        """The problem in some of its variables, with the others held at their values in `x`."""
        if keep.all():
            return self
        held = np.where(keep, 0.0, x)
        used = self.matrix @ held
        return Arrays(
            self.cost[keep],
            self.objective(held),
            self.lower[keep],
            self.upper[keep],
            self.integer[keep],
            self.matrix[:, keep],
            self.row_lower - used,
            self.row_upper - used,
        )

    def shrunk(self) -> tuple["Arrays", NDArray[np.bool_], NDArray[np.bool_]]:
        """With no fixed variables, and rows of one variable as bounds. Also the columns and rows kept."""
        free = self.lower < self.upper
        small = self.columns(free, self.lower)
        lower, upper, matrix = small.lower.copy(), small.upper.copy(), small.matrix
        sizes = np.diff(matrix.indptr)
        single = sizes == 1
        columns, factors = (part[matrix.indptr[:-1][single]] for part in (matrix.indices, matrix.data))
        ends = np.sort([small.row_lower[single] / factors, small.row_upper[single] / factors], axis=0)
        np.maximum.at(lower, columns, ends[0])
        np.minimum.at(upper, columns, ends[1])
        # A row that cannot be kept stays, for the solver to judge.
        single[single] = (lower <= upper)[columns]
        lower, upper = np.where(lower <= upper, (lower, upper), (small.lower, small.upper))
        kept = ~single & ((sizes > 0) | (small.row_lower > 1e-6) | (small.row_upper < -1e-6))
        return replace(small, lower=lower, upper=upper).rows(kept), free, kept

    def rows(self, keep: NDArray[np.bool_]) -> "Arrays":
        if keep.all():
            return self
        return replace(
            self, matrix=self.matrix[keep], row_lower=self.row_lower[keep], row_upper=self.row_upper[keep]
        )


class Problem:
    def __init__(self) -> None:
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.integer: NDArray[np.bool_] = np.empty(0, dtype=bool)
        self._constraints: list[Constraint] = []
        self._costs: list[Expr] = []
        self._lazy: list[bool] = []
        self._rows = 0
        #: The name and the size of each block of variables and of rows, for a model that people read.
        self.column_blocks: list[tuple[str, int]] = []
        self.row_blocks: list[tuple[str, int]] = []
        self._owner = ""

    @contextmanager
    def naming(self, owner: str) -> Iterator[None]:
        """What is added meanwhile has a name that starts with `owner`."""
        before, self._owner = self._owner, f"{owner}_"
        yield
        self._owner = before

    def variables(
        self,
        count: int = 1,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
        name: str = "x",
    ) -> Expr:
        self.column_blocks.append((self._owner + name, count))
        columns = np.arange(len(self.lower), len(self.lower) + count)[:, None]
        self.lower = np.append(self.lower, np.full(count, lower, dtype=float))
        self.upper = np.append(self.upper, np.full(count, upper, dtype=float))
        self.integer = np.append(self.integer, np.full(count, integer))
        return Expr(columns, np.ones((count, 1)), np.zeros(count))

    def binaries(
        self, count: int = 1, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, *, name: str = "choice"
    ) -> Expr:
        return self.variables(count, lower, upper, integer=True, name=name)

    def add(self, constraint: Constraint, name: str = "limit", *, lazy: bool = False) -> slice:
        """Returns the new rows, by which their duals are found. `lazy` rows seldom bind, but always hold."""
        self._lazy.append(lazy)
        self.row_blocks.append((self._owner + name, len(constraint.expr)))
        self._constraints.append(constraint)
        self._rows += len(constraint.expr)
        return slice(self._rows - len(constraint.expr), self._rows)

    def hold(self, expr: Expr, values: Floats) -> None:
        """By its bounds if it is plain variables, as those cost a solver nothing."""
        if expr.columns.shape[1] != 1 or not expr.coefficients.all():
            self.add(expr == values, "held")
            return
        columns, wanted = expr.columns[:, 0], (values - expr.constant) / expr.coefficients[:, 0]
        self.lower[columns] = self.upper[columns] = wanted.clip(self.lower[columns], self.upper[columns])

    def lazy_rows(self) -> NDArray[np.bool_]:
        return np.repeat(np.array(self._lazy, dtype=bool), [size for _, size in self.row_blocks])

    def minimise(self, cost: Operand) -> None:
        """Add all rows of `cost` to the objective."""
        self._costs.append(as_expr(cost))

    def arrays(self) -> Arrays:
        size = len(self.lower)
        cost = np.zeros(size)
        for term in self._costs:
            cost += np.bincount(term.columns.ravel(), term.coefficients.ravel(), size)
        rows = [constraint.expr for constraint in self._constraints]
        starts = np.cumsum(_join([np.zeros(1), *(np.full(len(row), row.columns.shape[1]) for row in rows)]))
        columns = _join([row.columns.ravel() for row in rows]).astype(np.int32)
        values = _join([row.coefficients.ravel() for row in rows])
        matrix = sparse.csr_array((values, columns, starts.astype(np.int32)), shape=(self._rows, size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return Arrays(
            cost,
            float(sum(term.constant.sum() for term in self._costs)),
            self.lower.copy(),
            self.upper.copy(),
            self.integer.copy(),
            matrix,
            _join([_side(c.lower, c.expr) for c in self._constraints]),
            _join([_side(c.upper, c.expr) for c in self._constraints]),
        )


def _join(parts: list[np.ndarray]) -> Floats:
    return np.concatenate([np.empty(0), *parts])


def _side(limit: float, expr: Expr) -> Floats:
    """An open side stays open, also where the other side is infinite."""
    return np.full(len(expr), limit) if np.isinf(limit) else limit - expr.constant
