"""The rule "heat-pumps-first": they run at any price, all at the same share of their capacity."""

from collections.abc import Mapping

import numpy as np

from hptwin.plant.elements import Store
from hptwin.plant.system import System
from hptwin.scheduling.dispatch.intent import Intent
from hptwin.scheduling.dispatch.machine import Machine

#: Where a store with no end level is kept: full enough to shave a peak, with room for a run at minimum load.
USUAL_LEVEL = 0.75
#: The time constant with which heat pumps bring a hot store back to its usual level.
REFILL_HOURS = 6.0
#: With no view ahead, the rule brings in boilers or towers before a store would run dry within this long.
HANDOVER_HOURS = 2.0
#: Another heat pump starts only this far above the joint minimum load, so that it does not cycle.
START_MARGIN = 1.2


class HeatPumpsFirst(Intent):
    revises = True

    def __init__(self, system: System, steps: int | None) -> None:
        super().__init__(system)
        self._whole = steps is None
        #: Where the peak demand is more than all units can make, a store must be kept charged.
        self._undersized = [
            name
            for name, bus in system.thermal.items()
            if (bus.demand_kw > system.reach_kw(name)[1])[:steps].any()
        ]

    def intend(self) -> None:
        system, ready = self.system, [machine for machine in self.controls.machines.values() if machine.high]
        makers = {
            bus: [m for m in ready if m.converter.ports[0].bus == bus and m.converter.ports[0].sign > 0]
            for bus in system.thermal
        }
        pumps = {bus: [m for m in units if m.converter.runs_first] for bus, units in makers.items()}
        backups = {bus: [m for m in units if m not in pumps[bus]] for bus, units in makers.items()}
        for bus, units in backups.items():
            for store in system.stores_on(bus):
                self._steer(store, units)
        for bus, units in pumps.items():
            self._trade(bus, units)
            wanted = self._lack(bus) + self._charge(bus, self.aim)
            self._load_evenly(units, wanted, self._room(bus))
        for bus, found in system.thermal.items():
            sourced = [m for m in ready if m.name in self.loads and m.converter.port(bus)]
            if found.carrier == "cool" and sourced and (room := self._room(bus)) < 0:
                self._spread(sourced, sum(self._flow(m, bus) for m in sourced) + room, bus)
        for bus, units in backups.items():
            self._keep_running(bus, units)
            self._absorb(bus, units)

    def revise(self, needed: Mapping[str, float], chosen: Mapping[str, float]) -> bool:
        """Units are turned up one by one, and stay there if the last one's minimum load overshoots."""
        eased = {
            name: load
            for name, load in needed.items()
            if name in self.system.units
            and load > max(chosen[name], self.loads.get(name, 0.0)) + 1e-6
            and chosen[name] > 0
        }
        self.loads |= {
            name: load for name, load in chosen.items() if eased and load > self.loads.get(name, 0.0) + 1e-6
        }
        self.loads |= eased
        return bool(eased)

    def _flow(self, machine: Machine, bus: str) -> float:
        converter, step = machine.converter, machine.step
        return float(np.interp(self.loads[machine.name], converter.loads[step], converter.into(bus)[step]))

    def _lack(self, bus: str) -> float:
        """The demand that nothing is meant to meet yet."""
        made = sum(self._flow(self.controls.machines[name], bus) for name in self.loads)
        bought = sum(kw for trade, kw in self.bought.items() if trade.bus == bus)
        return self.system.buses[bus].demand_kw[self.controls.step] - bought - made

    def _charge(self, bus: str, levels: dict[str, float]) -> float:
        return sum(self.controls.charge_to(store, levels[store.name]) for store in self.system.stores_on(bus))

    def _room(self, bus: str) -> float:
        return self._lack(bus) + self._charge(bus, {n: s.capacity_kwh for n, s in self.system.stores.items()})

    def _steer(self, store: Store, backups: list[Machine]) -> None:
        step, hours, level = self.controls.step, self.system.hours, self.controls.levels[store.name]
        hours_left = (self.system.steps - step) * hours
        ending = self._whole and store.end_kwh is not None and hours_left <= max(REFILL_HOURS, hours)
        pace = min(1.0, hours / (hours_left if ending else REFILL_HOURS))
        usual = max(USUAL_LEVEL * store.capacity_kwh, store.fixed_reserve_kwh)
        usual = usual if store.usual_kwh is None else store.usual_kwh[step]
        aim = self.aim[store.name] = level + pace * (usual - level)
        if ending or store.bus in self._undersized:
            self.floor[store.name] = aim
        # A unit that is dear to start, or cannot run low, is better left until the store is dry.
        elif backups and not any(_cycles(unit) for unit in backups):
            self.floor[store.name] += (level - self.floor[store.name]) * max(0.0, 1 - hours / HANDOVER_HOURS)

    def _trade(self, bus: str, pumps: list[Machine]) -> None:
        """Sell what the heat pumps can spare if it pays, and take a supply that is cheaper than they are."""
        step = self.controls.step
        for trade in self.system.trades_on(bus):
            paying = sum(m.high for m in pumps if self.merit[m.name][step] < trade.buy[step])
            if trade.sign < 0:
                spare = paying - self.system.buses[bus].demand_kw[step]
                self.bought[trade] = min(max(-spare, trade.low_kw[step]), trade.high_kw[step])
            elif paying or (trade.buy[step] > 0 and not pumps):
                self.bought[trade] = trade.low_kw[step]

    def _keep_running(self, bus: str, backups: list[Machine]) -> None:
        """A running backup stays on while the heat pumps fall short, so that the rule wastes no starts."""
        stored_kwh = sum(self.controls.levels[store.name] for store in self.system.stores_on(bus))
        for unit in backups:
            if not (_cycles(unit) and unit.was_on):
                continue
            if unit.low == 0:
                self.loads[unit.name] = 0.0
            elif (short_kw := self._lack(bus)) > 0:
                # Even with the store full, a short rest saves less than the start that follows it.
                rest_saves = self.merit[unit.name][unit.step] * unit.low / 1000 * stored_kwh / short_kw
                if unit.low <= self._room(bus) or rest_saves < unit.rules.start_cost[unit.step]:
                    self.loads[unit.name] = unit.low

    def _absorb(self, bus: str, backups: list[Machine]) -> None:
        """An absorption chiller takes its place in the order of cost, though a boiler must follow it."""
        lack = self._lack(bus) + self._charge(bus, self.floor) if self.driven else 0.0
        for unit in sorted(backups, key=lambda m: self.merit[m.name][m.step]) if lack > 0 else ():
            more = min(lack, unit.high - (load := self.loads.get(unit.name, 0.0)))
            if unit.name in self.driven and more > 0:
                self.loads[unit.name] = max(load + more, unit.low)
            lack -= more

    def _load_evenly(self, pumps: list[Machine], wanted_kw: float, most_kw: float) -> None:
        chosen: list[Machine] = []
        for pump in sorted(pumps, key=lambda m: (not m.must_run, not m.was_on)):
            least = pump.low + sum(m.low for m in chosen)
            needed = wanted_kw > sum(m.high for m in chosen)
            worth_it = wanted_kw >= least * (1 if needed or pump.was_on else START_MARGIN)
            # Below minimum load the last unit runs on until the store is full, as a thermostat would have it.
            fills_store = not chosen and pump.was_on and least <= most_kw
            if pump.must_run or worth_it or fills_store:
                chosen.append(pump)
        if chosen:
            self._spread(chosen, wanted_kw, chosen[0].converter.ports[0].bus)

    def _spread(self, pumps: list[Machine], total_kw: float, bus: str) -> None:
        """Give every unit the same share of its capacity, within its limits, to put `total_kw` on a bus."""
        sizes = np.array([m.sizes[m.step] for m in pumps])
        low, high = np.array([(m.low, m.high) for m in pumps]).T
        shares = np.unique([*(low / sizes), *(high / sizes)])
        totals = sum(
            np.interp(loads, m.converter.loads[m.step], m.converter.into(bus)[m.step])
            for m, loads in zip(pumps, np.clip(np.outer(shares, sizes), low, high).T, strict=True)
        )
        loads = np.clip(np.interp(total_kw, totals, shares) * sizes, low, high)
        self.loads |= {pump.name: float(load) for pump, load in zip(pumps, loads, strict=True)}


def _cycles(unit: Machine) -> bool:
    return bool(unit.low or unit.rules.start_cost[unit.step])
