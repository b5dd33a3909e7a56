"""Seeded random plant files with areas and every kind of element, and signals for them."""

import numpy as np
import pandas as pd

from hptwin.plant.inputs import Inputs
from tests.plants import make_plant

START = pd.Timestamp("2026-01-05T20:00Z")


def random_network(seed, steps=6):
    """The file as a dict, the frame of its signals, and the step's hours."""
    rng = np.random.default_rng(seed)
    hours = float(rng.choice([0.5, 1]))
    index = pd.date_range(START, periods=steps + 1, freq=pd.Timedelta(hours=hours), name="time")

    def draw(low, high):
        return float(rng.uniform(low, high))

    def some(share=0.3, **keys):
        return {key: value for key, value in keys.items() if rng.random() < share}

    def one(*options):
        return options[rng.integers(len(options))]

    def period(first, end):
        return {"start": index[first].isoformat(), "end": index[end].isoformat()}

    def limits():
        return some(0.15, deratings=[period(1, 4) | {"max_load": draw(0.5, 0.9)}], max_kw="available")

    def unit(**keys):
        rules = some(min_down="2h", start_cost=draw(0, 15), cost_per_mwh=one(2.0, "upkeep"), area="village")
        rules |= some(0.2, max_starts_per_day=1, start_state={"on": True})
        # A forced stop may cut a run short in hptwin, and not in the textbook.
        rules |= one({}, {}, {"min_up": "2h"}, {"outages": [period(2, 3)]}, {"must_run": [period(3, 5)]})
        return {"min_load": one(0, draw(0.1, 0.4))} | rules | ({} if "min_up" in rules else limits()) | keys

    def store(side, **keys):
        target = {"time": index[3].isoformat(), "min_level": draw(0.4, 0.7)}
        flows = some(charge_kw=one(500, "available"), discharge_kw=draw(200, 600))
        levels = some(reserve=0.2, max_level=0.8, targets=[target], loss_per_day=0.2)
        return (
            {"side": side, "capacity_kwh": draw(300, 2000), "start_level": 0.5, "end_level": 0.5}
            | flows
            | levels
            | keys
        )

    by_load = [{"load": load, "efficiency": draw(0.75, 1.0)} for load in (0.3, 0.6, 1)]
    by_air = {"cop": [{"source_c": -5, "cop": 2.2}, {"source_c": 8, "cop": 3.6}], "source_temperature": "air"}
    cofire = some(0.5, cofire=[{"fuel": "gas", "min_share": one(0, 0.1), "max_share": 0.6}])
    shift = one(
        {},
        {"min_power_to_heat": one(0, 0.3)},
        {"extraction": {"power_per_heat": 0.2, "max_power_to_heat": 3}},
    )
    engine = one({"heat_kw": draw(300, 900)}, {"power_kw": 500}) | shift
    file = {
        "timezone": "Europe/Copenhagen",
        "schedule": {"gap": 1e-7},
        "areas": {"village": {"demand": "village_demand"}, "field": {}},
        "pipes": {
            "link": {"from": "main", "to": "village", "heat_kw": one(400, "available"), "loss": draw(0, 0.1)}
            | some(0.6, back_kw=draw(100, 600))
            | limits(),
            **some(0.7, direct={"from": "field", "to": "main", "heat_kw": draw(100, 500), "loss": 0.02}),
        },
        "heat_pumps": some(
            0.6,
            air=unit(heat_kw=one(800, "available"), source="ambient") | one({"cop": 3.0}, by_air),
            lift=unit(heat_kw=draw(200, 600), cop=5.0, source=one("field", "pit")),
            cooling=unit(heat_kw=300, cop=4.0, source="cooling"),
        ),
        "boilers": {
            "peak": {"heat_kw": 5000, "fuel": "gas", "efficiency": 0.8},
            "oil": {"area": "village", "heat_kw": 3000, "fuel": "gas", "efficiency": 0.6},
            **some(
                0.6,
                chips=unit(heat_kw=one(900, "available"), fuel="chips", efficiency=one(0.9, by_load))
                | cofire,
                electric=unit(heat_kw=draw(200, 1500), fuel="electricity", efficiency=0.99),
            ),
        },
        "chps": some(
            0.6,
            engine=unit(fuel=one("gas", "chips"), heat_efficiency=0.5, power_efficiency=0.4, **engine),
        ),
        "chillers": {"screw": {"cool_kw": 900, "cop": 4}}
        | some(
            absorber=unit(
                cool_kw=200, cop=0.7, kind="absorption", heat_area=one("main", "village"), area="main"
            )
        ),
        "coolers": some(0.7, fans={"area": "village", "heat_kw": 700, "fan_ratio": 0.02} | limits()),
        "supplies": {"sun": {"area": "field", "heat_kw": "sun"}}
        | some(
            0.5,
            waste={"area": "village", "heat_kw": "waste", "price_per_mwh": 10, "must_take": True},
            bought={"heat_kw": 400, "price_per_mwh": "heat_price"} | some(max_mwh_per_day=4) | limits(),
        ),
        "generators": some(0.5, wind={"power_kw": "wind"} | some(must_take=True, price_per_mwh=5)),
        "stores": {"pit": store("hot", area="field")} | some(0.5, tank=store("hot"), ice=store("cold")),
        "fuels": {
            "gas": {"price_per_mwh": one(50, "gas_price")},
            "chips": {"price_per_tonne": 70, "gj_per_tonne": 10} | some(0.5, max_mwh_per_day=draw(5, 15)),
        },
        "tariffs": [{"per_mwh": one(12, "upkeep")}],
        "grid": some(other_load_kw=one(100, "waste"), import_kw=one(900, "available"), export_kw=400),
    }
    ranges = {"heat_demand_kw": (300, 2500), "cool_demand_kw": (100, 400), "village_demand": (100, 900)}
    ranges |= {
        "available": (500, 1000),
        "sun": (0, 700),
        "waste": (0, 500),
        "wind": (0, 400),
        "air": (-8, 10),
    }
    ranges |= {"gas_price": (30, 70), "heat_price": (10, 80), "upkeep": (0, 6)}
    frame = pd.DataFrame({name: rng.uniform(*ends, steps) for name, ends in ranges.items()}, index[:-1])
    spot = rng.normal(rng.choice([-30, 40, 140]), 60, steps)
    file["heat_pumps"].get("air", {}).pop("max_kw", None)
    return file, frame.assign(spot_per_mwh=spot, price_is_forecast=False), hours


def system_of(file, frame, hours):
    return make_plant(**file).system(Inputs(frame, pd.Timedelta(hours=hours), {}))
