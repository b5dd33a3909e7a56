"""One night's stages, in order, from the sources to an audited plan."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from hptwin.markets.activation import audit_reserve
from hptwin.pipeline.performance import with_power_check
from hptwin.pipeline.preparation import prepare_night
from hptwin.pipeline.stages import Runner, directly
from hptwin.plant.inputs import State
from hptwin.plant.plant import Plant
from hptwin.results.night import Night, Review
from hptwin.scheduling.decision import audited, compare
from hptwin.scheduling.optimise import optimise
from hptwin.sources.signals import Archive


def plan_night(
    plant: Plant,
    at: pd.Timestamp,
    run: Runner = directly,
    *,
    settled: State | None = None,
    review: Review | None = None,
    calibrations: Mapping[str, dict[str, Any]] | None = None,
    sensors: bool = True,
    assumed: Collection[str] = (),
    split: bool = True,
    archive: Archive | None = None,
    bids: pd.DataFrame | None = None,
) -> Night:
    """Plan from what was known at `at`. `settled` and `calibrations` are what the last night left.

    The stores and units in `assumed` start as the plant file says, whatever else is known of them.
    """
    ready = prepare_night(
        plant,
        at,
        run,
        settled=settled,
        calibrations=calibrations,
        sensors=sensors,
        assumed=assumed,
        archive=archive,
        bids=bids,
    )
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
        bids=bids,
        price_bands=ready.conditions.prices.quantiles,
    )
