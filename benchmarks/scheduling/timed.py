"""hptwin's solve on a plant of `shared/cases`, timed and audited."""

import gc
import time
from collections.abc import Callable
from dataclasses import replace

import pandas as pd
from cases import SHARED
from worker import cpu_seconds

from hptwin.pipeline.given import Given, read_given
from hptwin.plant.plant import load_plant
from hptwin.scheduling.accounts import turnover
from hptwin.scheduling.audit import audit
from hptwin.scheduling.optimise import optimise

#: The peers' stores all end half full.
HALF_FULL = {"billund-published": {"stores.tanks.start_level": 0.5, "stores.tanks.end_level": 0.5}}


def timed(work: Callable[[], dict]) -> dict:
    """No one pays for collecting another's garbage."""
    gc.collect()
    gc.freeze()
    wall, cpu = time.perf_counter(), cpu_seconds()
    result = work() | {"cpu": cpu_seconds() - cpu, "wall": time.perf_counter() - wall}
    gc.unfreeze()
    return result


def given_for(plant: str, frame: pd.DataFrame, changes: dict | None = None) -> Given:
    return read_given(load_plant(SHARED / "cases" / plant, HALF_FULL.get(plant, {}) | (changes or {})), frame)


def planned(given: Given, gap: float | None = None) -> dict:
    """From the plant and its inputs to a schedule with marginal costs. The audit is not timed."""
    settings = given.plant.schedule.model_copy(update={"gap": gap})
    given = replace(given, plant=given.plant.model_copy(update={"schedule": settings}))
    result = timed(lambda: {"plan": optimise(given.system)})
    plan, system = result.pop("plan"), given.system
    if faults := audit(system, plan):
        raise SystemExit(f"The plan is not valid: {faults}")
    gross = turnover(system, plan.schedule)
    return result | {"cost": plan.cost, "gap": plan.gap, "proven": plan.status == "optimal", "gross": gross}
