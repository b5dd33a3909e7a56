"""A table's rows as intervals, by how its source stamps them."""

from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.plant.data.sources import Layout
from hptwin.plant.intervals import JITTER, Intervals, lengths, micros, us
from hptwin.sources.table import Table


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
    return found if longest is None else np.where(found > JITTER * us(longest), us(longest), found)


def starts_of(table: Table, layout: Layout) -> pd.Index:
    """The index of a table, moved to the starts of its intervals."""
    if not table.stamped_at_end:
        return table.frame.index
    shift = _lengths(-micros(table.frame.index)[::-1], layout)[::-1]
    return (table.frame.index - pd.to_timedelta(shift, unit="us")).rename("time")
