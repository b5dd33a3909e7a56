"""The dispatch plant on real price windows, as plain data that every contestant can read."""

import tomllib
from functools import cache
from pathlib import Path

import pandas as pd

SHARED = Path(__file__).resolve().parents[3] / "shared"
DISPATCH = SHARED / "cases" / "dispatch"
#: The first day of each 72-hour window. Those of 2022 are DK2's, the rest DK1's.
WINDOWS = (
    "2022-08-15",
    "2022-12-28",
    "2024-04-12",
    "2024-08-09",
    "2024-12-11",
    "2025-05-09",
    "2025-08-08",
    "2025-10-03",
    "2025-11-24",
    "2026-01-14",
    "2026-03-27",
    "2026-05-23",
)


@cache
def read_series(path: Path) -> pd.DataFrame:
    frame = pd.read_csv(path)
    return frame.set_index(pd.to_datetime(frame.pop("time"), utc=True))


def spot_prices(start: str, hours: int, minutes: int) -> pd.Series:
    name = "prices-dk2-2022.csv" if start.startswith("2022") else "prices-dk1-2024-2026.csv"
    quarters = pd.date_range(start, periods=4 * hours, freq="15min", tz="UTC")
    prices = read_series(SHARED / "data" / name)["price_eur_mwh"].reindex(quarters, method="ffill")
    return prices.resample(f"{minutes}min").mean()


def dispatch_case(start: str, minutes: int, hours: int = 72) -> dict:
    """The case's demand, interpolated to the step and repeated as needed, at the prices from `start`."""
    plant = tomllib.loads((DISPATCH / "plant.toml").read_text(encoding="utf-8"))
    demand = read_series(DISPATCH / "inputs.csv").resample(f"{minutes}min").interpolate()
    demand = demand.reindex(pd.date_range(demand.index[0], periods=72 * 60 // minutes, freq=f"{minutes}min"))
    spot = spot_prices(start, hours, minutes)
    demand = demand.ffill().iloc[[step % len(demand) for step in range(len(spot))]]
    curves = {name: pd.read_csv(DISPATCH / unit["cop_table"]) for name, unit in plant["heat_pumps"].items()}
    tank = plant["stores"]["tank"]
    return {
        "plant": plant,
        "start": start,
        "minutes": minutes,
        "spot": spot.tolist(),
        "price": (spot + sum(tariff["per_mwh"] for tariff in plant["tariffs"])).tolist(),
        "heat_kw": demand["heat_demand_kw"].tolist(),
        "cool_kw": demand["cool_demand_kw"].tolist(),
        "curves": {
            name: {"heat": table["heat_kw"].tolist(), "power": (table["heat_kw"] / table["cop"]).tolist()}
            for name, table in curves.items()
        },
        "tank_kwh": tank["volume_m3"] * 998 * 4.18 * (tank["max_c"] - tank["min_c"]) / 3600,
        "tower": plant["cooling_towers"]["tower"],
    }


def times(case: dict, extra: int = 0) -> pd.DatetimeIndex:
    return pd.date_range(case["start"], periods=len(case["price"]) + extra, freq=f"{case['minutes']}min")
