"""One night's stages, in order, from the sources to an audited plan."""

from typing import Unpack

import pandas as pd

from hptwin.markets.activation import audit_reserve
from hptwin.pipeline.performance import with_power_check
from hptwin.pipeline.preparation import Known, Prepared, foresee, gather, prepare_from
from hptwin.pipeline.stages import Job, Runner, directly
from hptwin.pipeline.starting import Course
from hptwin.plant.plant import Plant
from hptwin.plant.system import System
from hptwin.results.night import Night, Review
from hptwin.scheduling.decision import audited, compare
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.plan import Plan

#: As a share of a store: a smaller change of its starting level is not worth a second solve.
SAME_LEVEL = 0.02


def plan_night(
    plant: Plant,
    at: pd.Timestamp,
    run: Runner = directly,
    *,
    review: Review | None = None,
    split: bool = True,
    **known: Unpack[Known],
) -> Night:
    """Plan from what was known at `at`."""
    gathered = gather(plant, at, run, **known)
    foreseen = foresee(gathered, run)
    ready = prepare_from(gathered, foreseen, at, **known)
    solved = solve_night(ready, run)
    if gathered.index[0] < at:
        # The plan should pass through the levels that were read, at its own flows and not at the old plan's.
        known["filling_kw"] = Course.of(ready.inputs, solved.result().schedule).filling_kw(gathered.index[0])
        if _starts_elsewhere(ready.system, (again := prepare_from(gathered, foreseen, at, **known)).system):
            ready, solved = again, solve_night(again, run)
    return conclude(ready, at, solved, run, review=review, split=split, bids=known.get("bids"))


def _starts_elsewhere(one: System, other: System) -> bool:
    return any(
        abs(one.state.levels_kwh[name] - other.state.levels_kwh[name]) > SAME_LEVEL * store.capacity_kwh
        for name, store in one.stores.items()
    )


def solve_night(ready: Prepared, run: Runner = directly) -> Job[Plan]:
    solved = run("Solve the MILP", lambda: optimise(ready.system), after=ready.jobs)
    return run("Audit the plan", lambda: audited(ready.system, solved.result()), after=[solved])


def conclude(
    ready: Prepared,
    at: pd.Timestamp,
    checked: Job[Plan],
    run: Runner = directly,
    *,
    review: Review | None,
    split: bool,
    bids: pd.DataFrame | None,
    rule: Plan | None = None,
) -> Night:
    """`rule` is the baseline, if that has been run already."""
    plant, inputs, system, plan = ready.plant, ready.inputs, ready.system, checked.result()
    compared = run(
        "Compare with the baseline", lambda: compare(system, plan, split=split, rule=rule), after=[checked]
    )
    units = run(
        "Check power against the twin",
        lambda: {
            name: with_power_check(plant, name, unit, inputs.frame, plan.schedule)
            for name, unit in ready.units.items()
        },
        after=[checked],
    ).result()
    decision = compared.result()
    warnings = [
        *decision.warnings,
        *audit_reserve(system, plan.schedule),
        *(text for unit in units.values() for text in unit.warnings),
    ]
    warnings += [*ready.warnings, *(review.warnings if review else ())]
    return Night(
        plant,
        at,
        inputs,
        decision,
        units,
        ready.readings,
        ready.conditions.demands,
        ready.conditions.prices.method,
        ready.origins,
        review,
        warnings=tuple(dict.fromkeys(warnings)),
        bids=bids,
        price_bands=ready.conditions.prices.quantiles,
    )
