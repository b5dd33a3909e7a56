"""The bids for one gate, from what is known before it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from hptwin.errors import InputError, SolverError
from hptwin.forecasting.prices import LEAST_SCENARIOS
from hptwin.markets.clearing import recent_prices
from hptwin.markets.curves import day_ahead_bids
from hptwin.markets.offers import reserve_bids
from hptwin.markets.orders import Bids, Outlook, table
from hptwin.markets.validation import validate
from hptwin.pipeline.preparation import Prepared, prepare_night
from hptwin.pipeline.records import StoredNight
from hptwin.pipeline.review import state_reached
from hptwin.pipeline.stages import Runner, directly
from hptwin.plant.bidding import DAY_AHEAD, Bidding, Gate
from hptwin.plant.entries import Entry
from hptwin.plant.grid import DAY
from hptwin.plant.inputs import State
from hptwin.plant.plant import Plant
from hptwin.results.bids import Tender
from hptwin.sources.signals import Archive

#: Capacity prices that are all older than this tell nothing of tomorrow's.
_STALE = 7 * DAY


@dataclass(frozen=True, eq=False)
class Past:
    """What earlier runs left."""

    #: The bids that stand.
    bids: pd.DataFrame
    night: StoredNight | None = None
    #: Where that night's plan does not reach the gate.
    state: State | None = None
    calibrations: Mapping[str, dict[str, Any]] | None = None
    entries: tuple[Entry, ...] = ()


def rules_of(plant: Plant) -> Bidding:
    if plant.bidding is None:
        raise InputError(f"{plant.name} has no [bidding] table, so it makes no bids. Add one to its file.")
    return plant.bidding


def make_bids(
    plant: Plant,
    at: pd.Timestamp,
    past: Past,
    run: Runner = directly,
    *,
    sensors: bool = True,
    archive: Archive | None = None,
) -> Tender:
    """For the next gate. No bid that breaks a rule of its market is ever given out."""
    rules, step = rules_of(plant), pd.Timedelta(plant.schedule.step)
    gate, day = rules.next_gate(at)
    start, last = at.ceil(step), past.night
    reached = last and state_reached(
        last.with_data_of(plant), last.inputs, last.schedule, at, start, archive, past.entries
    )
    state, course = reached or (past.state, None)
    # What the day leaves in the stores has a worth only if a day follows it.
    horizon = max(plant.schedule.horizon, rules.steps_of(day, step)[-1] + step + DAY - start)
    longer = plant.model_copy(update={"schedule": plant.schedule.model_copy(update={"horizon": horizon})})
    ready = prepare_night(
        longer,
        at,
        run,
        settled=state,
        course=course,
        entries=past.entries,
        calibrations=past.calibrations,
        sensors=sensors,
        archive=archive,
        bids=past.bids,
    )
    outlook, warnings = _outlook(ready, rules, at, day)
    bids = run("Make the bids", lambda: _bids(outlook, gate), after=ready.jobs).result()
    checked(bids, plant, gate, day)
    guessed = [name for name in plant.stores if ready.origins[name] == "start_level"]
    if guessed and sensors:
        warnings.append(
            f"The bids take {', '.join(guessed)} to be at start_level, with no sensor or plan to tell."
        )
    warnings += [
        *bids.warnings,
        *ready.warnings,
        *(text for unit in ready.units.values() for text in unit.warnings),
    ]
    return Tender(plant, rules, at, gate, day, bids, outlook, tuple(dict.fromkeys(warnings)))


def checked(bids: Bids, plant: Plant, gate: Gate, day: date) -> Bids:
    if faults := validate(bids.table, rules_of(plant), gate, day, plant.schedule.step):
        raise SolverError(f"The bids break a rule of the market, so none is given. {faults[0]}")
    return bids


def _bids(outlook: Outlook, gate: Gate) -> Bids:
    if gate == DAY_AHEAD:
        return day_ahead_bids(outlook)
    return reserve_bids(outlook) if outlook.capacity else Bids(table([]))


def _outlook(ready: Prepared, rules: Bidding, at: pd.Timestamp, day: date) -> tuple[Outlook, list[str]]:
    prices, warnings, history = ready.conditions.prices, [], {}
    for name, reserve in rules.reserves.items():
        values = ready.readings[reserve.capacity_price].values
        history[name] = values if values[at - _STALE :].notna().any() else values * float("nan")
    capacity = recent_prices(rules, pd.DataFrame(history), ready.inputs.index)
    warnings += [
        f"{name} has no capacity price in the last {_STALE.days} days, so none of it is offered."
        for name in rules.reserves
        if name not in capacity
    ]
    if len(prices.scenarios) < LEAST_SCENARIOS:
        warnings.append("There are too few past prices to tell how wrong the forecast may be. Add history.")
    spot, rate = prices.frame["spot_per_mwh"].to_numpy(), ready.plant.market.exchange_rate or 1.0
    return Outlook(ready.system, rules, day, rate, spot, prices.scenarios, capacity), warnings
