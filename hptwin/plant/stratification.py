"""A stratified store's level, from its temperature sensors (Agner et al. 2024, Appendix A.2)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

#: Water this close to the store's charged temperature still counts as charged.
TOLERANCE_K = 0.5
_GRID = np.linspace(0.0, 1.0, 101)
_ROWS_AT_ONCE = 4096


def store_level(
    temperatures_c: ArrayLike,
    kind: Literal["hot", "cold"],
    charged_c: float,
    *,
    heights: ArrayLike | None = None,
    tolerance_k: float = TOLERANCE_K,
) -> Floats:
    """The share of the water that is at `charged_c` or beyond, within the tolerance.

    The last axis of `temperatures_c` holds the sensors, and the result has one level for each row.
    `heights` are shares of the water's depth; by default the sensors are evenly spread from the bottom
    to the top. Missing sensors are bridged. With more than half missing, the level is NaN.
    """
    sign = 1.0 if kind == "hot" else -1.0

    def charged_share(profile_c: Floats) -> Floats:
        margin = sign * (profile_c - charged_c) + tolerance_k
        high, low = np.maximum(margin[:, 1:], margin[:, :-1]), np.minimum(margin[:, 1:], margin[:, :-1])
        # The segment that holds the crossing counts in part, so that the level has no steps.
        part = np.clip(high / np.maximum(high - low, 1e-12), 0.0, 1.0)
        return np.where(low >= -1e-9, 1.0, part).mean(axis=1)

    return _over_profiles(temperatures_c, heights, charged_share)


def energy_level(
    temperatures_c: ArrayLike, empty_c: float, charged_c: float, *, heights: ArrayLike | None = None
) -> Floats:
    """Like `store_level`, but lukewarm water counts in part: the share of the store's heat or cold."""

    def mean_share(profile_c: Floats) -> Floats:
        share = np.clip((profile_c - empty_c) / (charged_c - empty_c), 0.0, 1.0)
        return (share[:, 1:] + share[:, :-1]).mean(axis=1) / 2

    return _over_profiles(temperatures_c, heights, mean_share)


def _over_profiles(
    temperatures_c: ArrayLike, heights: ArrayLike | None, measure: Callable[[Floats], Floats]
) -> Floats:
    readings = np.asarray(temperatures_c, dtype=float)
    count = readings.shape[-1]
    given = np.asarray(() if heights is None else heights, dtype=float)
    places = given if given.size else np.linspace(0.0, 1.0, count)
    order = np.argsort(places)
    rows, places = readings.reshape(-1, count)[:, order], places[order]
    known = np.isfinite(rows)
    patterns = np.packbits(known, axis=1)
    _, group = np.unique(np.ascontiguousarray(patterns).view(f"V{patterns.shape[1]}"), return_inverse=True)
    levels = np.full(len(rows), np.nan)
    for number in range(group.max(initial=-1) + 1):
        members = np.flatnonzero(group == number)
        working = known[members[0]]
        if 2 * working.sum() < count:
            continue
        for first in range(0, len(members), _ROWS_AT_ONCE):
            some = members[first : first + _ROWS_AT_ONCE]
            levels[some] = measure(_profiles(places[working], rows[some][:, working]))
    return levels.reshape(readings.shape[:-1])


def _profiles(heights: Floats, rows: Floats) -> Floats:
    """Monotone cubic interpolation (Fritsch and Carlson 1980), held level beyond the outer sensors."""
    if len(heights) == 1:
        return np.repeat(rows, len(_GRID), axis=1)
    with np.errstate(over="ignore"):  # SciPy divides by slopes that may be all but zero
        return scipy.interpolate.PchipInterpolator(heights, rows, axis=1)(
            np.clip(_GRID, heights[0], heights[-1])
        )
