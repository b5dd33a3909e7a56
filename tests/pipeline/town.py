"""A small plant on generated files, quick enough to run many nights."""

import numpy as np
import pandas as pd

from hptwin.pipeline.simulated import town
from hptwin.plant.grid import STAMP

AT = pd.Timestamp("2026-02-10T22:00Z")
PLANT = """
name = "Smalltown"
timezone = "Europe/Copenhagen"
simulated = true
forecast = { method = "yesterday" }
schedule = { horizon = "48h" }
sources.data = { kind = "file", path = "data.csv" }
fuels.gas = { price_per_mwh = 55, co2_kg_per_mwh = 200 }
boilers.gas = { heat_kw = 9000, fuel = "gas", efficiency = 0.9 }
heat_pumps.hp1 = { cop_table = "cop.csv", min_up = "2h", start_cost = 5 }

[stores.tank]
side = "hot"
volume_m3 = 600
min_c = 40
max_c = 70

[signals]
heat_demand = { source = "data", column = "heat_demand_kw" }
spot_price = { source = "data", column = "price_per_mwh" }
"""


def town_data(start="2026-01-25", end="2026-02-22"):
    return town(pd.Timestamp(start, tz="UTC"), pd.Timestamp(end, tz="UTC"), np.random.default_rng(3)).round(2)


def write_town(folder, text=PLANT, data=None):
    folder.mkdir(exist_ok=True)
    (town_data() if data is None else data).to_csv(folder / "data.csv", index_label="time", date_format=STAMP)
    (folder / "cop.csv").write_text("heat_kw,cop\n2000,3.6\n4000,3.5\n6500,3.2\n")
    (folder / "plant.toml").write_text(text, encoding="utf-8")
    return folder / "plant.toml"
