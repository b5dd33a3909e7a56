"""Tiny plants whose optimum is found by trying every schedule.

Every load, demand and level is a multiple of 100 kW or kWh. Given which piece of its curve each unit is on,
the rest is a network flow, so an optimum lies on that grid.
"""

from itertools import groupby, product

import numpy as np

from hptwin.plant.curves import CopCurves
from hptwin.plant.inputs import State, UnitState
from tests.plants import GAS, PUMP, make_inputs, make_plant, tank

STEPS = 4
LOADS = {"a": (200.0, 300.0, 400.0), "b": (100.0, 200.0, 300.0)}
FAN = 0.05


def tiny_case(seed, solver):
    """Odd seeds have a boiler and a hot store. In even ones the heat pumps follow the demand, and cool."""
    rng = np.random.default_rng(seed)
    rules = {
        name: PUMP | {"min_up": f"{up}h", "min_down": f"{down}h", "start_cost": float(cost)}
        for name, (up, down, cost) in zip(LOADS, rng.integers(0, 4, (2, 3)), strict=True)
    }
    tables = {"cooling_towers": {"tower": {"cool_kw": 1000, "fan_ratio": FAN}}}
    if seed % 2:
        boiler = {"gas": GAS["boilers"]["gas"] | {"heat_kw": 100}}
        tables = GAS | {"boilers": boiler, "stores": {"tank": tank(200, end_level=0.5)}}
    plant = make_plant(heat_pumps=rules, schedule={"solver": solver, "gap": 0}, **tables)
    before = {name: UnitState(bool(rng.integers(2)), float(rng.integers(1, 4)), 200.0) for name in LOADS}
    heat, price = 100 * rng.integers(2, 7, STEPS), rng.uniform(-150, 300, STEPS)
    inputs = make_inputs(plant, heat, price, cool=0 if seed % 2 else 900, state=State(units=before))
    for name, loads in LOADS.items():
        inputs.curves[name] = CopCurves(np.tile(loads, (STEPS, 1)), rng.uniform(3, 4, (STEPS, 3)))
    return plant, inputs


def cheapest(plant, inputs):
    """The least cost of a schedule that keeps every rule; infinite if none does."""
    price = inputs.frame["spot_per_mwh"].to_numpy() / 1000
    options = [_schedules(plant, inputs, name, price) for name in LOADS]
    if plant.boilers:
        burnt = np.array(list(product((0, 100), repeat=STEPS)))
        options.append((burnt, 0.05 * burnt.sum(axis=1)))
    heat, cost = np.zeros((1, STEPS)), np.array([FAN * price @ inputs.frame["cool_demand_kw"]])
    for more_heat, more_cost in options:
        heat, cost = (heat[:, None] + more_heat).reshape(-1, STEPS), (cost[:, None] + more_cost).ravel()
    stored = np.cumsum(heat - inputs.frame["heat_demand_kw"].to_numpy(), axis=1)
    valid = (np.abs(stored) <= (100 if plant.stores else 0)).all(axis=1) & (stored[:, -1] == 0)
    return cost[valid].min(initial=np.inf)


def _schedules(plant, inputs, name, price):
    unit, before = plant.heat_pumps[name], inputs.state.units[name]
    points = [p for p in product(range(4), repeat=STEPS) if _keeps_run_times(unit, before, p)]
    points = np.array(points)
    heat = np.array([0, *LOADS[name]])[points]
    power = heat / inputs.curves[name].cop[np.arange(STEPS), points - 1]
    power -= FAN * (heat - power) * bool(plant.cooling_towers)
    starts = (np.diff((points > 0) * 1, prepend=int(before.on)) > 0).sum(axis=1)
    return heat, power @ price + unit.start_cost * starts


def _keeps_run_times(unit, before, points):
    history = [before.on] * int(before.hours) + [point > 0 for point in points]
    spells = [(on, len(list(steps))) for on, steps in groupby(history)][:-1]
    return all(hours * 3600 >= (unit.min_up if on else unit.min_down).total_seconds() for on, hours in spells)
