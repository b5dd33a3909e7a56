"""Local clock readings as UTC, across clock changes."""

from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.grid import DAY, HOUR
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.stamps import NAT, Stamps

_MEND = 'Set timezone to the zone of the stamps, such as "UTC" or "Europe/Copenhagen" (--timezone).'


def in_utc(
    cells: Cells,
    stamps: Stamps,
    series: np.ndarray,
    values: dict[str, np.ndarray],
    given: str | None,
    default: str | None,
) -> tuple[np.ndarray, str | None]:
    """Each row's instant, and the zone if it had to be assumed. The file's own zone comes before `given`."""
    offset = stamps.offset
    if cells.utc_offset_s is not None:
        offset = np.where(np.isnan(offset), cells.utc_offset_s, offset)
    utc, naive = stamps.clock - np.nan_to_num(offset).astype("m8[s]"), np.isnan(offset)
    if not naive.any():
        return utc, None
    clock, stated = np.where(naive, stamps.clock, NAT), cells.timezone or given
    zone = stated or default or "UTC"
    if cells.timezone and cells.publisher and (given or default) != zone:
        cells.notes.append(f"{cells.where}: is a file of {cells.publisher}, whose stamps are in {zone}.")
    elif not stated and default:
        cells.notes.append(f"{cells.where}: the stamps name no time zone, so they are taken as {zone}.")
    elif not stated:
        _check_not_local(cells, clock, series)
    elapsed = np.timedelta64(0, "us") if stamps.elapsed is None else stamps.elapsed
    local = elapsed + _to_utc(
        cells, clock - elapsed, zone, series, lambda rows: np.array([v[rows] for v in values.values()]).T
    )
    if stamps.elapsed is not None:
        _refuse_long_day(cells, clock - elapsed, local, np.flatnonzero(elapsed.astype(int) > 0), zone)
    return np.where(naive, local, utc), None if stated else zone


def _refuse_long_day(cells: Cells, days: np.ndarray, utc: np.ndarray, rows: np.ndarray, zone: str) -> None:
    """An hour 25 shows that the clock goes back on that day."""
    over = rows[utc[rows] >= _localise(days[rows] + np.timedelta64(1, "D"), zone, "NaT")]
    if len(over):
        day = days[over[0]].item()
        raise cells.fault(over[0], f"{day:%Y-%m-%d} has more hours than that day has in {zone}. {_MEND}")


def _to_utc(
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


def _check_not_local(cells: Cells, clock: np.ndarray, series: np.ndarray) -> None:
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
