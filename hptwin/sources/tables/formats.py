"""Tell a file's format by its content, not its name, and read it."""

import gzip
import io
import re
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources import limits
from hptwin.sources.table import Table
from hptwin.sources.tables.cells import Cells, unique_names
from hptwin.sources.tables.decoding import to_utf8
from hptwin.sources.tables.delimited import read_delimited
from hptwin.sources.tables.entsoe_xml import read_prices
from hptwin.sources.tables.html_table import as_delimited
from hptwin.sources.tables.json_answers import json_cells, parse_json
from hptwin.sources.tables.series import join, to_table
from hptwin.sources.tables.workbook import read_workbook

_ZIP, _OLD_EXCEL, _GZIP, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1"
#: Files that come with data, and describe it.
_ABOUT = re.compile(
    r"meta_?dat|read_?me|licen[cs]e|beschreibung|^\.|\.(pdf|html?|md|docx?|png|jpe?g)$", re.IGNORECASE
)


def is_about_data(name: str) -> bool:
    return bool(_ABOUT.search(name))


def read_bytes(raw: bytes, layout: Layout, where: str, default_zone: str | None) -> Table:
    """An archive of several data files is read as a folder is."""
    members, tables = _unpack(raw, where), []
    del raw  # a large file's bytes need not outlive its cells
    for name in list(members):
        content = _read(members.pop(name), layout, name)
        tables.append(content if isinstance(content, Table) else to_table(content, layout, default_zone))
    return join(tables, layout, where)


def read_content(raw: bytes, layout: Layout, where: str) -> Cells | Table:
    """Cells, or a finished table where the format leaves nothing open."""
    if len(members := _unpack(raw, where)) > 1:
        raise InputError(f"{where}: is an archive of {len(members)} files. Unpack the one that is meant.")
    return _read(members[where], layout, where)


def _read(raw: bytes, layout: Layout, where: str) -> Cells | Table:
    if raw.startswith((_ZIP, _OLD_EXCEL)):
        is_xlsx = raw.startswith(_ZIP) and b"workbook.xml" in raw and b"opendocument" not in raw[:100]
        return read_workbook(raw, layout, where, is_xlsx=is_xlsx)
    if raw.startswith(_PARQUET):
        return _parquet(raw, where)
    text, notes = to_utf8(raw, layout.encoding, where)
    if wrapped := re.match(rb"(\s*(```|//).*\n)+(?=\s*[<{\[])", text[:2000]):  # pasted from a page
        text = text[wrapped.end() :].rstrip().removesuffix(b"```")
    opening = text[:2000].lstrip()
    if opening.startswith(b"<"):
        if not (table := as_delimited(text, where)):
            return read_prices(text, layout.zone, where)
        cells = read_delimited(table, layout, where)
    elif opening.startswith(b"{") or opening[:1] == b"[" and opening[1:].lstrip()[:1] in b'{["]':
        cells = json_cells(parse_json(text, where), layout, where)
    else:
        cells = read_delimited(text, layout, where)
    return replace(cells, notes=[*notes, *cells.notes])


def _unpack(raw: bytes, where: str) -> dict[str, bytes]:
    """A gzip file's content, or each data file of a zip archive, by its place. A workbook stays packed."""
    try:
        if raw.startswith(_GZIP):
            limits.refuse_over(int.from_bytes(raw[-4:], "little"), limits.MAX_FILE_BYTES, where)
            stream, size = gzip.GzipFile(fileobj=io.BytesIO(raw)), 0
            while block := stream.read(1 << 24):  # the stated size wraps at 4 GB, so count before keeping
                limits.refuse_over(size := size + len(block), limits.MAX_FILE_BYTES, where)
            return {where: gzip.decompress(raw)}
        if raw.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            members = [
                item for item in archive.infolist() if not item.is_dir() and "__MACOSX" not in item.filename
            ]
            is_workbook = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
            limit = limits.MAX_ANSWER_BYTES if is_workbook else limits.MAX_FILE_BYTES
            limits.refuse_over(sum(item.file_size for item in members), limit, f"{where}, unpacked")
            if not is_workbook:
                data = [item for item in members if not is_about_data(item.filename.rpartition("/")[2])]
                if len(data := data or members) == 1:
                    return {where: archive.read(data[0])}
                return {f"{where}/{item.filename}": archive.read(item) for item in data} or {where: b""}
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise InputError(
            f"{where}: is cut off, damaged or locked, and cannot be unpacked. Export it again."
        ) from None
    return {where: raw}


def _parquet(raw: bytes, where: str) -> Cells:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        limits.refuse_cells(file.metadata.num_rows, file.metadata.num_columns, where)
        table = file.read()
    except (pa.ArrowException, OSError):
        raise InputError(f"{where}: is a cut-off or damaged Parquet file. Export it again.") from None
    columns = {}
    for name, column in zip(unique_names(table.column_names), table.columns, strict=True):
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if pa.types.is_nested(kind) or "binary" in str(kind) or pa.types.is_duration(kind):
            continue
        if name != "__index_level_0__" or not pa.types.is_integer(kind):
            is_words = "string" in str(kind) or pa.types.is_time(kind) or pa.types.is_null(kind)
            columns[name] = pc.cast(column, pa.string() if is_words else kind)
    return Cells(where, columns, np.arange(1, table.num_rows + 1))
