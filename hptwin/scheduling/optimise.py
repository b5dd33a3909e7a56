"""The cheapest plan for a plant over one horizon."""

import time
from contextlib import suppress
from dataclasses import replace

from hptwin.errors import InputError, SolverError
from hptwin.plant.base import format_duration
from hptwin.plant.elements import HEAT
from hptwin.plant.schedule import ScheduleSettings
from hptwin.plant.system import System
from hptwin.progress import Progress, quiet
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.marginal import marginal_costs
from hptwin.scheduling.model.build import build, read_schedule
from hptwin.scheduling.model.followers import followers
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.plan import Plan
from hptwin.scheduling.shortfalls import explain_shortfalls, explain_surpluses
from hptwin.scheduling.valuation import Prices, prices_of
from hptwin.solver.search import search
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import check_solver, solve
from hptwin.solver.standing import Goal
from hptwin.solver.windows import search_long

#: However short the time limit, the search for a first plan gets this long.
LEAST_SECONDS = 1.0
#: The share of the time limit that is kept for reading the plan and its marginal costs.
READING_SHARE, LONG_READING_SHARE = 0.1, 0.2
#: A window of a long horizon lasts this long, but has no more steps than this.
WINDOW_HOURS, WINDOW_STEPS = 144, 288


def optimise(system: System, say: Progress = quiet, *, margins: bool = True) -> Plan:
    """`say` hears how a long horizon gets on. Without `margins`, the schedule has no marginal costs."""
    check_solver(system.settings.solver)  # now, and not on the first night that needs branch and bound
    began = time.monotonic()
    prices, reading = prices_of(system), LONG_READING_SHARE if system.is_long else READING_SHARE
    deadline = began + (1 - reading) * system.time_limit.total_seconds()
    try:
        found = _as_followers(system, prices, deadline, say) or _unit_by_unit(system, prices, deadline, say)
    except SolverError:
        if time.monotonic() < deadline:
            raise
        return replace(_by_rule(system, prices), seconds=time.monotonic() - began)
    ledger, solution, out_of_time = *found, time.monotonic() >= deadline
    schedule = read_schedule(ledger, solution.x)
    if margins:
        schedule = schedule.assign(**marginal_costs(system, prices, schedule))
    shortfalls = explain_shortfalls(system, schedule)
    gap = min(1.0, max(0.0, solution.objective - solution.bound) / ledger.gross(solution.x))
    warnings = [*solution.warnings, *explain_surpluses(system, schedule), *ledger.warnings(solution.x)]
    if not solution.proven:
        warnings.append(_unproven(system, gap, out_of_time))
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


def _unproven(system: System, gap: float, out_of_time: bool) -> str:
    ending, mend = "when it found no better plan", " Set schedule.gap to search longer."
    if out_of_time or (system.settings.gap is not None and not system.is_long):
        ending, mend = "at its time limit", " Raise schedule.time_limit to search longer."
    elif system.is_long:
        ending, mend = "with its last window", ""
    return f"The search ended {ending}. A plan up to {gap:.2%} better may exist.{mend}"


def _by_rule(system: System, prices: Prices) -> Plan:
    """For when the time is up. A plant must run tonight, but a study is better repeated."""
    late = f'No plan was found within schedule.time_limit = "{format_duration(system.time_limit)}"'
    if system.is_long:
        raise InputError(f"{late}. Raise it, or give fewer or longer steps than these {system.steps:,}.")
    rule = baseline(system)
    # The rule may miss a store's target. The audit's words for that then serve as the plan's warning.
    missed = [fault for fault in audit(system, rule) if fault not in audit(system, rule, targets=False)]
    return replace(
        rule,
        schedule=rule.schedule.assign(**marginal_costs(system, prices, rule.schedule)),
        gap=1.0,
        solver=system.settings.baseline,
        store_values=prices.stores,
        shortfalls=explain_shortfalls(system, rule.schedule),
        warnings=(f"{late}, so this one follows the usual rule. Raise the limit.", *rule.warnings, *missed),
    )


def _as_followers(
    system: System, prices: Prices, deadline: float, say: Progress
) -> tuple[Ledger, Solution] | None:
    """The small model, where it applies and has a plan that gives way on nothing that could be kept."""
    if system.position or not followers(system):
        return None
    ledger, settings = build(Ledger(system, prices), as_followers=True), system.settings
    limits = Limits(max(deadline - time.monotonic(), LEAST_SECONDS), settings.aimed_gap, strict=True)
    try:
        if system.is_long:
            solution = run_search(ledger, settings, deadline, say)
        else:
            solution = solve(ledger.problem, settings.solver, limits)
    except SolverError:
        return None
    others = [bus for name, bus in system.buses.items() if name != HEAT]
    missed = [ledger.columns[c] for bus in others for c in (bus.unmet_column, bus.surplus_column) if c]
    gave_way = ledger.warnings(solution.x) or any(ledger.is_flow(solution[kw]).any() for kw in missed)
    return None if gave_way else (ledger, solution)


def _unit_by_unit(system: System, prices: Prices, deadline: float, say: Progress) -> tuple[Ledger, Solution]:
    ledger = build(Ledger(system, prices))
    solution = run_search(ledger, system.settings, deadline, say)
    # No penalty is so high that a sliver of shortfall is never cheaper than a start. So try without any.
    share = ledger.penalty(solution.x) / ledger.gross(solution.x)
    if system.settings.shortfall_per_mwh is None and 1e-9 < share < 0.5 and time.monotonic() < deadline:
        firm = build(Ledger(system, prices, firm=True))
        with suppress(SolverError):
            found = run_search(firm, system.settings, deadline, say)
            return firm, replace(found, warnings=tuple(dict.fromkeys(solution.warnings + found.warnings)))
    return ledger, solution


def run_search(
    ledger: Ledger, settings: ScheduleSettings, deadline: float, say: Progress = quiet
) -> Solution:
    goal = Goal(
        settings.aimed_gap,
        settings.accepted_gap,
        ledger.gross,
        patient=settings.gap is not None,
        deadline=deadline,
        first_deadline=0.0 if ledger.firm else time.monotonic() + LEAST_SECONDS,
    )
    if not ledger.system.is_long:
        return search(ledger.milp(), settings.solver, goal)
    window = max(3, min(round(WINDOW_HOURS / ledger.system.hours), WINDOW_STEPS))
    return search_long(ledger.milp(), settings.solver, goal, window, say)
