"""Keep to intended outputs. The stores take any imbalance first, and then the units in order of cost."""

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Store, Trade
from hptwin.plant.system import System
from hptwin.scheduling.accounts import columns_of
from hptwin.scheduling.dispatch.controls import FLOOR, Ladder, Policy, operate
from hptwin.scheduling.dispatch.machine import Machine
from hptwin.scheduling.merit import running_cost
from hptwin.scheduling.plan import Plan

#: The cost of leaving the intent, in rising order. Each is far above any difference in real cost.
STORE, PIPE, NEW_PEAK, TRADE, UNIT, STOP = 3.0, 10.0, 200.0, 500.0, 1000.0, 3000.0
#: Breaks ties: for the unit that comes first in the plant file, and for off.
_TIE = 1e-5


class Intent(Policy):
    """A subclass says in `intend` what each step should be. A converter not in `loads` is meant to be off."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.bought: dict[Trade, float] = {}
        #: By store: units keep it at or above `floor`, and `aim` shares a flow among several.
        self.floor: dict[str, float] = {}
        self.aim: dict[str, float] = {}
        costs = {
            name: running_cost(system, each, {})[:, -1] / np.maximum(each.loads[:, -1], 1e-9)
            for name, each in system.converters.items()
        }
        #: The units that turn heat into cooling, and the bus that drives each.
        self.driven = {
            name: ends[0]
            for name, each in system.converters.items()
            if (ends := system.ends(each)) and system.buses[ends[0]].carrier != system.buses[ends[1]].carrier
        }
        #: By converter, what a MWh of its output costs at full load.
        self.merit = {name: cost + self._drive_cost(name, costs) for name, cost in costs.items()}
        prices = [*self.merit.values(), *(trade.buy for trade in system.trades if not trade.balances)]
        self._dearest = np.abs([np.ones(system.steps), *prices]).max(axis=0)
        self._leaving = {name: self._weight(name) for name in system.converters}
        self._order = {name: place for place, name in enumerate(system.converters)}

    def _drive_cost(self, name: str, costs: dict[str, Floats]) -> Floats | float:
        """An absorption chiller's heat is taken to come from the cheapest unit."""
        system, converter = self.system, self.system.converters[name]
        if (bus := self.driven.get(name)) is None:
            return 0.0
        makers = [costs[each.name] for each, _ in system.ports_on(bus) if each.into(bus).sum() > 0]
        taken = -converter.into(bus)[:, -1] / np.maximum(converter.loads[:, -1], 1e-9)
        return np.min(makers, axis=0) * taken if makers else 0.0

    def _weight(self, name: str) -> float:
        """To move heat is a smaller departure than to make it, so a far boiler can beat a dear one nearby."""
        system, converter = self.system, self.system.converters[name]
        if name in self.driven:  # more than the change of the boiler that follows it
            return STOP
        carrier = system.buses[converter.ports[0].bus].carrier
        made = sum(
            converter.into(p.bus)[:, -1].sum()
            for p in converter.ports
            if system.buses[p.bus].carrier == carrier
        )
        share = abs(made) / max(converter.loads[:, -1].sum(), 1e-9)
        return UNIT if share > 0.999 else PIPE + UNIT * share * bool(converter.on_column)

    def intend(self) -> None:
        raise NotImplementedError

    def enter(self) -> None:
        controls, self.loads, self.shifts = self.controls, {}, {}
        self.bought = {
            trade: trade.high_kw[controls.step] for trade in self.system.trades if not trade.balances
        }
        for name, store in self.system.stores.items():
            self.floor[name] = min(store.fixed_reserve_kwh, store.kept * controls.levels[name])
            self.aim[name] = controls.levels[name]
        self.intend()

    def running(self, machine: Machine, table: Floats) -> tuple[Floats, float]:
        name, step, loads = machine.name, machine.step, table[:, 0]
        merit = self.merit[name][step] / self._dearest[step] + _TIE * self._order[name]
        meant = name in self.loads or machine.must_run
        intended = min(max(self.loads.get(name, 0.0), machine.low), machine.high) * meant
        costs = self._leaving[name] * np.abs(loads - intended) + merit * loads
        for shift in machine.converter.shifts:
            kw = table[:, 1 + machine.columns.index(shift.column)]
            costs = costs + UNIT * np.abs(kw - self.shifts.get(shift.column, 0.0) * loads)
        if not meant:
            return costs + _TIE * machine.high, 0.0
        return costs, self._leaving[name] * intended + STOP * machine.low + _TIE * machine.high

    def trading(self, trade: Trade) -> Ladder:
        if trade.balances:
            charged = bool(trade.peak and trade.peak.per_kw)
            return Ladder([self.controls.peak_kw], [0.0, NEW_PEAK * charged])
        price = trade.buy[self.controls.step] / self._dearest[self.controls.step]
        leaving = TRADE if trade.sign < 0 else UNIT
        return Ladder([self.bought[trade]], [price - leaving, price + leaving])

    def storing(self, store: Store) -> Ladder:
        floor = self.floor[store.name]
        return Ladder([floor, max(floor, self.aim[store.name])], [-FLOOR, -STORE, STORE])

    def share(self, stores: list[Store], levels: Floats) -> Floats:
        """Each store goes to its aim, and they split what differs by their room."""
        if len(stores) == 1:
            return levels
        controls = self.controls
        rungs = np.array(
            [
                [
                    controls.level_at(store, controls.charge_to(store, level))
                    for level in (0.0, floor, max(self.aim[store.name], floor), store.capacity_kwh)
                ]
                for store in stores
                for floor in [self.floor[store.name]]
            ]
        )
        return np.array([np.interp(levels.sum(), rungs.sum(axis=0), own) for own in rungs])


class AsPlanned(Intent):
    def __init__(self, system: System, schedule: pd.DataFrame, planned: System) -> None:
        super().__init__(system)
        self._columns, self._planned = columns_of(schedule), {trade.column: trade for trade in planned.trades}
        self._loads = {name: each.load_in(self._columns) for name, each in system.converters.items()}

    def intend(self) -> None:
        step, columns = self.controls.step, self._columns
        for name, converter in self.system.converters.items():
            if not converter.on_column or columns[converter.on_column][step] > 0.5:
                load = self.loads[name] = self._loads[name][step]
                self.shifts |= {s.column: columns[s.column][step] / load for s in converter.shifts if load}
        for trade in self.bought:
            kw, most = (
                trade.sign * columns[str(trade.column)][step],
                self._planned[trade.column].high_kw[step],
            )
            # A plan to take all that there is also takes what comes beyond the forecast.
            if kw < most * (1 - 1e-6) or (not most and trade.buy[step] > 0):
                self.bought[trade] = kw
        for name, store in self.system.stores.items():
            self.aim[name] = columns[store.column][step]
            self.floor[name] = min(self.floor[name], self.aim[name])


def follow(planned: System, schedule: pd.DataFrame, actual: System, steps: int | None = None) -> Plan:
    """How the plant runs if it keeps to a schedule while demand, prices and supplies are as they came."""
    return operate(AsPlanned(actual, schedule, planned), steps)
