"""What trading adds to a settled day: imbalance and capacity income, and apart from them, activation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hptwin.markets.activation import activate
from hptwin.markets.delivery import deliver
from hptwin.plant.bidding import DAY_AHEAD, IMBALANCE, Bidding, direction_of
from hptwin.plant.curves import Floats
from hptwin.plant.position import SIGNS, Direction
from hptwin.plant.system import System
from hptwin.scheduling.settlement import Settlement, settle


@dataclass(frozen=True)
class Trading:
    """Money is in the plant's currency. Tariffs are paid on the meter, and are not in it."""

    #: The cleared volumes at the spot price. In a step with none, the metered one.
    spot_cost: float
    #: What the meter differs from them by, at the imbalance price, with the fee.
    imbalance_cost: float
    imbalance_kwh: float
    #: How much more that cost than it would have at the spot price.
    imbalance_premium: float
    capacity_income: float
    #: Sold reserve, in kW for an hour. What could not have been delivered earns nothing.
    reserve_kwh: float
    undeliverable_kwh: float
    #: These three rest on `activated_share`, and are in no cost or saving.
    activation_income: float
    activation_heat_kwh: float
    activation_heat_cost: float


def activation_market(product: str) -> str:
    """The column of prices that its activated energy is paid."""
    return f"{product}_activation"


def settle_trading(
    rules: Bidding,
    rate: float,
    planned: System,
    schedule: pd.DataFrame,
    store_values: Mapping[str, float],
    actual: System,
    awards: pd.DataFrame,
    prices: pd.DataFrame,
    steps: int,
    previous: Settlement | None,
) -> tuple[Settlement, pd.DataFrame, Trading]:
    """`actual` has no position. `prices` has each market's as it came, over the whole horizon.

    The baseline does not bid. Hindsight buys at the spot price, and sells reserve knowing all prices.
    """
    position, best = rules.position(awards), dict[Direction, Floats]()
    for product in rules.reserves:
        way, paid = direction_of(product), prices[product].fillna(0.0).to_numpy() * rate
        best[way] = np.maximum(best.get(way, 0.0), paid)
    free = replace(position, cleared_kw=np.full(actual.steps, np.nan), sold_kw={}, open_per_mwh=best)
    bound = replace(actual, position=position)
    ran = deliver(planned, schedule, bound, steps)
    knowing = replace(actual, position=free) if best else actual
    settlement, _ = settle(planned, schedule, store_values, knowing, steps, previous, ran)
    trading = trading_of(rules, rate, bound, ran, awards.iloc[:steps], prices.iloc[:steps], store_values)
    plan, more = settlement.plan, trading.imbalance_premium - trading.capacity_income
    return replace(settlement, plan=replace(plan, cash=plan.cash + more, cost=plan.cost + more)), ran, trading


def trading_of(
    rules: Bidding,
    rate: float,
    system: System,
    ran: pd.DataFrame,
    awards: pd.DataFrame,
    prices: pd.DataFrame,
    store_values: Mapping[str, float],
) -> Trading:
    """Where the imbalance price is not known, the spot price stands in."""
    hours, spot, metered = system.hours, prices[DAY_AHEAD], ran[str(system.grid.column)]
    cleared, imbalance = awards[DAY_AHEAD].fillna(metered), prices[IMBALANCE].fillna(spot)
    apart = metered - cleared

    def money(kw: pd.Series, price: pd.Series | float) -> float:
        return float((kw * price).sum() * hours / 1000 * rate)

    fee = money(apart.abs(), rules.imbalance_fee_per_mwh)
    called = {way: activate(system, ran, way) for way in {direction_of(name) for name in rules.reserves}}
    income = sold = failed = earned = heat_kwh = heat_cost = 0.0
    for product, reserve in rules.reserves.items():
        way, kw = direction_of(product), awards[product]
        sign, full, price = SIGNS[way], called[way], prices[activation_market(product)].fillna(spot)
        kept = kw * ~full.failed
        income += money(kept, prices[product].fillna(0.0))
        sold, failed = sold + kw.sum() * hours, failed + (kw - kept).sum() * hours
        activated = kept * reserve.activated_share * (sign * (price - spot) > 0)
        earned += money(sign * activated, price)
        for bus, change in full.changes.items():
            if system.buses[bus].carrier == "heat" and (stores := system.stores_on(bus)):
                kwh = -float((change * activated / np.maximum(full.kw, 1e-9)).sum() * hours)
                heat_kwh, heat_cost = heat_kwh + kwh, heat_cost + kwh * store_values.get(stores[0].name, 0.0)
    return Trading(
        money(cleared, spot),
        money(apart, imbalance) + fee,
        float(apart.abs().sum() * hours),
        money(apart, imbalance - spot) + fee,
        income,
        float(sold),
        float(failed),
        earned,
        heat_kwh,
        heat_cost,
    )
