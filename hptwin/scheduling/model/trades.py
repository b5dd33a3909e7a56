"""What is bought and sold: limits, quotas, prices and the peak charge."""

from functools import partial

import numpy as np

from hptwin.plant.elements import Peak, Trade
from hptwin.scheduling.model.ledger import Concession, Ledger
from hptwin.solver.expression import Expr, Floats, as_expr

#: The penalty on using a quota ahead of time, as a share of the shortfall price: after the stores' targets.
EARLY_SHARE = 0.3


def add_trade(ledger: Ledger, trade: Trade) -> None:
    """One that is chosen within its limits, and is either a purchase or a sale."""
    kw = ledger.amount(*np.sort([trade.sign * trade.low_kw, trade.sign * trade.high_kw], axis=0)[::-1])
    ledger.enter(trade.bus, trade.column, kw, trade.sign)
    ledger.pay_per_mwh(kw * trade.sign, trade.buy)
    _keep_quotas(ledger, trade, kw * trade.sign)


def add_meter(ledger: Ledger, trade: Trade, net: Expr) -> None:
    """One that takes up whatever its bus leaves, and so needs no variable."""
    if trade.column:
        ledger.columns[trade.column] = net
    ledger.pay_per_mwh(net + _add_export(ledger, trade, net), trade.buy)
    if (limited := np.isfinite(trade.high_kw)).any():
        ledger.problem.add(net[limited] <= trade.high_kw[limited])
    _keep_quotas(ledger, trade, net)
    if trade.peak and trade.peak.per_kw:
        _add_peak_charge(ledger, trade.peak, net)


def _keep_quotas(ledger: Ledger, trade: Trade, kw: Expr) -> None:
    for quota in trade.quotas:
        system, early = ledger.system, as_expr(0.0)
        if later_kwh := quota.later(system.state.spent):
            early = ledger.slack(EARLY_SHARE * ledger.prices.shortfall / 1000, later_kwh, count=1)
            ledger.concessions.append(Concession(early, partial(_used_early, trade.name)))
        left_kw = (early + quota.left(system.state.spent)) / system.hours
        ledger.problem.add((kw[quota.steps].sum() - left_kw) / ledger.scale_kw <= 0, "quota")


def _used_early(name: str, kwh: Floats) -> str:
    return f"{name} is used {kwh[0]:,.0f} kWh ahead of its quota's even pace, as demand would else go unmet."


def _add_export(ledger: Ledger, trade: Trade, net: Expr) -> Expr | float:
    take, give = ledger.system.reach_kw(trade.bus)
    if not give.any() or ledger.system.buses[trade.bus].carrier == "fuel":
        return 0.0
    most = np.minimum(give, -trade.low_kw)
    export = ledger.amount(most)
    ledger.problem.add(net + export >= 0)
    ledger.pay_per_mwh(export, -trade.sell)
    # One meter cannot run both ways, though it would pay where a negative tariff makes buying the cheaper.
    if (both := trade.buy < trade.sell).any():
        exporting = ledger.problem.binaries(int(both.sum()))
        most_taken = take + ledger.system.buses[trade.bus].demand_kw
        ledger.problem.add(export[both] <= most[both] * exporting)
        ledger.problem.add((net + export)[both] <= most_taken[both] * (1 - exporting))
    return export


def _add_peak_charge(ledger: Ledger, peak: Peak, net: Expr) -> None:
    """Each billing period in the horizon has its own peak. Only the first has one from before the plan."""
    period = np.cumsum(np.diff(peak.periods[:-1], prepend=peak.periods[0]) != 0)
    paid = np.maximum(peak.paid_kw, ledger.system.state.peak_kw * (period == 0))
    added = ledger.amount(count=period[-1] + 1)
    ledger.problem.add(net <= added[period] + paid, "peak")
    ledger.pay(added * peak.per_kw)
