"""The plant's model, kept in the solver and tried on other prices.

A scenario is solved over the whole horizon, which tells what stored energy is worth. A probe prices the
stores at that worth instead. Each step then stands alone, so one solve asks a question of every step.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hptwin.errors import SolverError
from hptwin.markets.afterwards import later_worths, value_in_slices
from hptwin.markets.orders import Outlook
from hptwin.plant.bidding import direction_of
from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER, Converter
from hptwin.plant.position import Direction
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.optimise import run_search
from hptwin.scheduling.valuation import prices_of
from hptwin.solver.expression import Expr, total
from hptwin.solver.warm import Warm


@dataclass(eq=False)
class Setting:
    """The costs and bounds of one solve. Each `Expr` given is plain variables, perhaps scaled."""

    cost: Floats
    lower: Floats
    upper: Floats

    def copy(self) -> "Setting":
        return Setting(self.cost.copy(), self.lower.copy(), self.upper.copy())

    def pay(self, amount: Expr, price: Floats | float) -> None:
        self.cost[amount.columns[:, 0]] += amount.coefficients[:, 0] * price

    def bound(self, amount: Expr, low: Floats | float, high: Floats | float) -> None:
        columns, scale = amount.columns[:, 0], amount.coefficients[:, 0]
        self.lower[columns], self.upper[columns] = low / scale, high / scale


@dataclass(frozen=True, eq=False)
class Scenario:
    spot: Floats
    setting: Setting
    #: Shaped (stores, the day's steps), per MWh in the plant's currency.
    worth: Floats


def is_slow(unit: Converter, hours: float) -> bool:
    """Whether one step's output limits the next's, so that it cannot follow each step's price."""
    return unit.rules.binds or _ramp_binds(unit, hours)


def _ramp_binds(unit: Converter, hours: float) -> bool:
    return unit.rules.ramp_kw_per_h is not None and unit.rules.ramp_kw_per_h * hours < unit.high.max()


class Trial:
    def __init__(self, outlook: Outlook, open_from: int) -> None:
        """From step `open_from` on, reserve is still to be sold."""
        self.outlook, self.day = outlook, outlook.steps
        self.capacity = _best_capacity(outlook, open_from)
        system, day = outlook.system, self.day
        if system.position and self.capacity:
            means = {way: prices.mean(axis=0) for way, prices in self.capacity.items()}
            system = replace(system, position=replace(system.position, open_per_mwh=means))
        self.system = system
        prices = prices_of(system)
        if system.settings.shortfall_per_mwh is None:  # no price that can clear may outweigh a penalty
            extreme = max(map(abs, outlook.rules.exchange.limits(outlook.day))) * outlook.rate
            prices = replace(prices, shortfall=max(prices.shortfall, 10 * extreme))
        ledger = self.ledger = Ledger(system, prices)
        ledger.gifts = {name: ledger.amount(0.0) for name in system.stores}
        self.more_demand = {name: ledger.amount(0.0) for name in system.thermal if system.is_used(name)}
        build(ledger, extra_kw=self.more_demand)
        value_in_slices(ledger, later_worths(outlook))
        self.net = self._named(ledger.columns[str(system.grid.column)])
        self.charges = [self._named(ledger.charges[name][day]) for name in system.stores]
        self._ramped = {
            name: self._named(ledger.follows[name](each.loads))
            for name, each in system.converters.items()
            if _ramp_binds(each, system.hours)
        }
        self.over, self.under = (ledger.amount(0.0, count=len(self.net[day])) for _ in range(2))
        self.bought = self._named(self.net[day] - self.over + self.under)
        terms = [term for term in (*ledger.costs, *ledger.penalties) if len(term) == system.steps]
        # Only a probe may use this outlet, so that a unit can be tried where its output has no other.
        terms += [more * (prices.shortfall * ledger.mwh) for more in self.more_demand.values()]
        self._step_costs = total([np.zeros(system.steps), *terms])
        self._day_costs = self._step_costs[day]
        model = ledger.problem.arrays()
        self.base, self._warm = Setting(model.cost, model.lower, model.upper).copy(), Warm(model)
        self._whole = np.zeros(len(model.cost), dtype=bool)
        self.expected, self.committed = self._commit()

    def _named(self, amount: Expr) -> Expr:
        """Variables that equal an amount, so that it can have bounds and a price."""
        named = self.ledger.amount(np.inf, -np.inf, len(amount))
        self.ledger.problem.add((named - amount) / self.ledger.scale_kw == 0)
        return named

    def _commit(self) -> tuple[Floats, dict[str, Floats]]:
        """The plan at the forecast prices. Slow units on the power bus keep to its starts and stops."""
        system, ledger, base = self.system, self.ledger, self.base
        switched = [system.converters[name] for name in ledger.on if system.converters[name].port(POWER)]
        if switched:
            deadline = time.monotonic() + system.settings.time_limit.total_seconds()
            x = run_search(ledger, system.settings, deadline).x[: len(base.cost)]
        else:
            x = self.solve(base)
        committed = {}
        for unit in switched:
            on = ledger.on[unit.name][: self.day.stop]
            if is_slow(unit, system.hours):
                base.bound(on, *[on.at(x).round()] * 2)
                committed[unit.name] = on.at(x).round()[self.day]
            else:
                self._whole[on[self.day].columns] = True
        return x, committed

    def solve(self, setting: Setting, *, whole: bool = False) -> Floats:
        """`whole` keeps the day's units off, or above their minimum loads."""
        if whole and self._whole.any():
            return self._warm.solve_whole(setting.cost, setting.lower, setting.upper, self._whole)
        return self._warm.solve(setting.cost, setting.lower, setting.upper)

    def per_kw(self, spot: Floats, steps: slice) -> Floats:
        """What a kW costs at other spot prices, beyond its cost at the forecast."""
        return (spot - self.outlook.spot[steps]) * self.outlook.rate * self.ledger.mwh

    def scenario(self, number: int) -> Scenario:
        setting, spot, ledger = self.base.copy(), self.outlook.scenarios[number], self.ledger
        setting.pay(self.net, self.per_kw(spot, slice(None)))
        for way, prices in self.capacity.items():
            setting.pay(
                ledger.offered[way], (prices.mean(axis=0) - prices[number % len(prices)]) * ledger.mwh
            )
        self.solve(setting)
        return Scenario(spot, setting, self.worth())

    def worth(self) -> Floats:
        """Of a MWh in each store in each of the day's steps, in the last solve."""
        reduced = self._warm.reduced_costs() / (self.ledger.scale_kw * self.ledger.mwh)
        worth = [-reduced[gift[self.day].columns[:, 0]] for gift in self.ledger.gifts.values()]
        return np.reshape(worth, (len(worth), len(self.bought)))

    def apart(self, freedom: float = 1.0) -> Setting:
        """The setting of a probe. Each store's flow may go a share of the way from the plan to its limits."""
        system, ledger, day, x = self.system, self.ledger, self.day, self.expected
        setting, costs = self.base.copy(), self._step_costs
        setting.cost[:] = np.bincount(costs.columns.ravel(), costs.coefficients.ravel(), len(setting.cost))
        for more in self.more_demand.values() if self._whole.any() else ():
            setting.bound(more[day], 0.0, np.inf)
        for store, charge in zip(system.stores.values(), self.charges, strict=True):
            setting.bound(ledger.gifts[store.name], -np.inf, np.inf)
            take, give = (kw[day] for kw in system.reach_kw(store.bus))
            demand, most = system.buses[store.bus].demand_kw[day], store.capacity_kwh / system.hours
            planned = charge.at(x)
            low = np.maximum(-np.minimum(store.discharge_kw[day], most), -demand - take)
            high = np.minimum(np.minimum(store.charge_kw[day], most), give - demand)
            reach = freedom * (low - planned).clip(max=0), freedom * (high - planned).clip(0)
            setting.bound(charge, planned + reach[0], planned + reach[1])
        for name, on in ledger.on.items():
            if is_slow(system.converters[name], system.hours):
                setting.bound(on, on.at(x), on.at(x))
        for name, load in self._ramped.items():
            # Any two loads within these bands are at most one step's ramp apart.
            planned, ramp = load.at(x), float(system.converters[name].rules.ramp_kw_per_h or 0) * system.hours
            spare = (ramp - np.abs(np.diff(planned, prepend=planned[0], append=planned[-1]))).clip(0)
            band = np.minimum(spare[:-1], spare[1:]) / 2
            setting.bound(load, planned - band, planned + band)
        if (peak := system.grid.peak) and peak.per_kw:  # no single step's price pays for a new peak
            setting.bound(self.net, -np.inf, max(peak.paid_kw, system.state.peak_kw, self.net.at(x).max()))
        return setting

    def probe(self, apart: Setting, spot: Floats, worth: Floats) -> Floats:
        """The best in each of the day's steps, at one spot price and worth for each."""
        setting = apart.copy()
        setting.pay(self.bought, self.per_kw(spot, self.day))
        for charge, value in zip(self.charges, worth, strict=True):
            setting.pay(charge, -value * self.ledger.mwh)
        try:
            return self._dive(setting.copy(), spot, worth)
        except SolverError:
            return self.solve(setting, whole=True)

    def _dive(self, setting: Setting, spot: Floats, worth: Floats) -> Floats:
        """Where a unit is neither off nor on, both are tried, and each step keeps its cheaper one.

        Branch and bound would not see that the steps stand alone.
        """
        x, switches = self.solve(setting), [on[self.day] for on in self.ledger.on.values()]
        switches = [on for on in switches if self._whole[on.columns].any()]
        for _ in switches:
            if (rounded := self._warm.rounded_up(x, self._whole)) is not None:
                return rounded
            columns = np.array([on.columns[:, 0] for on in switches])
            unsure = np.abs(x[columns] - x[columns].round())
            steps = np.flatnonzero(unsure.max(axis=0) > 1e-6)
            chosen, costs = columns[unsure.argmax(axis=0)[steps], steps], []
            for value in (0.0, 1.0):
                setting.lower[chosen] = setting.upper[chosen] = value
                costs.append(self.cost(self.flows(self.solve(setting)), spot, worth)[steps])
            setting.lower[chosen] = setting.upper[chosen] = costs[1] < costs[0]
            x = self.solve(setting)
        return x

    def flows(self, x: Floats) -> Floats:
        """Rows for the day's steps: the cost at the forecast, the purchase, and each store's charge."""
        return np.array([each.at(x) for each in (self._day_costs, self.bought, *self.charges)])

    def cost(self, flows: Floats, spot: Floats, worth: Floats) -> Floats:
        """Each step's cost in a probe. `flows` and `worth` may have further axes after their first."""
        stored = (flows[2:] * worth).sum(axis=0) * self.ledger.mwh
        return flows[0] + flows[1] * self.per_kw(spot, self.day) - stored


def _best_capacity(outlook: Outlook, open_from: int) -> Mapping[Direction, Floats]:
    """By direction, the recent prices of the product that pays best in each step, in the plant's money."""
    best: dict[Direction, Floats] = {}
    for product, prices in outlook.capacity.items():
        way, prices = direction_of(product), prices * outlook.rate
        prices = np.where(np.arange(prices.shape[1]) >= open_from, prices, 0.0)
        other = best.get(way, prices)
        best[way] = np.where(prices.mean(axis=0) > other.mean(axis=0), prices, other)
    return best
