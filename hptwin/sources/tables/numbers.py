"""Numbers, however they are spelled. Text is missing, never zero."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError
from hptwin.plant.data.units import CURRENCIES, conversion, own_unit
from hptwin.sources.tables.cells import Cells, is_text, shorten

_NUMBER = re.compile(
    r"(?P<open>\()?(?:[€$£] ?)?(?P<sign>[-+])? ?[€$£]? ?(?P<digits>\d(?:[\d.,]|[ '’](?=\d{3}))*|[.,]\d+)"
    r"(?P<power>[eE][-+]?\d+)?"
    r"(?P<minus>-)?(?(open)\))(?: ?(?P<unit>[^\d\s.,:/+-].{0,11}))?"
)
_PLAIN = re.compile(r"-?\d+([.,]\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WELL_FORMED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d*)?"),
}
#: Ways to write "no value" that need no warning.
_BLANKS = {"", "-", "--", "nan", "na", "n/a", "n/e", "null", "none", "nat", "\\n"}
_MONEY = {"€", *CURRENCIES.split("|")}
_HEAD = 200


class DecimalMarkError(InputError):
    """The file does not show whether 1,234 is above a thousand."""


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    #: The rows that hold something else, and what each holds.
    text_rows: np.ndarray
    texts: np.ndarray
    #: The unit typed beside the numbers.
    unit: str | None = None


def _parts(cell: str) -> re.Match[str] | None:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").strip().lstrip("'")
    match = _NUMBER.fullmatch(text.removeprefix('="').removesuffix('"'))
    return (
        match
        if match and (not match["unit"] or match["unit"] in _MONEY or conversion(match["unit"]))
        else None
    )


def looks_like_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    match = _parts(cell) if cell and not cell[0].isalpha() and ":" not in cell else None
    return bool(match and any(form.fullmatch(match["digits"]) for form in _WELL_FORMED.values()))


def holds_numbers(cells: Cells, name: str) -> bool:
    return any(map(looks_like_number, cells.head(name)))


def _own_mark(match: re.Match[str]) -> str | None:
    """The decimal mark that a number shows by itself: none for 12 or 1,234."""
    fits = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(match["digits"])]
    if len(fits) == 2 and match["power"]:
        return next((mark for mark in fits if mark in match["digits"]), None)
    return fits[0] if len(fits) == 1 else None


def _vote(cells: Iterable[str | None]) -> str | None:
    marks = (_own_mark(match) for cell in cells if cell and not cell.isdecimal() and (match := _parts(cell)))
    votes = list(islice(filter(None, marks), 9))
    return max(votes, key=votes.count) if votes else None


def file_mark(cells: Cells, names: Iterable[str]) -> str | None:
    """The decimal mark that the first rows show."""
    heads = [cells.columns[name][:_HEAD].to_pylist() for name in names if is_text(cells.columns[name])]
    return _vote(cell for row in zip(*heads, strict=True) for cell in row)


def read_numbers(cells: Cells, name: str, decimal: str | None, usual: str | None) -> Numbers:
    """`decimal` is the user's setting, and `usual` the mark of the file's other columns."""
    column = cells.columns[name]
    if not is_text(column):
        return _plain(column)
    mark = decimal or _vote(column[:_HEAD].to_pylist()) or usual
    try:
        if mark == "." or mark is None and cells.point_is_decimal:
            return _plain(column)
    except pa.ArrowInvalid:
        pass
    return _spelled(cells, name, mark)


def _plain(column: Any) -> Numbers:
    # NumPy joins the chunks faster than Arrow does.
    chunks = [chunk.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) for chunk in column.chunks]
    values = np.concatenate(chunks or [np.zeros(0)])
    rows = np.flatnonzero(np.isinf(values))
    if len(rows):
        values = np.where(np.isinf(values), np.nan, values)
    return Numbers(values, rows, np.full(len(rows), "inf", dtype=object))


def _spelled(cells: Cells, name: str, mark: str | None) -> Numbers:
    """Each distinct cell is read once: the plain ones by Arrow, and the rest one by one."""
    encoded = pc.dictionary_encode(pc.fill_null(cells.columns[name], "")).combine_chunks()
    codes, distinct = np.asarray(encoded.indices), pc.utf8_trim_whitespace(encoded.dictionary)
    mark = mark or _vote(cell.as_py() for cell in distinct) or _fixed_decimals(cells, name, distinct)
    is_plain = pc.match_substring_regex(distinct, rf"^-?\d{{1,30}}{f'([{mark}][0-9]+)?' if mark else ''}$")
    values = np.array(
        pc.cast(pc.replace_substring(pc.if_else(is_plain, distinct, None), ",", "."), "float64")
    )
    texts = np.full(len(distinct), "", dtype=object)
    others = np.flatnonzero(~np.asarray(is_plain))
    spelled = distinct.take(others).to_pylist()
    matches = list(map(_parts, spelled))
    first = (m for m in map(_parts, distinct[:_HEAD].to_pylist()) if m and m["digits"].strip("0.,"))
    unit, factors = _one_unit(next((m["unit"] for m in first), None), {m["unit"] for m in matches if m})
    if None not in factors:  # among several units, a number without one could be in any
        for position in np.flatnonzero(np.nan_to_num(values)):
            values[position], texts[position] = np.nan, f"{distinct[position].as_py()} with no unit"
    for position, cell, match in zip(others, spelled, matches, strict=True):
        if match and match["unit"] in factors:
            own = _own_mark(match) or mark
            if own is None and _EITHER.fullmatch(match["digits"]):
                own = _settle(cells, name, int(np.argmax(codes == position)), match["digits"])
            values[position] = _value(match, own or ".") * factors[match["unit"]]
        if not np.isfinite(values[position]) and cell.lower() not in _BLANKS:
            values[position], texts[position] = np.nan, shorten(cell)
    rows = np.flatnonzero((texts != "")[codes])
    return Numbers(values[codes], rows, texts[codes[rows]], unit)


def _fixed_decimals(cells: Cells, name: str, distinct: Any) -> str | None:
    """Between semicolons, a comma in every number is a decimal mark. A thousands mark would be in some."""
    numbers = [cell for cell in distinct.to_pylist() if looks_like_number(cell) and cell != "0"]
    if not cells.has_semicolons or len(numbers) < 4 or not all("," in cell for cell in numbers):
        return None
    cells.notes.append(
        f'{cells.where}: the comma of "{numbers[0]}" in "{name}" is taken as a decimal mark. '
        'If it marks thousands, set decimal = ".".'
    )
    return ","


def _one_unit(first: str | None, written: set[str | None]) -> tuple[str | None, dict[str | None, float]]:
    """The column's unit, and the factor for each that its cells may have, as in "990 kW" and "1.08 MW"."""
    if first and (base := conversion(first)) and not base.offset and not base.currencies:
        kin = {unit: found for unit in written if unit and (found := conversion(unit, base.quantity))}
        if len(kin) > 1 and not any(found.offset or found.currencies for found in kin.values()):
            # A program that scales each cell writes mW for a milliwatt.
            return own_unit(base.quantity), {
                unit: found.factor * (1e-9 if unit in ("mW", "mWh") else 1) for unit, found in kin.items()
            }
    return first, {None: 1.0, first: 1.0}


def _settle(cells: Cells, name: str, row: int, digits: str) -> str:
    if "." in digits and cells.point_is_decimal:
        return "."
    whole = re.sub(r"\D", "", digits)
    raise DecimalMarkError(
        f'{cells.where}: line {cells.lines[row]}: "{digits}" in "{name}" may be {whole} or '
        f"{int(whole) / 1000}, and no other number shows the decimal mark. "
        'Set decimal = "." or "," (--decimal).'
    )


def _value(match: re.Match[str], mark: str) -> float:
    if not _WELL_FORMED[mark].fullmatch(match["digits"]):
        return np.nan
    digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
    negative = match["sign"] == "-" or match["open"] or match["minus"]
    return float(digits + (match["power"] or "")) * (-1 if negative else 1)
