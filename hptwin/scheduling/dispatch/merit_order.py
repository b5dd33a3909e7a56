"""The rule "merit-order": what a good operator does with no plan. docs/nightly.md states it.

It knows no later price. It uses the demand forecast only to keep run times and targets, and to cover a peak.
"""

import math

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Store, Trade
from hptwin.plant.system import System
from hptwin.scheduling.dispatch.controls import FLOOR, Ladder, Policy
from hptwin.scheduling.dispatch.machine import Machine, current
from hptwin.scheduling.merit import idle_loss, market_of, running_cost

#: When it weighs a start or a stop, the operator takes the present prices and demand to last this long.
LASTS_HOURS = 3.0
#: What is usual is the mean of this long before.
MEMORY_HOURS = 24.0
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
        steady = {name: market_of(system, name, usual) for name in demands}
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
        self._usual_buy = self._usual(system.grid.buy)
        self._loss = {
            n: self._usual(idle_loss(system, u, self._margin)).clip(0) for n, u in system.units.items()
        }
        self._premium = {trade: self._worth_of_quota(trade) for trade in system.trades if trade.quotas}
        self._targets = {name: self._targets_of(store) for name, store in system.stores.items()}

    def _usual(self, values: Floats) -> Floats:
        return pd.Series(values).rolling(self._steps(MEMORY_HOURS), min_periods=1).mean().to_numpy()

    def _steps(self, hours: float) -> int:
        return math.ceil(hours / self.system.hours - 1e-9)

    def _ahead(self, values: Floats, hours: float) -> Floats:
        return values[self.controls.step : self.controls.step + self._steps(hours)]

    def _worth_of_quota(self, trade: Trade) -> Floats:
        """What makes its best use a little dearer than the usual margin, so that it only serves peaks."""
        system = self.system
        dearer = {bus: margin + MARGIN * np.abs(margin) for bus, margin in self._margin.items()}
        gains = [dearer[trade.bus] - trade.buy] if trade.bus in dearer else []
        for each, port in system.ports_on(trade.bus) if trade.balances else ():
            if port.kw.any():
                gains.append(-running_cost(system, each, dearer)[:, -1] / np.maximum(port.kw[:, -1], 1e-9))
            else:  # co-fired, it saves the unit's own fuel
                own = next(p for p in each.ports if system.buses[p.bus].carrier == "fuel")
                gains.append(system.meters[own.bus].buy - trade.buy)
        return np.max([np.zeros(self.system.steps), *gains], axis=0)

    def _targets_of(self, store: Store) -> tuple[np.ndarray, ...]:
        found = [(target.steps, target.low_kwh, target.high_kwh) for target in store.targets]
        end = [] if store.end_kwh is None else [store.end_kwh]
        found.append((np.full(len(end), self.system.steps - 1), np.array(end), np.array(end)))
        return tuple(np.concatenate(part) for part in zip(*found, strict=True))

    def running(self, machine: Machine, table: Floats) -> tuple[Floats, float]:
        rules, step, bus = machine.rules, machine.step, machine.converter.ports[0].bus
        dearest = self._dearest[step]
        costs = (rules.cost_per_mwh[step] / dearest + 1e-6) * table[:, 0]
        if not machine.switched:
            return costs, 0.0
        start, veto = 1000 * rules.start_cost[step] / dearest, _VETO * max(machine.low, 0.01 * machine.high)
        # Beside a store, a unit that starts for nothing would otherwise be on and off in turn.
        calm = 2 * self._band(bus) * machine.low * bool(self.system.stores_on(bus)) + 1e-6 * machine.high
        if machine.was_on:
            return costs, start / max(LASTS_HOURS, rules.min_down_h) + calm + veto * self._would_be_missed(
                machine
            )
        owed_h = max(0.0, rules.min_up_h - LASTS_HOURS)
        later = 1000 * self._loss[machine.name][step] / dearest * owed_h / LASTS_HOURS
        return costs + start / (LASTS_HOURS + owed_h) + later + calm + veto * self._could_not_last(
            machine
        ), 0.0

    def _would_be_missed(self, machine: Machine) -> bool:
        """Whether demand would go unmet before it may start again."""
        rest_h, step, bus = machine.rest_h, machine.step, machine.converter.ports[0].bus
        if rest_h <= self.system.hours:
            return False
        short = self._ahead(machine.sizes - self._spare[bus], rest_h).clip(0)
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
            if machine.converter.ports[0].sign > 0:
                least = self._ahead(machine.converter.low, hours)
                excess[: len(least)] += least
            elif not self.system.ends(machine.converter):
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
        step, level = self.controls.step, self.controls.levels[store.name]
        given = store.value_per_mwh
        worth = max(0.0, (self._margin[store.bus] if given is None else given)[step]) / self._dearest[step]
        if given is None and (room := store.capacity_kwh - store.usual_kwh[step]) > 0:
            worth *= 1 - FULL_DISCOUNT * max(0.0, level - store.usual_kwh[step]) / room
        band, held = self._band(store.bus), store.kept * level
        aim = level + min(1.0, self.system.hours / REFILL_HOURS) * (store.usual_kwh[step] - level)
        floor, ceiling = self._limits(store, aim)
        between = 0.0 if given is not None else band / 2 if aim > held else -band / 2
        edges = [floor, *np.clip(sorted((aim, held)), floor, ceiling), ceiling]
        # Heat that costs nothing is always worth keeping.
        worths = [max(worth + change, 1e-5) for change in (band, between, -band)]
        return Ladder(edges, [-FLOOR, *(-each for each in worths), FLOOR])

    def _limits(self, store: Store, aim: float) -> tuple[float, float]:
        """The least and the most that the store should hold at the step's end."""
        system, step, level = self.system, self.controls.step, self.controls.levels[store.name]
        hours, floor, spare = system.hours, store.reserve_kwh[step], self._spare[store.bus]
        if any(each.rules.ramp_kw_per_h for each, _ in system.ports_on(store.bus)):
            floor += max(0.0, level - floor) * max(0.0, 1 - hours / HANDOVER_HOURS)
        if self._ahead(spare, LEAD_HOURS).min() < 0:
            floor = max(floor, aim)
        later = self._excess_kw(store.bus)[1:].cumsum() * hours
        ceiling = store.capacity_kwh - np.max(later, initial=0.0) / len(system.stores_on(store.bus))
        steps, low, high = self._targets[store.name]
        if (due := steps >= step).any():
            after_h = (steps[due] - step) * hours
            lead_h = np.maximum(LEAD_HOURS, 2 * low[due] / max(min(store.charge_kw[step], spare[step]), 1e-6))
            paced = level + (low[due] - level) * hours / (after_h + hours)
            floor = max(floor, np.minimum(paced, low[due] * (1 - after_h / lead_h)).max())
            drawn = self._drawn_kwh[store.name]
            ceiling = min(ceiling, (high[due] + drawn[steps[due]] - drawn[step]).min())
        return floor, max(floor, ceiling)
