"""Move series between steps. The models work on hours, whatever the step of the data or of the plan."""

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.intervals import MICROSECOND, Intervals, mean_on, micros

HOUR_S = 3600.0
HOUR = pd.Timedelta(hours=1)
_BLOCK = 16


def seconds(index: pd.Index) -> Floats:
    return micros(index) // 1000 / 1000


def instant(epoch_s: float) -> pd.Timestamp:
    return pd.Timestamp(round(epoch_s), unit="s", tz="UTC")


def step_of(index: pd.DatetimeIndex, otherwise: pd.Timedelta = HOUR) -> pd.Timedelta:
    if len(index) > 1:
        return index[1] - index[0]
    return pd.Timedelta(index.freq.nanos) if index.freq else otherwise


def spans(index: pd.Index) -> tuple[Floats, Floats]:
    """When each row starts and ends, in seconds. A row before a gap lasts no longer than the last did."""
    starts = seconds(index)
    if len(starts) < 2:
        return starts, starts + HOUR_S
    steps = np.diff(starts)
    lasts = np.minimum(np.r_[steps, steps[-1]], np.r_[steps[0], steps])
    return starts, starts + np.minimum(lasts, max(HOUR_S, np.median(steps)))


def known_at(series: pd.Series, at: pd.Timestamp) -> pd.Series:
    """The measurements whose interval has ended by `at`."""
    before = series.iloc[: series.index.searchsorted(at)]
    return before[spans(before.index)[1] <= at.timestamp()]


def step_means(series: pd.Series, index: pd.DatetimeIndex, step: pd.Timedelta, cover: float = 0.0) -> Floats:
    """The mean over time in each step of `index`; NaN unless values cover the share `cover` of it."""
    starts, ends = (np.round(edges * 1e6).astype(np.int64) for edges in spans(series.index))
    values = series.to_numpy(float)
    return mean_on(
        Intervals(starts, ends, values)[np.isfinite(values)], micros(index), step // MICROSECOND, cover
    )


def hours_between(start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    return pd.date_range(start.floor("h"), end.ceil("h"), freq="h", inclusive="left")


def spread(hourly: Floats, first: pd.Timestamp, index: pd.DatetimeIndex, smooth: bool) -> Floats:
    """Hourly values from `first` on, on the steps of `index`. A smooth curve keeps each hour's mean."""
    width = max(1, round(step_of(index).total_seconds() / 60))
    offsets = ((seconds(index) - first.timestamp()) // 60).astype(int)
    # Only the hours from the one before the first step on are cut into minutes.
    skipped = min(max(0, offsets[0] // 60 - 1), len(hourly) - 1)
    hourly, offsets = hourly[skipped:], offsets - 60 * skipped
    minutes = np.repeat(hourly[:, None], 60, axis=1)
    if smooth:
        centres = (np.arange(minutes.size) + 0.5) / 60 - 0.5
        line = np.interp(centres, np.arange(len(hourly)), hourly).reshape(minutes.shape)
        minutes += line - line.mean(axis=1, keepdims=True)
    return minutes.ravel().take(offsets[:, None] + np.arange(width), mode="clip").mean(axis=1)


def within_hours(series: pd.Series) -> pd.Series:
    """How far each value lies from its hour's mean."""
    return series - series.groupby(seconds(series.index) // HOUR_S).transform("mean")


def faded_sums(values: Floats, kept: float) -> Floats:
    """Each row plus the share `kept` of the sum before it. All values must be finite.

    It goes by blocks of rows, each one product of matrices. SciPy's filter takes several times as long, as
    its sums stick at subnormal numbers in a column of zeros, and its import takes longer than a forecast.
    """
    count, lags = len(values), np.arange(_BLOCK)
    blocks = np.zeros((-(-count // _BLOCK), _BLOCK, values[:1].size))
    blocks.reshape(-1, blocks.shape[2])[:count] = values.reshape(count, -1)
    fading = np.tril(kept ** np.abs(lags[:, None] - lags))
    if len(blocks) > 1:
        blocks[1:, 0] += kept * faded_sums(fading[-1] @ blocks[:-1], kept**_BLOCK)
    return (fading @ blocks).reshape(-1, *values.shape[1:])[:count]


def smoothed(values: Floats, hours: float) -> Floats:
    """A first-order lag along the first axis, such as a building's response to the air."""
    gain = 1 / (1 + hours)
    steps = gain * values
    steps[0] = values[0]
    return faded_sums(steps, 1 - gain)


def bridged(values: Floats) -> Floats:
    """Gaps filled by straight lines, and the ends held."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])
