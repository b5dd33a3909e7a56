"""When a unit runs: outages, minimum run times, start costs and ramps."""

from datetime import timedelta

import numpy as np

from hptwin.plant.equipment.unit import Unit
from hptwin.plant.grid import steps_in
from hptwin.scheduling.limits import Flags, heat_room_kw, load_range
from hptwin.scheduling.model.ledger import Concession, Ledger
from hptwin.scheduling.valuation import SHORTFALL_FACTOR
from hptwin.solver.expression import Expr, as_expr
from hptwin.solver.formulations import switching


def needs_switch(unit: Unit) -> bool:
    """Without any of these rules, a unit is simply on when it has an output."""
    return bool(unit.min_load or unit.start_cost or unit.min_up or unit.min_down)


def add_switch(ledger: Ledger, name: str) -> Expr:
    """Whether the unit is on in each step, under its run times and at its start cost."""
    if name in ledger.given_on:
        return as_expr(ledger.given_on[name])
    plant, inputs = ledger.plant, ledger.inputs
    low, high = load_range(plant, inputs, name)
    available = high > 0
    fits = name in plant.chillers or low <= heat_room_kw(plant, inputs) + 1e-6
    on = ledger.problem.binaries(ledger.steps, upper=available & fits & ~_still_resting(ledger, name))
    ledger.columns[f"{name}_on"] = on
    ledger.switches.append(on)
    _add_run_times(ledger, name, on, available)
    _finish_carried_run(ledger, name, on, available)
    return on


def _steps_left(ledger: Ledger, least: timedelta, hours_so_far: float) -> Flags:
    left = least - timedelta(hours=min(hours_so_far, least / timedelta(hours=1)))
    return np.arange(ledger.steps) < steps_in(left, ledger.inputs.step)


def _still_resting(ledger: Ledger, name: str) -> Flags:
    before = ledger.inputs.state.units.get(name)
    if before is None or before.on:
        return np.zeros(ledger.steps, dtype=bool)
    return _steps_left(ledger, ledger.plant.units[name].min_down, before.hours)


def _add_run_times(ledger: Ledger, name: str, on: Expr, available: Flags) -> None:
    unit, before = ledger.plant.units[name], ledger.inputs.state.units.get(name)
    up, down = (steps_in(least, ledger.inputs.step) for least in (unit.min_up, unit.min_down))
    if not unit.start_cost and max(up, down) <= 1:
        return
    was_on = float(bool(before and before.on))
    after_outage = np.maximum.accumulate(np.arange(1, ledger.steps + 1) * ~available)
    start = switching(ledger.problem, on, was_on, min_up=up, min_down=down, run_since=after_outage)
    ledger.pay(start * unit.start_cost)


def _last_resort_per_kw(ledger: Ledger) -> float:
    """The penalty on breaking a unit's own rule for one step. It is above that on a shortfall."""
    return 10 * max(ledger.prices.shortfall, SHORTFALL_FACTOR * ledger.prices.dearest) * ledger.mwh


def _finish_carried_run(ledger: Ledger, name: str, on: Expr, available: Flags) -> None:
    """A run that began before the plan lasts its minimum time, unless its output has nowhere to go."""
    before = ledger.inputs.state.units.get(name)
    if before is None or not before.on:
        return
    due = _steps_left(ledger, ledger.plant.units[name].min_up, before.hours)
    count = int((due & np.logical_and.accumulate(available)).sum())
    if not count:
        return
    size = ledger.scale_kw
    cut = ledger.slack(_last_resort_per_kw(ledger), size, count)
    ledger.problem.add(on[:count] + cut / size >= 1)
    ledger.concessions.append(
        Concession(
            cut,
            lambda missed: (
                f"{name} stops on {ledger.when(missed.nonzero()[0][0])}, before its minimum run time is "
                "over, as the plant cannot take its minimum load."
            ),
        )
    )


def add_ramps(ledger: Ledger, name: str, output: Expr, on: Expr) -> None:
    """A start may reach, and a stop may leave from, the larger of one step's ramp and the minimum load."""
    unit, before = ledger.plant.units[name], ledger.inputs.state.units.get(name)
    if unit.ramp_kw_per_h is None:
        return
    ramp = unit.ramp_kw_per_h * ledger.inputs.hours
    low, high = load_range(ledger.plant, ledger.inputs, name)
    jump = np.maximum(low - ramp, 0.0)
    was_on = on.previous(float(bool(before and before.on)))
    rise = output - output.previous(_first_output(ledger, name))
    bound = (high > 0) & ((np.arange(ledger.steps) > 0) | (before is not None))
    ledger.problem.add((rise - ramp * on - jump * (1 - was_on))[bound] <= 0)
    fall_limit = ramp + np.append(jump[0], jump[:-1]) * (1 - on)
    ledger.problem.add((-rise - fall_limit - _first_drop(ledger, name))[bound] <= 0)


def _first_output(ledger: Ledger, name: str) -> float:
    before = ledger.inputs.state.units.get(name)
    return before.output_kw if before and before.on else 0.0


def _first_drop(ledger: Ledger, name: str) -> Expr:
    """How much faster than its ramp a unit must come down at once, if its output has nowhere to go."""
    if not (output := _first_output(ledger, name)):
        return as_expr(0.0)
    drop = ledger.slack(_last_resort_per_kw(ledger), output, count=1)
    ledger.concessions.append(
        Concession(
            drop,
            lambda kw: (
                f"{name} comes down {kw[0]:,.0f} kW further than its ramp allows in the first step, "
                "as a slower fall would make more than the plant can take."
            ),
        )
    )
    return drop * (np.arange(ledger.steps) == 0)
