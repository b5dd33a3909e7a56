"""Prices that no market gives: of stored energy at the horizon's end, and of demand that goes unmet."""

from dataclasses import dataclass

import numpy as np

from hptwin.plant.curves import Floats
from hptwin.plant.equipment.store import Store
from hptwin.plant.equipment.unit import ELECTRICITY
from hptwin.plant.plant import Plant
from hptwin.scheduling.limits import curve_points, load_range, preheat_shares, tower_performance
from hptwin.scheduling.types import Inputs

#: The default shortfall price, in multiples of the dearest way to meet demand.
SHORTFALL_FACTOR = 100.0


@dataclass(frozen=True, eq=False)
class Offer:
    """Blocks of a unit's output, cheapest first, shaped (steps, blocks)."""

    kw: Floats
    per_mwh: Floats


@dataclass(frozen=True, eq=False)
class Prices:
    """Every price of one plan, per MWh in the plant's currency."""

    buy: Floats
    sell: Floats
    heat_offers: dict[str, Offer]
    #: The running cost of the dearest unit in the dearest step.
    dearest: float
    shortfall: float
    #: Per kWh left at the horizon's end.
    stores: dict[str, float]


def prices_of(plant: Plant, inputs: Inputs) -> Prices:
    spot = inputs.frame["spot_per_mwh"]
    buy, sell = plant.buy_price(spot, inputs.step), plant.sell_price(spot)
    heat = _heat_offers(plant, inputs, buy, sell)
    heat_value = _displaced(plant, inputs, "hot", *_heat_market(plant, inputs, heat))
    cool = _cool_offers(plant, inputs, buy, heat_value)
    cool_value = _displaced(plant, inputs, "cold", cool, _cooling_beyond_heat_pumps(plant, inputs))
    stores = {
        name: (heat_value if store.side == "hot" else cool_value)
        / 1000
        * _kept_until_used(plant, inputs, store)
        for name, store in plant.stores.items()
    }
    sales = abs(plant.heat_sales.price_per_mwh) if plant.heat_sales else 0.0
    dearest = max(1.0, sales, *(float(np.abs(offer.per_mwh).max()) for offer in [*heat.values(), *cool]))
    # A new peak of 1 kW may serve one step only. The targets' penalties, a tenth of this, must outweigh it.
    peak = 20 * plant.grid.peak_charge_per_kw * 1000 / inputs.hours
    shortfall = plant.schedule.shortfall_per_mwh or SHORTFALL_FACTOR * dearest + peak
    return Prices(buy, sell, heat, dearest, shortfall, stores)


def store_values(plant: Plant, inputs: Inputs) -> dict[str, float]:
    """What a kWh left in each store at the horizon's end is worth."""
    return prices_of(plant, inputs).stores


def shortfall_price(plant: Plant, inputs: Inputs) -> float:
    """The penalty on a MWh of unmet demand."""
    return prices_of(plant, inputs).shortfall


def _kept_until_used(plant: Plant, inputs: Inputs, store: Store) -> float:
    """Content waits half as long as a full store lasts. Counting its loss stops a plan from buying ahead."""
    demand_kw = inputs.frame["heat_demand_kw" if store.side == "hot" else "cool_demand_kw"].mean()
    demand_kw += plant.heat_sales.max_kw if plant.heat_sales and store.side == "hot" else 0.0
    steps = np.clip(store.capacity_kwh / max(demand_kw * inputs.hours, 1e-9) / 2, 1, len(inputs.frame))
    return float((1 - store.loss_per_day) ** (steps * inputs.hours / 24))


def _block(kw: Floats, per_mwh: Floats | float) -> Offer:
    return Offer(kw[:, None], np.broadcast_to(per_mwh, kw.shape)[:, None])


def _heat_offers(plant: Plant, inputs: Inputs, buy: Floats, sell: Floats) -> dict[str, Offer]:
    costs: dict[str, Floats | float] = {}
    for name, boiler in plant.boilers.items():
        costs[name] = (
            buy if boiler.fuel == ELECTRICITY else plant.fuel_price(boiler.fuel)
        ) / boiler.efficiency
    for name, chp in plant.chps.items():
        costs[name] = (plant.fuel_price(chp.fuel) - chp.power_efficiency * sell) / chp.heat_efficiency
    return {name: _heat_pump_offer(plant, inputs, name, buy) for name in plant.heat_pumps} | {
        name: _block(load_range(plant, inputs, name)[1], cost + plant.units[name].cost_per_mwh)
        for name, cost in costs.items()
    }


def _heat_pump_offer(plant: Plant, inputs: Inputs, name: str, buy: Floats) -> Offer:
    """Up to its best COP a unit offers heat at that COP, as it can cycle. Above it, at the curve's slope."""
    heat, power = curve_points(inputs, name)
    mean = power / np.maximum(heat, 1e-9)
    kw = np.diff(heat, prepend=0.0)
    slope = np.diff(power, prepend=0.0) / np.maximum(kw, 1e-9)
    least = mean.min(axis=1, keepdims=True)
    above_best = np.arange(heat.shape[1]) > mean.argmin(axis=1)[:, None]
    cost = np.where(above_best, np.maximum(slope, least), least) * buy[:, None]
    available = load_range(plant, inputs, name)[1] > 0
    return Offer(kw * available[:, None], cost + plant.heat_pumps[name].cost_per_mwh)


def _heat_market(plant: Plant, inputs: Inputs, offers: dict[str, Offer]) -> tuple[list[Offer], Floats]:
    """Offers cut to what source heat and preheating allow, and the demand. Selling less is an offer."""
    demand, market = inputs.frame["heat_demand_kw"].to_numpy(float), dict(offers)
    if sales := plant.heat_sales:
        demand = demand + sales.max_kw
        market["sold"] = _block(np.full(len(demand), sales.max_kw - sales.min_kw), sales.price_per_mwh)
    cooling_kw = _full_load(plant, inputs)[1]
    source = np.minimum(1.0, inputs.frame["cool_demand_kw"].mean() / max(cooling_kw.mean(), 1e-9))
    shares = preheat_shares(plant, inputs)
    for name in plant.heat_pumps:
        kw = offers[name].kw
        most = kw.sum(axis=1) * (source if plant.cools(name) else 1.0)
        if name in shares:
            most = np.where(shares[name] < 1, np.minimum(most, shares[name] * demand / len(shares)), most)
        market[name] = Offer(
            np.diff(np.minimum(kw.cumsum(axis=1), most[:, None]), prepend=0), offers[name].per_mwh
        )
    return list(market.values()), demand


def _full_load(plant: Plant, inputs: Inputs) -> tuple[Floats, Floats]:
    """The heat and the cooling of all heat pumps that serve the cold side, at full load."""
    heat, cooling = np.zeros((2, len(inputs.frame)))
    for name in filter(plant.cools, plant.heat_pumps):
        high = load_range(plant, inputs, name)[1]
        heat += high
        cooling += (high - curve_points(inputs, name)[1][:, -1]) * (high > 0)
    return heat, cooling


def _cooling_beyond_heat_pumps(plant: Plant, inputs: Inputs) -> Floats:
    heat, cooling = _full_load(plant, inputs)
    wanted = inputs.frame["heat_demand_kw"].to_numpy(float) + (
        plant.heat_sales.max_kw if plant.heat_sales else 0
    )
    load = np.minimum(1.0, wanted / np.maximum(heat, 1e-9))
    return inputs.frame["cool_demand_kw"].to_numpy(float) - load * cooling


def _cool_offers(plant: Plant, inputs: Inputs, buy: Floats, heat_per_mwh: float) -> list[Offer]:
    offers = []
    for name, unit in plant.chillers.items():
        drive = heat_per_mwh if unit.kind == "absorption" else buy
        offers.append(_block(load_range(plant, inputs, name)[1], drive / unit.cop + unit.cost_per_mwh))
    for tower in plant.cooling_towers.values():
        capacity, fan = tower_performance(tower, inputs)
        offers.append(_block(capacity, fan * buy))
    return offers


def _displaced(plant: Plant, inputs: Inputs, side: str, offers: list[Offer], demand_kw: Floats) -> float:
    """The cost of the output that stored energy will displace, if the days after the horizon are like it.

    Stores move output within a span as long as their content lasts. In each such span the cheapest offers
    meet the demand, and stored energy displaces the last of them. The value is the median over the spans.
    """
    if not offers or demand_kw.mean() <= 0:
        return 0.0
    kw, cost = np.hstack([offer.kw for offer in offers]), np.hstack([offer.per_mwh for offer in offers])
    capacity_kwh = sum(store.capacity_kwh for store in plant.stores.values() if store.side == side)
    if not capacity_kwh:
        return max(0.0, float(np.median(cost[kw > 0]))) if kw.any() else 0.0
    spans = int(np.clip(round(demand_kw.sum() * inputs.hours / capacity_kwh), 1, len(demand_kw)))
    values = [
        _clearing_price(kw[span].ravel(), cost[span].ravel(), demand_kw[span].sum())
        for span in np.array_split(np.arange(len(demand_kw)), spans)
    ]
    return max(0.0, float(np.median(values)))


def _clearing_price(kw: Floats, cost: Floats, demand_kw: float) -> float:
    """The cost of the last offer that is needed, or of the dearest if all are not enough."""
    if demand_kw <= 0 or not kw.any():
        return 0.0
    kw, cost = kw[kw > 0], cost[kw > 0]
    order = np.argsort(cost)
    return float(cost[order[min(int(np.searchsorted(kw[order].cumsum(), demand_kw)), len(order) - 1)]])
