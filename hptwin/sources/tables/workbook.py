"""A workbook as cells."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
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


#: Each sheet by its name, as a function that gives its rows.
Sheets = Mapping[str, Callable[[], Iterable[Iterable[Any]]]]


def read_workbook(raw: bytes, layout: Layout, where: str, *, is_xlsx: bool) -> Cells:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            sheets = _xlsx_sheets(raw) if is_xlsx else _other_sheets(raw)
            rows = _rows(sheets[_data_sheet(sheets, layout.sheet, where)](), _EXCEL_ROWS)
    except (InputError, KeyboardInterrupt):
        raise
    except (
        BaseException
    ) as error:  # of the zip and XML readers, or a panic in calamine, which is no Exception
        raise InputError(
            f"{where}: is a damaged workbook, or has a password ({type(error).__name__}). Save it again."
        ) from None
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
    return Cells(
        where,
        columns,
        lines,
        utc_offset_s=header.utc_offset_s,
        units=header.units,
        preamble=header.preamble,
        headings=header.headings,
    )


def _xlsx_sheets(raw: bytes) -> Sheets:
    """openpyxl goes row by row and keeps "#DIV/0!", while calamine holds a sheet's whole rectangle."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # many programs state them wrongly
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _other_sheets(raw: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return {
        name: partial(book.get_sheet_by_name(name).to_python, skip_empty_area=False)
        for name in book.sheet_names
    }


def _rows(sheet: Iterable[Iterable[Any]], most: int) -> list[list[str]]:
    return [list(map(as_text, row)) or [""] for row in islice(sheet, most)]


def _data_sheet(sheets: Sheets, wanted: str | None, where: str) -> str:
    """The sheet that is asked for, or else the one that holds a table among covers and notes."""
    if wanted is not None:
        if found := [name for name in sheets if fold(name) == fold(wanted)]:
            return found[0]
        raise InputError(f'{where}: has no sheet "{wanted}". {suggest(wanted, sheets)}')
    if len(sheets) == 1:
        return next(iter(sheets))
    numeric = {
        name: [row for row in _rows(sheet(), SAMPLE_ROWS) if any(map(looks_like_number, row))]
        for name, sheet in sheets.items()
    }
    dated = {name: [row for row in rows if any(map(looks_like_stamp, row))] for name, rows in numeric.items()}
    for candidates in (dated, numeric):
        if len(tables := [name for name, rows in candidates.items() if len(rows) > 1]) > 1:
            raise InputError(
                f"{where}: has data on the sheets {', '.join(tables)}. Choose one with sheet (--sheet)."
            )
        if tables:
            return tables[0]
    return next(iter(sheets))
