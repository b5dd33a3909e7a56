"""Write each example plant's data.csv. All of it is simulated.

    python examples/plants/generate.py [DATE]

Each file runs from three weeks before its plant's night to a week after. With a date, that is the night.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pvlib import clearsky, solarposition

from hptwin.pipeline.simulated import town
from hptwin.plant.grid import STAMP


def a_town(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    days = len(data) // 24
    return data.assign(
        heat_demand_kw=3 * data["heat_demand_kw"],
        village_kw=0.45 * data["heat_demand_kw"] * rng.normal(1, 0.02, len(data)),
        dairy_kw=np.where(_working(data), 900, 250),
        gas_per_mwh=(48 + rng.normal(0, 0.8, days).cumsum()).repeat(24),
    )


def a_solar_plant(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    zenith = solarposition.get_solarposition(data.index + pd.Timedelta("30min"), 54.9, 10.5)[
        "apparent_zenith"
    ]
    clear = rng.uniform(0.25, 1, len(data) // 24).repeat(24)
    return data.assign(sun_w_m2=clearsky.haurwitz(zenith)["ghi"].to_numpy() * clear)


def a_factory(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    work = _working(data) * rng.normal(1, 0.03, len(data))
    wind = np.interp(
        np.arange(len(data)), np.arange(0, len(data) + 12, 12), rng.beta(1, 2, len(data) // 12 + 1)
    )
    return data.assign(
        heat_demand_kw=300 + 1100 * work,
        cool_demand_kw=450 + 500 * work + 12 * data["air_c"],
        site_kw=250 + 600 * work,
        wind_kw=900 * wind,
    )


def _working(data: pd.DataFrame) -> np.ndarray:
    local = pd.DatetimeIndex(data.index).tz_convert("Europe/Copenhagen")
    return np.asarray((local.day_of_week < 5) & (local.hour >= 6) & (local.hour < 20))


if __name__ == "__main__":
    plants = {
        "town": (a_town, "2026-02-10"),
        "solar-pit": (a_solar_plant, "2026-04-14"),
        "factory": (a_factory, "2026-06-09"),
    }
    for name, (make, night) in plants.items():
        day, rng = pd.Timestamp(sys.argv[1] if sys.argv[1:] else night, tz="UTC"), np.random.default_rng(7)
        data = make(town(day - pd.Timedelta(days=21), day + pd.Timedelta(days=7), rng), rng).round(1)
        path = Path(__file__).with_name(name) / "data.csv"
        data.to_csv(path, index_label="time", date_format=STAMP, lineterminator="\n")
