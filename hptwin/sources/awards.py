"""A user's file of what the markets awarded: `time`, `market` and `power_kw`."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.sources.files import find_column, read_table
from hptwin.sources.table import utc_index
from hptwin.sources.tables.cells import from_columns
from hptwin.sources.tables.local_time import in_utc
from hptwin.sources.tables.stamps import read_stamps


def read_awards(path: Path, markets: Collection[str], timezone: str) -> pd.DataFrame:
    """Rows with UTC times, indexed by their lines. A time with no offset is in `timezone`."""
    found, where = read_table(path), str(path)
    time, market, kw = (found[find_column(found, name, where)] for name in ("time", "market", "power_kw"))
    names = market.fillna("").astype(str).str.strip().str.lower().str.replace(r"[ -]", "_", regex=True)
    sizes = pd.to_numeric(kw, errors="coerce")
    cells = from_columns({"time": time.tolist()}, where)
    cells.lines = found.index.to_numpy()
    stamps = read_stamps(cells, "time", None)
    for row, line in enumerate(found.index):
        name, size, place = names.iloc[row], sizes.iloc[row], f"{where}, line {line}"
        if name not in markets:
            raise InputError(f'{place}: the plant does not bid in "{name}". {suggest(name, markets)}')
        if not np.isfinite(size) or size < 0 and name != "day_ahead":
            raise InputError(f'{place}: power_kw is "{kw.iloc[row]}". Give a number; a reserve is 0 or more.')
        if np.isnat(stamps.clock[row]):
            raise InputError(f'{place}: "{time.iloc[row]}" is not a time. Write it as 2026-01-14T23:00Z.')
    series = pd.factorize(names)[0]
    utc, _ = in_utc(cells, stamps, series, {"power_kw": sizes.to_numpy()}, timezone, timezone)
    return pd.DataFrame({"time": utc_index(utc), "market": names, "power_kw": sizes}, found.index)
