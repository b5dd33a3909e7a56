"""Local clock readings as UTC, across clock changes."""

from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.grid import DAY, HOUR
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.stamps import NAT

_MEND = (
    "Set timezone to the zone of the stamps, "
    'such as "UTC" or "Europe/Copenhagen" (--timezone for hptwin read).'
)


def to_utc(
    cells: Cells, clock: np.ndarray, zone: str, series: np.ndarray, values: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`series` numbers each row's tag, and `values` gives rows' numbers. NaT for an empty, skipped hour."""
    if zone == "UTC":
        return clock
    utc = _localise(clock, zone, "NaT")
    rows = np.flatnonzero(np.isnat(utc) & ~np.isnat(clock))
    summer, winter = (_localise(clock[rows], zone, np.full(len(rows), first)) for first in (True, False))
    early, late = np.minimum(summer, winter), np.maximum(summer, winter)
    skipped = rows[np.isnat(early)]
    if (used := skipped[~np.isnan(values(skipped)).all(axis=1)]).size:
        raise _skipped_hour(cells, used[0], clock[used[0]].item(), zone)
    steps = np.diff(clock[~np.isnat(clock)]).astype(int)
    forward = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    repeated = pd.DataFrame({"series": series[rows], "day": clock[rows].astype("M8[D]")})[~np.isnat(early)]
    for _, group in repeated.groupby(["series", "day"]):
        part = group.index.to_numpy()[::forward]
        second = _second_pass(clock[rows[part]], values(rows[part]))
        utc[rows[part]] = np.where(second, late[part], early[part])
        if not {0, len(clock) - 1} & {*rows[part]} or second.any():
            _remark(
                cells,
                zone,
                clock[rows[part[0]]],
                clock[series == series[rows[part[0]]]],
                twice=bool(second.any()),
            )
    return utc


def _skipped_hour(cells: Cells, row: int, stamp: datetime, zone: str) -> InputError:
    before = ZoneInfo(zone).utcoffset(stamp - DAY) or timedelta(0)
    hours, rest = divmod(before, HOUR)
    fixed = "" if rest else f' For a logger that stays on winter time, it is "Etc/GMT{-hours:+}".'
    problem = f"{stamp:%Y-%m-%d %H:%M} does not exist in {zone}, where the clock skips that hour."
    return cells.fault(row, " ".join([f"{problem} {_MEND}{fixed}", *cells.warnings]))


def _remark(cells: Cells, zone: str, night: np.datetime64, clock: np.ndarray, *, twice: bool) -> None:
    """Say so where the order of the rows could not tell the two passes of an hour apart."""
    hour = f"{cells.where}: the hour that {zone} repeats on {night.item():%Y-%m-%d}"
    steps = np.diff(clock[~np.isnat(clock)]).astype(int)
    if not twice:
        text = f"{hour} is there only once. It is taken as the first of the two."
    elif min((steps > 0).sum(), (steps < 0).sum()) > max(3, len(steps) / 10):
        text = f"{hour} may have its two passes exchanged, as the rows are out of order."
    else:
        return
    if text not in cells.notes:
        cells.notes.append(text)


def _localise(clock: np.ndarray, zone: str, ambiguous: object) -> np.ndarray:
    local = pd.DatetimeIndex(clock).tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT")  # type: ignore[arg-type]
    return np.array(local.tz_convert(None), dtype="M8[us]") if len(clock) else np.full(0, NAT)


def _second_pass(clock: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which rows of a repeated hour, oldest first, were logged after the clock went back."""
    back = np.flatnonzero(np.diff(clock).astype(int) < 0)
    if len(back) in (1, 3):  # three, if the night was pasted in twice
        return np.searchsorted(back, np.arange(len(clock))) % 2 == 1
    # Hourly, sorted or copied rows: a stamp's first row and its copies are the first pass. If every row
    # of the stamp is the same, both passes had that value.
    second = np.zeros(len(clock), dtype=bool)
    for stamp in np.unique(clock):
        rows = np.flatnonzero(clock == stamp)
        other = ~np.isclose(values[rows], values[rows[0]], rtol=0, atol=0, equal_nan=True).all(axis=1)
        second[rows] = other if other.any() else np.arange(len(rows)) > 0
    return second


def check_not_local(cells: Cells, clock: np.ndarray, series: np.ndarray) -> None:
    """With no zone given, stamps are taken as UTC, unless they show a clock going back."""
    index = pd.DatetimeIndex(clock)
    rows = np.flatnonzero((index.day_of_week == 6) & (index.hour <= 4) & np.isin(index.month, (4, 10, 11)))
    night = pd.DataFrame({"series": series[rows], "clock": clock[rows]}, index=rows)
    twice = night[night.duplicated()]
    for day, group in twice.groupby(twice["clock"].dt.date):
        changes = day.day > 24 if day.month == 10 else day.day <= 7
        if changes and group["clock"].dt.hour.nunique() == 1:
            raise cells.fault(
                group.index[0],
                f"{group['clock'].iloc[0]:%Y-%m-%d %H:%M} comes twice, "
                f"as in local time when the clock goes back. {_MEND}",
            )
    cells.warnings.append(f"{cells.where}: the stamps name no time zone, so they are taken as UTC. {_MEND}")
