"""The cheapest plan for a plant over one horizon."""

import time
from contextlib import suppress
from dataclasses import replace

from hptwin.errors import SolverError
from hptwin.plant.elements import HEAT
from hptwin.plant.schedule import ScheduleSettings
from hptwin.plant.system import System
from hptwin.scheduling.marginal import marginal_costs
from hptwin.scheduling.model.build import build, read_schedule
from hptwin.scheduling.model.followers import followers
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.plan import Plan
from hptwin.scheduling.shortfalls import explain_shortfalls, explain_surpluses
from hptwin.scheduling.valuation import Prices, prices_of
from hptwin.solver.search import Goal, search
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import check_solver, solve


def optimise(system: System) -> Plan:
    check_solver(system.settings.solver)  # now, and not on the first night that needs branch and bound
    began = time.monotonic()
    prices, settings = prices_of(system), system.settings
    deadline = began + settings.time_limit.total_seconds()
    ledger, solution = _as_followers(system, prices, deadline) or _unit_by_unit(system, prices, deadline)
    schedule = read_schedule(ledger, solution.x)
    schedule = schedule.assign(**marginal_costs(system, prices, schedule))
    shortfalls = explain_shortfalls(system, schedule)
    gap = min(1.0, max(0.0, solution.objective - solution.bound) / ledger.gross(solution.x))
    warnings = [*solution.warnings, *explain_surpluses(system, schedule), *ledger.warnings(solution.x)]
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


def _as_followers(system: System, prices: Prices, deadline: float) -> tuple[Ledger, Solution] | None:
    """The small model, where it applies and has a plan that gives way on nothing that could be kept."""
    if system.position or not followers(system):
        return None
    ledger = build(Ledger(system, prices), as_followers=True)
    limits = Limits(max(deadline - time.monotonic(), 1.0), system.settings.aimed_gap)
    try:
        solution = solve(ledger.problem, system.settings.solver, limits)
    except SolverError:
        return None
    others = [bus for name, bus in system.buses.items() if name != HEAT]
    missed = [ledger.columns[c] for bus in others for c in (bus.unmet_column, bus.surplus_column) if c]
    gave_way = ledger.warnings(solution.x) or any(ledger.is_flow(solution[kw]).any() for kw in missed)
    return None if gave_way else (ledger, solution)


def _unit_by_unit(system: System, prices: Prices, deadline: float) -> tuple[Ledger, Solution]:
    ledger = build(Ledger(system, prices))
    solution = run_search(ledger, system.settings, deadline)
    # No penalty is so high that a sliver of shortfall is never cheaper than a start. So try without any.
    penalty = ledger.penalty(solution.x)
    if system.settings.shortfall_per_mwh is None and 1e-9 < penalty / ledger.gross(solution.x) < 0.5:
        firm = build(Ledger(system, prices, firm=True))
        with suppress(SolverError):
            found = run_search(firm, system.settings, deadline)
            return firm, replace(found, warnings=tuple(dict.fromkeys(solution.warnings + found.warnings)))
    return ledger, solution


def run_search(ledger: Ledger, settings: ScheduleSettings, deadline: float) -> Solution:
    goal = Goal(settings.aimed_gap, settings.accepted_gap, ledger.gross, settings.gap is not None, deadline)
    return search(ledger.problem, ledger.curves, ledger.switches, settings.solver, goal)
