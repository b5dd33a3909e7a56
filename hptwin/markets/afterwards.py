"""What the stores' content is worth after a bidding horizon."""

from dataclasses import replace

import numpy as np

from hptwin.markets.orders import Outlook
from hptwin.plant.curves import Floats
from hptwin.plant.grid import DAY
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.valuation import prices_of

_FUTURES = 8


def later_worths(outlook: Outlook) -> dict[str, Floats]:
    """By store, the worth of a kWh in each of several futures, made of the scenarios' last days.

    The horizon's own prices would mislead: after one windy day, a full store would seem worth nothing.
    """
    system, scenarios = outlook.system, outlook.scenarios
    day, back = DAY // system.step, np.arange(system.steps)[::-1]
    found = []
    for future in range(min(_FUTURES, len(scenarios)) * bool(system.stores)):
        rows = (future * -(-system.steps // day) + back // day) % len(scenarios)
        more = (scenarios[rows, system.steps - 1 - back % day] - outlook.spot) * outlook.rate
        grid = replace(system.grid, buy=system.grid.buy + more, sell=system.grid.sell + more)
        trades = tuple(grid if trade is system.grid else trade for trade in system.trades)
        found.append(prices_of(replace(system, trades=trades)).stores)
    return {name: np.array([each[name] for each in found]) for name in system.stores}


def value_in_slices(ledger: Ledger, worths: dict[str, Floats]) -> None:
    """The first kWh is kept for the dearest future, and the last is spent in the cheapest."""
    for name, values in worths.items():
        store = ledger.system.stores[name]
        slices = ledger.amount(store.capacity_kwh / len(values), count=len(values))
        ledger.problem.add((slices.sum() - ledger.columns[store.column][-1]) / ledger.scale_kw == 0)
        if store.end_kwh is None:
            ledger.deplete(slices * (ledger.prices.stores[name] - values))
