"""Prices that no market gives: of what a plan leaves behind, and of demand that goes unmet."""

from dataclasses import dataclass

import numpy as np

from hptwin.plant.elements import Store
from hptwin.plant.inputs import State
from hptwin.plant.system import System
from hptwin.scheduling.merit import Market, even_pace_kw, idle_loss, least_worth, market_of, quota_worth

#: The default shortfall price, in multiples of the dearest way to meet demand.
SHORTFALL_FACTOR = 100.0


@dataclass(frozen=True, eq=False)
class Prices:
    #: Per MWh, the running cost of the dearest unit in the dearest step.
    dearest: float
    shortfall: float
    #: Per kWh left in each store at the horizon's end.
    stores: dict[str, float]
    #: Per hour that a unit must still run after it, for the units that would rather be off.
    owed_hour: dict[str, float]
    #: By quota's key, per kWh that is left of it.
    quotas: dict[str, float]


def prices_of(system: System) -> Prices:
    demands = {name: bus.demand_kw for name, bus in system.thermal.items()}
    markets = {name: market_of(system, name, demands) for name in system.thermal}
    stores = {name: _worth(system, store, markets[store.bus]) / 1000 for name, store in system.stores.items()}
    given = [1000 * abs(value) for value in stores.values()]
    dearest = max(1.0, *given, *(float(np.abs(market.offer.per_mwh).max()) for market in markets.values()))
    if any(bus.unmet_column or bus.surplus_column for bus in system.buses.values() if not bus.is_thermal):
        dearest = max(dearest, float(np.abs(system.grid.buy).max()))
    # A new peak of 1 kW may serve one step only. The targets' penalties, a tenth of this, must outweigh it.
    peak = sum(20 * trade.peak.per_kw * 1000 / system.hours for trade in system.trades if trade.peak)
    shortfall = system.settings.shortfall_per_mwh or SHORTFALL_FACTOR * dearest + peak
    bound = [unit for unit in system.units.values() if unit.rules.min_up_h > system.hours]
    limited = [trade for trade in system.trades if trade.quotas]
    values = {name: market.prices() for name, market in markets.items()} if bound or limited else {}
    losses = {unit.name: float(idle_loss(system, unit, values).mean()) for unit in bound}
    owed = {name: loss for name, loss in losses.items() if loss > 1e-9}
    quotas: dict[str, float] = {}
    for trade in limited:
        worth, pace = float(quota_worth(system, trade, values).mean()) / 1000, even_pace_kw(system, trade)
        for quota in trade.quotas:
            hours = (quota.steps.stop - quota.steps.start) * system.hours
            binds = quota.left(system.state.spent) / hours <= pace[quota.steps].max() + 1e-9
            quotas[quota.key] = worth * binds
    return Prices(dearest, shortfall, stores, owed, quotas)


def left_behind(system: System, prices: Prices, end: State) -> float:
    """The worth of the stores' content, less the cost of the run time that is still owed."""
    worth = sum(value * end.levels_kwh.get(name, 0.0) for name, value in prices.stores.items())
    for name, per_hour in prices.owed_hour.items():
        if (unit := end.units.get(name)) and unit.on:
            worth -= per_hour * max(0.0, system.units[name].rules.min_up_h - unit.hours)
    return worth


def _worth(system: System, store: Store, market: Market) -> float:
    if store.value_per_mwh is not None:
        return float(store.value_per_mwh[-1])
    # Content waits half as long as a full store lasts. Counting its loss stops a plan from buying ahead.
    lasts = store.capacity_kwh / max(_drawn_kw(system, store.bus, market) * system.hours, 1e-9)
    return max(
        _displaced(system, store.bus, market), float(np.median(least_worth(system, store.bus)))
    ) * store.kept ** float(np.clip(lasts / 2, 1, system.steps))


def _drawn_kw(system: System, bus: str, market: Market) -> float:
    return max(system.buses[bus].demand_kw.mean(), market.demand_kw.mean())


def _displaced(system: System, bus: str, market: Market) -> float:
    """The cost of the output that stored energy will displace, if the days after the horizon are like it.

    Stores move output within a span as long as their content lasts. In each such span the cheapest offers
    meet the demand, and stored energy displaces the last of them. The value is the median over the spans.
    """
    capacity_kwh = sum(store.capacity_kwh for store in system.stores_on(bus))
    spans = int(np.clip(round(market.demand_kw.sum() * system.hours / capacity_kwh), 1, system.steps))
    values = [market.pooled_price(span) for span in np.array_split(np.arange(system.steps), spans)]
    return max(0.0, float(np.median(values))) if market.demand_kw.mean() > 0 else 0.0
