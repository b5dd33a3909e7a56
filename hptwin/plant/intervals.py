"""How long each value lasts, and time-weighted means on a grid. Times are microseconds since 1970."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

MICROSECOND = timedelta(microseconds=1)
HOUR_US = 3_600_000_000
#: A row's usual length is the median of this many spacings before it, or after it if that is longer.
_NEIGHBOURS = 7
#: A spacing up to this many times the usual one is a logger's jitter, not a gap.
JITTER = 1.5


@dataclass(frozen=True)
class Intervals:
    """Values that each hold from a start to an end, in order and with no overlap."""

    start: np.ndarray
    end: np.ndarray
    value: np.ndarray

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: np.ndarray | slice) -> "Intervals":
        return Intervals(self.start[rows], self.end[rows], self.value[rows])

    def dropna(self) -> "Intervals":
        return self[~np.isnan(self.value)]

    def valued(self, value: np.ndarray) -> "Intervals":
        return replace(self, value=value)


def us(moment: pd.Timestamp | timedelta) -> int:
    return moment.value // 1000 if isinstance(moment, pd.Timestamp) else moment // MICROSECOND


def micros(index: pd.Index) -> np.ndarray:
    return pd.DatetimeIndex(index).as_unit("us").asi8


def moment(microseconds: int) -> pd.Timestamp:
    return pd.Timestamp(int(microseconds), unit="us", tz="UTC")


def lengths(stamps: np.ndarray) -> np.ndarray:
    """How long each row lasts: until the next, unless that is beyond a gap. The step may change."""
    gaps = np.diff(stamps)
    if not len(gaps):
        return np.full(len(stamps), HOUR_US)
    result = np.r_[gaps, gaps[-1]]
    # Only the last row, and one that is spaced wider than a neighbour, can be followed by a gap.
    wide = (gaps > JITTER * np.r_[gaps[0], gaps[:-1]]) | (gaps > JITTER * np.r_[gaps[1:], gaps[-1]])
    near = np.convolve(wide, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS] > 0
    rows = np.r_[np.flatnonzero(near), len(gaps)]
    padded = np.r_[np.full(_NEIGHBOURS, np.nan), gaps, np.full(_NEIGHBOURS + 2, np.nan)]
    windows = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS)
    before, after = _low_median(windows[rows]), _low_median(windows[rows + _NEIGHBOURS + 1])
    usual = np.fmax(before, after)
    usual = np.where(np.isnan(usual), result[rows], usual).astype(np.int64)
    result[rows] = np.where((result[rows] > JITTER * usual) | (rows == len(gaps)), usual, result[rows])
    return result


def _low_median(windows: np.ndarray) -> np.ndarray:
    middle = np.maximum((~np.isnan(windows)).sum(axis=1) - 1, 0) // 2
    return np.sort(windows, axis=1)[np.arange(len(windows)), middle]


def mean_on(found: Intervals, starts: np.ndarray, step: int, cover: float = 0.5) -> np.ndarray:
    """The time-weighted mean over each of consecutive steps. NaN where values cover under `cover` of it."""
    result = np.full(len(starts), np.nan)
    if not len(starts):
        return result
    found = found[(found.end > starts[0]) & (found.start < starts[-1] + step)]
    start, end = np.maximum(found.start - starts[0], 0), np.minimum(found.end - starts[0], len(starts) * step)
    first = start // step
    pieces = (end - 1) // step - first + 1
    row = np.repeat(np.arange(len(found)), pieces)
    slot = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    weight = (np.minimum(end[row], (slot + 1) * step) - np.maximum(start[row], slot * step)) / step
    covered = np.bincount(slot, weight, len(starts))
    total = np.bincount(slot, weight * found.value[row], len(starts))
    return np.divide(total, covered, out=result, where=covered >= max(cover - 1e-9, 1e-12))


def value_at(found: Intervals, times: np.ndarray) -> np.ndarray:
    if not len(found):
        return np.full(len(times), np.nan)
    row = np.maximum(np.searchsorted(found.start, times, side="right") - 1, 0)
    return np.where((found.start[row] <= times) & (times < found.end[row]), found.value[row], np.nan)


def align(parts: list[Intervals]) -> tuple[Intervals, np.ndarray]:
    """The pieces of time in which no part changes, and a column of values for each part."""
    edges = np.unique(np.concatenate([edge for part in parts for edge in (part.start, part.end)]))
    values = np.column_stack([value_at(part, edges[:-1]) for part in parts])
    return Intervals(edges[:-1], edges[1:], values[:, 0]), values


def runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each stretch of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return edges[::2], edges[1::2]


def fill_short_gaps(values: np.ndarray, most_steps: int) -> np.ndarray:
    """Draw a line across each gap of up to `most_steps` that has a value on both sides."""
    filled = values.copy()
    for first, last in zip(*runs(np.isnan(values)), strict=True):
        if first > 0 and last < len(values) and last - first <= most_steps:
            filled[first:last] = np.linspace(values[first - 1], values[last], last - first + 2)[1:-1]
    return filled
