"""What each piece of equipment can do in each step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hptwin.plant.curves import Floats
from hptwin.plant.equipment.tower import CoolingTower
from hptwin.plant.equipment.unit import Outage
from hptwin.plant.plant import Plant
from hptwin.scheduling.types import Inputs

Flags = NDArray[np.bool_]


def in_outage(outages: Sequence[Outage], inputs: Inputs) -> Flags:
    out = np.zeros(len(inputs.frame), dtype=bool)
    for outage in outages:
        start, end = pd.Timestamp(outage.start), pd.Timestamp(outage.end)
        out |= (inputs.index > start - inputs.step) & (inputs.index < end)
    return out


def curve_points(inputs: Inputs, name: str) -> tuple[Floats, Floats]:
    """A heat pump's heat and power, shaped (steps, points). A unit with one speed gets its point twice."""
    curves = inputs.curves[name].over(len(inputs.frame))
    heat = curves.heat_kw
    power = np.divide(heat, curves.cop, out=np.zeros(heat.shape), where=heat > 0)
    return (heat, power) if heat.shape[1] > 1 else (heat.repeat(2, axis=1), power.repeat(2, axis=1))


def load_range(plant: Plant, inputs: Inputs, name: str) -> tuple[Floats, Floats]:
    """A running unit's lowest and highest output. The highest is zero where it cannot run."""
    steps, unit = len(inputs.frame), plant.units[name]
    if name in plant.heat_pumps:
        heat = inputs.curves[name].over(steps).heat_kw
        low, high = heat[:, 0], heat[:, -1]
    else:
        heaters = plant.boilers | plant.chps
        high = np.full(steps, heaters[name].heat_kw if name in heaters else plant.chillers[name].cool_kw)
        low = unit.min_load * high
    return low, high * ~in_outage(unit.outages, inputs)


def tower_performance(tower: CoolingTower, inputs: Inputs) -> tuple[Floats, Floats]:
    """Capacity, and fan power per unit of cooling."""
    available = ~in_outage(tower.outages, inputs)
    if not tower.wet_bulb:
        return np.where(available, tower.cool_kw, 0.0), np.full(len(available), tower.fan_ratio)
    table = np.array(sorted((point.wet_bulb_c, point.cool_kw, point.fan_ratio) for point in tower.wet_bulb))
    wet_bulb = inputs.frame["wet_bulb_c"].to_numpy(float)
    capacity, fan = (np.interp(wet_bulb, table[:, 0], column) for column in table.T[1:])
    return capacity * available, fan


def preheat_shares(plant: Plant, inputs: Inputs) -> dict[str, Floats]:
    """The share of the heat delivered that each preheater can make (Wirtz et al. 2019, Eq. 23)."""
    return {
        name: _share_of_span(inputs, unit.preheat.return_c, unit.preheat.outlet_c, unit.preheat.supply_c)
        for name, unit in plant.heat_pumps.items()
        if unit.preheat
    }


def precool_shares(plant: Plant, inputs: Inputs) -> dict[str, Floats]:
    """The share of the cooling delivered that each precooler can make (Wirtz et al. 2019, Eq. 24)."""
    return {
        name: _share_of_span(inputs, drop.return_c, drop.outlet_c, drop.supply_c)
        for name, unit in plant.heat_pumps.items()
        if (drop := unit.precool) and plant.cools(name)
    }


def _share_of_span(inputs: Inputs, return_c: float, outlet_c: float, supply_c: float | str) -> Floats:
    supply = inputs.frame[supply_c] if isinstance(supply_c, str) else np.full(len(inputs.frame), supply_c)
    return 1 / np.maximum(1.0, (np.asarray(supply, dtype=float) - return_c) / (outlet_c - return_c))


def first_level_kwh(plant: Plant, inputs: Inputs, name: str) -> float:
    store = plant.stores[name]
    level = inputs.state.levels_kwh.get(name, store.start_level * store.capacity_kwh)
    return min(max(level, 0.0), store.capacity_kwh)


def reserve_kwh(plant: Plant, inputs: Inputs, name: str) -> Floats:
    """The level to keep at each step's end: the fixed reserve, and what a high demand would then take."""
    store, frame = plant.stores[name], inputs.frame
    reserve = np.full(len(frame), store.reserve * store.capacity_kwh)
    demand = "heat_demand" if store.side == "hot" else "cool_demand"
    if store.forecast_reserve and f"{demand}_p90_kw" in frame:
        beyond_kw = (frame[f"{demand}_p90_kw"] - frame[f"{demand}_kw"]).clip(lower=0).to_numpy()
        taken_kwh = np.cumsum(beyond_kw) * inputs.hours
        steps = np.arange(len(frame))
        reserve += np.interp(steps + store.forecast_reserve / inputs.step, steps, taken_kwh) - taken_kwh
    return np.minimum(reserve, store.capacity_kwh)


def heat_room_kw(plant: Plant, inputs: Inputs) -> Floats:
    """The most heat that demand, sales, stores and absorption chillers could take in each step."""
    sold = plant.heat_sales.max_kw if plant.heat_sales else 0.0
    hot = [store for store in plant.stores.values() if store.side == "hot"]
    stored = sum(min(store.charge_kw or np.inf, store.capacity_kwh / inputs.hours) for store in hot)
    absorbed = sum(unit.cool_kw / unit.cop for unit in plant.chillers.values() if unit.kind == "absorption")
    return inputs.frame["heat_demand_kw"].to_numpy(float) + sold + stored + absorbed
