"""Seeded random plants, with every kind of equipment and rule, and a past that may conflict with them."""

import numpy as np
import pandas as pd

from hptwin.plant.curves import CopCurves
from hptwin.plant.inputs import Inputs, State, UnitState
from hptwin.plant.plant import Plant

START = pd.Timestamp("2026-01-31T18:00Z")


def random_case(seed, steps=10, points=6, **schedule):
    rng = np.random.default_rng(seed)
    step = pd.Timedelta(rng.choice(["15min", "1h"]))
    index = pd.date_range(START, periods=steps, freq=step, name="time")
    cold = rng.random() < 0.5
    plant = Plant.model_validate(_plant_file(rng, index, cold) | {"schedule": schedule})
    heat = rng.uniform(0, 1500) + rng.uniform(0, 600) * rng.random(steps)
    frame = pd.DataFrame(
        {
            "heat_demand_kw": heat,
            "heat_demand_p90_kw": 1.2 * heat,
            "cool_demand_kw": cold * heat * rng.uniform(0.4, 1.3, steps),
            "spot_per_mwh": rng.normal(rng.choice([-20, 0, 80]), 50, steps),
            "price_is_forecast": False,
            "wet_bulb_c": rng.uniform(0, 25, steps),
        },
        index,
    )
    curves = {name: _curves(rng, steps, points) for name in plant.heat_pumps}
    return plant, Inputs(frame, step, curves, _state(rng, plant, curves))


def _some(rng, share, **keys):
    return {key: value for key, value in keys.items() if rng.random() < share}


def _rules(rng, index):
    first, last = np.sort(rng.choice(len(index), 2, replace=False))
    return _some(
        rng,
        0.25,
        min_up=f"{rng.integers(20, 200)}min",
        min_down=f"{rng.integers(20, 200)}min",
        start_cost=rng.uniform(0, 20),
        ramp_kw_per_h=rng.uniform(100, 1000),
        cost_per_mwh=rng.uniform(0, 5),
        outages=[{"start": index[first].isoformat(), "end": index[last].isoformat()}],
    )


def _plant_file(rng, index, cold):
    def unit(**keys):
        return keys | _rules(rng, index) | _some(rng, 0.4, min_load=rng.uniform(0.1, 0.6))

    def pump():
        lift = {"outlet_c": rng.uniform(50, 90), "return_c": 40.0, "supply_c": 80.0}
        drop = {"outlet_c": rng.uniform(4, 10), "return_c": 12.0, "supply_c": 6.0}
        limits = _some(rng, 0.15, preheat=lift, power_loss=0.1) | _some(rng, 0.15 * cold, precool=drop)
        return {"cop_table": "cop.csv"} | _rules(rng, index) | limits

    def store(side):
        flows = {"charge_kw": rng.uniform(100, 800), "discharge_kw": rng.uniform(100, 800)}
        return {"side": side, "volume_m3": rng.uniform(5, 100), "min_c": 10, "max_c": 40} | _some(
            rng,
            0.3,
            end_level=rng.uniform(0.3, 1),
            reserve=0.3,
            loss_per_day=0.2,
            forecast_reserve="2h",
            **flows,
        )

    size = rng.uniform(200, 1200, 6)
    file = {
        "name": "random",
        "timezone": "Europe/Copenhagen",
        "heat_pumps": {f"hp{number}": pump() for number in range(rng.integers(1, 4))},
        "boilers": _some(
            rng,
            0.35,
            gas=unit(heat_kw=size[0], fuel="gas", efficiency=0.9),
            electric=unit(heat_kw=size[1], fuel="electricity", efficiency=0.99),
        ),
        "chps": _some(
            rng, 0.3, engine=unit(heat_kw=size[2], fuel="gas", heat_efficiency=0.5, power_efficiency=0.4)
        ),
        "stores": _some(rng, 0.5, hot_tank=store("hot")) | _some(rng, 0.6 * cold, cold_tank=store("cold")),
        "fuels": {"gas": {"price_per_mwh": 40, "co2_kg_per_mwh": 200}},
        "market": {"co2_price_per_t": 70, "export_fee_per_mwh": 2},
        "tariffs": [{"per_mwh": rng.uniform(-8, 20)}],
        "grid": _some(rng, 0.2, import_kw=size[3], export_kw=150, peak_charge_per_kw=0.2, paid_peak_kw=100),
    }
    if cold:
        wet_bulb = [
            {"wet_bulb_c": c, "cool_kw": 2000 - 70 * c, "fan_ratio": 0.02 + c / 1000} for c in (5, 20)
        ]
        file["cooling_towers"] = _some(rng, 0.8, tower={"cool_kw": 1500} | _some(rng, 0.5, wet_bulb=wet_bulb))
        file["chillers"] = _some(
            rng,
            0.3,
            screw=unit(cool_kw=size[4], cop=5),
            absorber=unit(cool_kw=size[5], cop=0.7, kind="absorption"),
        )
    return file | _some(rng, 0.2, heat_sales={"price_per_mwh": 35, "min_kw": 50, "max_kw": 500})


def _curves(rng, steps, points):
    """Rising, falling, humped and ragged COPs, the same in every step or not."""
    load = np.linspace(rng.uniform(0.1, 0.6), 1, points)
    cop = 3.5 + rng.uniform(-1, 1) * load - rng.uniform(0, 3) * (load - 0.6) ** 2
    cop += rng.choice([0, 0.05]) * rng.standard_normal(points)
    weather = rng.uniform(0.9, 1.1, (rng.choice([1, steps]), 1))
    return CopCurves(rng.uniform(400, 1200) * weather * load, weather * cop)


def _state(rng, plant, curves):
    units = {}
    for name, unit in plant.units.items():
        size = (
            curves[name].heat_kw[0, -1] if name in curves else getattr(unit, "heat_kw", None) or unit.cool_kw
        )
        on = rng.random() < 0.5
        units |= _some(
            rng, 0.6, **{name: UnitState(on, rng.uniform(0.25, 3), on * size * rng.uniform(0.6, 1))}
        )
    levels = {name: rng.random() * store.capacity_kwh for name, store in plant.stores.items()}
    return State(levels, units, rng.uniform(0, 300))
