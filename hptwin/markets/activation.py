"""Call the reserve that a schedule holds, and see what happens. This shares nothing with the optimiser."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER, Converter
from hptwin.plant.position import SIGNS, Direction, held_column
from hptwin.plant.system import System
from hptwin.scheduling.accounts import columns_of

#: What may be lacking, as a share of the plant's size.
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Activation:
    """Full activation in each step of a schedule."""

    kw: Floats
    #: By thermal bus, how much more then flows into it.
    changes: Mapping[str, Floats]
    #: By limit, the steps in which it is broken.
    broken: Mapping[str, np.ndarray]

    @property
    def failed(self) -> np.ndarray:
        return np.any([np.zeros(len(self.kw), dtype=bool), *self.broken.values()], axis=0)


def activate(system: System, schedule: pd.DataFrame, way: Direction) -> Activation:
    """Each unit moves along its curve by the power that its column holds. The stores take the difference."""
    position, steps, slack = system.position, len(schedule), _TOLERANCE * system.scale_kw
    assert position is not None
    columns = columns_of(schedule)
    held = {name: columns[held_column(name, way)] for name in position.units}
    kw, changes, broken = sum(held.values(), np.zeros(steps)), dict[str, Floats](), {}
    for name, asked in held.items():
        unit = system.units[name]
        moved, broken[f"{name}'s range"] = _move(unit, columns, SIGNS[way] * asked, slack)
        for port in (port for port in unit.ports if port.bus in system.thermal):
            changes[port.bus] = changes.get(port.bus, 0.0) + port.sign * moved[port.column]
        if unit.rules.ramp_kw_per_h is not None:
            reach = unit.rules.ramp_kw_per_h * position.response_h
            broken[f"{name}'s ramp"] = np.abs(moved[unit.ports[0].column]) > reach + slack
    for pool in position.pools:
        together = sum(
            columns[held_column(name, each)] for name in pool.units for each in position.directions
        )
        broken[f"the pool of {', '.join(pool.units)}"] = np.asarray(together) > pool.power_kw + slack
    net, grid = columns[str(system.grid.column)] - SIGNS[way] * kw, system.grid
    broken["the grid's limit"] = (net < grid.low_kw[:steps] - slack) | (net > grid.high_kw[:steps] + slack)
    for bus, change in changes.items():
        broken |= dict(_stores(system, columns, bus, change, slack))
    broken["what is sold"] = kw < position.sold_kw.get(way, kw)[:steps] - slack
    active = (kw > slack) | broken["what is sold"]
    return Activation(kw, changes, {limit: where & active for limit, where in broken.items()})


def _move(
    unit: Converter, columns: Mapping[str, Floats], into_kw: Floats, slack: float
) -> tuple[dict[str, Floats], np.ndarray]:
    """By port's column, its change; and where the unit cannot go so far."""
    moved = {port.column: np.zeros(len(into_kw)) for port in unit.ports}
    beyond, loads, powers = np.zeros(len(into_kw), dtype=bool), unit.load_in(columns), unit.into(POWER)
    for step in np.flatnonzero(np.abs(into_kw) > slack):
        points, power = unit.loads[step], powers[step]
        target, order = np.interp(loads[step], points, power) + into_kw[step], np.argsort(power)
        ready = unit.high[step] > 0 and (columns[str(unit.on_column)][step] > 0.5 or not unit.has_switch)
        beyond[step] = not (ready and power.min() - slack <= target <= power.max() + slack)
        load = np.interp(target, power[order], points[order])
        for shift in unit.shifts:
            low, high = (np.interp(load, points, limit[step]) for limit in (shift.low, shift.high))
            beyond[step] |= not low - slack <= columns[shift.column][step] <= high + slack
        for port in unit.ports:
            moved[port.column][step] = np.diff(np.interp([loads[step], load], points, port.kw[step]))[0]
    return moved, beyond


def _stores(
    system: System, columns: Mapping[str, Floats], bus: str, change: Floats, slack: float
) -> Iterator[tuple[str, np.ndarray]]:
    """A step is judged as the last of an activation that has run for the stated time."""
    assert system.position is not None
    steps, hours = len(change), system.hours
    lasts = np.ones(math.ceil(system.position.endurance_h / hours - 1e-9))
    more, less, room, content = np.zeros((4, steps))
    for store in system.stores_on(bus):
        level = columns[store.column]
        charge = (level - store.kept * np.append(system.state.levels_kwh[store.name], level[:-1])) / hours
        more, less = more + store.charge_kw[:steps] - charge, less + store.discharge_kw[:steps] + charge
        room, content = room + store.capacity_kwh - level, content + level
    title, kwh = system.buses[bus].title, np.convolve(change, lasts)[:steps] * hours
    yield f"the flow of the stores of {title}", (change > more + slack) | (-change > less + slack)
    yield f"the level of the stores of {title}", (kwh > room + slack) | (-kwh > content + slack)


def with_holders(system: System, schedule: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """A schedule as it ran, with what is sold spread over the units: as planned, then as there is room."""
    position, steps, found = system.position, len(schedule), dict[str, Floats]()
    assert position is not None
    columns = columns_of(schedule)
    pool_of = {name: number for number, pool in enumerate(position.pools) for name in pool.units}
    pools = [np.full(steps, pool.power_kw) for pool in position.pools]
    owed = {way: kw[:steps].copy() for way, kw in position.sold_kw.items()}
    for as_planned in (True, False):
        for way, name in ((way, name) for way in owed for name in position.units):
            unit, column = system.units[name], held_column(name, way)
            power, load = SIGNS[way] * unit.into(POWER)[:steps], unit.load_in(columns)
            now = np.array([np.interp(*each) for each in zip(load, unit.loads, power, strict=False)])
            ready = (unit.high[:steps] > 0) & ((columns[str(unit.on_column)] > 0.5) | (not unit.has_switch))
            room = (power.max(axis=1) - now) * ready - found.setdefault(column, np.zeros(steps))
            most = planned[column].to_numpy()[:steps] if as_planned else owed[way]
            kw = np.min([room, most, owed[way], pools[pool_of[name]]], axis=0).clip(0)
            found[column] += kw
            owed[way] -= kw
            pools[pool_of[name]] -= kw
    return schedule.assign(**found)


def audit_reserve(system: System, schedule: pd.DataFrame) -> list[str]:
    """Each limit that full activation of what the schedule holds would break."""
    return [
        f"Full {way}ward activation on {system.when(int(where.argmax()))} would break {limit}."
        for way in (system.position.sold_kw if system.position else ())
        for limit, where in activate(system, schedule, way).broken.items()
        if where.any() and limit != "what is sold"  # the plan itself tells of that
    ]
