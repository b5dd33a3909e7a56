"""How fouling grows between cleanings: dR/dt = rate - R / tau (Kern and Seaton), or a straight line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike, NDArray

from hptwin.cleaning.events import Cleaning, days_from
from hptwin.plant.curves import Floats

#: The points, and the days of running, that a trend needs.
FEWEST_POINTS, FEWEST_DAYS = 10, 14
#: Growth is not carried over a longer gap, in which the unit probably stood still.
LONGEST_GAP_DAYS = 7.0
#: 1 / tau, per day. The first is the straight line, which gets half of the prior.
_DECAYS = np.r_[0, 1 / np.geomspace(8, 400, 40)]
#: How far one cycle's rate may lie from the unit's usual one, and how far any forecast's may stray.
_CYCLE_SPREAD, _DRIFT = 0.2, 0.1
_DRAWS = 400


def grown(start: ArrayLike, rate: ArrayLike, decay: ArrayLike, days: ArrayLike) -> Floats:
    """R after some days. `decay` is 1 / tau, and 0 gives `start + rate * days`."""
    faded = np.multiply(decay, days)
    return np.multiply(start, np.exp(-faded)) + np.multiply(rate, days) * scipy.special.exprel(-faded)


@dataclass(frozen=True, eq=False)
class Growth:
    """Fouling in K/kW, time in days, and `now` at the time of the advice."""

    now: float
    #: Of a clean surface, in this cycle and in a usual one.
    rate: float
    usual_rate: float
    decay: float
    #: Rows of `now`, `rate` and `decay` drawn from what the data allows.
    draws: Floats
    #: Whether the usual rate is clearly above zero.
    grows: bool
    #: The fit at each point of the history, and its RMS error.
    fitted: pd.Series
    rmse: float
    #: With the levels that the fit gives before and after each.
    cleanings: tuple[Cleaning, ...]
    #: What the cleanings have left, as a median. None before one has been seen.
    leaves: float | None

    @property
    def kind(self) -> str:
        return "asymptotic" if self.decay else "linear"

    @property
    def slope(self) -> float:
        return self.rate - self.decay * self.now

    def ahead(self, days: ArrayLike) -> Floats:
        """If the unit runs on uncleaned."""
        return np.maximum(grown(self.now, self.rate, self.decay, days), 0)

    def after_cleaning(self, leaves: float, days: ArrayLike) -> Floats:
        return np.maximum(grown(leaves, self.usual_rate, self.decay, days), 0)

    def band(self, days: Floats) -> tuple[Floats, Floats]:
        """p10 and p90 of `ahead`."""
        now, rate, decay = self.draws.T[:, :, None]
        low, high = np.quantile(grown(now, rate, decay, days), [0.1, 0.9], axis=0)
        return np.clip(low, 0, self.ahead(days)), np.maximum(high, self.ahead(days))


@dataclass(frozen=True, eq=False)
class _Points:
    values: Floats
    days: Floats
    #: Which stretch each point is in. A cleaning or a long gap starts a new one.
    stretch: NDArray[np.intp]
    #: The day of each stretch's first point.
    begins: Floats

    def matrix(self, decay: float) -> Floats:
        """Columns for each stretch's start, the usual rate, and each stretch's departure from it."""
        own, age = np.eye(len(self.begins))[self.stretch], (self.days - self.begins[self.stretch])[:, None]
        growth = grown(0, 1, decay, age)
        return np.hstack([own * grown(1, 0, decay, age), growth, own * growth])

    def whiten(self, rows: Floats, rho: float) -> Floats:
        """Neighbouring days share their errors, so each counts only for what the one before does not tell."""
        link = (np.r_[0, rho ** np.maximum(np.diff(self.days), 0.5) * (np.diff(self.stretch) == 0)])[:, None]
        return (rows - link * np.roll(rows, 1, axis=0)) / np.sqrt(1 - link**2)


@dataclass(frozen=True, eq=False)
class _Posterior:
    decay: float
    mean: Floats
    covariance: Floats
    log_evidence: float


def fit_growth(history: pd.Series, cleanings: Sequence[Cleaning], at: pd.Timestamp) -> Growth | None:
    """None if the history is too short to show a trend."""
    days = days_from(at, history.index)
    cleaned = days_from(at, pd.DatetimeIndex([cleaning.time for cleaning in cleanings], tz="UTC"))
    new = np.r_[True, (np.diff(np.searchsorted(cleaned, days)) > 0) | (np.diff(days) > LONGEST_GAP_DAYS)]
    if len(days) < FEWEST_POINTS or np.diff(days)[~new[1:]].sum() < FEWEST_DAYS - 1.5:
        return None
    points = _Points(history.to_numpy(float), days, np.cumsum(new) - 1, days[new])
    noise, rho = _noise(points)
    options = [_posterior(points, decay, noise, rho) for decay in _DECAYS]
    evidence = np.array([one.log_evidence for one in options])
    chance = np.exp(evidence - evidence.max()) * np.r_[len(options) - 1, np.ones(len(options) - 1)]
    chance /= chance.sum()
    # A curve is taken only at odds of three to one, and then its median.
    best = (
        options[0]
        if chance[0] > 0.25
        else options[int(np.searchsorted(chance.cumsum(), (1 + chance[0]) / 2))]
    )
    count, fitted = len(points.begins), points.matrix(best.decay) @ best.mean
    errors = points.values - fitted
    measured = tuple(
        _measured(c, day, points, best, cleaned) for c, day in zip(cleanings, cleaned, strict=True)
    )
    left = [cleaning.after_k_per_kw for cleaning in measured if cleaning.after_k_per_kw is not None]
    shift = rho * float(np.median(errors[points.stretch == count - 1][-3:]))
    draws = _draws(points, options, chance, noise) + [shift, 0, 0]
    return Growth(
        now=max(0.0, float(_level(points, best.mean, best.decay, count - 1, 0.0)) + shift),
        rate=float(best.mean[count] + best.mean[-1]),
        usual_rate=float(best.mean[count]),
        decay=best.decay,
        draws=draws,
        grows=bool(
            _rise(points, fitted) > 2 * noise and best.mean[count] > 2 * best.covariance[count, count] ** 0.5
        ),
        fitted=pd.Series(fitted, history.index),
        rmse=float(np.sqrt(np.mean(errors**2))),
        cleanings=measured,
        leaves=float(np.median(left)) if left else None,
    )


def restarted(growth: Growth, leaves: float, days_ago: float) -> Growth:
    """After a cleaning that the history does not show yet."""
    now = float(growth.after_cleaning(leaves, min(days_ago, LONGEST_GAP_DAYS)))
    spread = np.random.default_rng(0).normal(1, _CYCLE_SPREAD, (len(growth.draws), 2))
    draws = np.column_stack([spread * [now, growth.usual_rate], np.full(len(spread), growth.decay)])
    return replace(growth, now=now, rate=growth.usual_rate, draws=draws)


def _rise(points: _Points, fitted: Floats) -> float:
    by_stretch = pd.Series(fitted).groupby(points.stretch)
    return float((by_stretch.last() - by_stretch.first()).max())


def _noise(points: _Points) -> tuple[float, float]:
    """The standard error of a day's value and its correlation with the next, about the closest curve."""
    matrices = [points.matrix(decay) for decay in _DECAYS[::4]]
    errors = min(
        (points.values - x @ np.linalg.lstsq(x, points.values)[0] for x in matrices), key=lambda e: e @ e
    )
    freedom = max(len(errors) - 2 * len(points.begins) - 1, 1)
    noise = max(float(np.sqrt(errors @ errors / freedom)), 1e-3 * np.ptp(points.values), 1e-12)
    # A fit absorbs slow errors, which makes the rest look less correlated than they are.
    rho = errors[1:] @ errors[:-1] / max(float(errors @ errors), 1e-30) + 4 * len(points.begins) / len(errors)
    return noise, float(np.clip(rho, 0, 0.9))


def _posterior(points: _Points, decay: float, noise: float, rho: float) -> _Posterior:
    count, x = len(points.begins), points.matrix(decay)
    rough = np.linalg.lstsq(x[:, : count + 1], points.values)[0][count]
    size = np.abs(points.values).max() + noise
    spread = _CYCLE_SPREAD * abs(rough) + 1e-3 * noise
    prior = np.r_[np.full(count, 10 * size), size, np.full(count, spread)]
    rows = points.whiten(np.column_stack([x * prior, points.values]), rho) / noise
    q, r = np.linalg.qr(np.vstack([rows[:, :-1], np.eye(len(prior))]))
    inverse = np.linalg.inv(r)
    mean = inverse @ (q[: len(rows)].T @ rows[:, -1])
    misfit = np.sum((rows[:, :-1] @ mean - rows[:, -1]) ** 2) + mean @ mean
    covariance = np.outer(prior, prior) * (inverse @ inverse.T)
    return _Posterior(
        float(decay), prior * mean, covariance, -misfit / 2 - np.log(np.abs(r.diagonal())).sum()
    )


def _level(points: _Points, slopes: Floats, decay: float, stretch: int, day: float) -> Floats:
    """One stretch's curve on a day, held where it would run far past the stretch's own points."""
    count, own = len(points.begins), points.days[points.stretch == stretch]
    day = float(np.clip(day, own[0] - 1, own[-1] + LONGEST_GAP_DAYS))
    return grown(
        slopes[..., stretch], slopes[..., count] + slopes[..., count + 1 + stretch], decay, day - own[0]
    )


def _measured(cleaning: Cleaning, day: float, points: _Points, fit: _Posterior, cleaned: Floats) -> Cleaning:
    def level(point: int) -> float | None:
        if not 0 <= point < len(points.days):
            return None
        if np.sum((cleaned - points.days[point]) * (cleaned - day) < 0):  # another cleaning lies between
            return None
        return max(0.0, float(_level(points, fit.mean, fit.decay, points.stretch[point], day)))

    after = int(np.searchsorted(points.days, day))
    # A cleaning long before the history began says nothing of the level that it began at.
    too_early = after == 0 and points.days[0] - day > 2
    return replace(
        cleaning, before_k_per_kw=level(after - 1), after_k_per_kw=None if too_early else level(after)
    )


def _draws(points: _Points, options: list[_Posterior], chance: Floats, noise: float) -> Floats:
    random, count, rows = np.random.default_rng(0), len(points.begins), []
    for one, times in zip(options, random.multinomial(_DRAWS, chance), strict=True):
        if times:
            slopes = random.multivariate_normal(one.mean, one.covariance, times, check_valid="ignore")
            now = _level(points, slopes, one.decay, count - 1, 0.0) + random.normal(0, noise / 2, times)
            rate = (slopes[:, count] + slopes[:, -1]) * random.normal(1, _DRIFT, times)
            rows.append(np.column_stack([now, rate, np.full(times, one.decay)]))
    return np.vstack(rows)
