"""p10 and p90 from the errors of a method's own earlier forecasts, by lead time."""

from statistics import NormalDist

import numpy as np

from hptwin.forecasting.rolling import DAY_H, Rolled, decay, mean_known
from hptwin.forecasting.series import faded_sums
from hptwin.plant.curves import Floats

LOW, HIGH = 0.1, 0.9
Z90 = NormalDist().inv_cdf(HIGH)
#: Each group of lead times needs this many past forecasts before its own quantiles are trusted fully.
FEWEST_ORIGINS = 10
#: With no error to learn from, the standard error is taken as this share of the demand.
_BLIND = 0.15


def band(forecasts: Rolled, actual: Rolled) -> tuple[Floats, Floats]:
    """What to add to the last forecast for its p10 and p90."""
    leads = forecasts.shape[1]
    size = _error_size(forecasts, actual)
    errors = (actual - forecasts) / size
    centres, offsets = [], []
    for first, end in _lead_groups(leads):
        group = errors[:, first:end]
        seen = group[np.isfinite(group).any(axis=1)]
        wide = Z90 * _cautious_spread(errors, (first + end) / 2)
        offset = np.array([-wide, wide])
        if count := len(seen):
            known = np.isfinite(seen)
            weights = np.broadcast_to(decay(count, 45)[:, None], seen.shape)[known]
            # A day's errors move together, so a sample quantile is a little too narrow for the next day.
            tail = LOW - 0.005 - 0.4 / (count + 10)
            own = np.quantile(seen[known], [tail, 1 - tail], weights=weights, method="inverted_cdf")
            offset += min(1.0, count / (2 * FEWEST_ORIGINS)) * (own - offset)
        centres.append((first + end - 1) / 2)
        offsets.append(offset)
    low, high = (np.interp(np.arange(leads), centres, side) * size[-1] for side in np.array(offsets).T)
    return np.minimum(low, 0), np.maximum(high, 0)


def _lead_groups(leads: int) -> list[tuple[int, int]]:
    edges = [edge for edge in (0, 2, 6, 12, *range(DAY_H, leads, DAY_H)) if edge < leads]
    return list(zip(edges, [*edges[1:], leads], strict=True))


def _error_size(forecasts: Rolled, actual: Rolled) -> Rolled:
    """How large each error was to be expected: it follows the demand, and how the last weeks went."""
    typical = float(mean_known(np.r_[forecasts[-1], actual[:, :DAY_H].ravel()], 0, 0)) or 1e-9
    level = mean_known(forecasts, 1)[:, None]
    size = 0.5 * forecasts + 0.5 * level + 0.1 * typical
    daily = mean_known(np.abs(actual - forecasts)[:, :DAY_H] / size[:, :DAY_H], 1)
    before = np.r_[np.nan, daily[:-1]]
    total, count = faded_sums(np.column_stack([np.nan_to_num(before), np.isfinite(before)]), 0.5 ** (1 / 7)).T
    lately = (total + 3 * mean_known(daily, 0, _BLIND)) / (count + 3)
    return size * np.maximum(lately, 1e-6)[:, None]


def _cautious_spread(errors: Rolled, lead_h: float) -> float:
    """A standard error from all leads together, grown with the lead and widened for a short record."""
    growth = ((np.arange(errors.shape[1]) + 6) / 30) ** 0.25
    days = np.isfinite(errors).sum() / errors.shape[1]
    spread = np.sqrt(mean_known(((errors / growth) ** 2).ravel(), 0, 1.0))
    return float(spread * ((lead_h + 6) / 30) ** 0.25 * (1 + 0.3 / (1 + days)))
