"""A datasheet's COP or power as a function of the source's inlet and the sink's outlet temperature."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hptwin.plant.curves import Floats

#: The powers of the source and the sink temperature in each term.
Terms = tuple[tuple[int, int], ...]
_PLANE: Terms = ((0, 0), (1, 0), (0, 1))
_EXTRAS: tuple[Terms, ...] = (
    ((1, 1),),
    ((1, 1), (2, 0)),
    ((1, 1), (0, 2)),
    ((1, 1), (2, 0), (0, 2)),
)


@dataclass(frozen=True)
class Regression:
    terms: Terms
    coefficients: tuple[float, ...]
    #: The terms add up to the value's logarithm.
    logarithmic: bool
    #: The root mean square of the relative errors at the datasheet's points.
    error: float

    def __call__(self, source_c: ArrayLike, sink_c: ArrayLike) -> Floats:
        value = _columns(self.terms, source_c, sink_c) @ self.coefficients
        return np.exp(value) if self.logarithmic else value

    def __str__(self) -> str:
        names = ("", "·{}", "·{}²")
        parts = [
            f"{factor:+.6g}{names[a].format('source')}{names[b].format('sink')}"
            for (a, b), factor in zip(self.terms, self.coefficients, strict=True)
        ]
        return ("exp({})" if self.logarithmic else "{}").format(" ".join(parts).lstrip("+"))


def spans_a_plane(source_c: Floats, sink_c: Floats) -> bool:
    """Whether the points tell the effect of one temperature from the other's."""
    terms = _plane(source_c, sink_c)
    return np.linalg.matrix_rank(_columns(terms, source_c, sink_c), rtol=1e-9) == len(terms)


def fit(source_c: Floats, sink_c: Floats, values: Floats, *, linear: bool) -> Regression:
    """The paper's plane, or the polynomial in the logarithm that best predicts each point from the others."""
    terms, target = _plane(source_c, sink_c), values if linear else np.log(values)
    if not linear:
        options = [terms, *(terms + extra for extra in _EXTRAS)]
        terms = min(options, key=lambda terms: _left_out_error(_columns(terms, source_c, sink_c), target))
    columns = _columns(terms, source_c, sink_c)
    coefficients = np.linalg.lstsq(columns, target)[0]
    fitted = columns @ coefficients if linear else np.exp(columns @ coefficients)
    error = float(np.sqrt(np.mean((fitted / values - 1) ** 2)))
    return Regression(terms, tuple(coefficients.tolist()), not linear, error)


def _plane(source_c: Floats, sink_c: Floats) -> Terms:
    """Without a temperature that the datasheet never varies."""
    return tuple(
        term for term, varies in zip(_PLANE, (1, np.ptp(source_c), np.ptp(sink_c)), strict=True) if varies
    )


def _columns(terms: Terms, source_c: ArrayLike, sink_c: ArrayLike) -> Floats:
    source, sink = np.broadcast_arrays(np.asarray(source_c, float), np.asarray(sink_c, float))
    return np.stack([source**a * sink**b for a, b in terms], axis=-1)


def _left_out_error(columns: Floats, target: Floats) -> float:
    """Allen's PRESS, which is infinite when a point decides a coefficient alone."""
    if np.linalg.matrix_rank(columns, rtol=1e-9) < columns.shape[1]:
        return np.inf
    basis = np.linalg.qr(columns)[0]
    rest = 1 - (basis**2).sum(axis=1)
    if rest.min() < 1e-6:
        return np.inf
    return round(float((((target - basis @ (basis.T @ target)) / rest) ** 2).sum()), 14)
