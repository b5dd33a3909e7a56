"""Run a plant one step at a time. It keeps every balance and limit; a policy says what each choice costs.

A policy's costs are per kW, in units that keep any real difference of cost below about 2.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Store, Trade
from hptwin.plant.system import System
from hptwin.scheduling.accounts import total_cost
from hptwin.scheduling.dispatch.machine import Machine, current
from hptwin.scheduling.plan import Plan
from hptwin.solver.choices import Choice, Chooser

#: What gives way, in rising order: a store's floor, demand, and a unit's own run time.
FLOOR, UNMET, TRIP = 1e4, 1e5, 1e6
_FREE = np.zeros(2)
#: By machine, trade, store or column of what is missed: its choice, and what each point of that stands for.
Offers = dict[object, tuple[Choice, Floats]]


@dataclass(frozen=True, eq=False)
class Ladder:
    """A cost that is linear between some amounts. A slope as steep as `FLOOR` is a penalty."""

    amounts: Sequence[float]
    slopes: Sequence[float]

    def up_to(self, most: float) -> "Ladder":
        """The same, with more than `most` as a last resort."""
        return Ladder([*(min(amount, most) for amount in self.amounts), most], [*self.slopes, 3 * FLOOR])

    def within(self, low: float, high: float, scale: float) -> tuple[Floats, Floats, Floats]:
        """The points from `low` to `high`, with their costs and penalties over `scale`."""
        points, costs, penalties = [low], [0.0], [0.0]
        for amount, slope in zip((*self.amounts, high), self.slopes, strict=True):
            if (width := min(amount, high) - points[-1]) > 0:
                cost, steep = slope * width, abs(slope) >= FLOOR
                points.append(points[-1] + width)
                costs.append(costs[-1] if steep else costs[-1] + cost)
                penalties.append(penalties[-1] + cost if steep else penalties[-1])
        least = min(penalties)
        found = np.array(
            [points, [each / scale for each in costs], [(each - least) / scale for each in penalties]]
        )
        return found[0], found[1], found[2]


class Policy:
    #: See `Chooser.choose`.
    gap: float | None = None
    #: Whether it has `revise`.
    revises = False

    def __init__(self, system: System) -> None:
        self.system, self.controls = system, Controls(system)
        #: Where its costs bend: by converter the load, and by shift's column the share of the load.
        self.loads: dict[str, float] = {}
        self.shifts: dict[str, float] = {}

    def enter(self) -> None:
        """Get ready for the step that `controls` is in."""

    def running(self, machine: Machine, table: Floats) -> tuple[Floats, float]:
        """The cost of each row of `Machine.table`, and that of being off."""
        raise NotImplementedError

    def trading(self, trade: Trade) -> Ladder:
        raise NotImplementedError

    def storing(self, store: Store) -> Ladder:
        """By the level at the step's end."""
        raise NotImplementedError

    def revise(self, needed: Mapping[str, float], chosen: Mapping[str, float]) -> bool:
        """Whether to choose again, on seeing each machine's load without minimum loads and with them."""
        raise NotImplementedError

    def share(self, stores: list[Store], levels: Floats) -> Floats:
        """The levels of one bus's stores, with the same net charge in all."""
        return levels


class Controls:
    def __init__(self, system: System) -> None:
        self.system, self.step, state = system, 0, system.state
        allowances = [a for each in system.converters.values() for a in each.rules.starts]
        allowances += [quota for trade in system.trades for quota in trade.quotas]
        self.left = {each.key: each.left(state.spent) for each in allowances}
        self.machines = {
            name: Machine(each, state.units.get(name), system.hours, self.left)
            for name, each in system.converters.items()
        }
        self.levels = dict(state.levels_kwh)
        #: The import that is paid for already in this billing period.
        self.peak_kw = state.peak_kw
        self.broken: dict[str, None] = {}
        self._buses = [name for name in system.buses if system.is_used(name)]
        self._shares = [p for each in system.converters.values() for p in each.ports if p.share is not None]
        self._rows = np.eye(len(self._buses) + len(self._shares)) / system.scale_kw
        self._row = dict(zip(self._buses, self._rows, strict=False))
        self._reach = {name: system.reach_kw(name) for name in self._buses}
        self._signs = {
            name: np.array([port.sign * self._row[port.bus] for port in each.ports])
            for name, each in system.converters.items()
        }
        self._stores = [stores for name in self._buses if (stores := system.stores_on(name))]
        self._lower, self._upper = self._bounds()
        self._missed = self._ways_to_miss()
        self._chooser = Chooser()

    def _bounds(self) -> tuple[Floats, Floats]:
        """Of the rows, in every step."""
        system = self.system
        demands = [system.buses[name].demand_kw for name in self._buses]
        shares = [
            np.where(port.share < 1, port.share * system.buses[port.bus].demand_kw, np.inf)
            for port in self._shares
            if port.share is not None
        ]
        lower = np.column_stack([*demands, *[np.full(system.steps, -np.inf)] * len(shares)])
        return lower / system.scale_kw, np.column_stack([*demands, *shares]) / system.scale_kw

    def _ways_to_miss(self) -> dict[str, tuple[Floats, Floats, Floats]]:
        """By the column of what is missed: its two points in every step, their flows and their penalties."""
        found = {}
        for name in self._buses:
            bus, (owed, forced) = self.system.buses[name], self.system.owed_kw(name)
            for column, most, sign in ((bus.unmet_column, owed, 1), (bus.surplus_column, forced, -1)):
                if column and most.any():
                    kw = np.column_stack([np.zeros(len(most)), most])
                    found[column] = (
                        kw,
                        sign * kw[..., None] * self._row[name],
                        UNMET * kw / self.system.scale_kw,
                    )
        return found

    def charge_to(self, store: Store, level_kwh: float) -> float:
        """The net charge that comes nearest to a level in this step."""
        kw = (level_kwh - store.kept * self.levels[store.name]) / self.system.hours
        return min(max(kw, -store.discharge_kw[self.step]), store.charge_kw[self.step])

    def level_at(self, store: Store, charge_kw: float) -> float:
        return store.kept * self.levels[store.name] + charge_kw * self.system.hours

    def quota_left_kwh(self, trade: Trade, *, early: bool = False) -> float:
        """Less what running units need to finish their minimum run times after this step.

        `early` adds the share of the periods that lies beyond the horizon.
        """
        left, hours = np.inf, self.system.hours
        for quota in current(trade.quotas, self.step):
            later_h = (quota.steps.stop - self.step - 1) * hours
            promised = sum(
                port.kw[self.step, 0] * min(later_h, max(0.0, self.machines[each.name].owed_h - hours))
                for each, port in self.system.ports_on(trade.bus)
                if trade.balances
            )
            left = min(
                left, max(0.0, self.left[quota.key] + early * quota.later(self.system.state.spent) - promised)
            )
        return left

    def run(self, step: int, policy: Policy) -> dict[str, float]:
        """Take one step, and return its row of the schedule."""
        if peak := self.system.grid.peak:
            self.peak_kw = max(peak.paid_kw, self.peak_kw * (peak.periods[step] == peak.periods[self.step]))
        self.step = step
        for machine in self.machines.values():
            machine.enter(step)
        policy.enter()
        offers, weights = self._choose(policy)

        def loads_at(mixes: list[Floats]) -> dict[str, float]:
            pairs = zip(offers, mixes, strict=True)
            return {
                key.name: float(mix @ offers[key][1][:, 0]) for key, mix in pairs if isinstance(key, Machine)
            }

        if policy.revises and policy.revise(loads_at(self._chooser.relaxed), loads_at(weights)):
            offers, weights = self._choose(policy)
        return self._record(policy, offers, dict(zip(offers, weights, strict=True)))

    def _choose(self, policy: Policy) -> tuple[Offers, list[Floats]]:
        system, step = self.system, self.step
        offers: Offers = {each: self._machine(each, policy) for each in self.machines.values() if each.high}
        places = {key.name: place for place, key in enumerate(offers) if isinstance(key, Machine)}
        offers |= {trade: self._trade(trade, policy) for trade in system.trades if trade.bus in self._row}
        offers |= {store: self._store(store, policy) for store in system.stores.values()}
        for column, (kw, flows, penalties) in self._missed.items():
            if kw[step, 1]:
                offers[column] = Choice(flows[step], _FREE, penalties[step]), kw[step]
        rings = [[places[name] for name in ring] for ring in system.rings if set(ring) <= set(places)]
        return offers, self._chooser.choose(
            [choice for choice, _ in offers.values()], self._lower[step], self._upper[step], rings, policy.gap
        )

    def _record(self, policy: Policy, offers: Offers, weights: Mapping[object, Floats]) -> dict[str, float]:
        system, row = self.system, dict.fromkeys(self.system.columns, 0.0)
        found = {key: weights[key] @ points for key, (_, points) in offers.items()}
        for machine in self.machines.values():
            if machine in found:
                self._close(machine, found[machine], weights[machine][0], row)
            else:
                self._close(machine, np.zeros(1 + len(machine.columns)), 1.0, row)
        for key, value in found.items():
            if isinstance(key, Trade):
                row[key.column or ""] = key.sign * float(value)
                for quota in current(key.quotas, self.step):
                    self.left[quota.key] -= float(value) * system.hours
            elif isinstance(key, str):
                row[key] = float(value) * (float(value) > 2e-7 * system.scale_kw)
        for stores in self._stores:
            for store, level in zip(
                stores, policy.share(stores, np.array([found[each] for each in stores])), strict=True
            ):
                row[store.column] = self.levels[store.name] = min(max(level, 0.0), store.capacity_kwh)
        self.peak_kw = max(self.peak_kw, row[str(system.grid.column)])
        return row

    def _close(self, machine: Machine, values: Floats, off: float, row: dict[str, float]) -> None:
        load, *flows = values.tolist()
        idle = load <= 2e-7 * self.system.scale_kw
        # At no load a unit stays on only where that saves it a start, or keeps its run time.
        held = machine.must_run or (machine.was_on and machine.binds)
        on = (off < 0.5 and (held or not idle)) if machine.switched else not idle
        if not on and (machine.must_run or machine.rules.must_run[self.step] and machine.sizes[self.step]):
            self.broken[machine.name] = None
        row[machine.converter.on_column or ""] = on
        row.update(zip(machine.columns, flows if on else [0.0] * len(flows), strict=True))
        machine.leave(bool(on), load * bool(on))

    def _machine(self, machine: Machine, policy: Policy) -> tuple[Choice, Floats]:
        table, places = machine.table(policy.loads.get(machine.name), policy.shifts)
        ports, scale = machine.converter.ports, self.system.scale_kw
        costs, off = policy.running(machine, table)
        penalties = np.zeros(len(table) + machine.switched)
        if machine.switched:
            table, costs = (
                np.concatenate([np.zeros((1, table.shape[1])), table]),
                np.concatenate([[off], costs]),
            )
            places = None if places is None else np.concatenate([[-1], places])
            penalties[0] = TRIP * machine.must_run * max(machine.low, 0.01 * machine.high) / scale
        rows = self._signs[machine.name].copy() if self._shares else self._signs[machine.name]
        for row, limit in enumerate(self._shares, len(self._buses)):
            for place, port in enumerate(ports):
                if port.bus == limit.bus and port.share is not None and limit.share is not None:
                    rows[place] += self._rows[row] * (port.share[self.step] <= limit.share[self.step])
        return Choice(
            table[:, 1 : 1 + len(ports)] @ rows, costs / scale, penalties, machine.switched, places
        ), table

    def _trade(self, trade: Trade, policy: Policy) -> tuple[Choice, Floats]:
        step, low, high = self.step, trade.low_kw[self.step], trade.high_kw[self.step]
        row = self._row[trade.bus]
        if trade.balances:
            (take, give), demand = self._reach[trade.bus], self.system.buses[trade.bus].demand_kw[step]
            low, high = max(low, -give[step]), min(high, take[step] + demand)
        elif trade.sign < 0:  # what is sold counts as delivered
            for place, limit in enumerate(self._shares, len(self._buses)):
                if limit.bus == trade.bus and limit.share is not None:
                    row = row + self._rows[place] * limit.share[step]
        ladder, hours = policy.trading(trade), self.system.hours
        if trade.quotas:
            ladder = ladder.up_to(self.quota_left_kwh(trade) / hours)
            high = min(high, self.quota_left_kwh(trade, early=True) / hours)
        points, costs, penalties = ladder.within(low, high, self.system.scale_kw)
        return Choice(points[:, None] * row, costs, penalties), points

    def _store(self, store: Store, policy: Policy) -> tuple[Choice, Floats]:
        low, high = (self.level_at(store, self.charge_to(store, end)) for end in (0.0, store.capacity_kwh))
        hours = self.system.hours
        levels, costs, penalties = policy.storing(store).within(low, high, self.system.scale_kw * hours)
        flows = (self.level_at(store, 0.0) - levels)[:, None] / hours * self._row[store.bus]
        return Choice(flows, costs, penalties), levels


def operate(policy: Policy, steps: int | None = None) -> Plan:
    """The first `steps`, or all."""
    system, controls = policy.system, policy.controls
    rows = [controls.run(step, policy) for step in range(steps or system.steps)]
    schedule = system.schedule({name: [row[name] for row in rows] for name in system.columns})
    short = any(schedule[bus.unmet_column].any() for bus in system.buses.values() if bus.unmet_column)
    warnings = tuple(
        f"{name} had to be off against its run time, ramp or must-run, as no other choice was left."
        for name in controls.broken
    )
    early = {t.name for t in system.trades if any(controls.left[quota.key] < -1e-3 for quota in t.quotas)}
    warnings += tuple(f"{name} had to be used ahead of its quota's even pace." for name in sorted(early))
    return Plan(
        schedule, total_cost(system, schedule), "shortfall" if short else "feasible", warnings=warnings
    )
