"""Public holidays by the plant's country."""

from datetime import date
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@cache
def country_of(timezone: str) -> str | None:
    """The country that the time-zone database files a zone under."""
    for line in files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8").splitlines():
        fields = line.split("\t")
        if len(fields) > 2 and fields[2] == timezone:
            return fields[0]
    return None


@cache
def holidays_in(country: str, year: int) -> frozenset[date]:
    """`country` is an ISO code, with an optional region: "DK" or "DE-BY". An unknown one has none."""
    import holidays  # slow to import, and most commands do without

    code, _, region = country.partition("-")
    try:
        return frozenset(holidays.country_holidays(code, subdiv=region or None, years=year))
    except NotImplementedError:
        return frozenset()


def is_holiday(local: pd.DatetimeIndex, country: str | None) -> NDArray[np.bool_]:
    if country is None or local.empty:
        return np.zeros(len(local), dtype=bool)
    days = [
        day for year in range(local.year.min(), local.year.max() + 1) for day in holidays_in(country, year)
    ]
    return np.isin(local.tz_localize(None).to_numpy().astype("M8[D]"), np.array(days, dtype="M8[D]"))
