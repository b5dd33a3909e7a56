"""Vectors of linear expressions, so that one line states a constraint for every step."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Operand = Union["Expr", ArrayLike]


@dataclass(frozen=True, eq=False)
class Expr:
    """Row i is `coefficients[i] @ x[columns[i]] + constant[i]`. A single row broadcasts against many."""

    columns: NDArray[np.int64]
    coefficients: Floats
    constant: Floats

    __array_ufunc__ = None  # makes `array * expr` come here and not to NumPy

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Any) -> "Expr":
        rows = [rows] if isinstance(rows, int | np.integer) else rows
        return Expr(self.columns[rows], self.coefficients[rows], self.constant[rows])

    def __add__(self, other: Operand) -> "Expr":
        return total([self, other])

    __radd__ = __add__

    def __neg__(self) -> "Expr":
        return self * -1.0

    def __sub__(self, other: Operand) -> "Expr":
        return self + -as_expr(other)

    def __rsub__(self, other: Operand) -> "Expr":
        return -self + other

    def __mul__(self, factor: ArrayLike) -> "Expr":
        factors = np.asarray(factor, dtype=float)
        coefficients, columns = self.coefficients * factors[..., None], self.columns
        if columns.shape != coefficients.shape:
            columns = np.broadcast_to(columns, coefficients.shape)
        return Expr(columns, coefficients, self.constant * factors)

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> "Expr":
        return self * (1 / np.asarray(divisor, dtype=float))

    def __le__(self, other: Operand) -> "Constraint":
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: Operand) -> "Constraint":
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: Operand) -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)

    def sum(self, every: int | None = None) -> "Expr":
        """The sum of all rows, or of each `every` rows in turn."""
        rows = 1 if every is None else len(self) // every
        return Expr(
            self.columns.reshape(rows, -1),
            self.coefficients.reshape(rows, -1),
            self.constant.reshape(rows, -1).sum(axis=1),
        )

    def previous(self, first: Operand) -> "Expr":
        """Each row's predecessor, with `first` before the first row."""
        return stack([first, self[:-1]])

    def at(self, x: Floats) -> Floats:
        return (self.coefficients * x[self.columns]).sum(axis=1) + self.constant


@dataclass(frozen=True, eq=False)
class Constraint:
    expr: Expr
    lower: float
    upper: float

    def __bool__(self) -> bool:
        raise TypeError("A constraint has no truth value. Write a <= x <= b as two constraints.")


def as_expr(value: Operand) -> Expr:
    if isinstance(value, Expr):
        return value
    constant = np.atleast_1d(np.asarray(value, dtype=float))
    return Expr(np.empty((len(constant), 0), np.int64), np.empty((len(constant), 0)), constant)


def total(terms: Iterable[Operand]) -> Expr:
    """The row-by-row sum of any number of terms."""
    parts = [as_expr(term) for term in terms] or [as_expr(0.0)]
    constant = sum((part.constant for part in parts[1:]), parts[0].constant)

    def side_by_side(blocks: list[np.ndarray]) -> np.ndarray:
        rows = len(constant)
        return np.concatenate([b if len(b) == rows else b.repeat(rows, axis=0) for b in blocks], axis=1)

    columns, coefficients = [part.columns for part in parts], [part.coefficients for part in parts]
    return Expr(side_by_side(columns), side_by_side(coefficients), constant)


def stack(blocks: Iterable[Operand]) -> Expr:
    """The rows of several expressions, one after another."""
    parts = [as_expr(block) for block in blocks]
    width = max(part.columns.shape[1] for part in parts)

    def joined(arrays: list[np.ndarray]) -> np.ndarray:
        return np.vstack([np.hstack([a, np.zeros((len(a), width - a.shape[1]), a.dtype)]) for a in arrays])

    columns, coefficients = [part.columns for part in parts], [part.coefficients for part in parts]
    return Expr(joined(columns), joined(coefficients), np.concatenate([part.constant for part in parts]))
