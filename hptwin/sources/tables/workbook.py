"""An Excel workbook as cells."""

import io
import warnings
from itertools import islice
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa

from hptwin.errors import InputError, suggest
from hptwin.plant.data.sources import Layout
from hptwin.sources.names import fold
from hptwin.sources.tables.cells import Cells, as_text
from hptwin.sources.tables.delimited import read_delimited
from hptwin.sources.tables.header import SAMPLE_ROWS, find_header
from hptwin.sources.tables.numbers import looks_like_number
from hptwin.sources.tables.stamps import looks_like_stamp

_EXCEL_ROWS = 1_048_576


def read_workbook(raw: bytes, layout: Layout, where: str) -> Cells:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            rows = _rows(_data_sheet(book.worksheets, layout.sheet, where), _EXCEL_ROWS)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML readers through
        raise InputError(f"{where}: is a damaged workbook ({type(error).__name__}). Save it again.") from None
    if not any(any(row[1:]) for row in rows):  # CSV that the spreadsheet did not split
        return read_delimited("".join(f"{row[0]}\n" for row in rows).encode(), layout, where)
    width = max(map(len, rows[:SAMPLE_ROWS]))
    header = find_header(
        [row + [""] * (width - len(row)) for row in rows[:SAMPLE_ROWS]], layout.header_row, where
    )
    body = rows[header.body :]
    columns = {
        name: pa.chunked_array([[row[k] or None if k < len(row) else None for row in body]], pa.string())
        for k, name in enumerate(header.names)
    }
    lines = np.arange(header.body + 1, len(rows) + 1)
    return Cells(where, columns, lines, utc_offset_s=header.utc_offset_s, units=header.units)


def _rows(sheet: Any, most: int) -> list[list[str]]:
    sheet.reset_dimensions()  # many programs state them wrongly
    return [list(map(as_text, row)) or [""] for row in islice(sheet.iter_rows(values_only=True), most)]


def _data_sheet(sheets: list[Any], wanted: str | None, where: str) -> Any:
    """The sheet that is asked for, or else the one that holds a table among covers and notes."""
    if wanted is not None:
        if found := [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]:
            return found[0]
        raise InputError(f'{where}: has no sheet "{wanted}". {suggest(wanted, [s.title for s in sheets])}')
    if len(sheets) == 1:
        return sheets[0]
    numeric = [
        [row for row in _rows(sheet, SAMPLE_ROWS) if any(map(looks_like_number, row))] for sheet in sheets
    ]
    dated = [[row for row in rows if any(map(looks_like_stamp, row))] for rows in numeric]
    for candidates in (dated, numeric):
        tables = [sheet for sheet, rows in zip(sheets, candidates, strict=True) if len(rows) > 1]
        if len(tables) > 1:
            names = ", ".join(sheet.title for sheet in tables)
            raise InputError(
                f"{where}: has data on the sheets {names}. Choose one with sheet (--sheet for hptwin read)."
            )
        if tables:
            return tables[0]
    return sheets[0]
