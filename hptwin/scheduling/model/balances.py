"""A bus's balance, and what gives way when it cannot be kept."""

import numpy as np

from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.model.trades import add_meter
from hptwin.solver.expression import Expr, Floats, Operand, as_expr, total

#: A shortfall now costs this share more than one at the horizon's end, so none is made to fill a store.
URGENCY = 1e-3


def add_balance(ledger: Ledger, name: str, extra_kw: Operand = 0.0) -> None:
    """An equality, so that no price makes it pay to destroy energy."""
    system, bus = ledger.system, ledger.system.buses[name]
    demand = as_expr(bus.demand_kw) + extra_kw
    owed, forced = system.owed_kw(name)
    if isinstance(extra_kw, Expr):
        owed = owed + extra_kw.constant
    for column, most, sign in ((bus.unmet_column, owed, 1), (bus.surplus_column, forced, -1)):
        if column:
            ledger.enter(name, column, _missed(ledger, most), sign)
    lack = demand - total(ledger.flows[name])
    if meter := system.meters.get(name):
        add_meter(ledger, meter, lack)
    elif lack.columns.size:
        ledger.problem.add(-lack / ledger.scale_kw == 0, "balance")
    _limit_shares(ledger, name, demand)


def _missed(ledger: Ledger, most_kw: Floats) -> Expr:
    if not most_kw.any():
        return as_expr(most_kw)
    price = ledger.prices.shortfall * (1 + URGENCY * np.arange(ledger.steps)[::-1] / ledger.steps)
    return ledger.slack(price * ledger.mwh, most_kw)


def _limit_shares(ledger: Ledger, bus: str, demand: Expr) -> None:
    """Wirtz et al. 2019, Eq. 23 and 24. Units that reach no further than another one share its limit."""
    shares = [(port.column, port.share) for _, port in ledger.system.ports_on(bus) if port.share is not None]
    sold = [ledger.columns[str(trade.column)] for trade in ledger.system.trades_on(bus) if trade.sign < 0]
    for _, share in shares:
        made = total(ledger.columns[column] * (its <= share) for column, its in shares)
        ledger.problem.add((made - total([demand, *sold]) * share)[share < 1] <= 0, "share")
