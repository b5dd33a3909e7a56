"""The merit order of a thermal bus: who can supply it in each step, how much, and at what cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter, Port, Trade
from hptwin.plant.system import System

_TINY_KW = 1e-9
#: Free heat in a store is worth this share of the cheapest unit's: enough to keep, too little to make.
KEPT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Offer:
    """Blocks of supply, shaped (steps, blocks)."""

    kw: Floats
    per_mwh: Floats

    @classmethod
    def block(cls, kw: Floats, per_mwh: Floats) -> "Offer":
        return cls(kw[:, None], per_mwh[:, None])

    def between(self, low_kw: Floats, high_kw: Floats) -> "Offer":
        """The part of its cheapest `high_kw` that is not in its cheapest `low_kw`, in order of cost."""
        order = np.argsort(self.per_mwh, axis=1, kind="stable")
        kw, cost = (np.take_along_axis(each, order, axis=1) for each in (self.kw, self.per_mwh))
        edges = kw.cumsum(axis=1).clip(low_kw[:, None], high_kw[:, None])
        return Offer(np.diff(edges, prepend=low_kw[:, None]), cost)


@dataclass(frozen=True, eq=False)
class Market:
    """What a bus is offered, and what it needs. To sell or pass on less is an offer too."""

    offer: Offer
    demand_kw: Floats

    def prices(self) -> Floats:
        """In each step, the cost of the last offer that is needed, or the dearest if all are too little."""
        needed = self.offer.between(0 * self.demand_kw, self.demand_kw.clip(0))
        last = np.where(needed.kw > _TINY_KW, needed.per_mwh, -np.inf).max(axis=1)
        return np.where(np.isfinite(last), last, 0.0)

    def pooled_price(self, steps: np.ndarray) -> float:
        """The same where output can be moved freely between some steps."""
        offer = Offer(self.offer.kw[steps].reshape(1, -1), self.offer.per_mwh[steps].reshape(1, -1))
        return float(Market(offer, self.demand_kw[steps].sum(keepdims=True)).prices()[0])


def _price(system: System, port: Port, into: Floats, values: Mapping[str, Floats]) -> Floats:
    """What a port's flow is worth in each step. Heat or cooling that has no given value is free."""
    if meter := system.meters.get(port.bus):
        return np.where(into.sum(axis=1) > 0, meter.sell, meter.buy)
    return values.get(port.bus, np.zeros(system.steps))


def running_cost(system: System, converter: Converter, values: Mapping[str, Floats]) -> Floats:
    """At each point, kW times price. A shift that leaves its output alone is made for the best."""
    prices = {p.column: -p.sign * _price(system, p, p.sign * p.kw, values) for p in converter.ports}
    money = converter.loads * converter.rules.cost_per_mwh[:, None]
    money = money + sum(port.kw * prices[port.column][:, None] for port in converter.ports)
    for shift in converter.shifts:
        if converter.ports[0].column not in shift.effects:
            per_kw = sum(prices[column] * effect for column, effect in shift.effects.items())
            money = money + np.minimum(*(kw * np.reshape(per_kw, (-1, 1)) for kw in (shift.low, shift.high)))
    return money


def offer_of(system: System, converter: Converter) -> Offer:
    """Up to its cheapest point a unit offers at that cost, as it can cycle. Above it, at the slope."""
    load, money = converter.loads, running_cost(system, converter, {})
    mean = np.divide(money, load, out=np.full(load.shape, np.inf), where=load > 0)
    kw = np.diff(load, prepend=0.0)
    slope = np.diff(money, prepend=0.0) / np.maximum(kw, _TINY_KW)
    least = np.nan_to_num(mean.min(axis=1, keepdims=True), posinf=0.0)
    above_best = np.arange(load.shape[1]) > mean.argmin(axis=1)[:, None]
    cost = np.where(above_best, np.maximum(slope, least), least)
    for shift in converter.shifts:
        if gain := shift.effects.get(converter.ports[0].column):
            ports = [port for port in converter.ports if port.column in shift.effects]
            per_kw = sum(
                -p.sign * shift.effects[p.column] * _price(system, p, p.sign * p.kw, {}) for p in ports
            )
            margin = np.reshape(per_kw / gain, (-1, 1))
            if gain > 0:  # more output, for what it takes from the others
                kw, cost = (
                    np.hstack([kw, gain * shift.high[:, -1:]]),
                    np.hstack([cost, np.maximum(margin, cost[:, -1:])]),
                )
            else:  # its output costs no less than what giving it up would earn
                cost = np.maximum(cost, margin)
    return Offer(kw * (converter.high > 0)[:, None], cost)


def even_pace_kw(system: System, trade: Trade) -> Floats:
    """The most that a trade's quotas allow if each is spread evenly."""
    pace = np.full(system.steps, np.inf)
    for quota in trade.quotas:
        hours = (quota.steps.stop - quota.steps.start) * system.hours
        pace[quota.steps] = np.minimum(pace[quota.steps], quota.left(system.state.spent) / hours)
    return pace


def market_of(
    system: System, bus: str, demands: Mapping[str, Floats], beyond: tuple[str, ...] = ()
) -> Market:
    """It takes in what other buses can spare or would take, as far as pipes and heat pumps reach.

    That is exact for a network with no circle. `beyond` are the buses that are counted already.
    """
    demand: Floats = demands[bus]
    offers = [Offer.block(*np.zeros((2, system.steps)))]
    stores = system.stores_on(bus)

    def evened(kw: Floats) -> Floats:
        """Seen from another bus, a store evens out what comes and goes around it."""
        return np.full(len(kw), kw.mean()) if beyond and stores else kw

    demand = evened(demand) + sum(store.seasonal_kw for store in stores)
    for trade in system.trades_on(bus):
        kw = np.minimum(trade.high_kw - trade.low_kw, even_pace_kw(system, trade))
        demand, offers = demand - evened(trade.low_kw), [*offers, Offer.block(evened(kw), trade.buy)]
    for store in stores:
        if store.value_per_mwh is not None:  # it buys and sells at its value
            drawn = system.state.levels_kwh[store.name] / (system.steps * system.hours)
            room = store.capacity_kwh / (system.steps * system.hours) - drawn
            bought, sold = np.minimum(store.charge_kw, room), np.minimum(store.discharge_kw, drawn)
            demand, offers = demand + bought, [*offers, Offer.block(bought + sold, store.value_per_mwh)]
    makers, by_products = list[Converter](), list[Converter]()
    for converter, port in system.ports_on(bus):
        if ends := system.ends(converter):
            if (other := ends[ends[0] == bus]) not in beyond:
                far = market_of(system, other, demands, (*beyond, bus))
                offer, wanted = _through(system, converter, ends, far, onwards=ends[0] == bus)
                offers, demand = [*offers, offer], demand + wanted
        elif port.sign > 0:
            (makers if port is converter.ports[0] else by_products).append(converter)
    demand = demand - _by_product_kw(system, bus, by_products, demands)
    offers += _offers(system, makers, demand, demands)
    return Market(Offer(np.hstack([o.kw for o in offers]), np.hstack([o.per_mwh for o in offers])), demand)


def _through(
    system: System, link: Converter, ends: tuple[str, str], far: Market, *, onwards: bool
) -> tuple[Offer, Floats]:
    """The far bus's market as the near one sees it, and the demand that it adds."""
    taken, given = (np.abs(link.into(bus)[:, -1]) for bus in ends)
    ratio = np.divide(given, taken, out=np.ones(system.steps), where=(taken > 0) & (given > 0))
    cost = (running_cost(system, link, {})[:, -1] / np.maximum(taken, _TINY_KW))[:, None]
    taken, given = taken * (link.high > 0), given * (link.high > 0)
    needed = far.demand_kw.clip(0)
    if onwards:
        wanted = np.minimum(given, needed)
        own = far.offer.between(needed - wanted, needed)
        return Offer(own.kw / ratio[:, None], own.per_mwh * ratio[:, None] - cost), wanted / ratio
    surplus = np.minimum(needed - far.demand_kw, taken)
    spare = far.offer.between(needed, needed + taken - surplus)
    kw, per_mwh = np.column_stack([surplus, spare.kw]), np.column_stack([0 * surplus, spare.per_mwh])
    return Offer(kw * ratio[:, None], (per_mwh + cost) / ratio[:, None]), 0 * needed


def _full_kw(converters: list[Converter], bus: str) -> Floats | float:
    return sum(each.into(bus)[:, -1] * (each.high > 0) for each in converters)


def _by_product_kw(
    system: System, bus: str, makers: list[Converter], demands: Mapping[str, Floats]
) -> Floats:
    """What heat pumps cool while they meet the demand for their heat."""
    made = np.zeros(system.steps)
    for own in {each.ports[0].bus for each in makers}:
        group = [each for each in makers if each.ports[0].bus == own]
        wanted = demands[own] - sum(trade.low_kw for trade in system.trades_on(own))
        made += (wanted / np.maximum(_full_kw(group, own), _TINY_KW)).clip(0, 1) * _full_kw(group, bus)
    return made


def _needed_kw(converter: Converter, port: Port) -> Floats:
    """A flow at full load. Of a co-fired fuel, the least that it must have."""
    return np.abs(
        next((shift.low for shift in converter.shifts if shift.column == port.column), port.kw)[:, -1]
    )


def _offers(
    system: System, makers: list[Converter], demand_kw: Floats, demands: Mapping[str, Floats]
) -> Iterator[Offer]:
    """Each maker's offer, cut to what its source heat, its fuel's quota and preheating allow."""
    sharing = sum(each.ports[0].share is not None for each in makers)
    for converter in makers:
        offer, share = offer_of(system, converter), converter.ports[0].share
        most = offer.kw.sum(axis=1)
        for port in converter.ports[1:]:
            users = [(each, found) for each in makers if (found := each.port(port.bus))]
            full = np.maximum(sum(_needed_kw(*user) * (user[0].high > 0) for user in users), _TINY_KW)
            if port.bus in system.thermal:
                most = most * min(1.0, demands[port.bus].mean() / full.mean())
            elif _needed_kw(converter, port).any() and (meter := system.meters[port.bus]).quotas:
                most = most * np.minimum(1.0, even_pace_kw(system, meter) / full)
        if share is not None:
            most = np.where(share < 1, np.minimum(most, share * demand_kw.clip(0) / sharing), most)
        yield offer.between(0 * most, most)


def quota_worth(system: System, trade: Trade, values: Mapping[str, Floats]) -> Floats:
    """In each step, what one more MWh of a quota would gain in its best use, where heat has these values."""
    gains = [values[trade.bus] - trade.buy] if trade.bus in values else []
    for each, port in system.ports_on(trade.bus) if trade.balances else ():
        if (needed := _needed_kw(each, port)).any():
            gains.append(-running_cost(system, each, values)[:, -1] / np.maximum(needed, _TINY_KW))
        if not port.kw.any():  # co-fired, it also saves the unit's own fuel
            own = next(p for p in each.ports if system.buses[p.bus].carrier == "fuel")
            gains.append(system.meters[own.bus].buy - trade.buy)
    return np.max([np.zeros(system.steps), *gains], axis=0)


def least_worth(system: System, bus: str) -> Floats:
    """Beside supplies, free heat may meet all demand now. It is still worth keeping for when it does not."""
    alike = [name for name, each in system.buses.items() if each.carrier == system.buses[bus].carrier]
    if not any(trade.sign > 0 and trade.bus in alike for trade in system.trades):
        return np.zeros(system.steps)
    makers = [unit for unit in system.units.values() if unit.ports[0].bus in alike and not system.ends(unit)]
    costs = np.array(
        [np.full(system.steps, np.inf), *(offer_of(system, unit).per_mwh[:, -1] for unit in makers)]
    )
    return KEPT_SHARE * np.nan_to_num(np.where(costs > 0, costs, np.inf).min(axis=0), posinf=1.0)


def idle_loss(system: System, unit: Converter, values: Mapping[str, Floats]) -> Floats:
    """What an hour at minimum load costs, beyond the worth of its output."""
    return running_cost(system, unit, values)[:, 0] / 1000 * (unit.high > 0)
