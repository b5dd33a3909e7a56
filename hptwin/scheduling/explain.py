"""Where a plan's saving comes from."""

import time
from collections.abc import Iterable
from contextlib import suppress

import pandas as pd

from hptwin.errors import SolverError
from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter
from hptwin.plant.schedule import AIMED_GAP
from hptwin.plant.system import System
from hptwin.scheduling.accounts import columns_of, total_cost
from hptwin.scheduling.model.build import build, read_schedule
from hptwin.scheduling.model.followers import followers
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.optimise import LEAST_SECONDS
from hptwin.scheduling.plan import Plan
from hptwin.scheduling.state import state_after
from hptwin.scheduling.valuation import Prices, left_behind
from hptwin.solver.search import search, search_roughly
from hptwin.solver.standing import Goal

#: The share of their power that heat pumps can be expected to save by sharing a load better.
MOST_COP_GAIN = 0.1
#: Roundings that leave a wider gap are followed by a short branch and bound.
ROUGH_GAP = 0.005
#: A problem this small is solved exactly in no time.
TINY_COLUMNS = 700


def split_saving(system: System, prices: Prices, baseline: Plan, saving: float) -> dict[str, float]:
    """Three parts that add up to the like-for-like saving, from freeing the baseline's choices in turn.

    First the heat pumps share their load freely (`unit_choice`). Then the other units, supplies and sales
    are free too (`fuel_switching`). What freeing the stores adds is `storage`. Raises `TimeoutError`.
    """
    deadline = time.monotonic() + system.time_limit.total_seconds()
    levels = [store.column for store in system.stores.values()]
    others = [unit for unit in system.units.values() if not unit.runs_first]
    outputs = [unit.ports[0].column for unit in others]
    outputs += [str(trade.column) for trade in system.trades if not trade.balances]
    without_stores = _saving_holding(system, prices, baseline, levels, (), deadline) if levels else saving
    if not outputs:
        unit_choice = without_stores
    elif len(others) < len(system.units):
        unit_choice = _saving_holding(system, prices, baseline, levels + outputs, others, deadline)
    else:
        unit_choice = 0.0
    if levels:  # each freedom includes the one before, whatever the searches' gaps
        without_stores = max(without_stores, unit_choice)
    return {
        "storage": saving - without_stores,
        "unit_choice": unit_choice,
        "fuel_switching": without_stores - unit_choice,
    }


def _saving_holding(
    system: System,
    prices: Prices,
    baseline: Plan,
    columns: Iterable[str],
    units: Iterable[Converter],
    deadline: float,
) -> float:
    """What can be saved while these columns, these units' starts and what is missed are the baseline's."""
    held, together = baseline.schedule, followers(system)
    missed = [c for bus in system.buses.values() for c in (bus.unmet_column, bus.surplus_column) if c]
    given_on = {unit.name: held[unit.on_column].to_numpy(float) for unit in units}
    for as_followers in (True, False) if together and all(u.runs_first for u in together) else (False,):
        ledger = Ledger(system, prices, given_on=given_on)
        _let_cooling_go_unused(ledger, held)
        build(ledger, as_followers=as_followers)
        for name in (*columns, *missed):
            ledger.problem.hold(
                ledger.columns[name] / ledger.scale_kw, held[name].to_numpy() / ledger.scale_kw
            )
        with suppress(SolverError):
            found = read_schedule(ledger, _good_plan(ledger, held, deadline))
            ours, theirs = (left_behind(system, prices, state_after(system, each)) for each in (found, held))
            return max(0.0, baseline.cost - theirs - total_cost(system, found) + ours)
    if time.monotonic() >= deadline:
        raise TimeoutError
    return 0.0  # the baseline broke a unit's rule, so no valid plan shares these columns


def _good_plan(ledger: Ledger, held: pd.DataFrame, deadline: float) -> Floats:
    """The parts are for reading, so a large problem gets only a few roundings."""
    system, milp = ledger.system, ledger.milp()
    accepted = 1.0 if system.is_long else ROUGH_GAP
    goal = Goal(AIMED_GAP, accepted, ledger.gross, False, deadline, time.monotonic() + LEAST_SECONDS)
    if len(milp.arrays.cost) <= TINY_COLUMNS:
        return search(milp, system.settings.solver, goal).x
    usual, columns = milp.arrays.lower.copy(), columns_of(held)
    for name, on in ledger.on.items():
        each = system.converters[name]
        usual[on.columns] = (columns[each.on_column] if each.on_column else each.load_in(columns) > 0)[
            :, None
        ]
    return search_roughly(milp, system.settings.solver, goal, usual).x


def _let_cooling_go_unused(ledger: Ledger, held: pd.DataFrame) -> None:
    """A better COP makes more cooling from the same heat. A cold store that is held must not forbid that."""
    system = ledger.system
    for name, bus in system.thermal.items():
        pumps = [unit for unit, _ in system.ports_on(name) if bus.carrier == "cool" and unit.runs_first]
        if pumps:
            power_kw = sum(held[unit.ports[1].column].to_numpy() for unit in pumps)
            ledger.enter(name, None, ledger.amount(MOST_COP_GAIN * power_kw * (system.grid.buy > 0)), -1)
