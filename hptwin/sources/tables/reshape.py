"""Tables that do not have one time to a row: hours that run across, and a time column for each tag."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.names import first_of, is_end, is_identifier
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.numbers import file_mark, holds_numbers
from hptwin.sources.tables.stamps import looks_like_stamp, time_of_day
from hptwin.sources.tables.tags import TAG_NAMES
from hptwin.sources.tables.time_column import time_columns
from hptwin.sources.tables.time_parts import holds_clocks, holds_days, is_clock, join_date, number_of

#: Times that tell of a row's handling, not of a value beside them.
_BOOKKEEPING = re.compile(r"creat|updat|modif|publish|insert|receiv|export|expir|chang")


def slots(names: Sequence[str]) -> list[int]:
    """The positions of the names that run through a day, as 1 to 24, H1Q1 or 00:00 to 23:45 do."""
    if len(names) < 23:
        return []
    labels = [_label(name) for name in names]
    places = np.array(
        [time_of_day(re.split("[-–]", x)[0])[0] if is_clock(x) else number_of(x) for x in labels]
    )
    found = np.flatnonzero(np.isfinite(places))
    steps = np.diff(places[found])
    regular = (
        len(found) >= 23 and steps[0] > 0 and (steps != steps[0]).sum() <= 3 and places[found[0]] <= steps[0]
    )
    return found.tolist() if regular else []


def _label(name: str) -> str:
    return re.sub(r" \(\d+\)$", "", name).replace("_", " ")  # as it was before it was made a unique name


def hours_down(cells: Cells, layout: Layout) -> Layout:
    """Make a table whose hours run across a long one. Its rows are days, or series of the title's day."""
    names = list(cells.columns)
    if not (across := [names[k] for k in slots(names)]):
        return layout
    values = [pc.cast(cells.columns.pop(name), pa.string()) for name in across]
    dates = time_columns(cells) or [date for date in [join_date(cells)] if date]
    if dates and not holds_days(cells, dates[0]):  # numbered sensors, each with a time of day
        cells.columns |= dict(zip(across, values, strict=True))
        return layout
    keys = [name for name in cells.columns if name not in dates and cells.head(name)]
    keys = [name for name in keys if is_identifier(name) or not holds_numbers(cells, name)]  # not the totals
    cells.columns = {name: cells.columns[name] for name in [*dates[:1], *keys]}
    if not dates:
        cells.columns["date"] = pa.chunked_array([[_day_in_title(cells)] * len(cells.lines)], pa.string())
        layout = layout.model_copy(update={"tag_column": layout.tag_column or tuple(keys) or None})
    labels = [_label(name) for name in across]
    if labels[-1] in ("00:00", "0:00", "00:00:00"):
        labels[-1] = "24:00"
    row, slot = np.divmod(np.arange(len(cells.lines) * len(across)), len(across))
    value = pa.chunked_array([chunk for column in values for chunk in column.chunks], pa.string())
    value = value.take(slot * len(cells.lines) + row)
    cells.columns = {name: column.take(row) for name, column in cells.columns.items()}
    cells.columns |= {
        "hour" if len(across) < 27 else "period": pa.chunked_array([labels]).take(slot),
        "value": value,
    }
    cells.lines = cells.lines[row]
    # An empty cell stands for the hour that only some days have.
    cells.keep(np.asarray(pc.not_equal(pc.utf8_trim_whitespace(pc.fill_null(value, "")), "")))
    return layout


def _day_in_title(cells: Cells) -> str:
    """The one date above the table that has no time of day, as a time of issue has."""
    words = [cell for row in cells.preamble for cell in row]
    days = {
        day
        for cell in words
        for day in re.findall(r"(?<![\d./-])\d+[-./]\d+[-./]\d+\b(?![\sT,-]*\d+:)", cell)
    }
    if len(days := set(filter(looks_like_stamp, days))) != 1:
        raise InputError(
            f"{cells.where}: its hours run across, but no column or title shows which day they are of. "
            "Add a column of dates."
        )
    return days.pop()


def by_time_column(cells: Cells, layout: Layout) -> list[Cells]:
    """One table for each column of times that has values of its own."""
    names, all_timed = list(cells.columns), time_columns(cells)
    timed = [name for name in all_timed if not is_end(name) and not _BOOKKEEPING.search(name)]
    timed = [name for name in timed if name == timed[0] or _alike(cells, name, timed[0])]
    if len(timed) < 2 or layout.tag_column or first_of(names, TAG_NAMES):
        return [cells]
    cuts = [names.index(name) for name in timed]
    is_last = cuts[-1] == len(names) - 1 and holds_numbers(cells, names[0]) and not is_identifier(names[0])
    if is_last:  # each time comes after its values
        cuts = [0, *(cut + 1 for cut in cuts[:-1])]
    spans = [names[first:last] for first, last in zip(cuts, [*cuts[1:], None], strict=True)]
    valued = all(any(n not in all_timed and not holds_clocks(cells, n) for n in span) for span in spans)
    same = all(cells.columns[name].equals(cells.columns[timed[0]]) for name in timed)
    if not valued or same and not holds_days(cells, timed[0]):
        return [cells]
    blocks = [names[: cuts[1]], *spans[1:]]
    blocks = [
        block for block in blocks if any(n not in timed and holds_numbers(cells, n) for n in block)
    ] or blocks
    if layout.time_column:
        cells.warnings.append(
            f'{cells.where}: has the time columns "{timed[0]}" and "{timed[1]}", but time_column gives every '
            "value the same one. If each tag has its own times, remove that setting."
        )
        return [cells]
    mark = file_mark(cells, [name for name in names if name not in all_timed])
    return [replace(cells, columns=_named(cells, block), usual_mark=mark) for block in blocks]


def _named(cells: Cells, block: list[str]) -> dict[str, Any]:
    """A tag's name may stand above its times, with none above its values."""
    is_shifted = len(block) == 2 and block[1].startswith("column_") and not block[0].startswith("column_")
    names = ["time", block[0]] if is_shifted and block[0] != "time" else block
    return {new: cells.columns[old] for new, old in zip(names, block, strict=True)}


def _alike(cells: Cells, name: str, first: str) -> bool:
    """Whether two columns of times are named and written as those of two tags are, unlike "sunrise"."""
    words, others = ({*re.findall(r"[^\W\d_]+", text)} for text in (name, first))
    beside = list(cells.columns)[list(cells.columns).index(name) + 1 :][:1]
    named = words & others or name.startswith("column_") or any(n.startswith("column_") for n in beside)
    timely = re.search("time|date|zeit|tid|datum|dato", name)
    return bool(named or timely) and holds_days(cells, name) == holds_days(cells, first)
