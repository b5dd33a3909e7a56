"""One night's stages, in order, from the sources to an audited plan."""

from typing import Unpack

import pandas as pd

from hptwin.markets.activation import audit_reserve
from hptwin.pipeline.performance import with_power_check
from hptwin.pipeline.preparation import Known, prepare_night
from hptwin.pipeline.stages import Runner, directly
from hptwin.plant.plant import Plant
from hptwin.results.night import Night, Review
from hptwin.scheduling.decision import audited, compare
from hptwin.scheduling.optimise import optimise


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
    plant, inputs, system = ready.plant, ready.inputs, ready.system
    solved = run("Solve the MILP", lambda: optimise(system), after=ready.jobs)
    checked = run("Audit the plan", lambda: audited(system, solved.result()), after=[solved])
    plan = checked.result()
    compared = run("Compare with the baseline", lambda: compare(system, plan, split=split), after=[checked])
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
        bids=known.get("bids"),
        price_bands=ready.conditions.prices.quantiles,
    )
