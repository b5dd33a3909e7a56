"""A problem over time with what the search must know of it, and the parts that it can be cut into."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hptwin.solver.expression import Expr, Floats
from hptwin.solver.formulations import Curve, Switch, hold_to_curve
from hptwin.solver.problem import Arrays, Problem

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Milp:
    """Its curves are stated by their hulls. They and its switches have a row for each step."""

    arrays: Arrays
    #: The rows that seldom bind.
    lazy: Flags
    curves: Sequence[Curve]
    switches: Sequence[Switch]
    steps: int
    #: Each column's step, and -1 for one that is not part of a series.
    stamps: np.ndarray

    @classmethod
    def of(cls, problem: Problem, steps: int, curves: Sequence[Curve], switches: Sequence[Switch]) -> "Milp":
        blocks = [np.arange(n) if n == steps else np.full(n, -1) for _, n in problem.column_blocks]
        stamps = np.concatenate(blocks)
        for curve in curves:
            stamps[curve.columns] = np.arange(steps)[:, None]
        return cls(problem.arrays(), problem.lazy_rows(), curves, switches, steps, stamps)

    @cached_property
    def step_of(self) -> np.ndarray:
        """A column that is not part of a series belongs to the last step that it shares a row with."""
        matrix = self.arrays.matrix
        rows = np.repeat(_over_rows(np.maximum, matrix, self.stamps), np.diff(matrix.indptr))
        found, loose = self.stamps.clip(0), self.stamps[matrix.indices] < 0
        np.maximum.at(found, matrix.indices[loose], rows[loose])
        return found

    @cached_property
    def reach(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's first and last step."""
        first, last = (
            _over_rows(pick, self.arrays.matrix, self.step_of) for pick in (np.minimum, np.maximum)
        )
        return first, last

    @cached_property
    def has_integer(self) -> Flags:
        """By row."""
        return _over_rows(np.maximum, self.arrays.matrix, self.arrays.integer.astype(int)) > 0

    def columns_in(self, start: int, stop: int) -> Flags:
        return (self.step_of >= start) & (self.step_of < stop)

    def part(self, start: int, stop: int, rows: Flags, x: Floats) -> "Milp":
        """Some steps and rows, with all other steps held at `x`."""
        keep = self.columns_in(start, stop)
        place = (np.cumsum(keep) - 1).clip(0)

        def moved(expr: Expr) -> Expr:
            return replace(expr[start:stop], columns=place[expr.columns[start:stop]])

        return Milp(
            self.arrays.rows(rows).columns(keep, x),
            self.lazy[rows],
            [
                Curve(c.xs[start:stop], c.ys[start:stop], place[c.columns[start:stop]], moved(c.on))
                for c in self.curves
            ],
            [Switch(moved(s.on), s.start and moved(s.start), s.start_cost) for s in self.switches],
            stop - start,
            self.step_of[keep] - start,
        )

    def exact(self, steps: Flags, x: Floats | None = None) -> tuple[Arrays, Floats | None]:
        """With binaries that hold the curves in some steps, and the solution `x` with values for those."""
        model = self.arrays
        if not self.curves or not steps.any():
            return model, x
        more = Problem()
        more.variables(len(model.cost), model.lower, model.upper)
        needs = [need for curve in self.curves for need in hold_to_curve(more, curve, steps)]
        added, matrix = more.arrays(), model.matrix.copy()
        matrix.resize(matrix.shape[0], len(added.cost))
        added.cost[: len(model.cost)], added.integer[: len(model.cost)] = model.cost, model.integer
        whole = replace(
            added,
            offset=model.offset,
            matrix=sparse.vstack([matrix, added.matrix], "csr"),
            row_lower=np.append(model.row_lower, added.row_lower),
            row_upper=np.append(model.row_upper, added.row_upper),
        )
        return whole, None if x is None else np.concatenate([x, *(need.at(x) > 1e-7 for need in needs)])


def _over_rows(pick: np.ufunc, matrix: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """The least or the most of each row's columns' values. An empty row has 0."""
    found, filled = np.zeros(matrix.shape[0], dtype=int), np.diff(matrix.indptr) > 0
    found[filled] = pick.reduceat(values.astype(np.int32)[matrix.indices], matrix.indptr[:-1][filled])
    return found
