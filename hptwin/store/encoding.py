"""Frames, documents and files as bytes. The schema's version covers these formats."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

#: A script at least this long is a library, the same in every report.
_LIBRARY_BYTES = 100_000
_FREQUENCY = b"hptwin.freq"


def json_text(document: Any) -> str:
    return json.dumps(document, separators=(",", ":"), default=_from_numpy)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be stored as JSON.")


def frame_bytes(frame: pd.DataFrame) -> bytes:
    """An Arrow IPC stream, which keeps every bit of a float and the types of columns and index."""
    table = pa.Table.from_pandas(frame, nthreads=1)
    frequency = getattr(frame.index, "freqstr", None) or ""
    table = table.replace_schema_metadata(table.schema.metadata | {_FREQUENCY: frequency.encode()})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def read_frame(content: bytes) -> pd.DataFrame:
    table = pa.ipc.open_stream(content).read_all()
    frame = table.to_pandas(use_threads=False)
    if frequency := table.schema.metadata[_FREQUENCY].decode():
        frame.index = type(frame.index)(frame.index, freq=frequency)
    return frame


def file_pieces(content: bytes) -> list[bytes]:
    """A file cut around its long scripts, so that the store keeps one copy of Plotly for all reports."""
    pieces, done, searched = [], 0, 0
    for tag in re.finditer(rb"<script[^<>]{0,200}>", content):
        if tag.start() < searched:
            continue
        if (searched := content.find(b"</script>", tag.end())) < 0:
            break
        if searched - tag.end() >= _LIBRARY_BYTES:
            pieces += [content[done : tag.end()], content[tag.end() : searched]]
            done = searched
    return [*pieces, content[done:]]
