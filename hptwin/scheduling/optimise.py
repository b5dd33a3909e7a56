"""The cheapest plan for a plant over one horizon."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hptwin.errors import InputError, SolverError
from hptwin.plant.plant import Plant
from hptwin.plant.schedule import ScheduleSettings
from hptwin.scheduling.marginal import marginal_heat
from hptwin.scheduling.model.build import build, read_schedule
from hptwin.scheduling.model.fleet import follows_demand
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.shortfalls import explain_shortfalls
from hptwin.scheduling.types import Inputs, Plan
from hptwin.scheduling.valuation import Prices, prices_of
from hptwin.solver.search import Goal, search
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import solve


def optimise(plant: Plant, inputs: Inputs) -> Plan:
    began = time.monotonic()
    _check(plant, inputs)
    prices, settings = prices_of(plant, inputs), plant.schedule
    deadline = began + settings.time_limit.total_seconds()
    ledger, solution = _as_fleet(plant, inputs, prices, deadline) or _unit_by_unit(
        plant, inputs, prices, deadline
    )
    schedule = read_schedule(ledger, solution.x)
    schedule["marginal_heat_per_mwh"] = marginal_heat(plant, inputs, prices, schedule)
    shortfalls = explain_shortfalls(plant, inputs, schedule)
    gap = min(1.0, max(0.0, solution.objective - solution.bound) / ledger.gross(solution.x))
    warnings = [*solution.warnings, *ledger.warnings(solution.x)]
    if not solution.proven:
        warnings.append(_unproven(gap, out_of_time=settings.gap is not None or time.monotonic() >= deadline))
    return Plan(
        schedule,
        ledger.cost(solution.x),
        "shortfall" if shortfalls else "optimal" if solution.proven else "feasible",
        gap,
        solution.solver,
        time.monotonic() - began,
        prices.stores,
        shortfalls,
        tuple(warnings),
    )


def _unproven(gap: float, out_of_time: bool) -> str:
    ending, mend = ("at its time limit", "Raise schedule.time_limit")
    if not out_of_time:
        ending, mend = "when it found no better plan", "Set schedule.gap"
    return f"The search ended {ending}. A plan up to {gap:.2%} better may exist. {mend} to search longer."


def _check(plant: Plant, inputs: Inputs) -> None:
    frame = inputs.frame
    if any(tower.wet_bulb for tower in plant.cooling_towers.values()) and "wet_bulb_c" not in frame:
        raise InputError(
            "A tower follows the wet-bulb temperature, but the inputs have no wet_bulb_c. Add it."
        )
    for name in ("heat_demand_kw", "cool_demand_kw", "spot_per_mwh"):
        values = frame[name].to_numpy(float)
        least = -np.inf if name == "spot_per_mwh" else 0.0
        if (wrong := ~np.isfinite(values) | (values < least)).any():
            raise InputError(
                f"{name} is {values[wrong][0]:g} at {inputs.index[wrong][0]:%Y-%m-%d %H:%M} UTC. "
                f"Give a number{', zero or more' if least == 0 else ''}."
            )


def _as_fleet(
    plant: Plant, inputs: Inputs, prices: Prices, deadline: float
) -> tuple[Ledger, Solution] | None:
    """The small model, where it applies and has a plan that gives way on nothing that could be kept."""
    if not follows_demand(plant, inputs):
        return None
    ledger = build(Ledger(plant, inputs, prices), as_fleet=True)
    limits = Limits(max(deadline - time.monotonic(), 1.0), plant.schedule.aimed_gap)
    try:
        solution = solve(ledger.problem, plant.schedule.solver, limits)
    except SolverError:
        return None
    gave_way = ledger.warnings(solution.x) or ledger.is_flow(solution[ledger.columns["unmet_cool_kw"]]).any()
    return None if gave_way else (ledger, solution)


def _unit_by_unit(plant: Plant, inputs: Inputs, prices: Prices, deadline: float) -> tuple[Ledger, Solution]:
    ledger = build(Ledger(plant, inputs, prices))
    solution = run_search(ledger, plant.schedule, deadline)
    # No penalty is so high that a sliver of shortfall is never cheaper than a start. So try without any.
    penalty = ledger.penalty(solution.x)
    if plant.schedule.shortfall_per_mwh is None and 1e-9 < penalty / ledger.gross(solution.x) < 0.5:
        firm = build(Ledger(plant, inputs, prices, firm=True))
        with suppress(SolverError):
            found = run_search(firm, plant.schedule, deadline)
            return firm, replace(found, warnings=tuple(dict.fromkeys(solution.warnings + found.warnings)))
    return ledger, solution


def run_search(ledger: Ledger, settings: ScheduleSettings, deadline: float) -> Solution:
    goal = Goal(settings.aimed_gap, settings.accepted_gap, ledger.gross, settings.gap is not None, deadline)
    return search(ledger.problem, ledger.curves, ledger.switches, settings.solver, goal)
