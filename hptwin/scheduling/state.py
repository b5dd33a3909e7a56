"""Carry the plant's state from one plan to the next."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from hptwin.plant.plant import Plant
from hptwin.scheduling.accounts import billing_periods, output_column
from hptwin.scheduling.types import Inputs, State, UnitState

#: Longer than any minimum run time; stands for "as long as anyone knows".
LONG_HOURS = 1e4


def state_after(plant: Plant, inputs: Inputs, schedule: pd.DataFrame) -> State:
    """The state at the end of a schedule that began in `inputs.state`."""
    last, units = schedule.iloc[-1], {}
    for name in plant.units:
        on = schedule[f"{name}_on"].to_numpy() > 0.5
        changes = np.flatnonzero(on != on[-1])
        hours = (len(on) - 1 - changes[-1] if changes.size else len(on)) * inputs.hours
        before = inputs.state.units.get(name, UnitState(False, LONG_HOURS, 0.0))
        if not changes.size and before.on == on[-1]:
            hours = min(hours + before.hours, LONG_HOURS)
        units[name] = UnitState(bool(on[-1]), float(hours), float(last[output_column(plant, name)]))
    times = pd.DatetimeIndex(schedule.index)
    periods, coming = billing_periods(plant, times), billing_periods(plant, times[-1:] + inputs.step)[0]
    earlier = inputs.state.peak_kw if periods[0] == coming else 0.0
    peak = np.max(schedule["grid_kw"].to_numpy()[periods == coming], initial=earlier)
    levels = {name: float(last[f"{name}_level_kwh"]) for name in plant.stores}
    return fit_state(plant, State(levels, units, float(peak)))


def fit_state(plant: Plant, state: State) -> State:
    """What of a state applies to a plant whose file may have changed since."""
    levels = {
        name: min(max(level, 0.0), plant.stores[name].capacity_kwh)
        for name, level in state.levels_kwh.items()
        if name in plant.stores
    }
    return State(
        levels, {name: unit for name, unit in state.units.items() if name in plant.units}, state.peak_kw
    )


def start_levels(plant: Plant, state: State) -> dict[str, float]:
    defaults = {name: store.start_level * store.capacity_kwh for name, store in plant.stores.items()}
    return defaults | dict(state.levels_kwh)


def state_to_dict(state: State) -> dict[str, Any]:
    units = {name: asdict(unit) for name, unit in state.units.items()}
    return {"levels_kwh": dict(state.levels_kwh), "units": units, "peak_kw": state.peak_kw}


def state_from_dict(data: dict[str, Any]) -> State:
    return State(
        data["levels_kwh"], {name: UnitState(**u) for name, u in data["units"].items()}, data["peak_kw"]
    )
