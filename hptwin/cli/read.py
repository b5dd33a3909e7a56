"""`hptwin read`: a file as hptwin reads it."""

import csv
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hptwin.cli.terminal import warn
from hptwin.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 100_000


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="CSV, a workbook, Parquet, JSON or ENTSO-E XML, or a folder."),
    ],
    timezone: Annotated[
        str | None, _option("ZONE", "The zone of stamps that name none. Default: UTC.")
    ] = None,
    zone: Annotated[str | None, _option("BIDDING_ZONE", "Which prices to take, such as DK2.")] = None,
    step: Annotated[
        str | None, _option("DURATION", "Give time-weighted means over such steps, e.g. 1h.")
    ] = None,
    stamp: Annotated[str | None, _option("start|end", "Which edge of its interval a stamp is.")] = None,
    interval: Annotated[str | None, _option("DURATION", "How long each row lasts.")] = None,
    on_change: Annotated[bool, typer.Option("--on-change", help="A value holds until the next.")] = False,
    max_hold: Annotated[str | None, _option("DURATION", "But for no longer than this. Default: 6h.")] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "How to read 01/02/2026.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None,
    separator: Annotated[str | None, _option("MARK", "What stands between cells.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1250.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    header_row: Annotated[int | None, _option("LINE", "The line that has the column names.")] = None,
    records: Annotated[str | None, _option("PATH", "The dotted path to the rows in JSON.")] = None,
    time_column: Annotated[str | None, _option("NAME", "The column of times.")] = None,
    tag_column: Annotated[
        list[str] | None, _option("NAME", "In a long table, a column of tags. Repeatable.")
    ] = None,
    value_column: Annotated[str | None, _option("NAME", "In a long table, the column of values.")] = None,
    quality_column: Annotated[str | None, _option("NAME", "The column of quality flags.")] = None,
    good_quality: Annotated[list[str] | None, _option("FLAG", "A flag that means good. Repeatable.")] = None,
    missing_value: Annotated[
        list[float] | None, _option("NUMBER", "A code for no value. Repeatable.")
    ] = None,
    duplicates: Annotated[str | None, _option("missing|first|last|mean", "For rows that disagree.")] = None,
) -> None:
    """Show a file as hptwin reads it: CSV on stdout, with each interval's start in UTC first."""
    settings = dict(locals())
    from hptwin.plant.base import parse_duration
    from hptwin.sources.files import read_file

    settings["missing_values"] = settings.pop("missing_value")
    try:
        settings["step"] = None if step is None else parse_duration(step)
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    table = read_file(settings.pop("file"), **settings)
    warn(table.warnings)
    _write(table.frame)


def _write(frame: "pd.DataFrame") -> None:
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    header = io.StringIO()
    # A name that starts like a formula must stay text when a spreadsheet opens this.
    names = [f"'{name}" if name[:1] in "=+-@" else name for name in map(str, frame.columns)]
    csv.writer(header, lineterminator="\n").writerow(["time", *names])
    sys.stdout.flush()
    sys.stdout.buffer.write(header.getvalue().encode())
    stamps = frame.index.to_numpy("M8[us]")
    whole_seconds = bool((stamps == stamps.astype("M8[s]")).all())
    options = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        times = np.datetime_as_string(stamps[rows], "s" if whole_seconds else "us", "UTC")
        columns = [
            pa.array(times),
            *(pa.array(column, from_pandas=True) for column in frame[rows].to_numpy().T),
        ]
        sink = io.BytesIO()
        arrow_csv.write_csv(pa.table(columns, names=list(map(str, range(len(columns))))), sink, options)
        sys.stdout.buffer.write(sink.getvalue())
    sys.stdout.buffer.flush()
