"""How often the checks for bad numbers speak up on sound data, and how often they catch a planted fault.

Each check sees what a run at 23:00 would know, on every night of the real series in ../shared/data.
"""

import sys
from collections.abc import Iterator
from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.forecasting.blips import blips
from hptwin.plant.data.signals import Signal
from hptwin.plant.data.sources import Layout
from hptwin.plant.grid import DAY, local_instant
from hptwin.plant.intervals import Intervals, micros, us
from hptwin.sources.clock import prices_known_until
from hptwin.sources.columns import Columns, Remarks
from hptwin.sources.daylight import hours_late, longitude_of
from hptwin.sources.feeds import screened
from hptwin.sources.files import read_file
from hptwin.sources.intervals import to_intervals
from hptwin.sources.kinds import USUAL_PRICE, Kind
from hptwin.sources.table import empty_table, gather
from hptwin.sources.tables.delimited import is_cut

DATA = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared" / "data"
DANISH = "Europe/Copenhagen"
DEMANDS = [
    ("billund-heat-weather.csv", "heat_mw", DANISH),
    ("stanford-heat-cool.csv", "heat_demand_kw", "America/Los_Angeles"),
    ("stanford-heat-cool.csv", "cool_demand_kw", "America/Los_Angeles"),
    ("campus-year.csv", "heat_demand_kw", "Europe/Berlin"),
    ("campus-year.csv", "cool_demand_kw", "Europe/Berlin"),
]
PRICES = [
    *(
        (f"{name}.csv", "price_eur_mwh")
        for name in ("prices-dk2-2022", "markets/prices-dk1-2023", "prices-dk1-2024-2026")
    ),
    *(("markets/prices-neighbours-hourly.csv", f"{zone}_eur_mwh") for zone in ("de", "no2", "se4")),
]
WEATHER = [
    ("billund-heat-weather.csv", "air_c", "temperature"),
    ("weather-copenhagen-2022.csv", "air_c", "temperature"),
    ("markets/weather-observed-dk1.csv", "karup_air_c", "temperature"),
    ("markets/weather-observed-dk1.csv", "vestkyst_sun_w_m2", "radiation"),
    ("markets/weather-observed-dk1.csv", "fyn_sun_w_m2", "radiation"),
]


def series(file: str, column: str) -> Intervals:
    return to_intervals(read_file(DATA / file), column, Layout()).dropna()


def nights(found: Intervals, zone: str) -> Iterator[pd.Timestamp]:
    first, last = (pd.Timestamp(edge, unit="us") for edge in (found.start[0], found.end[-1]))
    return (local_instant(day, time(23), zone) for day in pd.date_range(first + 3 * DAY, last - DAY).date)


def known(found: Intervals, until: pd.Timestamp, days: int = 400) -> Intervals:
    return found[(found.end <= us(until)) & (found.start >= us(until - days * DAY))]


def alarm(found: Intervals, kind: Kind, word: str) -> bool:
    """Whether a value of the newest day is left out for a cause that has `word` in it."""
    remarks = Remarks()
    screened(found, kind, "x", Columns(empty_table(), Layout(), None, "", remarks))
    rejected = gather(remarks.rejected)
    return any(
        word in cause for cause in rejected["cause"][micros(rejected.index) >= found.end[-1] - us(DAY)]
    )


def times(found: Intervals, factor: float, hours: int) -> Intervals:
    return found.valued(
        found.value * np.where(found.start >= found.end[-1] - us(hours * DAY / 24), factor, 1)
    )


def hourly(found: Intervals) -> np.ndarray:
    return pd.Series(found.value, pd.to_datetime(found.start, unit="us")).asfreq("h").to_numpy()


def trials() -> Iterator[tuple[str, str, bool, bool]]:
    """The check, the series, whether the sound data raises an alarm, and whether the fault does."""
    demand, price = (
        Kind("heat_demand", Signal(source=""), "power"),
        Kind("spot_price", Signal(source=""), "price", USUAL_PRICE),
    )
    for file, column, zone in DEMANDS:
        whole, name = series(file, column), f"{file} {column}"
        for found in (known(whole, at) for at in nights(whole, zone)):
            yield "last hour tripled", name, blips(hourly(found)).any(), blips(hourly(times(found, 3, 1)))[-1]
            yield (
                "demand turns to MW",
                name,
                *(alarm(f, demand, "1,000") for f in (found, times(found, 1e-3, 12))),
            )
    for file, column in PRICES:
        whole, name = series(file, column), f"{file} {column}"
        for found in (known(whole, prices_known_until(at)) for at in nights(whole, DANISH)):
            yield "tomorrow all zero", name, *(alarm(f, price, "flat") for f in (found, times(found, 0, 24)))
            yield (
                "price turns to per kWh",
                name,
                *(alarm(f, price, "1,000") for f in (found, times(found, 1e-3, 24))),
            )
            cells = [f"{value:.10g}" for value in found.value[-25:]]
            yield "file cut after one digit", name, is_cut(cells), is_cut([*cells[:-1], cells[-1][:1]])
    longitude = longitude_of(DANISH) or 0
    for file, column, quantity in WEATHER:
        whole = series(file, column)
        for at in nights(whole, DANISH):
            found, shift = known(whole, at, 90), us(at.tz_convert(DANISH).utcoffset())
            as_local = Intervals(found.start - shift, found.end - shift, found.value)
            late = (bool(hours_late(each, quantity, longitude)) for each in (found, as_local))
            yield f"UTC taken as local, {quantity}", f"{file} {column}", *late


if __name__ == "__main__":
    rows = pd.DataFrame(trials(), columns=["fault", "series", "alarms on sound data", "caught when planted"])
    rows["nights"] = 1
    print(
        rows.groupby(["fault", "series"], sort=False).sum().query("`alarms on sound data` > 0").to_string(),
        end="\n\n",
    )
    print(rows.drop(columns="series").groupby("fault", sort=False).sum().to_string())
