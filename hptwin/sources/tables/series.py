"""From cells to a table of numbers by UTC time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.plant.intervals import micros
from hptwin.sources.limits import refuse_cells
from hptwin.sources.names import fold
from hptwin.sources.table import PRICE, Table, empty_table, gather, rejections, utc_index, when
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.local_time import in_utc
from hptwin.sources.tables.numbers import file_mark, read_numbers
from hptwin.sources.tables.price_exports import take_prices
from hptwin.sources.tables.publishers import apply_conventions
from hptwin.sources.tables.reshape import by_time_column, hours_down
from hptwin.sources.tables.tags import Tags, take_quality, take_tags
from hptwin.sources.tables.time_column import take_time

#: For each column, the rows that were left out and the cause of each.
Faults = list[tuple[str, np.ndarray, object]]
_NEVER_ALL_ZERO = re.compile(r"temp|press|^t_|_c$|°c|_bar[ag]?$")
_CONFLICT = 'rows for the same time disagree (duplicates = "first", "last" or "mean" settles it)'


def to_table(cells: Cells, layout: Layout, default_zone: str | None) -> Table:
    """`default_zone` is for stamps whose zone neither the file nor the layout gives."""
    if not len(cells.lines):
        return empty_table()
    layout = hours_down(cells, apply_conventions(cells, layout))
    blocks = by_time_column(cells, layout)
    if len(blocks) == 1:
        return _one_table(blocks[0], layout, default_zone)
    tables = [_one_table(block, layout, default_zone) for block in blocks]
    whole = _together(tables, cells.where)
    return replace(whole, frame=pd.concat([table.frame for table in tables], axis=1, sort=True))


def _one_table(cells: Cells, layout: Layout, default_zone: str | None) -> Table:
    stamps = take_time(cells, layout)
    prices = take_prices(cells, layout)
    if prices is not None:
        cells.keep(prices)
        stamps = stamps[prices]
    tags = take_tags(cells, layout, stamps.clock) if prices is None else None
    values, faults = _numbers(cells, layout, take_quality(cells, layout))
    if tags is None:
        _reject_dead_rows(values, faults)
    series = tags.codes if tags else np.zeros(len(stamps.clock), dtype=int)
    utc, assumed_zone = in_utc(cells, stamps, series, values, layout.timezone, default_zone)
    groups = _series(tags, values, utc)
    parts = [_part(utc, rows, values, faults, names, layout, cells.where) for rows, names in groups]
    units = {
        new: cells.units.get(new, cells.units.get(old)) for _, names in groups for old, new in names.items()
    }
    refuse_cells(sum(len(part.frame) for part in parts) if tags else 0, len(parts), cells.where)
    frames = [part.frame for part in parts] or [empty_table().frame]
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, axis=1, sort=True)
    at_end = stamps.side != "start" and (
        layout.stamp == "end"
        or layout.stamp is None
        and _says_end(cells, frame, stamps.side == "end", layout)
    )
    return Table(
        _priced(frame, parts[0].rejected) if prices is not None else frame,
        tuple(dict.fromkeys([*cells.warnings, *(text for part in parts for text in part.warnings)])),
        tuple(cells.notes),
        gather([part.rejected for part in parts]),
        # A dash in a row of units says nothing, and must not hide the unit in the column's name.
        {name: unit for name, unit in units.items() if unit and unit.strip("-–—[]() ")},
        at_end,
        assumed_zone,
        cells.headings,
    )


def _priced(frame: pd.DataFrame, rejected: pd.DataFrame) -> pd.DataFrame:
    """Portals list the hours that have no price yet. Those rows go; a row with an unreadable price stays."""
    return frame[frame[PRICE].notna() | frame.index.isin(rejected.index)]


def _says_end(cells: Cells, frame: pd.DataFrame, named_end: bool, layout: Layout) -> bool:
    past_hour = sum("past1h" in str(name) for name in frame) > len(frame.columns) / 2  # DMI's hourly values
    if found := (named_end or past_hour) and not layout.on_change:
        cells.notes.append(
            f"{cells.where}: its names show that each stamp is the end of an interval, so times are moved "
            'to the start. If that is wrong, set stamp = "start".'
        )
    return found


def _numbers(
    cells: Cells, layout: Layout, bad: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], Faults]:
    values: dict[str, np.ndarray] = {}
    faults: Faults = []
    usual, words = file_mark(cells, cells.columns) or cells.usual_mark, []
    for name in list(cells.columns):
        numbers = read_numbers(cells, name, layout.decimal, usual)
        del cells.columns[name]  # frees its text
        column, blank = numbers.values, np.isnan(numbers.values).all()
        if blank and re.fullmatch(r"column_\d+", name):
            continue
        if blank and len(numbers.texts) and (values or cells.columns) and "value" not in name:
            words.append(f'"{name}"')
            continue
        faults.append((name, numbers.text_rows, 'the cell holds "' + numbers.texts + '", not a number'))
        for rows, cause in (
            (bad.get(name), "the quality flag is not good"),
            (np.isin(column, layout.missing_values) if layout.missing_values else None, "of missing_values"),
        ):
            if rows is not None:
                faults.append((name, np.setdiff1d(np.flatnonzero(rows), numbers.text_rows), cause))
                column = np.where(rows, np.nan, column)
        values[name] = column
        if numbers.unit:
            per_mwh = name == PRICE and "/" not in numbers.unit  # as in "25.02 EUR"
            cells.units[name] = f"{numbers.unit.replace('€', 'EUR')}/MWh" if per_mwh else numbers.unit
    if words:
        cells.notes.append(f"{cells.where}: left out, with text and no numbers: {', '.join(words)}.")
    if not values:
        raise InputError(
            f"{cells.where}: has times, but no column of numbers. Check the export, or set separator."
        )
    return values, faults


def _reject_dead_rows(values: dict[str, np.ndarray], faults: Faults) -> None:
    """A logger that has lost its controller writes zeros. A plant that has stopped still has temperatures."""
    if sum(bool(_NEVER_ALL_ZERO.search(name)) for name in values) < 3:
        return
    rows = np.flatnonzero(next(iter(values.values())) == 0)
    for column in values.values():
        rows = rows[column[rows] == 0]
    for name in values if len(rows) else ():
        values[name] = values[name].copy()
        values[name][rows] = np.nan
        faults.append(
            (name, rows, "the whole row is zero, temperatures too, as from a dead sensor or logger")
        )


def _series(
    tags: Tags | None, values: dict[str, np.ndarray], utc: np.ndarray
) -> list[tuple[np.ndarray | None, dict[str, str]]]:
    """For each tag, its rows and what its columns will be called. A wide table is one, with None for all."""
    timed = ~np.isnat(utc)
    if tags is None:
        return [(None if timed.all() else np.flatnonzero(timed), {name: name for name in values})]
    whole = next((name for name in values if fold(name) == "intvalue"), None)
    if whole and len(values) == 2:  # Ignition fills the column of the tag's type
        integers, name = values.pop(whole), next(iter(values))
        values[name] = np.where(np.isnan(values[name]), integers, values[name])
    groups = pd.Series(np.arange(len(utc)))[timed].groupby(tags.codes[timed])
    return [
        (rows.to_numpy(), {name: tag if len(values) == 1 else f"{tag}.{name}" for name in values})
        for code, rows in groups
        if (tag := tags.names[int(code)]) and not tag.startswith("$rt_")
    ]


def _part(
    utc: np.ndarray,
    rows: np.ndarray | None,
    values: dict[str, np.ndarray],
    faults: Faults,
    names: dict[str, str],
    layout: Layout,
    where: str,
) -> Table:
    chosen = slice(None) if rows is None else rows
    columns = {new: values[old][chosen] for old, new in names.items()}
    rejected = []
    for name, bad, cause in faults:
        if len(bad) and name in names:
            own = slice(None) if rows is None else np.isin(bad, rows)
            causes = cause[own] if isinstance(cause, np.ndarray) else cause
            rejected.append(rejections(utc_index(utc[bad[own]]), names[name], causes))
    frame = pd.DataFrame(columns, index=utc_index(utc[chosen]), copy=False)
    return _in_order(Table(frame, rejected=gather(rejected)), layout, where)


def _in_order(table: Table, layout: Layout, where: str, *, strict: bool = True) -> Table:
    """Oldest first, with one row for each time. Copies merge; rows that disagree follow `duplicates`."""
    frame = table.frame
    if not frame.index.is_monotonic_increasing:
        frame = (frame[::-1] if frame.index.is_monotonic_decreasing else frame).sort_index(kind="stable")
    if frame.index.is_unique:
        return replace(table, frame=frame)
    repeated = frame.index.duplicated(keep=False)
    groups = frame[repeated].groupby(level=0)
    if strict and repeated.mean() > 0.9 and _at_midnight(frame.index) and layout.duplicates != "missing":
        warning = (
            f'{where}: many rows share a date, and duplicates = "{layout.duplicates}" makes one of them.'
        )
        table = replace(table, warnings=(warning,))
    if layout.duplicates != "missing":
        merged, rejected = groups.agg(layout.duplicates), table.rejected
    else:
        low, high = groups.min(), groups.max()
        clash = (high - low) > 1e-6 * high.abs()  # a copy may have been saved with fewer digits
        clashing = frame.index.isin(clash.index[clash.any(axis=1)])
        if strict and clashing.sum() > max(5, 0.6 * len(frame)):
            raise InputError(
                f"{where}: most times come more than once with different values, "
                f"first {when(clash.any(axis=1).idxmax())}. {_why_repeated(frame.index)}"
            )
        merged = groups.first().mask(clash)
        rejected = gather([table.rejected, *(rejections(clash.index[clash[n]], n, _CONFLICT) for n in clash)])
    return replace(table, frame=pd.concat([frame[~repeated], merged]).sort_index(), rejected=rejected)


def _at_midnight(index: pd.Index) -> bool:
    """Whether the stamps are a day or more apart, as dates with no time of day are."""
    return bool((np.diff(micros(index.unique())) >= 23 * 3600e6).all())


def _why_repeated(index: pd.Index) -> str:
    """Means are advised only where rows a minute apart show that the seconds are missing."""
    series = "If a column says which series a row belongs to, set tag_column (--tag-column)."
    if _at_midnight(index):
        return f"No column could be read as the time of day: write it as 13:00, or number the hours. {series}"
    if np.median(np.diff(micros(index.unique()))) == 60e6:
        return f'{series} If the stamps have lost their seconds, set duplicates = "mean" (--duplicates).'
    return f"{series} If the stamps have lost their minutes, or AM and PM, export the file again."


def join(tables: Sequence[Table], layout: Layout, where: str) -> Table:
    """One table from the files of a folder, or the pages of an answer, which may overlap."""
    filled = [table for table in tables if len(table.frame.columns)]
    if len(filled) < 2:
        return filled[0] if filled else empty_table()
    whole = replace(_together(filled, where), frame=pd.concat([table.frame for table in filled]))
    return _in_order(whole, layout, where, strict=False)


def _together(tables: Sequence[Table], where: str) -> Table:
    """All that several tables say of themselves, with no rows."""
    units: dict[str, str] = {}
    for name, unit in (item for table in tables for item in table.units.items()):
        if units.setdefault(name, unit) != unit:
            raise InputError(f'{where}: "{name}" is in both {units[name]} and {unit}. Export it in one unit.')
    if len({table.stamped_at_end for table in tables}) > 1:
        raise InputError(f"{where}: some parts are stamped at the start and some at the end. Set stamp.")
    return Table(
        empty_table().frame,
        tuple(dict.fromkeys(text for table in tables for text in table.warnings)),
        tuple(dict.fromkeys(text for table in tables for text in table.notes)),
        gather([table.rejected for table in tables]),
        units,
        tables[0].stamped_at_end,
        next(filter(None, (table.assumed_zone for table in tables)), None),
        {name: heading for table in tables for name, heading in table.headings.items()},
    )
