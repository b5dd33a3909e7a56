"""Each piece of equipment as the rule-based dispatch sees it: an output, its limits and its flows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hptwin.plant.curves import Floats
from hptwin.plant.equipment.unit import ELECTRICITY, Outage, Unit
from hptwin.plant.grid import HOUR
from hptwin.plant.plant import Plant
from hptwin.scheduling.types import Inputs, UnitState

#: The columns of a flow vector.
HEAT, COOL, POWER, FUEL = range(4)
FLOW_NAMES = ("heat", "cool", "power", "fuel")


@dataclass(eq=False)
class Machine:
    name: str
    #: The flow that its output is.
    makes: int
    #: The flows that schedule.csv shows for it.
    shows: tuple[int, ...]
    #: (steps, points, flows): the flows at each load point, linear between them.
    points: Floats
    #: The cost of a MWh of output at full load, in each step.
    merit: Floats
    available: np.ndarray
    rules: Unit
    before: UnitState | None
    #: By flow, the share of what is delivered that it may make in each step, if it cannot make it all.
    shares: dict[int, Floats]
    # The step in hand:
    step: int = 0
    on: bool = False
    output: float = 0.0
    low: float = 0.0
    high: float = 0.0
    must_run: bool = False
    flows: Floats = field(default_factory=lambda: np.zeros(4))

    def enter(self, step: int, hours: float) -> None:
        """Work out what its load range, run times and ramp allow in this step, and start from off."""
        loads, before, rules = self.points[step, :, self.makes], self.before, self.rules
        self.step, self.low, self.high, self.must_run = step, loads[0], loads[-1], False
        if before:
            self.must_run = before.on and before.hours < rules.min_up / HOUR - 1e-9
            if not before.on and before.hours < rules.min_down / HOUR - 1e-9:
                self.high = 0.0
        if before and rules.ramp_kw_per_h is not None:
            ramp = rules.ramp_kw_per_h * hours
            if before.on:
                last_low = self.points[max(step - 1, 0), 0, self.makes]
                self.must_run |= before.output_kw > max(ramp, last_low) + 1e-6
                self.low = min(max(self.low, before.output_kw - ramp), self.high)
            self.high = min(self.high, max(self.low, before.output_kw + ramp))
        if not self.available[step] or self.high == 0:
            self.high, self.must_run = 0.0, False
        self.set(None)

    def leave(self, hours: float) -> None:
        # A unit with no known past has been off for long enough.
        before = self.before or UnitState(False, np.inf, 0.0)
        self.before = UnitState(self.on, hours + (before.hours if before.on == self.on else 0), self.output)

    def set(self, output: float | None) -> None:
        """Run at an output, or stop."""
        self.on, self.output = output is not None, output or 0.0
        self.flows = np.zeros(4) if output is None else self.flows_at(output)

    def flows_at(self, output: float) -> Floats:
        points = self.points[self.step]
        loads = points[:, self.makes]
        upper = min(max(int(loads.searchsorted(output)), 1), len(loads) - 1)
        width = loads[upper] - loads[upper - 1]
        weight = (output - loads[upper - 1]) / width if width else 0.0
        return points[upper - 1] + weight * (points[upper] - points[upper - 1])

    def uses(self, flow: int) -> float:
        """The sign of one of its flows."""
        return float(np.sign(self.points[self.step, -1, flow]))

    def output_within(self, flow: int, most: float) -> float:
        """The highest output at which the size of a flow is at most `most`; -1 if even the lowest is over."""
        sizes, loads = np.abs(self.points[self.step, :, flow]), self.points[self.step, :, self.makes]
        return -1.0 if most < sizes[0] - 1e-9 else float(np.interp(most, sizes, loads))


def machines(plant: Plant, inputs: Inputs) -> list[Machine]:
    steps = len(inputs.frame)
    spot = inputs.frame["spot_per_mwh"]
    buy, sell = plant.buy_price(spot, inputs.step), plant.sell_price(spot)
    found = []

    def add(name: str, rules: Unit, flows: dict[int, Floats], fuel: str = ELECTRICITY) -> None:
        makes = next(iter(flows))
        points = np.zeros((steps, flows[makes].shape[1], 4))
        for flow, values in flows.items():
            points[:, :, flow] = values
        full = points[:, -1]
        cost = full[:, POWER] * np.where(full[:, POWER] < 0, sell, buy)
        cost += full[:, FUEL] * (0 if fuel == ELECTRICITY else plant.fuel_price(fuel))
        merit = cost / np.maximum(full[:, makes], 1e-9) + rules.cost_per_mwh
        available = _available(rules.outages, inputs)
        before, shares = inputs.state.units.get(name), _shares(plant, inputs, name)
        found.append(Machine(name, makes, tuple(flows), points, merit, available, rules, before, shares))

    def span(size: ArrayLike, min_load: float) -> Floats:
        return np.outer(np.broadcast_to(size, steps), (min_load, 1.0))

    for name, pump in plant.heat_pumps.items():
        curves = inputs.curves[name].over(steps)
        heat, power = curves.heat_kw, curves.power_kw
        cool = {COOL: heat - (1 - pump.power_loss) * power} if plant.cools(name) else {}
        add(name, pump, {HEAT: heat, POWER: power} | cool)
    for name, boiler in plant.boilers.items():
        heat, takes = span(boiler.heat_kw, boiler.min_load), POWER if boiler.fuel == ELECTRICITY else FUEL
        add(name, boiler, {HEAT: heat, takes: heat / boiler.efficiency}, boiler.fuel)
    for name, chp in plant.chps.items():
        heat = span(chp.heat_kw, chp.min_load)
        fuel = heat / chp.heat_efficiency
        add(name, chp, {HEAT: heat, FUEL: fuel, POWER: -fuel * chp.power_efficiency}, chp.fuel)
    heat_price = np.min([m.merit for m in found], axis=0) if found else np.zeros(steps)
    for name, chiller in plant.chillers.items():
        cooling = span(chiller.cool_kw, chiller.min_load)
        if chiller.kind == "absorption":
            add(name, chiller, {COOL: cooling, HEAT: -cooling / chiller.cop})
            found[-1].merit += heat_price / chiller.cop
        else:
            add(name, chiller, {COOL: cooling, POWER: cooling / chiller.cop})
    for name, tower in plant.cooling_towers.items():
        size, fan = np.full(steps, tower.cool_kw), np.full(steps, tower.fan_ratio)
        if table := sorted((point.wet_bulb_c, point.cool_kw, point.fan_ratio) for point in tower.wet_bulb):
            wet_bulb, *columns = zip(*table, strict=True)
            size, fan = (np.interp(inputs.frame["wet_bulb_c"], wet_bulb, column) for column in columns)
        add(name, Unit(outages=tower.outages), {COOL: span(size, 0), POWER: span(size * fan, 0)})
    return found


def _available(outages: tuple[Outage, ...], inputs: Inputs) -> np.ndarray:
    clear = [
        (inputs.index >= pd.Timestamp(outage.end))
        | (inputs.index + inputs.step <= pd.Timestamp(outage.start))
        for outage in outages
    ]
    return np.all([np.ones(len(inputs.frame), dtype=bool), *clear], axis=0)


def _shares(plant: Plant, inputs: Inputs, name: str) -> dict[int, Floats]:
    pump, shares = plant.heat_pumps.get(name), {}
    if pump and (lift := pump.preheat):
        supply = inputs.frame[lift.supply_c].to_numpy() if isinstance(lift.supply_c, str) else lift.supply_c
        shares[HEAT] = (lift.outlet_c - lift.return_c) / (np.maximum(supply, lift.outlet_c) - lift.return_c)
    if pump and (drop := pump.precool) and plant.cools(name):
        shares[COOL] = (drop.return_c - drop.outlet_c) / (drop.return_c - drop.supply_c)
    return {flow: np.broadcast_to(share, len(inputs.frame)) for flow, share in shares.items()}
