"""Run a plant step by step, as its controls would: stores take any imbalance first, then the units.

The baseline and the settlement differ only in what they intend for each step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.plant import Plant
from hptwin.scheduling.accounts import billing_periods, total_cost
from hptwin.scheduling.machines import COOL, FLOW_NAMES, HEAT, POWER, Machine, machines
from hptwin.scheduling.types import Inputs, Plan

TINY_KW = 1e-6


@dataclass(eq=False)
class Tanks:
    """The stores of one side."""

    names: list[str]
    level: Floats
    capacity: Floats
    reserve: Floats
    kept: Floats
    charge_kw: Floats
    discharge_kw: Floats
    hours: float

    @classmethod
    def of(cls, plant: Plant, inputs: Inputs, side: str) -> "Tanks":
        stores = {name: store for name, store in plant.stores.items() if store.side == side}
        rows = [
            (
                inputs.state.levels_kwh.get(name, store.start_level * store.capacity_kwh),
                store.capacity_kwh,
                store.reserve * store.capacity_kwh,
                (1 - store.loss_per_day) ** (inputs.hours / 24),
                store.charge_kw or np.inf,
                store.discharge_kw or np.inf,
            )
            for name, store in stores.items()
        ]
        level, capacity, reserve, kept, charge, discharge = np.array(rows).reshape(-1, 6).T
        return cls(list(stores), level, capacity, reserve, kept, charge, discharge, inputs.hours)

    def towards(self, level: Floats | float) -> Floats:
        """Each store's net charge that comes nearest to a level in one step."""
        return np.minimum(
            np.maximum((level - self.kept * self.level) / self.hours, -self.discharge_kw), self.charge_kw
        )

    def take(self, charge_kw: float, aim: Floats, floor: Floats) -> None:
        """Share a net charge: each store goes to its aim, and they split what differs by their room."""
        rungs = np.array(
            [self.towards(level) for level in (0.0, floor, np.maximum(aim, floor), self.capacity)]
        )
        shares = [np.interp(charge_kw, rungs.sum(axis=1), column) for column in rungs.T]
        self.level = self.kept * self.level + np.array(shares) * self.hours


class Dispatch:
    """The plant in one step. A policy sets the intended outputs; `balance` corrects them."""

    def __init__(self, plant: Plant, inputs: Inputs) -> None:
        self.plant, self.inputs = plant, inputs
        self.machines = machines(plant, inputs)
        self.tanks = {HEAT: Tanks.of(plant, inputs, "hot"), COOL: Tanks.of(plant, inputs, "cold")}
        self.demands = inputs.frame[["heat_demand_kw", "cool_demand_kw"]].to_numpy(float)
        self.band = (plant.heat_sales.min_kw, plant.heat_sales.max_kw) if plant.heat_sales else (0.0, 0.0)
        grid = plant.grid
        self.import_kw, self.export_kw = (
            np.inf if kw is None else kw for kw in (grid.import_kw, grid.export_kw)
        )
        self.step = 0
        self.sold_kw = 0.0
        #: Backup units keep the stores at or above `floor`; `aim` shares a flow among several stores.
        self.floor: dict[int, Floats] = {}
        self.aim: dict[int, Floats] = {}
        #: The most that the stores can take, as net charge.
        self.room: dict[int, float] = {}
        self.broken: set[str] = set()
        #: The flows whose peak demand is more than all units can make, so that a store must be kept charged.
        self.undersized = [
            flow
            for flow in self.tanks
            if (
                self.demands[:, flow]
                > sum(m.points[:, -1, flow].clip(0) * m.available for m in self.machines)
            ).any()
        ]
        self.periods = billing_periods(plant, inputs.index)
        #: The import that is paid for already in this billing period.
        self.peak_kw = max(grid.paid_peak_kw, inputs.state.peak_kw)

    def enter(self, step: int) -> None:
        if self.periods[step] != self.periods[self.step]:
            self.peak_kw = self.plant.grid.paid_peak_kw
        self.step, self.sold_kw = step, self.band[0]
        for machine in self.machines:
            machine.enter(step, self.inputs.hours)
        for flow, tanks in self.tanks.items():
            self.floor[flow], self.aim[flow] = (
                np.minimum(tanks.reserve, tanks.kept * tanks.level),
                tanks.level,
            )
            self.room[flow] = tanks.towards(tanks.capacity).sum()

    def total(self, flow: int) -> float:
        return sum(machine.flows[flow] for machine in self.machines)

    def owed(self, flow: int) -> float:
        return self.demands[self.step, flow] + (self.sold_kw if flow == HEAT else 0.0)

    def headroom(self, flow: int) -> float:
        """How much more of a flow the plant can take."""
        return (self.import_kw if flow == POWER else self.owed(flow) + self.room[flow]) - self.total(flow)

    def lack(self, flow: int, floor: Floats | float) -> float:
        return self.owed(flow) + self.tanks[flow].towards(floor).sum() - self.total(flow)

    def share_room(self, machine: Machine, flow: int) -> float:
        """What a preheater or precooler may add before it, or one that reaches further, has its share."""
        shares = {m: m.shares[flow][self.step] for m in self.machines if flow in m.shares}
        rooms = [
            limit * self.owed(flow) - sum(m.flows[flow] for m in shares if shares[m] <= limit)
            for limit in shares.values()
            if shares[machine] <= limit < 1
        ]
        return min(rooms, default=np.inf)

    def balance(self) -> None:
        for machine in self.machines:
            if machine.high == 0:
                machine.set(None)
            elif machine.on or machine.must_run:
                machine.set(min(max(machine.output, machine.low), machine.high))
        self._shed()
        self.sold_kw = max(self.band[0], self.sold_kw - max(0.0, self.lack(HEAT, self.floor[HEAT])))
        self._fill(HEAT)
        if self.plant.has_cold_side:
            self._fill(COOL)
            self._fill(HEAT)  # an absorption chiller may have taken heat
            absorbers = [m for m in self.machines if m.uses(HEAT) < 0]
            self._lower(absorbers, HEAT, lambda: self.lack(HEAT, 0.0))
            self._fill(COOL, without=absorbers)
        self._shed()

    def _by_merit(self, chosen: list[Machine]) -> list[Machine]:
        return sorted(chosen, key=lambda machine: machine.merit[self.step])

    def _shed(self, spared: Machine | None = None) -> None:
        """Turn units down, `spared` last, until nothing is made that has nowhere to go."""
        while True:
            before = [machine.output for machine in self.machines]
            self.sold_kw = min(self.band[1], self.sold_kw + max(0.0, -self.headroom(HEAT)))
            for machine in self.machines:
                for flow in machine.shares:
                    self._lower([machine], flow, lambda m=machine, f=flow: -self.share_room(m, f))  # type: ignore[misc]
            running = [machine for machine in self.machines if machine.on]
            for flow in (COOL, HEAT, POWER):
                if self.headroom(flow) < -TINY_KW:
                    makers = [m for m in running if m.uses(flow) > 0]
                    self._lower(makers, flow, lambda f=flow: -self.headroom(f), spared)  # type: ignore[misc]
            if -self.total(POWER) > self.export_kw:
                sellers = [m for m in running if m.uses(POWER) < 0]
                self._lower(sellers, POWER, lambda: -self.total(POWER) - self.export_kw)
            if before == [machine.output for machine in self.machines]:
                return

    def _lower(
        self, chosen: list[Machine], flow: int, excess: Callable[[], float], spared: Machine | None = None
    ) -> None:
        """Dearest first: turn down, then stop, and only then stop a unit that should still run."""
        dearest = sorted(chosen, key=lambda m: (m is spared, m.makes != flow, -m.merit[self.step]))
        for stage in ("down", "stop", "trip"):
            for machine in dearest:
                if excess() <= TINY_KW:
                    return
                if not machine.on:
                    continue
                if stage == "down":
                    machine.set(
                        max(machine.low, machine.output_within(flow, abs(machine.flows[flow]) - excess()))
                    )
                elif stage == "trip" or not machine.must_run:
                    self.broken |= {machine.name} if machine.must_run else set()
                    machine.set(None)

    def _fill(self, flow: int, without: Sequence[Machine] = ()) -> None:
        """Cheapest first, turn up or start units for what the stores cannot give."""
        if self.lack(flow, self.floor[flow]) <= TINY_KW:
            return
        makers = self._by_merit([m for m in self.machines if m.makes == flow and m.high and m not in without])
        if flow == COOL:  # a heat pump cools too, as far as its heat has somewhere to go
            makers += self._by_merit(
                [m for m in self.machines if m.makes == HEAT and m.uses(COOL) and m.high]
            )
        # A new peak is paid for a whole period, so it is set only when nothing else can serve.
        rounds = (True, False) if self.plant.grid.peak_charge_per_kw else (False,)
        for within_peak, machine in product(rounds, makers):
            if (lack := self.lack(flow, self.floor[flow])) <= TINY_KW:
                break
            wanted = max(machine.output_within(flow, machine.flows[flow] + lack), machine.low)
            most = self._most(machine)
            if within_peak and machine.uses(POWER) > 0:
                spare_kw = self.peak_kw - self.total(POWER)
                most = min(most, machine.output_within(POWER, machine.flows[POWER] + spare_kw))
            if most >= machine.low - TINY_KW and min(wanted, most) > machine.output + TINY_KW:
                machine.set(max(min(wanted, most), machine.low))
                self._shed(spared=machine)

    def _most(self, machine: Machine) -> float:
        """The highest output that the rest of the plant can take, if other makers of a flow give way."""
        most = machine.high
        for flow in machine.shares:
            most = min(
                most, machine.output_within(flow, machine.flows[flow] + self.share_room(machine, flow))
            )
        for flow in (HEAT, COOL, POWER):
            if machine.uses(flow) > 0:
                yields = sum(
                    m.output - m.low for m in self.machines if m.on and m.makes == flow and m is not machine
                )
                most = min(
                    most, machine.output_within(flow, machine.flows[flow] + self.headroom(flow) + yields)
                )
        if machine.uses(POWER) < 0:
            room = self.total(POWER) + self.export_kw
            most = min(most, machine.output_within(POWER, room - machine.flows[POWER]))
        return most

    def leave(self) -> list[float]:
        """Close the step and return its row, in the order of `columns`."""
        row: list[float] = []
        for machine in self.machines:
            if (
                machine.on
                and machine.output <= TINY_KW
                and not machine.must_run
                and not machine.rules.start_cost
            ):
                machine.set(None)
            row += [machine.on, *machine.flows[list(machine.shows)]]
            machine.leave(self.inputs.hours)
        for flow, tanks in self.tanks.items():
            unmet = lack if (lack := self.lack(flow, 0.0)) > TINY_KW else 0.0
            if tanks.names:
                tanks.take(self.total(flow) + unmet - self.owed(flow), self.aim[flow], self.floor[flow])
            row += [*tanks.level, unmet]
        self.peak_kw = max(self.peak_kw, self.total(POWER))
        return [*row, self.sold_kw, self.total(POWER)]

    @property
    def columns(self) -> list[str]:
        names = []
        for machine in self.machines:
            names += [
                f"{machine.name}_on",
                *(f"{machine.name}_{FLOW_NAMES[flow]}_kw" for flow in machine.shows),
            ]
        for flow, tanks in self.tanks.items():
            names += [*(f"{name}_level_kwh" for name in tanks.names), f"unmet_{FLOW_NAMES[flow]}_kw"]
        return [*names, "sold_heat_kw", "grid_kw"]


def operate(plant: Plant, inputs: Inputs, policy: Callable[[Dispatch], None]) -> Plan:
    dispatch, rows = Dispatch(plant, inputs), []
    for step in range(len(inputs.frame)):
        dispatch.enter(step)
        policy(dispatch)
        dispatch.balance()
        rows.append(dispatch.leave())
    flows = pd.DataFrame(np.array(rows, dtype=float), inputs.index, dispatch.columns)
    flows = flows.drop(columns=[f"{name}_on" for name in plant.cooling_towers])
    given = inputs.frame[["price_is_forecast", "heat_demand_kw", "cool_demand_kw"]].copy()
    given.insert(0, "price_per_mwh", plant.buy_price(inputs.frame["spot_per_mwh"], inputs.step))
    schedule = pd.concat([given, flows if plant.heat_sales else flows.drop(columns="sold_heat_kw")], axis=1)
    short = bool(flows[["unmet_heat_kw", "unmet_cool_kw"]].to_numpy().any())
    warnings = tuple(
        f"{name} had to stop before its minimum run time or ramp allowed, as its output had nowhere to go."
        for name in sorted(dispatch.broken)
    )
    status = "shortfall" if short else "feasible"
    return Plan(schedule, total_cost(plant, inputs, schedule), status, warnings=warnings)  # type: ignore[arg-type]
