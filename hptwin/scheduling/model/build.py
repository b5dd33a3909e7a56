"""Put the whole model together, and read a schedule from its solution."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hptwin.scheduling.model.balances import add_balance
from hptwin.scheduling.model.converters import add_converter, add_rings
from hptwin.scheduling.model.followers import add_followers, followers
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.model.position import add_position
from hptwin.scheduling.model.stores import add_store
from hptwin.scheduling.model.trades import add_trade
from hptwin.solver.expression import Floats, Operand


def build(
    ledger: Ledger, *, as_followers: bool = False, extra_kw: Mapping[str, Operand] | None = None
) -> Ledger:
    """`extra_kw` is demand on top of the forecast, by bus, to find what more would cost."""
    system, naming = ledger.system, ledger.problem.naming
    together = followers(system) if as_followers else []
    if together:
        add_followers(ledger, together)
    for converter in system.converters.values():
        if converter not in together:
            with naming(converter.name):
                add_converter(ledger, converter)
    add_rings(ledger)
    for store in system.stores.values():
        with naming(store.name):
            add_store(ledger, store)
    for name in system.buses:
        for trade in system.trades_on(name):
            with naming(trade.name):
                add_trade(ledger, trade)
        with naming(name):
            add_balance(ledger, name, (extra_kw or {}).get(name, 0.0))
    if system.position:
        with naming("market"):
            add_position(ledger, system.position)
    return ledger


def read_schedule(ledger: Ledger, x: Floats) -> pd.DataFrame:
    values = {name: column.at(x) for name, column in ledger.columns.items()}
    for read in ledger.readers:
        values |= read(x)
    flags = {unit.on_column for unit in ledger.system.units.values()}
    return ledger.system.schedule(
        {name: kw if name in flags else np.where(ledger.is_flow(kw), kw, 0.0) for name, kw in values.items()}
    )
