"""CSV and its kin, split into cells."""

import csv
import io
import itertools
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.header import SAMPLE_ROWS, find_header
from hptwin.sources.tables.numbers import looks_like_number
from hptwin.sources.tables.stamps import looks_like_stamp

_SAMPLE_BYTES = 2_000_000
_CUT = "(line cut off)"
_FRACTION = re.compile(r"\.(\d\d?|\d{4,})\b")


def read_delimited(text: bytes, layout: Layout, where: str) -> Cells:
    """`text` is UTF-8 with Unix line ends."""
    lines = [
        line.decode(errors="ignore") for line in text[:_SAMPLE_BYTES].split(b"\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    ]
    if _is_one_quoted_column(lines):
        text = re.sub(rb'(?m)^"(.*)"[;\t]*$', lambda line: line[1].replace(b'""', b'"'), text)
        return read_delimited(text, layout, where)
    declared = re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = layout.separator or (declared[1] if declared else _separator(lines))
    rows, ends = _sample(lines, separator, where)
    header = find_header(rows, layout.header_row, where)
    skip = ends[header.body - 1] if header.body else 0
    body = [row for row in rows[header.body :] if any(cell.strip() for cell in row)]
    _refuse_split_numbers(body, len(header.names), separator, where)
    if separator != "," and header.names[-1].endswith(",") and any("," in "".join(row) for row in body):
        raise InputError(
            f"{where}: a spreadsheet has split it at its decimal commas and saved it, which turns 25,09 into "
            "25,9. Use the file as it was exported."
        )
    usual = Counter(map(len, body)).most_common(1)[0][0] if body else len(header.names)
    start = 0
    for _ in range(skip):
        start = text.find(b"\n", start) + 1 or len(text)
    _refuse_open_quote(text, start, separator, where)
    text = _marked_if_cut(text, start, separator)
    if re.search(f'{re.escape(separator)} +"', "\n".join(lines[skip:])):
        text, start = re.sub(f'({re.escape(separator)}) +"'.encode(), rb'\1"', text[start:]), 0
    columns = None
    is_plain = separator == "," and layout.decimal != "," and usual == len(header.names)
    if is_plain and len(text) > _SAMPLE_BYTES and len(numeric := _fractions(body, usual)) > 3:
        with suppress(pa.ArrowInvalid):  # a large, wide and clean file goes straight to numbers
            columns, _ = _arrow_split(text, start, separator, usual, numeric)
    columns = columns or _split(text, start, separator, usual, len(header.names), where)
    return Cells(
        where,
        dict(zip(header.names, columns, strict=True)),
        np.arange(skip + 1, skip + 1 + len(columns[0])),
        point_is_decimal=separator == ",",
        has_semicolons=separator == ";",
        utc_offset_s=header.utc_offset_s,
        units=header.units,
        preamble=header.preamble,
        headings=header.headings,
    )


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _is_one_quoted_column(lines: list[str]) -> bool:
    """A spreadsheet that did not know the separator holds each line in one cell, and saves it in quotes."""
    filled = [line for line in lines[:-1] if line.strip()]
    whole = sum(
        bool(re.fullmatch(r'"(?:[^"]|"")*"[;\t]*', line) and re.search("[,;]", line)) for line in filled
    )
    return whole > max(1, 0.8 * len(filled))


def _separator(lines: list[str]) -> str:
    """The mark that frees the most numbers. A comma may be a decimal mark, so it loses a tie."""
    filled = [line for line in lines if line.strip()]
    filled = filled[:20] + filled[20:][-30:]

    def merit(mark: str) -> tuple[int, int]:
        rows = [row for line in filled if len(row := _fields(line, mark)) > 1]
        return sum(any(map(looks_like_number, row)) for row in rows), len(rows)

    merits = {mark: merit(mark) for mark in "\t;|,"}
    most = max(numbers for numbers, _ in merits.values())
    if not most:
        return max(",;\t|", key=merits.__getitem__)
    return next(mark for mark, (numbers, _) in merits.items() if numbers > most / 2)


def _sample(lines: list[str], separator: str, where: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends: a name may hold a line break."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        pairs = [(row or [""], reader.line_num) for row in reader]
    except csv.Error:
        raise InputError(f"{where}: line {reader.line_num} is too long for a table. Is this CSV?") from None
    return [row for row, _ in pairs], [end for _, end in pairs]


def _refuse_open_quote(text: bytes, start: int, separator: str, where: str) -> None:
    """A quote that is never closed would swallow the rows after it."""
    if text.find(b'"', start) < 0 or text.count(b'"', start) % 2 == 0:
        return
    opened = re.compile(rf'(?:^|{re.escape(separator)})"[^"]*$'.encode())
    for number, line in enumerate(io.BytesIO(text), 1):
        if line.count(b'"') % 2 and opened.search(line) and line.endswith(b"\n"):
            raise InputError(f'{where}: line {number} opens a quote (") that is never closed. Remove it.')


def is_cut(cells: list[str]) -> bool:
    """Whether the last of a column's cells is only the start of a number, as 1 is of 135.62.

    Many whole files lack their last line end too, so the number must be far below those above it.
    """
    parts = [match for cell in cells[:-1] if (match := re.fullmatch(r"-?(\d+)([.,]\d+)?", cell))]
    if len(parts) < 8 or not re.fullmatch(r"-?[1-9]\d*", cells[-1]):
        return False
    has_fractions = sum(bool(match[2]) for match in parts) > 0.7 * len(parts)
    return 3 * abs(int(cells[-1])) < min(int(match[1]) for match in (parts[-2:] if has_fractions else parts))


def _marked_if_cut(text: bytes, start: int, separator: str) -> bytes:
    """A file that is still being written may stop inside its last row."""
    if not text[-1:].isdigit():
        return text
    tail = text[max(start, len(text) - 100_000) :].decode(errors="ignore")
    rows = [_fields(line, separator) for line in tail.split("\n")[-25:]]
    if not is_cut([row[-1].strip() for row in rows if len(row) == len(rows[-1]) > 1]):
        return text
    line = separator.join(f'"{cell}"' if looks_like_stamp(cell) else _CUT for cell in rows[-1])
    return text[: text.rfind(b"\n") + 1] + line.encode()


def _overflows(cells: list[str], width: int) -> bool:
    """Whether a row has more values than there are names. A note beside the table is none."""
    extra = [cell.strip() for cell in cells[width:]]
    return any(extra) and (bool(extra[0]) or any(map(looks_like_number, extra[:2])))


def _refuse_split_numbers(body: list[list[str]], width: int, separator: str, where: str) -> None:
    if sum(_overflows(row, width) for row in body) > len(body) / 2:
        raise InputError(
            f'{where}: the rows have more cells than the {width} column names. If "{separator}" is also the '
            "decimal mark, export with another separator. Otherwise add the names, or set header_row."
        )


def _fractions(body: list[list[str]], width: int) -> set[int]:
    """The columns that begin with nothing but plain numbers, some of which show a decimal point."""
    columns = [" ".join(row[k] for row in body if k < len(row)) for k in range(width)]
    return {
        k for k, text in enumerate(columns) if not re.search(r"[^-\d. ]", text) and _FRACTION.search(text)
    }


def _arrow_split(
    text: bytes, start: int, separator: str, width: int, numeric: set[int]
) -> tuple[list[Any], list[tuple[int, str]]]:
    """The columns of the rows that have `width` cells, and the position and text of each other row."""
    odd: list[tuple[int, str]] = []

    def set_aside(row: Any) -> str:
        odd.append((row.number - 1, row.text))
        return "error" if numeric else "skip"

    types = {str(k): pa.float64() if k in numeric else pa.string() for k in range(width)}
    table = arrow_csv.read_csv(
        pa.BufferReader(pa.py_buffer(text)[start:]),
        arrow_csv.ReadOptions(column_names=list(types), use_threads=False),
        arrow_csv.ParseOptions(
            delimiter=separator,
            ignore_empty_lines=False,
            newlines_in_values=True,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True
        ),
        memory_pool=pa.system_memory_pool(),  # Arrow's own pool spends a third more time on fresh pages
    )
    return table.columns, odd


def _split(text: bytes, start: int, separator: str, usual: int, width: int, where: str) -> list[Any]:
    """Arrow splits the rows of the usual length. The few others are fitted and put back in their places."""
    if start >= len(text):
        return [pa.chunked_array([], pa.string())] * width
    try:
        columns, odd = _arrow_split(text, start, separator, usual, set())
    except pa.ArrowInvalid:
        raise InputError(f'{where}: cannot be split into rows. Look for a stray quote (").') from None
    regular = len(columns[0])
    columns = [*columns, *[pa.chunked_array([pa.nulls(regular, pa.string())])] * (width - usual)][:width]
    if not odd:
        return columns
    total = regular + len(odd)
    cut_off = total - 1 if not text.endswith(b"\n") else None
    fitted = [_fit(_fields(line, separator), width, usual, row == cut_off) for row, line in odd]
    is_odd = np.zeros(total, dtype=bool)
    is_odd[[row for row, _ in odd]] = True
    order = np.where(is_odd, regular + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    for k, cells in enumerate(zip(*fitted, strict=True)):
        columns[k] = pa.chunked_array([*columns[k].chunks, pa.array(cells, pa.string())]).take(order)
    return columns


def _fit(cells: list[str], width: int, usual: int, is_last: bool) -> list[str | None]:
    """Pad a short row. In a row that is too long or was cut off, no value can be trusted."""
    if _overflows(cells, width) and _overflows(cells, min(width, usual)):
        cells = [cell if looks_like_stamp(cell) else "(too many cells)" for cell in cells]
    elif is_last and 1 < len(cells) < usual:
        cells = [cell if looks_like_stamp(cell) else _CUT for cell in cells]
    return [cell or None for cell in itertools.islice(itertools.chain(cells, itertools.repeat("")), width)]
