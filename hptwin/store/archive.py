"""What the sources have said, by UTC day and by when it became known."""

import json
from collections import defaultdict

import numpy as np
import pandas as pd
import sqlalchemy as sa
from numpy.typing import NDArray

from hptwin.store import blobs, schema
from hptwin.store.database import Database
from hptwin.store.schema import readings

_DAY_US = 86_400_000_000
#: Microseconds since 1970, and a value for each.
Column = tuple[NDArray[np.int64], NDArray[np.float64]]


class StoredArchive:
    def __init__(self, database: Database) -> None:
        self._database = database

    def save(self, key: str, frame: pd.DataFrame, known_at: pd.Timestamp) -> None:
        """NaN means that nothing new is known of that time and column."""
        frame = frame.dropna(how="all").sort_index(kind="stable")
        if frame.empty:
            return
        times = pd.DatetimeIndex(frame.index).tz_convert(None).as_unit("us").to_numpy().view(np.int64)
        days, firsts = np.unique(times // _DAY_US, return_index=True)
        names = [str(name) for name in frame.columns]
        by_day = zip(np.split(times, firsts[1:]), np.split(frame.to_numpy(float), firsts[1:]), strict=True)
        contents = [_pack(names, *day) for day in by_day]
        with self._database.writing("archive", key) as connection:
            rows = [
                {"key": key, "day": pd.Timestamp(day, unit="D", tz="UTC"), "known_at": known_at, "blob": blob}
                for day, blob in zip(days, blobs.put(connection, contents), strict=True)
            ]
            connection.execute(sa.insert(readings), rows)

    def load(
        self, key: str, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp | None
    ) -> pd.DataFrame:
        """For each time in [start, end) and each column, the last value known by `as_of`, or of all."""
        query = (
            sa.select(schema.blobs.c.digest, schema.blobs.c.content)
            .select_from(readings.outerjoin(schema.blobs))
            .where(readings.c.key == key)
            .where(readings.c.day >= start.tz_convert("UTC").floor("D"), readings.c.day < end)
            .where(sa.true() if as_of is None else readings.c.known_at <= as_of)
            .order_by(readings.c.day, readings.c.known_at, readings.c.id)
        )
        versions: dict[str, list[Column]] = defaultdict(list)
        with self._database.reading() as connection:
            for row in connection.execute(query).all():
                for name, column in _unpack(blobs.unpack(*row)).items():
                    versions[name].append(column)
        frame = _frame({name: _latest(columns) for name, columns in versions.items()})
        return frame.iloc[frame.index.searchsorted(start) : frame.index.searchsorted(end)].dropna(how="all")


def _pack(names: list[str], times: NDArray[np.int64], values: NDArray[np.float64]) -> bytes:
    """A line of column names, the steps between times, and each column.

    Not Arrow: a year is 365 of these, and this form is read several times faster.
    """
    steps = np.diff(times, prepend=0).astype("<i8")
    return json.dumps(names).encode() + b"\n" + steps.tobytes() + values.T.astype("<f8").tobytes()


def _unpack(content: bytes) -> dict[str, Column]:
    header, _, body = content.partition(b"\n")
    names = json.loads(header)
    rows = np.frombuffer(body, "<f8").reshape(len(names) + 1, -1)
    times = rows[0].view("<i8").cumsum()
    return {name: (times, values) for name, values in zip(names, rows[1:], strict=True)}


def _latest(versions: list[Column]) -> Column:
    times, values = (np.concatenate(arrays) for arrays in zip(*versions, strict=True))
    known = ~np.isnan(values)
    times, last = np.unique(times[known][::-1], return_index=True)
    return times, values[known][::-1][last]


def _frame(columns: dict[str, Column]) -> pd.DataFrame:
    def index(times: NDArray[np.int64]) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(times.view("datetime64[us]"), name="time").tz_localize("UTC")

    if not columns:
        return pd.DataFrame(index=index(np.empty(0, np.int64)))
    series = {name: pd.Series(values, index(times)) for name, (times, values) in columns.items()}
    return pd.concat(series, axis=1, sort=True)
