"""Write tables as an Excel workbook in which text stays text."""

import io
import re
from collections.abc import Mapping

import pandas as pd


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """One sheet a frame, without its index. Times keep their wall-clock reading, as Excel has no zones."""
    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        book = writer.book
        bold = book.add_format({"bold": True})
        stamp = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for title, frame in sheets.items():
            sheet = book.add_worksheet(re.sub(r"[\[\]:*?/\\']", " ", title)[:31])
            sheet.freeze_panes(1, 1)
            for column, (name, values) in enumerate(frame.items()):
                sheet.write_string(0, column, str(name), bold)
                width = len(str(name))
                for row, value in enumerate(values.tolist(), start=1):
                    if isinstance(value, str):
                        # `write` would still take "{=...}" for an array formula.
                        sheet.write_string(row, column, value)
                        width = max(width, len(value))
                    elif isinstance(value, pd.Timestamp):
                        sheet.write_datetime(row, column, value.tz_localize(None), stamp)
                        width = max(width, 16)
                    elif not pd.isna(value) and value not in (float("inf"), float("-inf")):
                        sheet.write(row, column, value)
                sheet.set_column(column, column, min(max(width, 10), 90) + 2)
    return buffer.getvalue()
