"""Sizes beyond which input is refused. Ten years of one-minute data for one signal is about 150 MB."""

from hptwin.errors import InputError

MB = 10**6
#: A CSV or Parquet file, or all the files of a folder, also after unpacking.
MAX_FILE_BYTES = 2000 * MB
#: An answer from a service, a JSON file or an unpacked workbook, which take far more memory than their size.
MAX_ANSWER_BYTES = 500 * MB
#: A year of ENTSO-E's quarter-hours is 5 MB.
MAX_XML_BYTES = 100 * MB
#: Rows times columns, of a Parquet file, a query's result or a long table made wide.
MAX_CELLS = 300_000_000


def refuse_over(size: float, limit: int, where: str) -> None:
    if size > limit:
        raise InputError(
            f"{where}: is over the limit of {limit // MB:,} MB. Export fewer columns or a shorter period."
        )


def refuse_cells(rows: int, columns: int, where: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{where}: {rows:,} rows of {columns:,} columns are over the limit of {MAX_CELLS:,} cells. "
            "Export fewer columns or a shorter period."
        )
