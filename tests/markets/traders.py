"""Plants that bid, small enough to work out on paper."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from hptwin.markets.clearing import clear
from hptwin.markets.orders import Outlook, table
from hptwin.plant.inputs import State
from tests.plants import make_plant, make_system

#: The market's day is UTC's, and the horizon starts with it.
DAY, START = date(2026, 1, 5), pd.Timestamp("2026-01-05T00:00Z")
BURNERS = {
    "boilers": {
        "coil": {"heat_kw": 4000, "fuel": "electricity", "efficiency": 1.0},
        "gas": {"heat_kw": 9000, "fuel": "gas", "efficiency": 1.0},
    },
    "fuels": {"gas": {"price_per_mwh": 50}},
}


def trader(bidding=None, **tables):
    rules = {"timezone": "UTC"} | (bidding or {})
    return make_plant(**BURNERS | {"schedule": {"solver": "highs"}} | tables, bidding=rules)


def reserves(*products, units=("coil",), power_kw=2000):
    offered = {name: {"capacity_price": f"{name}_price"} for name in products}
    return {"reserves": offered, "pools": [{"units": list(units), "power_kw": power_kw}]}


def store(kwh, **more):
    return {"tank": {"side": "hot", "capacity_kwh": kwh} | more}


def held(plant, system, bids=None, **prices):
    """The system with what the bids are awarded at these prices."""
    known = dict.fromkeys(["day_ahead", *plant.bidding.reserves], np.nan) | prices
    awards = clear(plant.bidding, table([]) if bids is None else bids, pd.DataFrame(known, system.index))
    return replace(system, position=plant.bidding.position(awards))


def awarding(plant, system, **kw):
    awards = {"day_ahead": np.nan} | dict.fromkeys(plant.bidding.reserves, 0.0) | kw
    return replace(system, position=plant.bidding.position(pd.DataFrame(awards, system.index, dtype=float)))


def outlook(plant, heat_kw=3000, spot=40.0, spread=0.0, capacity=20.0, hours=30, state=None, **more):
    system = make_system(plant, np.full(hours, heat_kw), spot, state=state or State(), start=START, **more)
    forecast = np.broadcast_to(spot, hours).astype(float)
    scenarios = forecast + spread * np.random.default_rng(1).normal(size=(8, hours))
    recent = {name: np.full((14, hours), capacity) for name in plant.bidding.reserves}
    return Outlook(held(plant, system), plant.bidding, DAY, 1.0, forecast, scenarios, recent)


def curve(bids, hour=0):
    rows = bids.table[bids.table["time"] == START + pd.Timedelta(hours=hour)]
    return list(zip(rows["price_per_mwh"], rows["power_kw"], strict=True))
