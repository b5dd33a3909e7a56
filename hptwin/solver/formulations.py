"""Formulations that several models share: a piecewise-linear curve, on and off, and a store."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hptwin.solver.expression import Expr, Floats, Operand, as_expr
from hptwin.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Curve:
    """In each row, a mix of a curve's points. `xs`, `ys` and `columns` are shaped (rows, points)."""

    xs: Floats
    ys: Floats
    #: The variables that weigh the points. They add up to `on`.
    columns: np.ndarray
    on: Expr

    @property
    def x(self) -> Expr:
        return self.mix(self.xs)

    @property
    def y(self) -> Expr:
        return self.mix(self.ys)

    def mix(self, values: ArrayLike) -> Expr:
        """The same mix of any other values at the points."""
        coefficients = np.broadcast_to(np.asarray(values, dtype=float), self.columns.shape)
        return Expr(self.columns, coefficients, np.zeros(len(self.columns)))


@dataclass(frozen=True, eq=False)
class Switch:
    """A unit's binaries in the order of time, and its starts if they are counted. Each is plain variables."""

    on: Expr
    start: Expr | None = None
    start_cost: float = 0.0


def piece_at(xs: Floats, x: Floats) -> np.ndarray:
    """The piece of each row of `xs` that the same row of `x`, shaped (rows, any), lies on."""
    rows, points = np.arange(len(xs))[:, None], xs.shape[1]
    # Shifting each row past the one before lets one search serve them all.
    shift = rows * (float(np.ptp(xs)) + 1)
    found = np.searchsorted((xs + shift).ravel(), x + shift, side="right") - 1 - rows * points
    return found.clip(0, points - 2)


def interpolate(xs: Floats, ys: Floats, x: Floats) -> Floats:
    """Each row's curve at one `x`, or at a row of them."""
    table = x.reshape(len(xs), -1)
    left = np.arange(len(xs))[:, None], piece_at(xs, table)
    width = np.diff(xs)
    slope = np.divide(np.diff(ys), width, out=np.zeros(width.shape), where=width > 0)
    return (ys[left] + slope[left] * (table - xs[left])).reshape(x.shape)


def curve_error(curve: Curve, x: Floats) -> Floats:
    """How far each running row's mix of points is from the line through them. Rounding counts as 0."""
    error = np.abs(curve.y.at(x) - interpolate(curve.xs, curve.ys, curve.x.at(x)))
    return error * (curve.on.at(x) > 1 - 1e-5) * (error > 1e-6 * np.abs(curve.ys).max(axis=1))


def off_curve(curve: Curve, x: Floats) -> np.ndarray:
    return curve_error(curve, x) > 0


def curve_hull(problem: Problem, xs: ArrayLike, ys: ArrayLike, on: Operand = 1.0) -> Curve:
    """(x, y) anywhere in the convex hull of the points when `on` is 1, and (0, 0) when it is 0."""
    on = as_expr(on)
    shape = np.broadcast_shapes(np.shape(xs), np.shape(ys), (len(on), 1))
    columns = problem.variables(shape[0] * shape[1], name="point").columns.reshape(shape)
    points = [np.broadcast_to(np.asarray(values, dtype=float), shape) for values in (xs, ys)]
    curve = Curve(points[0], points[1], columns, on + np.zeros(shape[0]))
    problem.add(curve.mix(1.0) == on, "on_curve")
    return curve


def hold_to_curve(problem: Problem, curve: Curve, rows: ArrayLike | slice = slice(None)) -> list[Expr]:
    """Allow only two neighbouring points in these rows, with log2(pieces) binaries each.

    The binaries spell the piece's number in Gray code. For each vector of them
    it returns the weight that switches them on, from which a known solution's binaries follow.
    """
    needs = []
    pieces = np.arange(curve.columns.shape[1] - 1)
    code = pieces ^ (pieces >> 1)
    for bit in range(int(max(len(pieces) - 1, 0)).bit_length()):
        digit = (code >> bit) & 1
        before, after = np.append(digit[0], digit), np.append(digit, digit[-1])
        on = curve.on[rows]
        chosen = problem.binaries(len(on), name=f"piece_bit{bit}")
        needs.append(curve.mix(before & after)[rows])
        problem.add(needs[-1] <= chosen, f"needs_bit{bit}")
        problem.add(curve.mix(1 - (before | after))[rows] <= on - chosen, f"forbids_bit{bit}")
    return needs


def piecewise(problem: Problem, xs: ArrayLike, ys: ArrayLike, on: Operand = 1.0) -> Curve:
    """(x, y) on the line through the points when `on` is 1, and (0, 0) when it is 0. Any shape is exact."""
    curve = curve_hull(problem, xs, ys, on)
    hold_to_curve(problem, curve)
    return curve


def trailing_sum(values: Expr, steps: int, since: ArrayLike = 0) -> Expr:
    """Row t is the sum of the last `steps` rows up to t, leaving out those before row `since[t]`."""
    count = len(values)
    rows = np.arange(count)[:, None] - np.arange(min(steps, count))
    inside = rows >= np.reshape(since, (-1, 1))
    return (values[rows.clip(0).ravel()] * inside.ravel()).sum(every=rows.shape[1])


def switching(
    problem: Problem,
    on: Expr,
    was_on: Operand = 0.0,
    *,
    min_up: int = 1,
    min_down: int = 1,
    run_since: ArrayLike = 0,
) -> Expr:
    """The starts of `on`, with minimum up and down times in steps.

    A run or a pause may be cut short by the horizon's end. Starts before row `run_since[t]` do not bind
    row t, which lets a forced stop end a run.
    """
    before = on.previous(was_on)
    start = problem.variables(len(on), upper=1.0, name="start")
    problem.add(start >= on - before, "starts")
    if min_up > 1:
        problem.add(trailing_sum(start, min_up, run_since) <= on, "min_up", lazy=True)
    if min_down > 1:
        # A unit that was on `min_down` steps ago cannot have started since: it would have paused too briefly.
        then = (np.arange(len(on)) - min_down + 1).clip(0)
        problem.add(trailing_sum(start, min_down) <= 1 - before[then], "min_down", lazy=True)
    return start


def store(
    problem: Problem, steps: int, hours: ArrayLike, capacity: ArrayLike, first: Operand, kept: ArrayLike = 1.0
) -> tuple[Expr, Expr]:
    """The level at each step's end and the net charging rate, where `kept` is the share a step does not lose.

    With one net flow, the store cannot charge and discharge at once to destroy energy.
    """
    level = problem.variables(steps, upper=capacity, name="level")
    return level, (level - level.previous(first) * kept) / hours
