"""The default demand model: regressions corrected by their latest errors, blended by their own backtest."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from hptwin.forecasting.features import Blocks, calendar_blocks, weather_blocks
from hptwin.forecasting.history import Hours
from hptwin.forecasting.rolling import (
    DAY_H,
    WEEK_H,
    Origins,
    Rolled,
    decay,
    learn_coefficients,
    matured_grams,
    mean_known,
    repeated,
    rolling_ridge,
)
from hptwin.forecasting.series import smoothed
from hptwin.plant.curves import Floats

_RECENT_DAYS = 14
#: Keeps a root of the demand smooth at zero, as a share of the mean demand.
_OFFSET = 0.02


@dataclass(frozen=True)
class Member:
    name: str
    weather: bool
    half_life_days: float
    #: Demand is raised to this before the fit: at 1 effects add, and near 0 they multiply.
    power: float
    #: Its share of the blend before there is a backtest.
    prior: float


@dataclass(frozen=True)
class Design:
    x: Floats
    whitened: Floats
    #: The hours that have both demand and every column.
    usable: NDArray[np.bool_]
    penalty: Floats


_WITH_WEATHER = (
    Member("weather and calendar with a long memory", True, 150, 1.0, 0.55),
    Member("weather and calendar with a short memory", True, 25, 0.5, 0.35),
    Member("calendar alone", False, 90, 0.25, 0.1),
)
_WITHOUT_WEATHER = (
    Member("calendar with a long memory", False, 150, 0.25, 0.6),
    Member("calendar with a short memory", False, 25, 1.0, 0.4),
)


def auto(hours: Hours, origins: Origins, ceiling: float) -> tuple[Rolled, dict[str, float]]:
    """The blend at every origin, and each member's share of the last."""
    scale = float(np.nanmean(hours.demand)) or 1.0
    demand = hours.demand / scale
    blocks = calendar_blocks(hours)
    designs = {False: _design(blocks, demand)}
    if hours.air_c is not None:
        designs[True] = _design(blocks + weather_blocks(hours, hours.air_c), demand)
    members = _WITHOUT_WEATHER if hours.air_c is None else _WITH_WEATHER
    forecasts = {one.name: _regression(one, origins, designs[one.weather], demand) for one in members}
    forecasts["yesterday repeated"] = repeated(origins, demand, DAY_H)
    forecasts["last week repeated"] = repeated(origins, demand, WEEK_H)
    stack = np.stack(list(forecasts.values()), axis=2).clip(0, ceiling / scale)
    shares = _shares(stack, origins.ahead(demand), np.array([*(one.prior for one in members), 0, 0]))
    # A member has no forecast where the temperature has a gap; the others stand in for it.
    blend = mean_known(stack, 2, weights=shares[:, None, :] + 1e-9)
    return scale * blend, dict(zip(forecasts, shares[-1].tolist(), strict=True))


def _regression(member: Member, origins: Origins, design: Design, demand: Floats) -> Rolled:
    target = (demand + _OFFSET) ** member.power
    level = smoothed(np.nan_to_num(demand, nan=1.0), 48) + 0.05
    # The variance of demand is taken to grow with its level; the root changes that by its slope squared.
    weight = level ** (1 - 2 * member.power)
    x, y = design.x, _whiten(target, design.usable)
    slopes = rolling_ridge(
        origins, design.whitened, y, weight * design.usable, design.penalty, member.half_life_days
    )
    recent = _RECENT_DAYS * DAY_H
    fitted = np.full((len(slopes), recent + origins.leads), np.nan)
    for row, start, slope in zip(fitted, origins.starts, slopes, strict=True):
        row[max(0, recent - start) :] = x[max(0, start - recent) : start + origins.leads] @ slope
    past, ahead = fitted[:, :recent], fitted[:, recent:]
    features, prior = _error_features(origins.behind(target, recent) - past, origins.leads)
    trust = np.sqrt(weight[origins.starts - 1])[:, None]
    missed = trust * (origins.ahead(target) - ahead)
    gains = learn_coefficients(features * trust[..., None], missed, prior, prior_days=10, half_life_days=90)
    corrected = ahead + np.einsum("olf,of->ol", features, gains)
    return np.maximum(corrected, 0) ** (1 / member.power) - _OFFSET


def _design(blocks: Blocks, demand: Floats) -> Design:
    x = np.hstack([columns for columns, _ in blocks])
    penalty = np.concatenate([np.full(columns.shape[1], penalty) for columns, penalty in blocks])
    usable = np.isfinite(demand + x.sum(axis=1))
    return Design(x, _whiten(x, usable), usable, penalty)


def _whiten(values: Floats, usable: NDArray[np.bool_]) -> Floats:
    """Take most of the last hours' mean from each row, or slow drifts would pass for effects of weather."""
    whitened, kept = np.zeros(values.shape), values[usable]
    if len(kept):
        lately = smoothed(np.concatenate([kept[:DAY_H].mean(axis=0, keepdims=True), kept[:-1]]), 5)
        lately *= 0.75
        kept -= lately
        whitened[usable] = kept
    return whitened


def _error_features(errors: Floats, leads: int) -> tuple[Floats, Floats]:
    """What the last two weeks' errors say of each hour ahead, and the gains to start from."""
    lead = np.arange(leads)
    by_day, by_week = errors.reshape(len(errors), -1, DAY_H), errors.reshape(len(errors), -1, WEEK_H)
    days, fading = mean_known(by_day, 2), decay(_RECENT_DAYS, 4)
    shapes = by_day - days[..., None]
    week = mean_known(days, 1, 0, fading)[:, None]
    day = np.where(np.isfinite(days[:, -1:]), days[:, -1:], week)
    usual_shape = mean_known(shapes, 1, 0, fading[:, None])
    weekly_shape = mean_known(by_week - mean_known(by_week, 2)[..., None], 1, 0)
    hour = np.nan_to_num(errors[:, -1:] - day - usual_shape[:, -1:] / 2)
    evening = np.nan_to_num(mean_known(errors[:, -DAY_H:], 1, weights=decay(DAY_H, 4))[:, None] - day)
    terms = [
        (hour * np.exp(-lead / 3), 0.5),
        (hour * np.exp(-lead / 12), 0.3),
        (evening * np.exp(-lead / 36), 0.4),
        ((day - week) * np.exp(-lead / 24), 0.45),
        (day - week, 0.3),
        (week, 0.75),
        (day * np.exp(-lead / 24), 0.2),
        (np.nan_to_num(shapes[:, -1])[:, lead % DAY_H] * np.exp(-lead / 36), 0.25),
        (usual_shape[:, lead % DAY_H], 0.4),
        (weekly_shape[:, lead % WEEK_H], 0.1),
    ]
    columns = np.broadcast_arrays(*(column for column, _ in terms))
    return np.stack(columns, axis=2), np.array([gain for _, gain in terms])


def _shares(forecasts: Floats, actual: Rolled, prior: Floats) -> Floats:
    """At each origin, the shares (none negative, summing to 1) that would have erred least so far."""
    grams, mass = matured_grams(forecasts - actual[..., None], half_life_days=45)
    shares = np.tile(prior, (len(grams), 1))
    for k in np.flatnonzero(mass):
        errors = grams[k] / mass[k]
        # The pull towards the prior is worth a day and a half of forecasts as good as the best.
        pull = 1.5 * actual.shape[1] / mass[k] * errors.diagonal().min() + 1e-9 * errors.trace() + 1e-18
        apart = np.eye(len(prior)) - prior[:, None]
        cost = errors + pull * (apart.T @ apart + 1e-6 * np.eye(len(prior)))
        root = np.linalg.cholesky(cost / cost.trace()).T
        # Minimising s'Cs + (sum(s) - 1)^2 over s >= 0 gives the constrained optimum up to its scale.
        best = scipy.optimize.nnls(np.vstack([root, np.ones(len(prior))]), np.r_[np.zeros(len(prior)), 1])[0]
        shares[k] = best / best.sum()
    return shares
