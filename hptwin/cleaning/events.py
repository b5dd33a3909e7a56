"""Find the cleanings in a fouling history: sudden falls that last."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.grid import DAY

Period = tuple[pd.Timestamp, pd.Timestamp]
#: A fall must be at least this many kelvin of evaporation temperature at the rated heat.
SMALLEST_FALL_K = 0.3
_NEIGHBOURS = 5
#: A cleaning that the user dates this near to a fall is that fall.
_SAME = 2 * DAY


@dataclass(frozen=True)
class Cleaning:
    time: pd.Timestamp
    #: "found" in the data, "given" by the user, or "both".
    source: str
    #: None where the history does not reach that side of it.
    before_k_per_kw: float | None = None
    after_k_per_kw: float | None = None

    @property
    def removed_k_per_kw(self) -> float | None:
        if self.before_k_per_kw is None or self.after_k_per_kw is None:
            return None
        return self.before_k_per_kw - self.after_k_per_kw


def days_from(origin: pd.Timestamp, times: pd.Index) -> Floats:
    return ((pd.DatetimeIndex(times) - origin) / DAY).to_numpy(float)


def find_cleanings(
    history: pd.Series, heat_kw: float, stops: Sequence[Period] = (), given: Sequence[pd.Timestamp] = ()
) -> tuple[list[Cleaning], pd.Series]:
    """The cleanings, and the history without its outliers and the points that straddle a cleaning.

    A cleaning is timed by the longest of the unit's `stops` during the fall.
    """
    cleanings, keep = [], np.ones(len(history), dtype=bool)
    times = pd.DatetimeIndex(history.index)
    if len(history) >= 4:
        days, values = days_from(times[0], times), history.to_numpy(float)
        rate = max(0.0, float(np.median(np.diff(values) / np.diff(days))))
        level = values - rate * np.r_[0, np.cumsum(np.minimum(np.diff(days), 3))]
        scatter = 1.48 * float(np.median(np.abs(np.diff(level))))
        least = max(4 * scatter, SMALLEST_FALL_K / heat_kw, 0.15 * np.ptp(np.quantile(values, [0.05, 0.95])))
        for before, after in _falls(level, values, least):
            keep[before + 1 : after] = False
            cleanings.append(Cleaning(_moment(times[before], times[after], stops), "found"))
        for time in given:
            cleanings = _with_given(cleanings, time, times)
        cycle = np.searchsorted(
            days_from(times[0], pd.DatetimeIndex([c.time for c in cleanings], tz="UTC")), days
        )
        usual = (
            pd.Series(level)
            .groupby(cycle)
            .transform(lambda v: v.rolling(7, center=True, min_periods=1).median())
        )
        keep &= np.abs(level - usual.to_numpy()) < least
    else:
        cleanings = [Cleaning(time, "given") for time in sorted(set(given))]
    return cleanings, history[keep]


def _falls(level: Floats, values: Floats, least: float) -> list[tuple[int, int]]:
    """The last point before and the first after each lasting fall. A day's fit may mix the two states."""
    steps = -np.diff(values)
    falls, free = [], np.ones(len(steps), dtype=bool)
    for step in np.argsort(-steps):
        if not free[step] or steps[step] < least / 2:
            continue
        first = step - int(step > 0 and free[step - 1] and steps[step - 1] > least / 4)
        last = step + 1 + int(step + 1 < len(steps) and free[step + 1] and steps[step + 1] > least / 4)
        before, after = level[max(0, first + 1 - _NEIGHBOURS) : first + 1], level[last : last + _NEIGHBOURS]
        lasting = min(values[first] - values[last], np.median(before) - np.median(after))
        # One or two points at the end might be a bad day, so they must fall further to count.
        if len(before) >= 3 and lasting > least * (1 if len(after) >= 3 else 2):
            falls.append((int(first), int(last)))
            free[max(0, first - 2) : last + 2] = False
    return sorted(falls)


def _moment(before: pd.Timestamp, after: pd.Timestamp, stops: Sequence[Period]) -> pd.Timestamp:
    within = [(max(start, before), min(end, after)) for start, end in stops if start < after and end > before]
    start, end = max(within, key=lambda stop: stop[1] - stop[0], default=(before, after))
    return (start + (end - start) / 2).round("min")


def _with_given(cleanings: list[Cleaning], time: pd.Timestamp, times: pd.DatetimeIndex) -> list[Cleaning]:
    for i, found in enumerate(cleanings):
        same_gap = times.searchsorted(found.time) == times.searchsorted(time) and found.source == "found"
        if same_gap or abs(found.time - time) <= _SAME:
            source = "given" if found.source == "given" else "both"
            # Where the two disagree on which points are clean, the data knows better than the diary.
            return [*cleanings[:i], Cleaning(time if same_gap else found.time, source), *cleanings[i + 1 :]]
    return sorted([*cleanings, Cleaning(time, "given")], key=lambda cleaning: cleaning.time)
