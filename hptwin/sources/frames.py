"""Tables that a program hands over, made ready for the checks that a file gets."""

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.sources.given import GivenFile
from hptwin.sources.table import Table


def _in_utc(data: pd.DataFrame, where: str) -> pd.DataFrame:
    """The same rows in the order of time. A time with no zone is refused, as it may be local or UTC."""
    index = data.index
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"{where}: the index does not hold times. Make it so, as with "
            '`frame.set_index(pd.to_datetime(frame.pop("time"), utc=True))`.'
        )
    if index.tz is None:
        raise InputError(f'{where}: the index has no time zone. Give it one, as with `.tz_localize("UTC")`.')
    if index.hasnans:
        raise InputError(f"{where}: row {index.isna().argmax()} has no time. Drop it, or give it one.")
    if index.has_duplicates:
        raise InputError(f"{where}: has several rows for {index[index.duplicated()][0]}. Keep one of them.")
    return data.set_axis(index.tz_convert("UTC").as_unit("us").rename("time")).sort_index()


def given_frame(frame: pd.DataFrame, where: str) -> GivenFile:
    """What is not a number becomes NaN, as in a file."""
    frame = _in_utc(frame, where).rename(columns=str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f'{where}: has several columns "{twice}". Keep one of them.')
    numbers = {name: pd.to_numeric(frame[name], errors="coerce").astype(float) for name in frame}
    return GivenFile(Table(pd.DataFrame(numbers, frame.index).replace([np.inf, -np.inf], np.nan)), where)
