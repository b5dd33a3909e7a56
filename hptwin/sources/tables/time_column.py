"""Which column holds the time, and what its name says about it."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.names import bare, first_of, fold
from hptwin.sources.tables.cells import Cells, is_text
from hptwin.sources.tables.stamps import Stamps, looks_like_stamp, read_stamps

_NAMES = (
    "time", "timestamp", "datetime", "tstamp", "ts", "timestring", "observed", "tid", "tidspunkt", "zeit",
    "zeitstempel", "start", "from", "date", "dato", "datum",
)  # fmt: skip
_TIMELY = re.compile(r"time|stamp|date|dato|datum|epoch|unix|^tid|zeit|utc|^ts$|^t$|^mtu|^hourdk|^column1$")
_ENDS = re.compile(r"^(interval|period|time|hour)?(end|ending|to|stop)(time|date)?(utc)?$")
#: As ENTSO-E and Energinet name them. Their "CET" follows summer time.
_ZONES = (
    (r"(utc|gmt)(?!\s*[-+]\s*0*[1-9])", "UTC"),
    (r"(?<![a-z])(ces?t|mes?z)\b", "Europe/Brussels"),
    (r"(?<![a-z])ees?t\b", "Europe/Helsinki"),
    (r"\(wet\b", "Europe/Lisbon"),
    (r"^(hour|time|minutes\d+)_?dk$", "Europe/Copenhagen"),
)


def _head(column: Any) -> list[str]:
    return [cell.strip() for cell in pc.drop_null(column[:300])[:40].to_pylist() if cell.strip()]


def _holds_stamps(column: Any) -> bool:
    if not is_text(column):
        return bool(pa.types.is_timestamp(column.type) or pa.types.is_date(column.type))
    head = _head(column)
    return sum(map(looks_like_stamp, head)) >= max(1, len(head) / 2)


def take_time(cells: Cells, layout: Layout) -> tuple[Stamps, bool]:
    """Remove the time columns, and the rows that have no time. Also says if the stamps are named as ends."""
    dated = [name for name, column in cells.columns.items() if _holds_stamps(column)]
    name = cells.find(layout.time_column) if layout.time_column else _choose(cells, dated)
    if name in dated:
        _join_time_of_day(cells, name)
    _declare_zone(cells, name)
    order = layout.date_order or ("dmy" if name.startswith("mtu") and _slashed_ranges(cells, name) else None)
    stamps = read_stamps(cells, name, order)
    stamps = stamps[_drop_untimed(cells, name, ~np.isnat(stamps.clock))]
    twins = [other for other in cells.columns if fold(other) in ("timems", "hourdk", "timedk")]
    for other in {name, *dated, *twins}:
        del cells.columns[other]
    return stamps, bool(_ENDS.match(bare(name)))


def _slashed_ranges(cells: Cells, name: str) -> bool:
    return is_text(cells.columns[name]) and any(" - " in cell for cell in _head(cells.columns[name]))


def _choose(cells: Cells, dated: list[str]) -> str:
    starts = [name for name in dated if not _ENDS.match(bare(name))] or dated
    if starts:
        in_utc = [name for name in starts if "utc" in name]
        return in_utc[0] if in_utc else first_of(starts, _NAMES) or starts[0]
    counted = [name for name in cells.columns if _TIMELY.search(bare(name))]
    if not counted:
        raise InputError(
            f"{cells.where}: no column holds dates and times. "
            f"Its columns are {', '.join(list(cells.columns)[:12])}. "
            "Set time_column (--time-column for hptwin read), or export times such as 2026-01-14T23:00Z."
        )
    return next((name for name in counted if "utc" in name), None) or first_of(counted, _NAMES) or counted[0]


def _declare_zone(cells: Cells, name: str) -> None:
    label = f"{name} {cells.units.get(name, '')}".strip().lower()
    if fixed := re.search(r"(?:utc|gmt)\s*([-+])\s*(\d\d?):?(\d\d)?", label):
        cells.utc_offset_s = int(f"{fixed[1]}1") * (3600 * int(fixed[2]) + 60 * int(fixed[3] or 0))
    cells.timezone = next((zone for pattern, zone in _ZONES if re.search(pattern, label)), cells.timezone)


def _join_time_of_day(cells: Cells, name: str) -> None:
    """Join a column of dates with the column that holds the time of day, or the hour's number."""
    dates = pc.cast(cells.columns[name], pa.string())
    dates = pc.replace_substring_regex(dates, r"[T ]00:00:00(\.0+)?$", "") if _all_midnight(dates) else None
    for other, column in cells.columns.items() if dates is not None else ():
        text = pc.cast(column, pa.string())
        head = _head(text)
        if sum(bool(re.match(r"\d\d?:\d\d", cell)) for cell in head) <= len(head) / 2:
            if bare(other) not in ("hour", "time", "tid", "kl", "stunde", "hourending") or other == name:
                continue
            text = _from_hour_numbers(cells, other, text)
        cells.columns[name] = pc.binary_join_element_wise(dates, text, " ")
        cells.units[name] = f"{cells.units.get(name, '')} {other}"  # either name may give the zone
        del cells.columns[other]
        return


def _all_midnight(dates: Any) -> bool:
    return not any(re.search(r"\d:\d", re.sub(r"[T ]00:00:00(\.0+)?$", "", cell)) for cell in _head(dates))


def _from_hour_numbers(cells: Cells, name: str, text: Any) -> Any:
    codes, labels = cells.labels(name)
    numbers = {int(label) for label in labels if label.isdecimal()}
    if not numbers:
        return pc.replace_substring_regex(text, r"^(\d\d?)\W+\d\d?$", r"\1")  # "00 - 01"
    if (0 in numbers) == (24 in numbers):
        raise InputError(
            f'{cells.where}: "{name}" does not show whether its hours count from 0 or from 1. '
            "Write them as times of day, such as 00:00."
        )
    first = 0 if 0 in numbers else 1
    return pa.array([f"{int(label) - first}:00" if label.isdecimal() else None for label in labels]).take(
        codes
    )


def _drop_untimed(cells: Cells, name: str, timed: np.ndarray) -> np.ndarray:
    """Blank rows, footers and repeated headers go quietly. A row of data with no time gets a warning."""
    if timed.all():
        return timed
    rows = np.flatnonzero(~timed)
    texts = {
        key: pc.cast(column.take(rows), pa.string()).to_pylist() for key, column in cells.columns.items()
    }
    damaged, last = [], np.flatnonzero(timed).max(initial=-1)
    for k, row in enumerate(rows.tolist()):
        line = {key: (column[k] or "").strip() for key, column in texts.items()}
        if fold(line[name]) == fold(name) and any(fold(v) != fold(key) for key, v in line.items() if v):
            if row < last:
                cells.warnings.append(
                    f"{cells.where}: a second table starts on line {cells.lines[row]}. It is left out."
                )
            timed[row:] = False
            break
        remark = next(iter(line.values())).startswith(("#", "$RT_")) or fold(line[name]) == fold(name)
        if not remark and any(line.values()) and (row < last or last < 0 or re.match(r"\d", line[name])):
            damaged.append(row)
    if damaged:
        problem = f'"{cells.text(name, damaged[0])}" in "{name}" is not a time'
        if len(damaged) > max(2, 0.1 * len(timed)) or last < 0:
            raise cells.fault(
                damaged[0], f"{problem}. Export times such as 2026-01-14T23:00Z, or set time_column."
            )
        others = f" So are {len(damaged) - 1} more like it." if len(damaged) > 1 else ""
        cells.warnings.append(f"{cells.fault(damaged[0], problem)}, so the row is left out.{others}")
    cells.keep(timed)
    return timed
