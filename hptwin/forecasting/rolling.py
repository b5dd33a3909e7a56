"""Rolling origins a day apart, and regressions that learn at each from what was known by then.

Every model here returns a `Rolled` array with one row an origin and one column an hour of lead. The last
row is the forecast; the others are its backtest, from which blends and bands are made.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from hptwin.plant.curves import Floats

DAY_H, WEEK_H = 24, 168
Rolled = Floats


@dataclass(frozen=True)
class Origins:
    """Positions in an hourly array that holds `known` hours of history and `leads` hours to forecast."""

    known: int
    leads: int
    #: The most origins wanted, the present one included.
    most: int

    @cached_property
    def starts(self) -> NDArray[np.intp]:
        """The first unknown hour of each origin, oldest first. A past one has at least a day behind it."""
        count = max(1, min(self.most, self.known // DAY_H))
        return self.known - DAY_H * np.arange(count)[::-1]

    def ahead(self, values: Floats) -> Floats:
        """The hours that each origin forecasts."""
        return values[self.starts[:, None] + np.arange(self.leads)]

    def behind(self, values: Floats, hours: int) -> Floats:
        """The hours before each origin, oldest first; NaN before the history begins."""
        padded = np.concatenate([np.full(hours, np.nan), values])
        return padded[self.starts[:, None] + np.arange(hours)]


def mean_known(values: Floats, axis: int, otherwise: float = np.nan, weights: Floats | float = 1.0) -> Floats:
    """The weighted mean of what is not NaN, or `otherwise` where nothing is."""
    known = np.isfinite(values)
    total, weighted = (known * weights).sum(axis), (np.where(known, values, 0.0) * weights).sum(axis)
    return np.where(total > 0, weighted / np.where(total > 0, total, 1), otherwise)


def decay(count: int, half_life: float) -> Floats:
    """Weights for `count` items, oldest first, of which the last has weight 1."""
    return 0.5 ** (np.arange(count)[::-1] / half_life)


def rolling_ridge(
    origins: Origins, x: Floats, y: Floats, weight: Floats, penalty: Floats, half_life_days: float
) -> Floats:
    """At each origin, the coefficients of a ridge regression on all hours before it, older ones fading.

    Hours of weight 0 do not age the past, so a long gap or shutdown does not wipe out what was learnt.
    """
    age = np.concatenate([[0], np.cumsum(weight > 0)]) / (DAY_H * half_life_days)
    gram, moment, mass = np.zeros((x.shape[1],) * 2), np.zeros(x.shape[1]), np.zeros(2)
    slopes, first, diagonal = [], 0, np.diag_indices(len(penalty))
    for start in origins.starts:
        fade = 0.5 ** (age[start] - age[first + 1 : start + 1]) * (weight[first:start] > 0)
        kept, weights = 0.5 ** (age[start] - age[first]), fade * weight[first:start]
        weighted = x[first:start].T * weights
        gram *= kept
        gram += weighted @ x[first:start]
        moment = kept * moment + weighted @ y[first:start]
        mass = kept * mass + [weights.sum(), fade.sum()]
        ridged = gram.copy()
        ridged[diagonal] += penalty * (mass[0] / mass[1] if mass[0] else 1.0)  # in hours of mean weight
        slopes.append(_solve(ridged, moment))
        first = start
    return np.array(slopes)


def _solve(matrix: Floats, vector: Floats) -> Floats:
    # The matrix is symmetric, and its transpose is in LAPACK's order.
    _, answer, failed = scipy.linalg.lapack.dposv(matrix.T, vector, lower=True)
    return np.linalg.lstsq(matrix, vector)[0].astype(float) if failed else answer


def matured_grams(columns: Floats, half_life_days: float) -> tuple[Floats, Floats]:
    """For each origin, the cross products of the earlier forecasts' rows whose hour has passed.

    `columns` is (origins, leads, n); a row with a NaN is left out. Also gives the faded count of rows.
    """
    count, leads, width = columns.shape
    usable = np.isfinite(columns.sum(axis=2))
    rows = np.where(usable[..., None], columns, 0.0)
    grams, mass = np.zeros((count, width, width)), np.zeros(count)
    for days, first in enumerate(range(0, leads, DAY_H), start=1):
        block = rows[:-days, first : first + DAY_H]
        grams[days:] += block.transpose(0, 2, 1) @ block
        mass[days:] += usable[:-days, first : first + DAY_H].sum(axis=1)
    for k in range(1, count):
        kept = 0.5 ** (1 / half_life_days) if mass[k] else 1.0
        grams[k] += kept * grams[k - 1]
        mass[k] += kept * mass[k - 1]
    return grams, mass


def learn_coefficients(
    features: Floats, target: Rolled, prior: Floats, prior_days: float, half_life_days: float
) -> Floats:
    """At each origin, regress past outcomes on features, starting from `prior` as if seen `prior_days`."""
    miss = target - features @ prior
    grams, mass = matured_grams(np.concatenate([features, miss[..., None]], axis=2), half_life_days)
    spread = np.einsum("kii->ki", grams) / np.maximum(mass, 1)[:, None]
    # The miss's own spread keeps a feature that has so far been nearly zero from getting a huge weight.
    ridge = prior_days * features.shape[1] * (spread[:, :-1] + 0.1 * spread[:, -1:]) + 1e-12
    matrices = grams[:, :-1, :-1] + ridge[:, :, None] * np.eye(len(prior))
    return prior + np.linalg.solve(matrices, grams[:, :-1, -1:])[..., 0]


def repeated(origins: Origins, values: Floats, period_h: int) -> Rolled:
    """The last day or week over again. A missing hour is taken from the latest period that has it."""
    past = origins.behind(values, 2 * WEEK_H).reshape(len(origins.starts), -1, period_h)
    last = past[:, -1]
    for back in range(2, past.shape[1] + 1):
        last = np.where(np.isnan(last), past[:, -back], last)
    ahead = last[:, np.arange(origins.leads) % period_h]
    if period_h > DAY_H:
        return np.where(np.isnan(ahead), repeated(origins, values, DAY_H), ahead)
    so_far = np.nancumsum(values) / np.maximum(np.cumsum(np.isfinite(values)), 1)
    return np.where(np.isnan(ahead), so_far[origins.starts - 1, None], ahead)
