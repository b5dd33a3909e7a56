"""A simulated year on real prices: the cleaning planner against fixed intervals.

    python benchmarks/cleaning_year.py

A simulated 2 MW unit writes a noisy log. Every ten days, and daily within two weeks of a date, the planner is
run on the log and the prices up to then. It starts with no history, and does not know when the year ends.
The cost is that of cleanings, their stops and fouling, at the prices that really came.
"""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from hptwin.cleaning.growth import grown
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.cleaning import nightly_cleaning
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant, load_plant
from hptwin.store.runs import open_store
from hptwin.twin.calibration import Conditions
from hptwin.twin.maps import cop_curves
from hptwin.twin.model import FOULING, Twin
from hptwin.twin.sweep import hold, inputs_at
from hptwin.twin.unit import calibrate_unit

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MARKETS = {"DK2 2022": ("prices-dk2-2022.csv", 2022), "DK1 2025": ("prices-dk1-2024-2026.csv", 2025)}
#: The clean surface's rate in K/kW a day, and 1 / tau.
GROWTHS = {"asymptotic": (9e-5, 1 / 60), "linear": (5e-5, 0.0)}
DAYS, LEAVES, COST, TARIFF, STOP = 364, 2e-4, 1000.0, 15.0, slice(0, 8)
LEVELS = np.linspace(0, 0.02, 11)
PLANT = """
name = "Simulated year"
timezone = "UTC"
simulated = true
sources.log = {{ kind = "file", path = "log.csv" }}
sources.market = {{ kind = "file", path = "{prices}" }}
signals.heat_demand = {{ source = "log", column = "demand_kw" }}
signals.spot_price = {{ source = "market", column = "price_eur_mwh" }}
boilers.electric = {{ heat_kw = 2000, fuel = "electricity", efficiency = 1 }}
tariffs = [{{ per_mwh = {tariff} }}]
cleaning.start_time = "00:00"
cleaning.horizon = "89d"

[heat_pumps.hp]
heat_kw = 2000
speed_reserve = 0.1
rated.source_in_c = 23
rated.source_out_c = 18
rated.evaporation_c = 16
rated.sink_in_c = 53
rated.sink_out_c = 68
rated.cop = 4.4
log = {{ source = "log" }}
cleaning = {{ cost = {cost}, duration = "8h" }}
"""


@dataclass
class Year:
    folder: Path
    prices: Path
    year: int
    rate: float
    decay: float

    def __post_init__(self) -> None:
        text = PLANT.format(prices=self.prices.as_posix(), tariff=TARIFF, cost=COST)
        (self.folder / "plant.toml").write_text(text)
        self.plant: Plant = load_plant(self.folder)
        self.unit = self.plant.heat_pumps["hp"]
        self.index = pd.date_range(f"{self.year}-01-01", periods=24 * DAYS, freq="h", tz="UTC", name="time")
        spot = (
            pd.read_csv(self.prices, index_col="time", parse_dates=True)["price_eur_mwh"].resample("h").mean()
        )
        self.price = (spot.reindex(self.index).ffill().to_numpy() + TARIFF).reshape(DAYS, 24)
        self.demand = 1500 + 200 * np.sin(np.arange(24) * np.pi / 12)

    @cached_property
    def table(self) -> dict[str, np.ndarray]:
        """The log's columns, and the plant's power with its boiler, by level of fouling and hour of day."""
        at, rows = Conditions.rated(self.unit), []
        rated = calibrate_unit("hp", self.unit.model_copy(update={"log": None}), self.index[0])
        for level in LEVELS:
            most = cop_curves(self.unit, replace(rated, fouling_k_per_kw=level)).curves.heat_kw[0, -1]
            points = at.points(heat := np.minimum(self.demand, most))
            out = hold(Twin.rated(self.unit).having({FOULING: level}), points)
            row = {
                key.replace("_set", ""): v
                for key, v in inputs_at(points, heat, out["cooling_kw"]).items()
                if "_bar" not in key and key != "output_kw"
            }
            row |= {
                key: out[key]
                for key in ("power_kw", "evaporation_bar", "intermediate_bar", "condensation_bar")
            }
            rows.append(row | {"plant_kw": out["power_kw"] + self.demand - heat})
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}

    def at_fouling(self, key: str, fouling: np.ndarray) -> np.ndarray:
        return make_interp_spline(LEVELS, self.table[key], k=1)(fouling)

    def fouling(self, cleanings: Sequence[int]) -> np.ndarray:
        starts, day = np.array([0, *cleanings]), np.arange(DAYS)
        return grown(LEAVES, self.rate, self.decay, day + 0.5 - starts[starts.searchsorted(day, "right") - 1])

    def cost(self, cleanings: Sequence[int]) -> float:
        power = self.at_fouling("plant_kw", self.fouling(cleanings))
        power[list(cleanings), STOP] = self.demand[STOP]
        return COST * len(cleanings) + float(((power - self.table["plant_kw"][0]) * self.price).sum()) / 1000

    def left_over(self, cleanings: Sequence[int]) -> float:
        """What the last cycle's age will cost beyond that of a clean unit, at the year's mean price."""
        price, clean = self.price.mean() / 1000, self.table["plant_kw"][0]
        ages = np.arange(2 * DAYS) + 0.5
        daily = (self.at_fouling("plant_kw", grown(LEAVES, self.rate, self.decay, ages)) - clean).sum(
            axis=1
        ) * price
        each = COST + (self.demand - clean)[STOP].sum() * price
        mean = np.min((each + daily.cumsum()) / (ages + 0.5))
        return each + min(0.0, (daily[DAYS - max([0, *cleanings]) :] - mean).cumsum().min())

    def write_log(self, cleanings: Sequence[int]) -> None:
        """The whole year with no further cleaning. The planner reads only what was known at its time."""
        random, fouling = np.random.default_rng(0), self.fouling(cleanings)
        log = {key: self.at_fouling(key, fouling) for key in self.table if key not in ("plant_kw", "heat_kw")}
        for key, values in log.items():
            values += random.normal(0, 0.05 if key.endswith("_c") else 0.004 * values.mean(), values.shape)
            if key.endswith(("_m3h", "_kw")):
                values[list(cleanings), STOP] = 0
        log["demand_kw"] = np.tile(self.demand, (DAYS, 1))
        pd.DataFrame({key: v.ravel() for key, v in log.items()}, self.index).round(3).to_csv(
            self.folder / "log.csv"
        )

    def follow_the_planner(self) -> list[int]:
        cleanings, day = [], 15
        store = open_store(f"sqlite:///{(self.folder / 'store.db').as_posix()}")
        self.write_log(cleanings)
        # Only the fouling changes, and the planner rebuilds that from the log, so one calibration serves.
        found = {"hp": calibrate(self.plant, "hp", self.index[24 * day])}
        while day < DAYS:
            due = nightly_cleaning(self.plant, self.index[24 * day], found, store).units["hp"].next_cleaning
            wait = DAYS if due is None else (due - self.index[24 * day]) // DAY
            if not wait:
                cleanings.append(day)
                self.write_log(cleanings)
            day += int(np.clip(wait - 14, 1, 10))
        return cleanings


def fixed(interval: int) -> range:
    return range(interval, DAYS, interval)


def report(name: str, year: Year) -> None:
    began, planned = time.process_time(), year.follow_the_planner()
    print(f"{name}: cleans on days {planned} ({time.process_time() - began:.0f} CPU-s)")
    for title, cost in (
        ("paid", year.cost),
        ("with what is left", lambda days: year.cost(days) + year.left_over(days)),
    ):
        costs = {interval: cost(fixed(interval)) for interval in range(10, DAYS + 1)}
        best, ours = min(costs, key=costs.__getitem__), cost(planned)
        others = ", ".join(f"{interval} d {costs[interval]:,.0f}" for interval in (30, 60, 90, best))
        print(f"  {title}: planner {ours:,.0f}; {others} (best): {ours / costs[best] - 1:+.1%}", flush=True)


if __name__ == "__main__":
    for market, (file, calendar_year) in MARKETS.items():
        for kind, growth in GROWTHS.items():
            with tempfile.TemporaryDirectory() as folder:
                report(f"{market}, {kind}", Year(Path(folder), DATA / file, calendar_year, *growth))
