"""Which column holds the time, and what its name says about it."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.names import bare, first_of, fold, is_end
from hptwin.sources.tables.cells import Cells, is_text
from hptwin.sources.tables.stamps import Stamps, counted, looks_like_stamp, read_stamps
from hptwin.sources.tables.time_parts import (
    add_time_of_day,
    find_time_of_day,
    holds_clocks,
    holds_days,
    join_date,
    take_zone_column,
)

_NAMES = (
    "time", "timestamp", "datetime", "tstamp", "ts", "timestring", "observed", "tid", "tidspunkt", "zeit",
    "zeitstempel", "start", "from", "date", "dato", "datum",
)  # fmt: skip
_TIMELY = re.compile(
    r"time|stamp|date|dato|datum|^data$|fecha|yyyymmdd|epoch|unix|^tid|zeit|utc|^ts$|^t$|^mtu|^hourdk|^column1$"
)
#: As time columns name them. The "CET" of ENTSO-E and Nord Pool follows summer time.
_ZONES = (
    (r"(utc|gmt)(?!\s*[-+]\s*0*[1-9])", "UTC"),
    (r"(norsk|svensk|dansk)[ _]normaltid|norwegian[ _]mean[ _]time", "Etc/GMT-1"),
    (r"svensk[ _]sommartid", "Etc/GMT-2"),
    (r"(?<![a-z])(ces?t|mes?z)\b", "Europe/Brussels"),
    (r"(?<![a-z])ees?t\b", "Europe/Helsinki"),
    (r"\(wet\b", "Europe/Lisbon"),
    (r"^(hour|time|minutes\d+)_?dk$", "Europe/Copenhagen"),
)


def _holds_stamps(cells: Cells, name: str) -> bool:
    column = cells.columns[name]
    if not is_text(column):
        return bool(pa.types.is_timestamp(column.type) or pa.types.is_date(column.type))
    head = cells.head(name)
    return sum(map(looks_like_stamp, head)) >= max(1, len(head) / 2)


def _holds_counts(cells: Cells, name: str) -> bool:
    """Whether a column with a time's name holds numbers such as Unix times."""
    head = cells.head(name) if _TIMELY.search(bare(name)) else []
    numbers = [
        float(cell.replace(",", ".")) for cell in head if re.fullmatch(r"\d+([.,]\d+)?(e\+?\d+)?", cell)
    ]
    return len(numbers) > len(head) / 2 and not np.isnat(counted(np.array(numbers)).clock).all()


def time_columns(cells: Cells) -> list[str]:
    """The columns that hold dates or times. Numbers count only where none is spelled out."""
    return [name for name in cells.columns if _holds_stamps(cells, name)] or [
        name for name in cells.columns if _holds_counts(cells, name)
    ]


def take_time(cells: Cells, layout: Layout) -> Stamps:
    """Remove the time columns, and the rows that have no time."""
    timed = time_columns(cells)
    name = cells.find(layout.time_column) if layout.time_column else _choose(cells, timed)
    part = find_time_of_day(cells, name) if holds_days(cells, name) else None
    _declare_zone(cells, " ".join(filter(None, (name, cells.units.get(name), part))))
    is_portal = name.startswith("mtu") and any(" - " in cell for cell in cells.head(name))
    stamps = read_stamps(
        cells, name, layout.date_order or ("dmy" if is_portal else None), within_day=bool(part)
    )
    shown = name
    if part:
        days, stamps = stamps, add_time_of_day(cells, stamps, part, layout)
        shown = part if np.isnat(stamps.clock).sum() > 2 * np.isnat(days.clock).sum() else name
    if is_end(name) and not stamps.side:
        stamps = replace(stamps, side="end")
    stamps = take_zone_column(cells, stamps)
    stamps = stamps[_drop_untimed(cells, shown, ~np.isnat(stamps.clock))]
    for other in list(cells.columns):
        is_twin = (
            fold(other) in ("timems", "hourdk", "timedk") or is_end(other) and holds_clocks(cells, other)
        )
        if other in (name, part) or is_twin or other in timed and _holds_stamps(cells, other):
            del cells.columns[other]
    return stamps


def _choose(cells: Cells, timed: list[str]) -> str:
    if not timed and (joined := join_date(cells)):
        return joined
    timed = timed or [name for name in cells.columns if _TIMELY.search(bare(name))]
    if not (options := [name for name in timed if not is_end(name)] or timed):
        raise InputError(
            f"{cells.where}: no column holds dates and times. "
            f"Its columns are {', '.join(list(cells.columns)[:12])}. "
            "Set time_column (--time-column), or export times such as 2026-01-14T23:00Z."
        )
    if len(options) > 1:  # dates that repeat, with no time of day to go with them, are the last choice
        options = [name for name in options if not _only_repeated_days(cells, name)] or options
    return next((name for name in options if "utc" in name), None) or first_of(options, _NAMES) or options[0]


def _only_repeated_days(cells: Cells, name: str) -> bool:
    head = cells.head(name)
    return len(set(head)) < len(head) and holds_days(cells, name) and not find_time_of_day(cells, name)


def _declare_zone(cells: Cells, label: str) -> None:
    label = label.lower()
    if fixed := re.search(r"(?:utc|gmt)\s*([-+])\s*(\d\d?):?(\d\d)?", label):
        cells.utc_offset_s = int(f"{fixed[1]}1") * (3600 * int(fixed[2]) + 60 * int(fixed[3] or 0))
    if zone := next((zone for pattern, zone in _ZONES if re.search(pattern, label)), None):
        cells.declare_zone(zone)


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
