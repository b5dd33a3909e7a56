"""A table as its file holds it, before its times and numbers are read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError
from hptwin.sources.names import find_name, tidy


@dataclass
class Cells:
    """Arrow columns, of text unless the format has types. The steps of reading change it in place."""

    where: str
    columns: dict[str, Any]
    #: Each row's line in the file, for messages.
    lines: np.ndarray
    #: Whether "1.234" is surely a decimal fraction, as it is between commas or in JSON.
    point_is_decimal: bool = True
    #: Whether semicolons stand between the cells, as they do where the comma is the decimal mark.
    has_semicolons: bool = False
    #: The decimal mark of the file's other tables.
    usual_mark: str | None = None
    #: What the file itself declares.
    timezone: str | None = None
    utc_offset_s: int | None = None
    units: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: The rows above the column names.
    preamble: list[list[str]] = field(default_factory=list)
    #: Whose convention `timezone` is, unless the file spells it out.
    publisher: str | None = None
    #: By column, its name as the file spells it.
    headings: dict[str, str] = field(default_factory=dict)

    def find(self, wanted: str) -> str:
        return find_name(self.columns, wanted, self.where)

    def keep(self, rows: np.ndarray) -> None:
        if not rows.all():
            mask = pa.array(rows)
            for name, column in self.columns.items():
                self.columns[name] = column.filter(mask)
            self.lines = self.lines[rows]

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's position among a column's distinct texts, and those texts."""
        return distinct(self.columns[name])

    def head(self, name: str, most: int = 40) -> list[str]:
        """A column's first cells that are not blank."""
        cells = pc.cast(pc.drop_null(self.columns[name][:300])[:most], pa.string()).to_pylist()
        return [cell.strip() for cell in cells if cell.strip()]

    def declare_zone(self, zone: str) -> None:
        if zone == "UTC" or zone in _known_zones():
            self.timezone, self.publisher = zone, None

    def text(self, name: str, row: int) -> str:
        return shorten(str(self.columns[name][int(row)].as_py() or ""))

    def fault(self, row: int, message: str) -> InputError:
        return InputError(f"{self.where}: line {self.lines[row]}: {message}")


_known_zones = cache(available_timezones)


def shorten(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text.strip()[:41])
    return text if len(text) <= 40 else text[:37] + "..."


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def distinct(column: Any) -> tuple[np.ndarray, list[str]]:
    text = pc.fill_null(pc.cast(column, pa.string()), "")
    values = pc.unique(text)
    return np.asarray(pc.index_in(text, values)), [value.strip() for value in values.to_pylist()]


def as_text(value: Any) -> str:
    """A typed cell as text that can be read in only one way."""
    if value is None:
        return ""
    if isinstance(value, float | Decimal):
        text = repr(float(value)).removesuffix(".0")
        return f"{text}e0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 has no thousands mark
    if isinstance(value, datetime):
        return (value + timedelta(microseconds=500)).isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def unique_names(names: Iterable[object]) -> list[str]:
    result: dict[str, None] = {}
    for position, raw in enumerate(names, 1):
        name = tidy(raw) or f"column_{position}"
        result[f"{name} ({position})" if name in result else name] = None
    return list(result)


def from_columns(columns: Mapping[str, Sequence[Any]], where: str) -> Cells:
    """Cells from lists of Python values, as JSON and databases give them."""
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1:
        raise InputError(f"{where}: its lists of times and values differ in length, so it is damaged.")
    arrays = [_array(values) for values in columns.values()]
    lines = np.arange(1, max(lengths, default=0) + 1)
    return Cells(where, dict(zip(unique_names(columns), arrays, strict=True)), lines)


def stack(parts: Sequence[Cells]) -> Cells:
    """The rows of several pages, one after the other."""
    if len(parts) == 1:
        return parts[0]
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        pieces = [part.columns.get(name, pa.chunked_array([pa.nulls(len(part.lines))])) for part in parts]
        if len({piece.type for piece in pieces}) > 1:
            pieces = [_texts(piece.to_pylist()) for piece in pieces]
        columns[name] = pa.chunked_array(
            [chunk for piece in pieces for chunk in piece.chunks], pieces[0].type
        )
    units = {name: unit for part in parts for name, unit in part.units.items()}
    lines = np.arange(1, 1 + sum(len(part.lines) for part in parts))
    return replace(parts[0], columns=columns, lines=lines, units=units)


def _array(values: Sequence[Any]) -> Any:
    kinds = set(map(type, values)) - {type(None)}
    if kinds and any(kinds <= typed for typed in ({int, float}, {str}, {datetime})):
        try:
            return pa.chunked_array([pa.array(values)])
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    return _texts(values)


def _texts(values: Sequence[Any]) -> Any:
    return pa.chunked_array(
        [[as_text(value).encode(errors="replace") or None for value in values]], pa.string()
    )
