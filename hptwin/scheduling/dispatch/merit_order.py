"""The rule "merit-order": what a good operator does with no plan. docs/nightly.md states it.

It knows no later price. It uses the forecasts of demand and supplies only to keep run times and targets,
to cover a peak, and to leave room for free heat.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter, Store, Trade
from hptwin.plant.system import System
from hptwin.scheduling.dispatch.controls import FLOOR, Ladder, Policy
from hptwin.scheduling.dispatch.machine import Machine, current
from hptwin.scheduling.merit import idle_loss, least_worth, market_of, quota_worth, running_cost

#: To weigh a start or a stop, the present prices and demand are taken to last at least this long.
LASTS_HOURS = 3.0
#: What is usual is the mean of this long before.
MEMORY_HOURS = 24.0
#: A store with no end level or curve is kept at this many hours of the usual demand, as more only
#: loses heat, but at no more than this share, which leaves room for a run at minimum load.
BUFFER_HOURS, USUAL_LEVEL = 6.0, 0.75
#: The time constant with which a store is brought back to its usual level.
REFILL_HOURS = 12.0
#: The least time over which a store is brought up to a target.
LEAD_HOURS = 24.0
#: Beside units that ramp, a store gives no more than it could keep up for this long.
HANDOVER_HOURS = 2.0
#: A store makes way for, or takes the place of, output that costs this share more or less than the usual.
MARGIN = 0.05
#: Above its usual level a store's content is worth less and less, and this share less when it is full.
FULL_DISCOUNT = 0.3
#: The cost of a start or stop that the run times would make it regret. It is far above any gain.
_VETO = 100.0


class MeritOrder(Policy):
    gap = 1e-4

    def __init__(self, system: System) -> None:
        super().__init__(system)
        demands = {name: bus.demand_kw for name, bus in system.thermal.items()}
        usual = {name: self._usual(kw) for name, kw in demands.items()}
        self._markets = {name: market_of(system, name, demands) for name in demands}
        trades = [
            t if t.balances else replace(t, low_kw=self._coming(t.low_kw), high_kw=self._coming(t.high_kw))
            for t in system.trades
        ]
        steady = {name: market_of(replace(system, trades=tuple(trades)), name, usual) for name in demands}
        #: By bus, the cost now of the last unit that the usual demand needs.
        self._margin = {name: market.prices() for name, market in steady.items()}
        #: By store, the most that the demand can have drawn from it by each step's end.
        self._drawn_kwh = {
            name: self._markets[store.bus].demand_kw.clip(0, store.discharge_kw).cumsum() * system.hours
            for name, store in system.stores.items()
        }
        costs = [np.abs(market.offer.per_mwh).max(axis=1) for market in steady.values()]
        self._dearest = np.max([np.ones(system.steps), *costs], axis=0)
        self._spare = {name: system.reach_kw(name)[1] - system.owed_kw(name)[0] for name in demands}
        self._short_ahead = {
            name: self._coming((kw < 0).astype(float), LEAD_HOURS) > 1e-9 for name, kw in self._spare.items()
        }
        self._ramping = {
            p.bus for each in system.converters.values() if each.rules.ramp_kw_per_h for p in each.ports
        }
        self._level = {
            name: self._usual_kwh(store, steady[store.bus].demand_kw) for name, store in system.stores.items()
        }
        self._usual_margin = {name: self._usual(margin) for name, margin in self._margin.items()}
        self._least = {name: least_worth(system, name) for name in demands}
        self._usual_buy = self._usual(system.grid.buy)
        self._loss = {
            n: self._usual(idle_loss(system, u, self._margin)).clip(0) for n, u in system.units.items()
        }
        self._spells = {name: self._spells_h(unit) for name, unit in system.converters.items()}
        dearer = {bus: margin + MARGIN * np.abs(margin) for bus, margin in self._margin.items()}
        #: Beyond its even pace a quota is a little dearer than the usual margin, so it only serves peaks.
        self._premium = {
            trade: quota_worth(system, trade, dearer) + 1e-3 * self._dearest
            for trade in system.trades
            if trade.quotas
        }
        self._targets = {name: self._targets_of(store) for name, store in system.stores.items()}

    def _usual(self, values: Floats, hours: float = MEMORY_HOURS) -> Floats:
        return pd.Series(values).rolling(self._steps(hours), min_periods=1).mean().to_numpy()

    def _steps(self, hours: float) -> int:
        return math.ceil(hours / self.system.hours - 1e-9)

    def _ahead(self, values: Floats, hours: float) -> Floats:
        return values[self.controls.step : self.controls.step + self._steps(hours)]

    def _usual_kwh(self, store: Store, demand_kw: Floats) -> Floats:
        if store.usual_kwh is not None:
            return store.usual_kwh
        # A plant that cannot meet its peak needs all the buffer that it has.
        wanted = np.where(
            self._spare[store.bus].min() < 0, np.inf, store.reserve_kwh + BUFFER_HOURS * demand_kw.clip(0)
        )
        return np.maximum(store.reserve_kwh, np.minimum(wanted, USUAL_LEVEL * store.capacity_kwh))

    def _coming(self, kw: Floats, hours: float = MEMORY_HOURS) -> Floats:
        """A supply's mean over the coming day, as an operator does look at the weather."""
        return self._usual(kw[::-1], hours)[::-1]

    def _spells_h(self, unit: Converter) -> Floats:
        """How long the unit has been among those that the usual demand needs, or not among them."""
        cost = running_cost(self.system, unit, self._margin)[:, -1]
        needed, steps = cost <= 1e-6 * unit.loads[:, -1], np.arange(self.system.steps)
        since = np.maximum.accumulate(steps * np.diff(needed, prepend=needed[0]))
        hours = (steps - since) * self.system.hours + MEMORY_HOURS * (since == 0)
        return np.where(needed, hours, -hours)

    def _lasts_h(self, machine: Machine, sign: int, least_h: float) -> float:
        """What has lasted long is taken to last as long again. Like the plan, it counts only the horizon."""
        spell_h = sign * self._spells[machine.name][machine.step]
        left_h = (self.system.steps - machine.step) * self.system.hours
        return min(max(LASTS_HOURS, least_h, spell_h), left_h)

    def _targets_of(self, store: Store) -> tuple[np.ndarray, ...]:
        found = [(target.steps, target.low_kwh, target.high_kwh) for target in store.targets]
        end = [] if store.end_kwh is None else [store.end_kwh]
        found.append((np.full(len(end), self.system.steps - 1), np.array(end), np.array(end)))
        return tuple(np.concatenate(part) for part in zip(*found, strict=True))

    def enter(self) -> None:
        """A unit that ramps goes no higher than it can come down from as the demand falls."""
        for name, machine in self.controls.machines.items():
            if ramp := machine.rules.ramp_kw_per_h:
                bus, hours = machine.converter.ports[0].bus, self.system.hours
                demand = self._ahead(self._markets[bus].demand_kw, machine.high / ramp + hours)
                room = sum(s.capacity_kwh - self.controls.levels[s.name] for s in self.system.stores_on(bus))
                spans_h = hours * np.arange(1, len(demand) + 1)
                # From this load down, what it makes beyond the demand just fills the stores.
                loads = (demand.cumsum() * hours + room) / spans_h + ramp * (spans_h - hours) / 2
                self.loads[name] = float(
                    np.minimum(loads, demand + room / hours + ramp * (spans_h - hours)).min()
                )

    def running(self, machine: Machine, table: Floats) -> tuple[Floats, float]:
        rules, step, bus = machine.rules, machine.step, machine.converter.ports[0].bus
        dearest = self._dearest[step]
        costs = (rules.cost_per_mwh[step] / dearest + 1e-6) * table[:, 0]
        if machine.name in self.loads:
            costs = costs + _VETO * (table[:, 0] - max(self.loads[machine.name], machine.low)).clip(0)
        if not machine.switched:
            return costs, 0.0
        start, veto = 1000 * rules.start_cost[step] / dearest, _VETO * max(machine.low, 0.01 * machine.high)
        # Beside a store, a unit that starts for nothing would otherwise be on and off in turn.
        calm = 2 * self._band(bus) * machine.low * bool(self.system.stores_on(bus)) + 1e-6 * machine.high
        if machine.was_on:
            return costs, start / self._lasts_h(
                machine, -1, rules.min_down_h
            ) + calm + veto * self._would_be_missed(machine)
        owed_h = max(0.0, rules.min_up_h - LASTS_HOURS)
        later = 1000 * self._loss[machine.name][step] / dearest * owed_h / LASTS_HOURS
        return costs + start / self._lasts_h(
            machine, 1, rules.min_up_h
        ) + later + calm + veto * self._could_not_last(machine), 0.0

    def _would_be_missed(self, machine: Machine) -> bool:
        """Whether demand would go unmet before it may start again."""
        rest_h, step, bus = machine.rest_h, machine.step, machine.converter.ports[0].bus
        if rest_h <= self.system.hours:
            return False
        short = (self._ahead(machine.sizes, rest_h) - self._ahead(self._spare[bus], rest_h)).clip(0)
        stores = self.system.stores_on(bus)
        stored = sum(max(0.0, self.controls.levels[store.name] - store.reserve_kwh[step]) for store in stores)
        return short.sum() * self.system.hours > stored or short.max() > sum(
            s.discharge_kw[step] for s in stores
        )

    def _could_not_last(self, machine: Machine) -> bool:
        """Whether its minimum load would lack an outlet or fuel before its run time is over."""
        system, run_h, step = self.system, machine.rules.min_up_h, machine.step
        if run_h <= system.hours:
            return False
        for port in machine.converter.ports:
            if (meter := system.meters.get(port.bus)) and meter.quotas:
                until = min(quota.steps.stop for quota in current(meter.quotas, step))
                needed_kwh = port.kw[step, 0] * min(run_h, (until - step) * system.hours)
                if needed_kwh > self.controls.quota_left_kwh(meter) + 1e-6:
                    return True
        bus = machine.converter.ports[0].bus
        excess, stores = self._excess_kw(bus, machine), system.stores_on(bus)
        room = sum(store.capacity_kwh - self.controls.levels[store.name] for store in stores)
        too_fast = excess.max() > sum(store.charge_kw[step] for store in stores) + 1e-6
        return bool(too_fast or excess.cumsum().max() * system.hours > room + 1e-6)

    def _excess_kw(self, bus: str, starting: Machine | None = None) -> Floats:
        """From this step on, what the units that must stay on make beyond all that can be used."""
        machines = [m for m in self.controls.machines.values() if m.converter.ports[0].bus == bus]
        bound = {m: m.rules.min_up_h if m is starting else m.owed_h for m in machines}
        excess = -self._ahead(self._markets[bus].demand_kw, max([self.system.hours, *bound.values()]))
        for machine, hours in bound.items():
            if (gives := machine.converter.ports[0].sign > 0) and hours:
                least = self._ahead(machine.converter.low, hours)
                excess[: len(least)] += least
            elif not gives and not self.system.ends(machine.converter):
                excess -= machine.sizes[machine.step :][: len(excess)]
        return excess

    def trading(self, trade: Trade) -> Ladder:
        step, hours, dearest = self.controls.step, self.system.hours, self._dearest[self.controls.step]
        buy, sell = trade.buy[step], trade.sell[step]
        if trade.quotas:
            left = self.controls.left
            pace = min(
                left[quota.key] / ((quota.steps.stop - step) * hours) for quota in current(trade.quotas, step)
            )
            return Ladder([pace], [buy / dearest, (buy + self._premium[trade][step]) / dearest])
        if not (trade.peak and trade.peak.per_kw):
            return Ladder([0.0], [min(sell, buy) / dearest, buy / dearest])
        # A new peak must pay within the horizon, as the plan's must, and not just on a passing low price.
        hours_left = hours * np.count_nonzero(trade.peak.periods[step:-1] == trade.peak.periods[step])
        above = max(buy, self._usual_buy[step]) + 1000 * trade.peak.per_kw / hours_left
        slopes = [min(sell, buy) / dearest, buy / dearest, min(above / dearest, FLOOR / 100)]
        return Ladder([0.0, self.controls.peak_kw], slopes)

    def _band(self, bus: str) -> float:
        return MARGIN * abs(self._margin[bus][self.controls.step]) / self._dearest[self.controls.step] + 1e-4

    def storing(self, store: Store) -> Ladder:
        step, level, bus = self.controls.step, self.controls.levels[store.name], store.bus
        usual, band, held = self._level[store.name][step], self._band(bus), store.kept * level
        aim = level + min(1.0, self.system.hours / REFILL_HOURS) * (usual - level)
        floor, ceiling = self._limits(store, aim)
        if (room := self._room_kwh(store)) > 0:
            aim = min(aim, store.capacity_kwh - room)
        if store.value_per_mwh is None:
            discount = 1 - FULL_DISCOUNT * max(0.0, level - usual) / max(store.capacity_kwh - usual, 1e-9)
            giving = self._margin[bus][step] * discount
            # Nobody fills a store at a moment when heat is dearer than usual.
            taking = min(giving, self._usual_margin[bus][step])
            between = (taking, band / 2) if aim > held else (giving, -band / 2)
        else:
            giving = taking = store.value_per_mwh[step]
            between = (giving, 0.0)
        # Heat that costs nothing is always worth keeping.
        dearest, least = self._dearest[step], self._least[bus][step] * (store.value_per_mwh is None)
        worths = [
            max(max(price, least) / dearest + change, 1e-5)
            for price, change in ((giving, band), between, (taking, -band))
        ]
        edges = [floor, *(min(max(kwh, floor), ceiling) for kwh in sorted((aim, held))), ceiling]
        return Ladder(edges, [-FLOOR, *(-each for each in worths), FLOOR])

    def _room_kwh(self, store: Store) -> float:
        """What it must have room for, to take the free heat of the coming day."""
        if not (trades := [t for t in self.system.trades_on(store.bus) if t.sign > 0]):
            return 0.0
        free = sum(
            self._ahead(t.high_kw, LEAD_HOURS) - self._ahead(t.low_kw, LEAD_HOURS)
            for t in trades
            if t.buy[self.controls.step] <= 0
        )
        surplus = (free - self._ahead(self._markets[store.bus].demand_kw, LEAD_HOURS))[1:]
        return float(np.max(surplus.cumsum(), initial=0.0)) * self.system.hours

    def _limits(self, store: Store, aim: float) -> tuple[float, float]:
        """The least and the most that the store should hold at the step's end."""
        system, step, level = self.system, self.controls.step, self.controls.levels[store.name]
        hours, floor, spare = system.hours, store.reserve_kwh[step], self._spare[store.bus]
        if store.bus in self._ramping:
            floor += max(0.0, level - floor) * max(0.0, 1 - hours / HANDOVER_HOURS)
        if self._short_ahead[store.bus][step]:
            floor = max(floor, aim)
        later = self._excess_kw(store.bus)[1:].cumsum() * hours
        ceiling = store.capacity_kwh - later.max(initial=0.0) / len(system.stores_on(store.bus))
        steps, low, high = self._targets[store.name]
        if len(steps) and (due := steps >= step).any():
            after_h = (steps[due] - step) * hours
            lead_h = np.maximum(LEAD_HOURS, 2 * low[due] / max(min(store.charge_kw[step], spare[step]), 1e-6))
            paced = level + (low[due] - level) * hours / (after_h + hours)
            floor = max(floor, np.minimum(paced, low[due] * (1 - after_h / lead_h)).max())
            drawn = self._drawn_kwh[store.name]
            ceiling = min(ceiling, (high[due] + drawn[steps[due]] - drawn[step]).min())
        return floor, max(floor, ceiling)
