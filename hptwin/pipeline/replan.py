"""Plan again between nights: a draft, what it changes, and its adoption."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.pipeline.night import keep_night, next_night, tell_of_shortfall
from hptwin.pipeline.records import StoredNight
from hptwin.pipeline.stages import Runner, directly
from hptwin.plant.entries import Entry
from hptwin.plant.grid import TICK
from hptwin.plant.plant import Plant
from hptwin.plant.system import TOTAL_UNMET, System
from hptwin.results.night import Night
from hptwin.scheduling.accounts import step_costs, trade_cost, unmet_kwh
from hptwin.scheduling.decision import Decision
from hptwin.scheduling.dispatch.intent import follow
from hptwin.scheduling.state import state_after
from hptwin.scheduling.valuation import left_behind
from hptwin.store.locks import BusyError
from hptwin.store.runs import LIVE, Store

#: An older draft starts from a state that no longer holds.
KEEPS_FOR = pd.Timedelta(minutes=30)


class Overtaken(InputError):
    """A draft can no longer be adopted."""


@dataclass(frozen=True)
class Way:
    """One way to run the plant to the end of a comparison."""

    #: Corrected to what the draft leaves in the stores then.
    cost: float
    unmet_kwh: float


@dataclass(frozen=True, eq=False)
class Comparison:
    #: The other plan, over the steps that both have.
    schedule: pd.DataFrame
    #: The other plan as it was made; the same if the plant keeps to it under what is known now; the draft.
    expected: Way
    kept: Way
    new: Way
    #: What newer power prices alone add to `expected`.
    repricing: float


@dataclass(frozen=True, eq=False)
class Draft:
    night: Night
    #: The run that it settles, and the one that was in force.
    follows: int | None
    replaces: int | None
    #: Every entry as it stood.
    logbook: tuple[Entry, ...]
    #: Those of a what-if. It is compared with a plan made now without them, and cannot be adopted.
    tried: tuple[Entry, ...]
    comparison: Comparison | None


def replan(
    plant: Plant, store: Store, at: pd.Timestamp, run: Runner = directly, tried: Sequence[Entry] = ()
) -> Draft:
    """From the step that has begun, so that a trip is answered at once. Nothing is stored."""
    step, in_force = pd.Timedelta(plant.schedule.step), store.latest(plant.name, LIVE, at + TICK)
    start = max(at.floor(step), in_force.at.ceil(step)) if in_force else at.floor(step)
    logbook = tuple(store.logbook.all(plant.name, at))
    night, follows = next_night(plant, at, store, run, start=start, tried=tried, split=False)

    def compared() -> Comparison | None:
        if tried:
            without = next_night(plant, at, store, start=start, split=False)[0].decision
            return compare(without.system, without.plan.schedule, night.decision)
        if in_force is None or "schedule" not in (last := StoredNight.load(store, in_force.id)).record.frames:
            return None
        if (last.plant.currency, last.plant.simulated) != (plant.currency, plant.simulated):
            return None
        return compare(last.plant.system(last.inputs), last.schedule, night.decision)

    comparison = run("Compare the plans", compared).result()
    return Draft(night, follows, in_force.id if in_force else None, logbook, tuple(tried), comparison)


def compare(planned: System, schedule: pd.DataFrame, new: Decision) -> Comparison | None:
    """Over the steps that both plans have. None if there are none."""
    system, ours = new.system, new.plan.schedule
    shared = system.index.intersection(planned.index)
    if planned.step != system.step or shared.empty or shared[0] != system.index[0]:
        return None
    steps, prices = len(shared), new.prices
    # Where the draft goes on, stored heat is worth what the draft would pay to make it.
    worth = {
        name: float(np.clip(ours[column].iloc[steps], -prices.dearest, prices.dearest)) / 1000
        for name, store in system.stores.items()
        if steps < system.steps and (column := system.buses[store.bus].marginal_column) in ours
    }
    prices = replace(prices, stores=prices.stores | worth)
    left = left_behind(system, prices, state_after(system, ours.iloc[:steps]))

    def way(of: System, ran: pd.DataFrame) -> Way:
        cost = float(step_costs(of, ran).iloc[-steps:].to_numpy().sum())
        unmet = sum(unmet_kwh(of, ran.iloc[-steps:], carrier) for carrier in TOTAL_UNMET)
        return Way(cost + left - left_behind(system, prices, state_after(of, ran)), unmet)

    theirs = schedule.loc[shared].reindex(columns=ours.columns, fill_value=0)
    kept = follow(system, theirs, system, steps).schedule
    old = schedule.loc[: shared[-1]]
    power = [
        trade_cost(of, of.grid, ran["grid_kw"].to_numpy())[-steps:].sum()
        for of, ran in ((planned, old), (system, theirs))
    ]
    ways = way(planned, old), way(system, kept), way(system, ours.iloc[:steps])
    return Comparison(theirs, *ways, float(power[1] - power[0]))


def why_overtaken(draft: Draft, store: Store, now: pd.Timestamp) -> str | None:
    name = draft.night.plant.name
    in_force = store.latest(name, LIVE, now + TICK)
    if (in_force.id if in_force else None) != draft.replaces:
        return "Another plan has come into force since this one was made."
    if tuple(store.logbook.all(name, now)) != draft.logbook:
        return "An entry has been made, ended or withdrawn since this plan was made."
    if now - draft.night.at > KEEPS_FOR:
        return f"This plan is more than {KEEPS_FOR.seconds // 60} minutes old."
    return None


def adopt(draft: Draft, store: Store, now: pd.Timestamp, by: str, reason: str) -> dict[str, Any]:
    """Make a draft the plan in force, and return its summary."""
    if draft.tried:
        raise Overtaken("A what-if cannot be adopted. Make its entry, and plan again.")
    try:
        with store.lock(draft.night.plant.name, LIVE, wait_seconds=0):
            if cause := why_overtaken(draft, store, now):
                raise Overtaken(f"{cause} Plan again.")
            night, summary, _ = keep_night(
                draft.night, draft.follows, store, replan={"by": by, "reason": reason}
            )
    except BusyError:
        raise Overtaken("Another plan is being made or adopted right now. Look again in a moment.") from None
    return tell_of_shortfall(night, summary)
