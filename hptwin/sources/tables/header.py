"""Find the column names and the first row of data among titles, export details and units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from hptwin.errors import InputError
from hptwin.plant.data.units import conversion
from hptwin.sources.names import fold, tidy
from hptwin.sources.tables.cells import unique_names
from hptwin.sources.tables.numbers import looks_like_number
from hptwin.sources.tables.reshape import slots
from hptwin.sources.tables.stamps import looks_like_stamp

Rows = Sequence[Sequence[str]]
#: How many rows are looked at.
SAMPLE_ROWS = 300
#: This many rows with numbers outweigh any block of export details.
_ENOUGH_ROWS = 40
#: A table of up to this many rows, above a longer one, describes it.
_FEW_ROWS = 20


@dataclass(frozen=True)
class Header:
    names: list[str]
    #: The position of the first row after the names and units.
    body: int
    units: dict[str, str]
    utc_offset_s: int | None = None
    preamble: list[list[str]] = field(default_factory=list)
    #: By name, the cell that it was made from.
    headings: dict[str, str] = field(default_factory=dict)


def find_header(rows: Rows, header_row: int | None, where: str) -> Header:
    rows = [[cell.strip() for cell in row] for row in rows]
    skipped, offset = _open_meteo_block(rows, where)
    filled = [i for i, row in enumerate(rows) if i >= skipped and any(row) and not _is_remark(row)]
    if not filled:
        raise InputError(f"{where}: is empty. Export it again.")
    if header_row is not None and not (header_row <= len(rows) and any(rows[header_row - 1])):
        raise InputError(f"{where}: header_row is {header_row}, but that line is empty. Correct it.")
    filled = _below_small_tables(rows, filled)
    with_numbers = (k for k, i in enumerate(filled) if any(map(looks_like_number, rows[i])))
    first = _first_data(rows, filled[: next(islice(with_numbers, _ENOUGH_ROWS, None), None)])
    line = _names_line(rows, filled, first) if header_row is None else header_row - 1
    if line is None:
        return Header(unique_names([""] * len(rows[first])), first, {}, offset, rows[:first])
    names = _names(rows, line)
    below = next((i for i in filled if line < i < first and _is_units(rows[i])), None)
    units = {} if below is None else dict(zip(names, (c.strip("[]() ") for c in rows[below]), strict=False))
    units = {name: unit for name, unit in units.items() if unit}
    headings = {
        n: " ".join(cell.split()) for n, cell in zip(names, rows[line], strict=True) if tidy(cell) == n
    }
    return Header(names, (below or line) + 1, units, offset, rows[:line], headings)


def _is_words(row: Sequence[str]) -> bool:
    return sum(map(bool, row)) > 1 and not any(looks_like_stamp(c) or looks_like_number(c) for c in row)


def _below_small_tables(rows: Rows, filled: list[int]) -> list[int]:
    """Pass over tables that tell of the station or the export, each with names of its own."""
    is_names = [_is_words(rows[i]) or _runs_across(rows[i]) for i in filled[: 4 * _FEW_ROWS]]
    heads = [
        k
        for k, names in enumerate(is_names)
        if names and not (k and is_names[k - 1] and any(rows[filled[k] - 1]))
    ]
    start = 0
    for above, head, end in zip(heads, heads[1:], [*heads[2:], len(is_names)], strict=False):
        upper, lower = (
            [rows[filled[k]] for k in range(a, b) if not is_names[k]] for a, b in ((above, head), (head, end))
        )
        if len(upper) > _FEW_ROWS or upper and rows[filled[above]][0] == rows[filled[head]][0]:
            break  # the data has begun, and goes on under the same names or a new page's title
        if upper and lower and _describes(upper, lower, rows[filled[head]]):
            start = head
    return filled[start:]


def _describes(upper: Rows, lower: Rows, names: Sequence[str]) -> bool:
    """Whether `upper` is no series itself: one row, or spans of time, above a table with other dates."""
    dated, below = (
        [k for k, cell in enumerate(part[0]) if looks_like_stamp(cell)] for part in (upper, lower)
    )
    if not dated and not below:  # the times may be numbers
        return _names_time(names) and len(lower) > len(upper)
    if len(upper) == 1 or len(dated) > 1 and dated != below:
        return bool(below) or bool(dated) and (len(lower) > len(upper) or len(lower[0]) > 23)
    return bool(below) and not dated


def _names_line(rows: Rows, filled: list[int], first: int) -> int | None:
    """The row of column names, or None if the data has none."""
    above = [i for i in filled if i < first]
    width = len(rows[first]) if first < len(rows) else 0
    # The names may be written as a comment, or be the day's hours, which look like data.
    remarks = [i for i in range(max(above, default=0), first) if i not in above and len(rows[i]) == width]
    remarks = [i for i in remarks if rows[i][0].startswith("#") and _is_words(rows[i])]
    if not any(len(rows[i]) == width and _is_words(rows[i]) for i in above):
        if found := [i for i in filled[: len(above) + 3] if _runs_across(rows[i])][:1] or remarks[-1:]:
            return found[0]
    elif remarks and _names_time(rows[remarks[-1]]) and not any(_names_time(rows[i]) for i in above):
        return remarks[-1]
    if all(rows[i][0] and not any(rows[i][1:]) for i in above):  # titles, or the one name of a narrow table
        stands_apart = (
            above and width > 1 and (not any(rows[above[-1] + 1]) or width > max(3, len(rows[above[-1]])))
        )
        if not above or stands_apart:
            return None
    return _names_row(rows, above)


def _names_time(row: Sequence[str]) -> bool:
    return any(
        fold(cell) in ("time", "date", "datetime", "timestamp", "yyyymmdd", "datum", "dato") for cell in row
    )


def _runs_across(row: Sequence[str]) -> bool:
    return len(row) > 22 and not any(map(looks_like_stamp, row)) and bool(slots(row))


def _is_remark(row: Sequence[str]) -> bool:
    """A comment, or a legend's line such as "T = temperature"."""
    if re.match(r"\w+\s+[=:]\s", row[0]):
        return True
    return (
        row[0].startswith(("```", "//"))
        or row[0].startswith("#")
        and (row[0] not in ("#", "#N/A") or not any(row[1:]))
    )


def _open_meteo_block(rows: Rows, where: str) -> tuple[int, int | None]:
    """Open-Meteo puts the place and one fixed UTC offset in a small table above the data."""
    for i, row in enumerate(rows[:-1][:10]):
        keys = [fold(cell) for cell in row]
        if "utcoffsetseconds" in keys and "time" not in keys:
            starts = [
                j for j in range(i + 1, len(rows)) if {"time", "date", "datetime"} & {*map(fold, rows[j])}
            ]
            details = next((other for other in rows[i + 1 :] if any(other)), [])
            offset = dict(zip(keys, details, strict=False)).get("utcoffsetseconds", "").split(".")[0]
            if not starts or not offset.lstrip("-").isdigit():
                raise InputError(
                    f"{where}: Open-Meteo's utc_offset_seconds or time is missing. Export it again."
                )
            # A block of one row, the current weather, may come first.
            blocks = [j for j, end in zip(starts, [*starts[1:], len(rows)], strict=True) if end - j > 3]
            return (blocks or starts)[0], int(offset)
    return 0, None


def _first_data(rows: Rows, filled: list[int]) -> int:
    stamps = {i: {k for k, cell in enumerate(rows[i]) if looks_like_stamp(cell)} for i in filled}
    numbers = {i: {k for k, cell in enumerate(rows[i]) if looks_like_number(cell)} for i in filled}
    stamp_counts = Counter(k for i in filled for k in stamps[i])
    counts = Counter(k for i in filled for k in numbers[i])
    most = max(counts.values(), default=0)
    numeric = {k for k, seen in counts.items() if seen > most / 2}
    if stamp_counts and (top := stamp_counts.most_common(1)[0])[1] > most / 2:
        is_row = {i: top[0] in stamps[i] for i in filled}
        sure = [i for i in filled if is_row[i] and numbers[i] & numeric] or [i for i in filled if is_row[i]]
    elif numeric:
        is_row = {i: min(numeric) in numbers[i] for i in filled}
        sure = [i for i in filled if is_row[i] and len(numbers[i] & numeric) > len(numeric) / 2] or filled
    else:
        return len(rows)
    position = filled.index(sure[0])
    # Rows above may be data with no readable value, or with a damaged time.
    while position and (is_row[filled[position - 1]] or position > 1 and _is_damaged(rows, filled, position)):
        position -= 1
    return filled[position]


def _is_damaged(rows: Rows, filled: list[int], position: int) -> bool:
    """Whether the row above `position` is mostly numbers, with another as wide above it to give the names."""
    row, higher = rows[filled[position - 1]], rows[filled[position - 2]]
    width = sum(map(bool, row))
    return 2 * sum(map(looks_like_number, row)) >= width and sum(map(bool, higher)) >= width


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = sum(bool(conversion(cell.strip("[]() "))) or cell[0] in "[(" or cell == "-" for cell in cells)
    return units >= max(1, (len(cells) - 1) / 2)


def _names_row(rows: Rows, above: list[int]) -> int:
    """The last row above the data that is not units, or a narrow remark."""
    width = {i: sum(map(bool, rows[i])) for i in above[-3:]}
    widest = max(width.values())
    wide = [i for i in width if width[i] > widest / 2 or i == above[-1] and width[i] > 1]
    return next((i for i in reversed(wide) if not _is_units(rows[i])), wide[0])


def _names(rows: Rows, line: int) -> list[str]:
    names = [cell.lstrip("#").strip() for cell in rows[line]]
    given = [fold(name) for name in names if name]
    if line and len(set(given)) < len(given) and sum(map(bool, rows[line - 1])) > 1:
        # Repeated names under a row of groups, where a merged cell fills only its first column.
        group = ""
        for k, name in enumerate(names):
            group = (rows[line - 1][k] if k < len(rows[line - 1]) else "") or group
            names[k] = f"{group} {name}" if name and given.count(fold(name)) > 1 else name
    return unique_names(names)
