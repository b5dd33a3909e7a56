"""Where a plan's saving comes from."""

import time
from collections.abc import Iterable
from contextlib import suppress

import pandas as pd

from hptwin.errors import SolverError
from hptwin.plant.system import System
from hptwin.scheduling.model.build import build, read_schedule
from hptwin.scheduling.model.followers import followers
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.optimise import run_search
from hptwin.scheduling.plan import Plan
from hptwin.scheduling.state import state_after
from hptwin.scheduling.valuation import Prices, left_behind

#: The share of their power that heat pumps can be expected to save by sharing a load better.
MOST_COP_GAIN = 0.1


def split_saving(system: System, prices: Prices, baseline: Plan, saving: float) -> dict[str, float]:
    """Three parts that add up to the like-for-like saving, from freeing the baseline's choices in turn.

    First the heat pumps share their load freely (`unit_choice`). Then the other units, supplies and sales
    are free too (`fuel_switching`). What freeing the stores adds is `storage`.
    """
    levels = [store.column for store in system.stores.values()]
    others = [unit.ports[0].column for unit in system.units.values() if not unit.runs_first]
    others += [str(trade.column) for trade in system.trades if not trade.balances]
    without_stores = _saving_holding(system, prices, baseline, levels) if levels else saving
    if not others:
        unit_choice = without_stores
    elif any(unit.runs_first for unit in system.units.values()):
        unit_choice = _saving_holding(system, prices, baseline, levels + others)
    else:
        unit_choice = 0.0
    if levels:  # each freedom includes the one before, whatever the searches' gaps
        without_stores = max(without_stores, unit_choice)
    return {
        "storage": saving - without_stores,
        "unit_choice": unit_choice,
        "fuel_switching": without_stores - unit_choice,
    }


def _saving_holding(system: System, prices: Prices, baseline: Plan, columns: Iterable[str]) -> float:
    """What can be saved while these columns, and what is unmet or has no outlet, stay as in the baseline."""
    held = baseline.schedule
    missed = [c for bus in system.buses.values() for c in (bus.unmet_column, bus.surplus_column) if c]
    # The parts are for reading, so the first good plan is enough.
    settings = system.settings.model_copy(update={"gap": None, "good_enough_gap": 0.99})
    deadline = time.monotonic() + settings.time_limit.total_seconds()
    together = followers(system)
    for as_followers in (True, False) if together and all(u.runs_first for u in together) else (False,):
        ledger = Ledger(system, prices)
        _let_cooling_go_unused(ledger, held)
        build(ledger, as_followers=as_followers)
        for name in (*columns, *missed):
            ledger.problem.add((ledger.columns[name] - held[name].to_numpy()) / ledger.scale_kw == 0)
        with suppress(SolverError):
            x = run_search(ledger, settings, deadline).x
            ours, theirs = (
                left_behind(system, prices, state_after(system, each))
                for each in (read_schedule(ledger, x), held)
            )
            return max(0.0, baseline.cost - theirs - ledger.cost(x) + ours)
    return 0.0  # the baseline broke a unit's rule, so no valid plan shares these columns


def _let_cooling_go_unused(ledger: Ledger, held: pd.DataFrame) -> None:
    """A better COP makes more cooling from the same heat. A cold store that is held must not forbid that."""
    system = ledger.system
    for name, bus in system.thermal.items():
        pumps = [unit for unit, _ in system.ports_on(name) if bus.carrier == "cool" and unit.runs_first]
        if pumps:
            power_kw = sum(held[unit.ports[1].column].to_numpy() for unit in pumps)
            ledger.enter(name, None, ledger.amount(MOST_COP_GAIN * power_kw * (system.grid.buy > 0)), -1)
