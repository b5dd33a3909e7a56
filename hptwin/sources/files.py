"""The one reader of files, behind every command."""

import functools
import glob
import stat
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError, suggest
from hptwin.plant.base import format_duration
from hptwin.plant.data.sources import Layout
from hptwin.plant.intervals import HOUR_US, lengths, mean_on, micros, moment, us
from hptwin.plant.tomlfile import validate
from hptwin.sources import limits
from hptwin.sources.intervals import starts_of, to_intervals
from hptwin.sources.names import find_name
from hptwin.sources.screening import DEAD, MAX_EURO_PRICE, dead_codes
from hptwin.sources.table import PRICE, Table, explain_rejections, gather, rejections, utc_index, when
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.formats import is_about_data, read_bytes, read_content
from hptwin.sources.tables.numbers import file_mark, read_numbers
from hptwin.sources.tables.series import join

__all__ = ["Table", "find_column", "load_files", "read_file", "read_table"]

SUFFIXES = tuple(f".{end}" for end in "csv tsv txt xlsx xlsm xls ods parquet json jsonl xml gz zip".split())  # noqa: SIM905


def read_file(path: str | Path, *, step: timedelta | None = None, **settings: Any) -> Table:
    """A file or folder of time series. `settings` are those of `Layout`, such as `timezone` and `zone`.

    With `step`, the rows are time-weighted means over steps of that length.
    """
    layout = _layout(path, settings)
    table = _without_dead_codes(_read_all(files_at(Path(path)), layout, None, str(path)))
    warnings = [*table.warnings, *table.notes, *explain_rejections(table.rejected, str(path))]
    warnings += [*_odd_prices(table, str(path)), *_scaled(table, str(path)), *_silences(table, str(path))]
    frame = (
        table.frame.set_axis(starts_of(table, layout))
        if step is None
        else _means(table, layout, step, str(path))
    )
    return replace(table, frame=frame, warnings=tuple(warnings), notes=(), stamped_at_end=False)


def read_table(path: str | Path, **settings: Any) -> pd.DataFrame:
    """A table with no time, such as a datasheet: floats, or text where a column is mostly words.

    Names are in lower case, and the index is each row's line in the file.
    """
    layout, where = _layout(path, settings), str(path)
    file = files_at(Path(path))[0][0]
    cells = read_content(_content(file), layout, where)
    if isinstance(cells, Table):
        return cells.frame.reset_index()
    if all(name.startswith("column_") for name in cells.columns):
        raise InputError(f"{where}: has no row of column names above its data. Add one.")
    _drop_remarks(cells)
    columns: dict[str, Any] = {}
    usual = file_mark(cells, cells.columns)
    for name, column in cells.columns.items():
        numbers = (
            None if pa.types.is_temporal(column.type) else read_numbers(cells, name, layout.decimal, usual)
        )
        if numbers is None or len(numbers.texts) > np.isfinite(numbers.values).sum():
            columns[name] = pc.utf8_trim_whitespace(pc.cast(column, pa.string())).to_pylist()
        elif len(numbers.texts):
            raise cells.fault(
                numbers.text_rows[0], f'"{numbers.texts[0]}" in "{name}" is not a number. Correct it.'
            )
        elif not (name.startswith("column_") and np.isnan(numbers.values).all()):
            columns[name] = numbers.values
    if not len(cells.lines):
        raise InputError(f"{where}: has column names but no rows of data. Export it again.")
    return pd.DataFrame(columns, index=pd.Index(cells.lines, name="line"))


def find_column(frame: pd.DataFrame, name: str, where: str) -> str:
    """The column that `name` means, whatever its case and spaces."""
    return find_name(map(str, frame.columns), name, where)


def load_files(path: Path, layout: Layout, default_zone: str | None) -> Table:
    """A plant's file source as it is stamped, unchecked. It is parsed once, until it changes."""
    return _read_cached(files_at(path), layout, default_zone, str(path))


def _layout(path: str | Path, settings: dict[str, Any]) -> Layout:
    given = {key: value for key, value in settings.items() if value is not None}
    return validate(given, Layout, folder=Path(), label=str(path))


def files_at(path: Path) -> tuple[tuple[Path, int, int], ...]:
    """Each file that `path` means, with its size and the time of its last change."""
    try:
        if path.is_dir():
            found = [file for file in path.rglob("*") if file.suffix.lower() in SUFFIXES]
            found = [file for file in found if not is_about_data(file.name)] or found
        elif not path.exists() and any(mark in str(path) for mark in "*?"):
            found = [Path(name) for name in glob.glob(str(path).replace("[", "[[]"), recursive=True)]  # noqa: PTH207
        else:
            found = [path]
        # Office's lock files and half-written drafts start with ~$ or a dot.
        found = [f for f in sorted(found) if f == path or f.is_file() and not f.name.startswith(("~$", "."))]
        states = [(file, file.stat()) for file in found]
    except FileNotFoundError:
        near = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, near) if near else ""
        raise InputError(
            f"{path}: there is no such file. {hint if hint.startswith('Did') else 'Check the path.'}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if not states:
        raise InputError(f"{path}: there is no CSV, Excel, Parquet, JSON or XML file there. Check the path.")
    if any(stat.S_ISCHR(state.st_mode) or stat.S_ISBLK(state.st_mode) for _, state in states):
        raise InputError(f"{path}: is a device, not a file. Check the path.")
    limits.refuse_over(sum(state.st_size for _, state in states), limits.MAX_FILE_BYTES, str(path))
    return tuple((file, state.st_size, state.st_mtime_ns) for file, state in states)


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = (
                file.read() if path.is_file() else file.read(limits.MAX_FILE_BYTES + 1)
            )  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    limits.refuse_over(len(raw), limits.MAX_FILE_BYTES, str(path))
    return raw


def _read_all(
    files: tuple[tuple[Path, int, int], ...], layout: Layout, default_zone: str | None, where: str
) -> Table:
    # A folder may hold today's export, which has nothing in it yet.
    chosen = [file for file, size, _ in files if size or len(files) == 1]
    table = join(
        [read_bytes(_content(file), layout, str(file), default_zone) for file in chosen], layout, where
    )
    if table.frame.empty:
        raise InputError(f"{where}: has no rows of data. Export it again, for a period that has some.")
    return table


_read_cached = functools.lru_cache(maxsize=12)(_read_all)


def _drop_remarks(cells: Cells) -> None:
    """Leave out blank rows, comments, and a closing row of totals."""
    texts = [
        [(cell or "").strip() for cell in pc.cast(c, pa.string()).to_pylist()] for c in cells.columns.values()
    ]
    rows = list(zip(*texts, strict=True))
    keep = np.array([any(row) and not row[0].startswith(("# ", "```")) for row in rows], dtype=bool)
    for last in np.flatnonzero(keep)[-1:]:
        keep[last] = not any(
            cell.lower().rstrip(":") in ("total", "totals", "sum", "i alt") for cell in rows[last]
        )
    cells.keep(keep)


def _without_dead_codes(table: Table) -> Table:
    frame, rejected = table.frame.copy(deep=False), [table.rejected]
    for name in frame:
        if "price" not in str(name) and (dead := dead_codes(values := frame[name].to_numpy())).any():
            rejected.append(rejections(frame.index[dead], name, DEAD.format(values[dead][0])))
            frame[name] = np.where(dead, np.nan, values)
    return replace(table, frame=frame, rejected=gather(rejected))


def _odd_prices(table: Table, where: str) -> list[str]:
    if PRICE not in table.units:
        return []
    if not table.units[PRICE].startswith("EUR"):
        return [f"{where}: the prices are in {table.units[PRICE]}."]
    if (odd := table.frame[PRICE][table.frame[PRICE].abs() > MAX_EURO_PRICE]).empty:
        return []
    return [
        f"{where}: {odd.iloc[0]:,.0f} EUR/MWh at {when(odd.index[0])} is beyond the market's limits. "
        "A spreadsheet may have dropped the decimal mark. Use the file as it was exported."
    ]


def _scaled(table: Table, where: str) -> list[str]:
    names = [f'"{name}" in {unit}' for name, unit in table.units.items() if unit.startswith("0")]
    return [f"{where}: the values are as written, with {', '.join(names)}."] if names else []


def _silences(table: Table, where: str) -> list[str]:
    stamps = micros(table.frame.index)
    silent = np.diff(stamps) - lengths(stamps)[:-1]
    if not (long := np.flatnonzero(silent >= 6 * HOUR_US)).size:
        return []
    row = int(silent.argmax())
    which = "a gap" if len(long) == 1 else f"{len(long)} gaps of 6 hours or more, the longest"
    return [
        f"{where}: has {which} from {when(moment(stamps[row + 1] - silent[row]))} to "
        f"{when(moment(stamps[row + 1]))}."
    ]


def _means(table: Table, layout: Layout, step: timedelta, where: str) -> pd.DataFrame:
    if step < timedelta(seconds=1):
        raise InputError(f'{where}: the step "{format_duration(step)}" is under a second. Try "15min".')
    columns = {name: to_intervals(table, name, layout).dropna() for name in table.frame.columns}
    edges = [
        edge for found in columns.values() if len(found) for edge in (found.start[0], found.end[-1])
    ] or [0]
    limits.refuse_cells((max(edges) - min(edges)) // us(step), len(columns), where)
    starts = np.arange(min(edges) // us(step) * us(step), max(edges), us(step))
    return pd.DataFrame(
        {name: mean_on(found, starts, us(step)) for name, found in columns.items()}, utc_index(starts)
    )
