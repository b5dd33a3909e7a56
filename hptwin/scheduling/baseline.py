"""The usual rule, against which savings are measured. It does not look ahead."""

import numpy as np

from hptwin.plant.plant import Plant
from hptwin.scheduling.machines import COOL, HEAT, Machine
from hptwin.scheduling.rules import Dispatch, operate
from hptwin.scheduling.types import Inputs, Plan

#: The level at which the rule keeps a store that has no `end_level`: full enough to shave a peak, with room
#: for a run at minimum load.
USUAL_LEVEL = 0.75
#: The time constant with which heat pumps bring a hot store back to that level.
REFILL_HOURS = 6.0
#: With no view ahead, the rule brings in boilers or towers before a store would run dry within this long.
HANDOVER_HOURS = 2.0
#: Another heat pump starts only this far above the joint minimum load, so that it does not cycle.
START_MARGIN = 1.2


def baseline(plant: Plant, inputs: Inputs, *, to_end_level: bool = True) -> Plan:
    """How the plant runs with no plan: docs/nightly.md states the rule.

    `to_end_level` steers the stores to their `end_level` over the last hours, as the plan must.
    """

    def policy(dispatch: Dispatch) -> None:
        pumps = [m for m in dispatch.machines if m.name in plant.heat_pumps and m.high > 0]
        backups = {
            flow: [m for m in dispatch.machines if m.makes == flow and m.high > 0 and m not in pumps]
            for flow in dispatch.tanks
        }
        for flow, units in backups.items():
            _steer_stores(dispatch, flow, units, to_end_level)
        if plant.heat_sales:  # sell what the heat pumps can spare, whenever it pays
            paying = sum(m.high for m in pumps if m.merit[dispatch.step] < plant.heat_sales.price_per_mwh)
            dispatch.sold_kw = float(np.clip(paying - dispatch.demands[dispatch.step, HEAT], *dispatch.band))
        _load_evenly(pumps, dispatch.lack(HEAT, dispatch.aim[HEAT]), dispatch.headroom(HEAT))
        _keep_within_source(dispatch, [m for m in pumps if m.on and m.uses(COOL)])
        for flow, units in backups.items():
            _keep_running(dispatch, flow, units)

    return operate(plant, inputs, policy)


def _steer_stores(dispatch: Dispatch, flow: int, backups: list[Machine], to_end_level: bool) -> None:
    tanks, hours = dispatch.tanks[flow], dispatch.inputs.hours
    if not (stores := [dispatch.plant.stores[name] for name in tanks.names]):
        return
    hours_left = (len(dispatch.demands) - dispatch.step) * hours
    usual = [max(s.reserve, USUAL_LEVEL if s.end_level is None else s.end_level) for s in stores]
    ending = np.array([to_end_level and s.end_level is not None for s in stores])
    ending &= hours_left <= max(REFILL_HOURS, hours)
    pace = np.minimum(1.0, hours / np.where(ending, hours_left, REFILL_HOURS))
    dispatch.aim[flow] = tanks.level + pace * (usual * tanks.capacity - tanks.level)
    floor = dispatch.floor[flow]
    # A unit that is dear to start, or cannot run low, is better left until the store is dry.
    if backups and not any(_cycles(unit) for unit in backups):
        floor = floor + (tanks.level - floor) * max(0.0, 1 - hours / HANDOVER_HOURS)
    dispatch.floor[flow] = np.where(ending | (flow in dispatch.undersized), dispatch.aim[flow], floor)


def _keep_running(dispatch: Dispatch, flow: int, backups: list[Machine]) -> None:
    """A running backup stays on while the heat pumps fall short, so that the rule wastes no starts."""
    tanks = dispatch.tanks[flow]
    for unit in backups:
        if not (_cycles(unit) and _was_on(unit)):
            continue
        if unit.low == 0:
            unit.set(0.0)
        elif (short_kw := dispatch.owed(flow) - dispatch.total(flow)) > 0:
            # Even with the store full, a short rest saves less than the start that follows it.
            rest_saves = unit.merit[dispatch.step] * unit.low / 1000 * tanks.level.sum() / short_kw
            if unit.low <= dispatch.headroom(flow) or rest_saves < unit.rules.start_cost:
                unit.set(unit.low)


def _cycles(unit: Machine) -> bool:
    return bool(unit.low or unit.rules.start_cost)


def _load_evenly(pumps: list[Machine], wanted_kw: float, most_kw: float) -> None:
    chosen: list[Machine] = []
    for pump in sorted(pumps, key=lambda m: (not m.must_run, not _was_on(m))):
        least = pump.low + sum(m.low for m in chosen)
        needed = wanted_kw > sum(m.high for m in chosen)
        worth_it = wanted_kw >= least * (1 if needed or _was_on(pump) else START_MARGIN)
        # Below minimum load the last unit runs on until the store is full, as a thermostat would have it.
        fills_store = not chosen and _was_on(pump) and least <= most_kw
        if pump.must_run or worth_it or fills_store:
            chosen.append(pump)
    if chosen:
        _share(chosen, wanted_kw, HEAT)


def _keep_within_source(dispatch: Dispatch, pumps: list[Machine]) -> None:
    if pumps and (room := dispatch.headroom(COOL)) < 0:
        _share(pumps, sum(m.flows[COOL] for m in pumps) + room, COOL)


def _share(pumps: list[Machine], total_kw: float, flow: int) -> None:
    """Give every unit the same share of its capacity, within its own limits, to make `total_kw` of a flow."""
    sizes = np.array([m.points[m.step, -1, HEAT] for m in pumps])
    low, high = np.array([(m.low, m.high) for m in pumps]).T
    loads = np.unique([*(low / sizes), *(high / sizes)])
    outputs = np.clip(np.outer(loads, sizes), low, high)
    totals = sum(
        np.interp(column, m.points[m.step, :, HEAT], m.points[m.step, :, flow])
        for m, column in zip(pumps, outputs.T, strict=True)
    )
    for pump, output in zip(
        pumps, np.clip(np.interp(total_kw, totals, loads) * sizes, low, high), strict=True
    ):
        pump.set(float(output))


def _was_on(machine: Machine) -> bool:
    return bool(machine.before and machine.before.on)
