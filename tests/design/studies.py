"""Small studies and demands for the design tests."""

from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.design.demand import Demand
from hptwin.design.hub.study import HubStudy
from hptwin.design.network.case import Case
from hptwin.design.network.cop import CopFit
from hptwin.design.network.study import NetworkStudy
from hptwin.plant.tomlfile import validate

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "design"


def hourly(**columns):
    values = np.broadcast_arrays(*(np.asarray(column, dtype=float) for column in columns.values()))
    index = pd.date_range("2025-01-06", periods=len(values[0]), freq="h", tz="UTC", name="time")
    return Demand(pd.DataFrame(dict(zip(columns, values, strict=True)), index), True, "generated")


def _study(model, base, changes):
    """A table in `changes` is merged into the base's, and None removes it."""
    data = base | {
        key: base.get(key, {}) | value if isinstance(value, dict) and key != "nodes" else value
        for key, value in changes.items()
    }
    return validate(
        {k: v for k, v in data.items() if v is not None}, model, folder=Path(), label="study.toml"
    )


def per_kw(cost, **more):
    return {"investment": [{"kw": 1000, "cost": 1000 * cost}], **more}


def hub_study(**changes):
    """Without interest and over 20 years, a year costs 5 % of every investment."""
    base = {
        "name": "Hub",
        "finance": {"interest": 0},
        "gas": {"price_per_mwh": 45, "co2_kg_per_mwh": 200},
        "power": {"price_per_mwh": 100, "co2_kg_per_mwh": 100},
        "heating": {"supply_c": 60, "return_c": 30},
        "cooling": {"supply_c": 6, "return_c": 12},
        "boiler": per_kw(100),
        "compression_chiller": per_kw(200),
        "search": {"front_points": 0, "gap": 1e-6},
    }
    return _study(HubStudy, base, changes)


def network_study(**changes):
    """A shop 100 m from the backbone, and homes 200 m beyond it. A year costs 5 % of every investment."""
    sizes = [
        {"inner_mm": mm, "cost_per_m": cost, "loss_w_per_m_k": 0.5}
        for mm, cost in ((50, 300), (80, 400), (150, 900))
    ]
    base = {
        "name": "Two nodes",
        "finance": {"interest": 0},
        "gas": {"price_per_mwh": 80, "co2_kg_per_mwh": 200},
        "power": {"price_per_mwh": 100, "co2_kg_per_mwh": 300},
        "backbone": {"heat_price_per_mwh": 10},
        "heat_pump": {"cop": {"intercept": 9, "per_k": -0.1}, "fixed_cost": 10_000, "cost_per_kw": 400},
        "boiler": {"efficiency": 1, "cost_per_kw": 100},
        "chiller": {"cop": 2.5, "cost_per_kw": 200},
        "pipes": {"sizes": sizes, "max_velocity_m_s": 1, "soil_c": 11},
        "nodes": {"shop": {"cold_c": -12}, "homes": {"hot_c": 78}},
        "routes": [
            {"between": ["backbone", "shop"], "length_m": 100},
            {"between": ["homes", "shop"], "length_m": 200},
        ],
        "search": {"front_prices_per_t": [], "gap": 0},
    }
    return _study(NetworkStudy, base, changes)


def network_case(study, **columns):
    nothing = {f"{name}_{side}_kw": 0 for name in study.nodes for side in ("heat", "cool")}
    return Case(study, hourly(**nothing | columns), CopFit(study.heat_pump.cop))
