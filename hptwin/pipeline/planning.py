"""One night's stages, in order, from the sources to an audited plan."""

from typing import Unpack

import pandas as pd

from hptwin.markets.activation import audit_reserve
from hptwin.pipeline.performance import with_power_check
from hptwin.pipeline.preparation import Known, Prepared, prepare_night
from hptwin.pipeline.stages import Job, Runner, directly
from hptwin.plant.plant import Plant
from hptwin.results.night import Night, Review
from hptwin.scheduling.decision import audited, compare
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.plan import Plan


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
    ready = prepare_night(plant, at, run, **known)
    return conclude(
        ready, at, solve_night(ready, run), run, review=review, split=split, bids=known.get("bids")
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
