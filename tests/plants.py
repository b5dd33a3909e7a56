"""Small plants and inputs whose right answers can be worked out on paper."""

from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.plant.curves import CopCurves
from hptwin.plant.inputs import Inputs, State
from hptwin.plant.plant import Plant
from hptwin.plant.tomlfile import validate
from hptwin.plant.water import KWH_PER_M3_K

START = pd.Timestamp("2026-01-05T00:00Z")
PUMP = {"cop_table": "unused.csv"}
GAS = {
    "boilers": {"gas": {"heat_kw": 1000, "fuel": "gas", "efficiency": 1.0}},
    "fuels": {"gas": {"price_per_mwh": 50, "co2_kg_per_mwh": 200}},
}


def make_plant(**tables):
    return validate({"name": "Test", "timezone": "UTC"} | tables, Plant, folder=Path(), label="test")


def tank(kwh, side="hot", **more):
    return {"side": side, "volume_m3": kwh / KWH_PER_M3_K / 10, "min_c": 10, "max_c": 20} | more


def flat_curve(low=30.0, high=100.0, cop=4.0):
    return CopCurves(np.array([[low, high]], dtype=float), np.array([[cop, cop]], dtype=float))


def make_inputs(
    plant, heat, price=100.0, cool=0.0, step="1h", state=None, curve=None, start=START, **columns
):
    index = pd.date_range(start, periods=len(heat), freq=step, name="time")
    given = {"heat_demand_kw": heat, "cool_demand_kw": cool, "spot_per_mwh": price} | columns
    frame = pd.DataFrame(given, index, dtype=float).assign(price_is_forecast=False)
    curves = {name: curve or flat_curve() for name, unit in plant.heat_pumps.items() if unit.cop is None}
    return Inputs(frame, pd.Timedelta(step), curves, state or State())


def make_system(plant, heat, *given, **more):
    return plant.system(make_inputs(plant, heat, *given, **more))
