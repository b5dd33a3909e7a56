"""When a unit runs: outages, minimum run times, must-run, starts and ramps."""

import math

import numpy as np

from hptwin.plant.elements import Converter, Flags
from hptwin.scheduling.model.ledger import Concession, Ledger
from hptwin.scheduling.valuation import SHORTFALL_FACTOR
from hptwin.solver.expression import Expr, as_expr
from hptwin.solver.formulations import Switch, switching


def add_switch(ledger: Ledger, unit: Converter) -> Expr:
    """Whether the unit is on in each step, under its run times and at its start cost."""
    if unit.name in ledger.given_on:
        return _enter(ledger, unit, as_expr(ledger.given_on[unit.name]))
    before = ledger.system.state.units.get(unit.name)
    resting = _first(ledger, unit.rules.min_down_h - before.hours if before and not before.on else 0.0)
    on = ledger.problem.binaries(
        ledger.steps, upper=(unit.high > 0) & _fits(ledger, unit) & ~resting, name="on"
    )
    _enter(ledger, unit, on)
    ledger.switches.append(Switch(on, _add_starts(ledger, unit, on), unit.rules.start_cost.mean()))
    if before and before.on:
        due = _first(ledger, unit.rules.min_up_h - before.hours) & np.logical_and.accumulate(unit.high > 0)
        _keep_on(ledger, unit, on, due, "stops on {}, before its minimum run time is over")
    _keep_on(ledger, unit, on, unit.rules.must_run & (unit.high > 0), "is off on {}, though it must run")
    return on


def _enter(ledger: Ledger, unit: Converter, on: Expr) -> Expr:
    ledger.on[unit.name] = on
    if unit.on_column:
        ledger.columns[unit.on_column] = on
    return on


def _steps_in(ledger: Ledger, hours: float) -> int:
    return math.ceil(hours / ledger.system.hours - 1e-9)


def _first(ledger: Ledger, hours: float) -> Flags:
    return np.arange(ledger.steps) < _steps_in(ledger, hours)


def _fits(ledger: Ledger, unit: Converter) -> Flags:
    """Whether the demand, the stores and all that takes from its bus could take its minimum load."""
    system, bus = ledger.system, unit.ports[0].bus
    room = system.buses[bus].demand_kw + system.reach_kw(bus)[0]
    for store in system.stores_on(bus):
        room = room + np.minimum(store.charge_kw, store.capacity_kwh / system.hours)
    return unit.low <= room + 1e-6


def _add_starts(ledger: Ledger, unit: Converter, on: Expr) -> Expr | None:
    rules, state = unit.rules, ledger.system.state
    up, down = _steps_in(ledger, rules.min_up_h), _steps_in(ledger, rules.min_down_h)
    if not (rules.start_cost.any() or rules.starts) and max(up, down) <= 1:
        return None
    before, counts = state.units.get(unit.name), np.arange(1, ledger.steps + 1)
    after_outage = np.maximum.accumulate(counts * (unit.high == 0))
    was_on = float(bool(before and before.on))
    start = switching(ledger.problem, on, was_on, min_up=up, min_down=down, run_since=after_outage)
    ledger.pay(start * rules.start_cost)
    for day in rules.starts:
        ledger.problem.add(start[day.steps].sum() <= day.left(state.spent), "max_starts")
    if per_hour := ledger.prices.owed_hour.get(unit.name):
        owed_h = (rules.min_up_h - counts[::-1] * ledger.system.hours).clip(0) * (counts > after_outage[-1])
        ledger.deplete(start * (per_hour * owed_h))
    return start


def _last_resort_per_kw(ledger: Ledger) -> float:
    """The penalty on breaking a unit's own rule for one step. It is above that on a shortfall."""
    return 10 * max(ledger.prices.shortfall, SHORTFALL_FACTOR * ledger.prices.dearest) * ledger.mwh


def _keep_on(ledger: Ledger, unit: Converter, on: Expr, due: Flags, failure: str) -> None:
    """The unit is on in these steps, unless its output has nowhere to go or it has no fuel."""
    if not len(steps := np.flatnonzero(due)):
        return
    size, meters = ledger.scale_kw, ledger.system.meters
    cut = ledger.slack(_last_resort_per_kw(ledger), size, len(steps))
    ledger.problem.add(on[steps] + cut / size >= 1, "kept_on")
    causes = ["the plant cannot take its minimum load"]
    causes += ["its fuel's quota is used up"] * any(
        p.bus in meters and meters[p.bus].quotas for p in unit.ports
    )
    causes += ["its rest time or its starts do not allow it"] * bool(
        unit.rules.must_run.any() and (unit.rules.min_down_h or unit.rules.starts)
    )

    def explain(missed: np.ndarray) -> str:
        when = ledger.system.when(steps[missed.nonzero()[0][0]])
        return f"{unit.name} {failure.format(when)}, as {', or '.join(causes)}."

    ledger.concessions.append(Concession(cut, explain))


def add_ramps(ledger: Ledger, unit: Converter, load: Expr, on: Expr) -> None:
    """A start may reach, and a stop may leave from, the larger of one step's ramp and the minimum load."""
    if unit.rules.ramp_kw_per_h is None:
        return
    before, ramp = ledger.system.state.units.get(unit.name), unit.rules.ramp_kw_per_h * ledger.system.hours
    known, first = (True, before.output_kw) if before and before.output_kw is not None else (False, 0.0)
    jump = np.maximum(unit.low - ramp, 0.0)
    was_on, rise = on.previous(float(bool(before and before.on))), load - load.previous(first)
    bound = (unit.high > 0) & ((np.arange(ledger.steps) > 0) | known)
    # A minimum load that rises with the capacity takes a running unit with it.
    lifted = np.diff(unit.low, prepend=unit.low[0]).clip(ramp, ramp + jump) - ramp
    ledger.problem.add((rise - ramp * on - jump * (1 - was_on) - lifted * was_on)[bound] <= 0, "ramp_up")
    fall_limit = ramp + np.append(jump[0], jump[:-1]) * (1 - on)
    ledger.problem.add(
        (-rise - fall_limit - _first_drop(ledger, unit.name, first))[bound & ~unit.derated] <= 0, "ramp_down"
    )


def _first_drop(ledger: Ledger, name: str, output_kw: float) -> Expr:
    """How much faster than its ramp a unit must come down at once, if its output has nowhere to go."""
    if not output_kw:
        return as_expr(0.0)
    drop = ledger.slack(_last_resort_per_kw(ledger), output_kw, count=1)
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
