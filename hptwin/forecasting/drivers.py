"""What drivers such as wind and sun say of the price together, where their effects bend and interact."""

import numpy as np

from hptwin.forecasting.rolling import DAY_H, Origins, Rolled, decay, mean_known, rolling_ridge
from hptwin.plant.curves import Floats

_HALF_LIFE_DAYS = 60
_PENALTY_HOURS = 30.0
#: A driver is used for the hours ahead only if it is known for this share of them.
_COVER = 0.5
#: The days over which the regression's miss counts as the present level of prices.
_LEVEL_DAYS = 14


def explained_terms(
    origins: Origins, prices: Floats, usual: Rolled, drivers: list[Floats], hour: np.ndarray
) -> list[tuple[Rolled, float]]:
    """Terms for a forecast of `prices` less `usual`, with gains to start from.

    At each origin, a regression on the hours before it gives the prices that the drivers explain. What it
    has lately missed, such as a change in the price of gas, is taken to last.
    """
    ahead = [values for values in drivers if np.isfinite(values[origins.known :]).mean() > _COVER]
    if not ahead:
        return []
    raw = np.column_stack(ahead)
    given = np.isfinite(raw).mean(axis=1) > _COVER
    scaled = np.nan_to_num((raw - np.nanmean(raw, axis=0)) / np.maximum(np.nanstd(raw, axis=0), 1e-9))
    plain = np.column_stack([scaled.clip(-4, 4), np.eye(DAY_H)[hour]])
    weight, y = (given & np.isfinite(prices)).astype(float), np.nan_to_num(prices)

    def fitted(x: Floats) -> Floats:
        return rolling_ridge(origins, x, y, weight, np.full(x.shape[1], _PENALTY_HOURS), _HALF_LIFE_DAYS)

    # The drivers' joint pull is like a residual load, to which the price answers along a bent supply curve.
    pull = plain @ fitted(plain)[-1]
    knots = np.quantile(pull[: origins.known], [0.05, 0.15, 0.3, 0.5, 0.7, 0.9])
    bends = [np.abs(scaled).clip(0, 4), 3 * (pull[:, None] - knots).clip(0), np.ones((len(y), 1))]
    x = np.column_stack([plain, *bends])
    slopes, lead, behind = fitted(x), np.arange(origins.leads), _LEVEL_DAYS * DAY_H
    places = origins.starts[:, None] + np.arange(-behind, origins.leads)
    explained = np.array([x[rows] @ slope for rows, slope in zip(places.clip(0), slopes, strict=True)])
    explained[~given[places.clip(0)]] = np.nan
    miss = (origins.behind(prices, behind) - explained[:, :behind]).reshape(-1, _LEVEL_DAYS, DAY_H)
    by_hour = mean_known(miss, 1, 0, decay(_LEVEL_DAYS, 5)[:, None])
    last = mean_known(miss[:, -1] - by_hour, 1, 0, decay(DAY_H, 8))[:, None]
    reached = given[origins.known :]
    return [
        (np.nan_to_num(explained[:, behind:] + by_hour[:, lead % DAY_H] - usual) * reached, 0.8),
        (last * np.exp(-lead / 36) * reached, 0.3),
    ]
