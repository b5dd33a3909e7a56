"""Spikes and dropouts among the newest hours, on which a forecast leans the most."""

import numpy as np
from numpy.typing import NDArray

from hptwin.forecasting.rolling import DAY_H, WEEK_H
from hptwin.plant.curves import Floats

#: A departure that outlasts this is a change, and is followed.
LONGEST_BLIP_H = 2
_LOOK_BACK_H = 4 * WEEK_H
#: A blip is this many times the jump that one hour in a hundred exceeds, and this share of the demand.
_RARE, _LARGE = 2.0, 0.4


def blips(demand: Floats) -> NDArray[np.bool_]:
    """The hours of the last day that leap far from those before them, and are back or not yet confirmed."""
    found = np.zeros(len(demand), dtype=bool)
    hours = np.flatnonzero(np.isfinite(demand))
    values, first = demand[hours], max(0, len(hours) - DAY_H)
    earlier = values[max(0, first - _LOOK_BACK_H) : first]
    if len(earlier) < 2 * DAY_H:
        return found
    least = max(_RARE * np.quantile(np.abs(np.diff(earlier)), 0.99), _LARGE * earlier[-WEEK_H:].mean())
    for k in np.flatnonzero(np.abs(np.diff(values[first - 1 :])) > least) + first:
        before = np.median(values[k - 3 : k])
        away = np.abs(values[k : k + LONGEST_BLIP_H + 1] - before) > least / 2
        length = int(np.argmin(np.r_[away, False]))
        is_jump = hours[k] - hours[k - 1] <= LONGEST_BLIP_H and not found[hours[k - 1]]
        if is_jump and length <= LONGEST_BLIP_H and not _is_habit(demand, hours[k], values[k] - before):
            found[hours[k : k + length]] = True
    return found


def _is_habit(demand: Floats, hour: int, leap: float) -> bool:
    """Whether demand leapt the same way at this hour a week ago, as a weekly batch does."""
    then = hour - WEEK_H
    return bool(then > 0 and (demand[then] - demand[then - 1]) / (leap or np.nan) > 0.5)
