"""Carry the plant's state from one plan to the next."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Allowance
from hptwin.plant.inputs import LONG_HOURS, State, UnitState
from hptwin.plant.system import System
from hptwin.scheduling.accounts import bought_kw, columns_of, starts


def state_after(system: System, schedule: pd.DataFrame) -> State:
    """The state at the end of a schedule of the system's first steps, or of all."""
    columns, steps, state, units = columns_of(schedule), len(schedule), system.state, {}
    spent: dict[str, float] = {}

    def spend(allowances: Iterable[Allowance], amounts: Floats) -> None:
        for each in allowances:
            if each.steps.start < steps and not (each.ends and each.steps.stop <= steps):
                spent.update(each.carried(state.spent, float(amounts[each.steps].sum())))

    for name, unit in system.units.items():
        on = columns[str(unit.on_column)] > 0.5
        changes = np.flatnonzero(on != on[-1])
        hours = (steps - 1 - changes[-1] if changes.size else steps) * system.hours
        before = state.units.get(name, UnitState(False, LONG_HOURS, 0.0))
        if not changes.size and before.on == on[-1]:
            hours = min(hours + before.hours, LONG_HOURS)
        units[name] = UnitState(bool(on[-1]), float(hours), float(unit.load_in(columns)[-1]))
        spend(unit.rules.starts, starts(system, unit, columns))
    for trade in system.trades:
        spend(trade.quotas, bought_kw(system, trade, columns) * system.hours)
    peak_kw = 0.0
    if peak := system.grid.peak:
        same = peak.periods[:steps] == peak.periods[steps]
        peak_kw = float(
            np.max(bought_kw(system, system.grid, columns)[same], initial=state.peak_kw * same[0])
        )
    levels = {
        name: min(max(float(columns[store.column][-1]), 0.0), store.capacity_kwh)
        for name, store in system.stores.items()
    }
    return State(levels, units, peak_kw, spent)
