"""How long each value lasts, and time-weighted means on a grid. Times are microseconds since 1970."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.plant.data.sources import Layout
from hptwin.sources.table import Table, micros

MICROSECOND = timedelta(microseconds=1)
HOUR_US = 3_600_000_000
#: A row's usual length is the median of this many spacings before it, or after it if that is longer.
_NEIGHBOURS = 7
#: A spacing up to this many times the usual one is a logger's jitter, not a gap.
_JITTER = 1.5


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


def moment(microseconds: int) -> pd.Timestamp:
    return pd.Timestamp(int(microseconds), unit="us", tz="UTC")


def lengths(stamps: np.ndarray) -> np.ndarray:
    """How long each row lasts: until the next, unless that is beyond a gap. The step may change."""
    gaps = np.diff(stamps)
    if not len(gaps):
        return np.full(len(stamps), HOUR_US)
    result = np.r_[gaps, gaps[-1]]
    # Only the last row, and one that is spaced wider than a neighbour, can be followed by a gap.
    wide = (gaps > _JITTER * np.r_[gaps[0], gaps[:-1]]) | (gaps > _JITTER * np.r_[gaps[1:], gaps[-1]])
    near = np.convolve(wide, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS] > 0
    rows = np.r_[np.flatnonzero(near), len(gaps)]
    padded = np.r_[np.full(_NEIGHBOURS, np.nan), gaps, np.full(_NEIGHBOURS + 2, np.nan)]
    windows = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS)
    before, after = _low_median(windows[rows]), _low_median(windows[rows + _NEIGHBOURS + 1])
    usual = np.fmax(before, after)
    usual = np.where(np.isnan(usual), result[rows], usual).astype(np.int64)
    result[rows] = np.where((result[rows] > _JITTER * usual) | (rows == len(gaps)), usual, result[rows])
    return result


def _low_median(windows: np.ndarray) -> np.ndarray:
    middle = np.maximum((~np.isnan(windows)).sum(axis=1) - 1, 0) // 2
    return np.sort(windows, axis=1)[np.arange(len(windows)), middle]


def to_intervals(
    table: Table,
    column: str,
    layout: Layout,
    known_until: pd.Timestamp | None = None,
    longest: timedelta | None = None,
) -> Intervals:
    """A column's rows that had ended by `known_until`, NaN if rejected. Nothing later affects them.

    Rows further apart than `longest` are taken to have gaps between them, unless the layout says otherwise.
    """
    stamps, values = micros(table.frame.index), table.frame[column].to_numpy(float)
    present = ~np.isnan(values)
    if len(table.rejected):  # a rejected value still shows the step, and ends a held value
        present |= np.isin(stamps, micros(table.rejected.index[table.rejected["column"] == column]))
    limit = np.iinfo(np.int64).max if known_until is None else us(known_until)
    present &= stamps <= limit if table.stamped_at_end else stamps < limit
    stamps, values = stamps[present], values[present]
    if layout.on_change:
        last = limit if known_until is not None else stamps[-1:] + lengths(stamps)[-1:]
        ends = np.minimum(np.r_[stamps[1:], last][: len(stamps)], stamps + us(layout.max_hold))
        found = Intervals(stamps, ends, values)
    elif table.stamped_at_end:
        found = Intervals(stamps - _lengths(-stamps[::-1], layout, longest)[::-1], stamps, values)
    else:
        found = Intervals(stamps, stamps + _lengths(stamps, layout, longest), values)
        while len(found) and found.end[-1] > limit:
            stamps, values = stamps[:-1], values[:-1]
            found = Intervals(stamps, stamps + _lengths(stamps, layout, longest), values)
    return found


def _lengths(stamps: np.ndarray, layout: Layout, longest: timedelta | None = None) -> np.ndarray:
    if layout.interval is not None:
        return np.minimum(us(layout.interval), np.r_[np.diff(stamps), us(layout.interval)][: len(stamps)])
    found = lengths(stamps)
    return found if longest is None else np.where(found > _JITTER * us(longest), us(longest), found)


def starts_of(table: Table, layout: Layout) -> pd.Index:
    """The index of a table, moved to the starts of its intervals."""
    if not table.stamped_at_end:
        return table.frame.index
    shift = _lengths(-micros(table.frame.index)[::-1], layout)[::-1]
    return (table.frame.index - pd.to_timedelta(shift, unit="us")).rename("time")


def mean_on(found: Intervals, starts: np.ndarray, step: int) -> np.ndarray:
    """The time-weighted mean over each of consecutive steps. NaN where values cover less than half of it."""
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
    return np.divide(total, covered, out=result, where=covered >= 0.5 - 1e-9)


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
