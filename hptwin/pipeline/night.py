"""The nightly run, without Prefect: settle the last plan, make the next, publish it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin.errors import HptwinError, StoreError
from hptwin.home import write_files
from hptwin.pipeline.book import standing_bids
from hptwin.pipeline.cleaning import nightly_cleaning
from hptwin.pipeline.notify import notify
from hptwin.pipeline.performance import illustrate
from hptwin.pipeline.planning import plan_night
from hptwin.pipeline.records import StoredNight, to_record
from hptwin.pipeline.review import review_plan
from hptwin.pipeline.stages import Runner, directly
from hptwin.pipeline.starting import Course
from hptwin.plant.entries import Entry
from hptwin.plant.grid import TICK
from hptwin.plant.inputs import State
from hptwin.plant.money import currency_code
from hptwin.plant.plant import Plant
from hptwin.reports.night.files import night_files
from hptwin.reports.night.summary import summarise
from hptwin.results.night import Night, Review
from hptwin.sources.secrets import redact
from hptwin.store.runs import LIVE, Store, open_store


def run_night(
    plant: Plant, at: pd.Timestamp, out: Path | None = None, run: Runner = directly
) -> dict[str, Any]:
    """Make, store and write out the plan for `at`, and return its summary."""
    return publish_night(plant, at, out, run)[1]


def publish_night(
    plant: Plant, at: pd.Timestamp, out: Path | None, run: Runner
) -> tuple[Night, dict[str, Any]]:
    store, at = None, at.tz_convert("UTC")
    try:
        store = open_store()
        with store.lock(plant.name, LIVE):
            night, follows = next_night(plant, at, store, run)
            night, summary, files = keep_night(night, follows, store, run)
    except Exception as error:
        _tell_of_failure(plant, at, store, error)
        raise
    summary = tell_of_shortfall(night, summary)
    if out is not None:
        write_files(out, files)
    return night, summary


def keep_night(
    night: Night, follows: int | None, store: Store, run: Runner = directly, **more: Any
) -> tuple[Night, dict[str, Any], dict[str, bytes]]:
    """Make a plan the one in force, under the caller's lock. `more` goes into its summary."""
    found = {name: unit.calibration for name, unit in night.units.items()}
    told = night.plant.with_entries(night.inputs.entries)
    outlook = run("Plan cleanings", partial(nightly_cleaning, told, night.at, found, store))
    night = replace(illustrate(night), cleaning=outlook.result())
    summary = summarise(night) | more
    written = run("Write the report", lambda: night_files(night, summary))
    record = to_record(night, LIVE, summary, written.result(), follows)
    if night.inputs.index[0] < night.at:
        # A plan for a step that has begun is filed under that step, as a revision of any other for it.
        last = store.latest(record.plant, LIVE, night.at + TICK)
        start, step = night.inputs.index[0], night.inputs.step
        record = replace(record, at=last.at if last and last.at > start - step else start)
    stored = run("Publish", lambda: store.publish(record), after=[written]).result()
    return night, summary | {"run": stored.id}, written.result()


def tell_of_shortfall(night: Night, summary: dict[str, Any]) -> dict[str, Any]:
    if night.decision.plan.shortfalls:
        details = {"at": summary["at"], "shortfalls": summary["shortfalls"]}
        if problem := notify(night.plant, "shortfall", night.decision.warnings[0], details):
            return summary | {"warnings": [*summary["warnings"], problem]}
    return summary


def next_night(
    plant: Plant,
    at: pd.Timestamp,
    store: Store,
    run: Runner = directly,
    assumed: Collection[str] = (),
    *,
    start: pd.Timestamp | None = None,
    tried: Sequence[Entry] = (),
    split: bool = True,
) -> tuple[Night, int | None]:
    """The plan that goes on from the store's last one, and that run's id. Nothing is published.

    `tried` are entries to plan with as if they had been made.
    """
    start = start or at.ceil(pd.Timedelta(plant.schedule.step))
    # A run whose plan starts in the same step is an earlier try at this night, not the night before.
    info = store.latest(plant.name, LIVE, start - plant.schedule.step + TICK)
    if info and info.summary.get("simulated", False) != plant.simulated:
        info = None  # a trial on simulated data says nothing of the real plant's stores or fouling
    entries = store.logbook.known(plant.name, at, info.at if info else start)
    review, settled, course, calibrations, warnings = None, None, None, None, list[str]()
    if info:
        last = StoredNight.load(store, info.id)
        calibrations = last.record.documents["calibrations"]
        review = run(
            "Settle the last plan", lambda: _review(plant, last, at, start, store, entries, warnings)
        ).result()
        settled = review.settlement.plan.end if review else _paid_peak(plant, last, start)
        course = Course.of(last.inputs, review.schedule) if review else None
    if review and _currencies(last.plant) != _currencies(plant):
        review = None  # its money would be shown, and carried on, as the new currency
        warnings.append("The currency has changed since the last plan, so that plan's cost is not settled.")
    night = plan_night(
        plant,
        at,
        run,
        review=review,
        split=split,
        settled=settled,
        course=course,
        filling_kw=_filling_kw(plant, store, at, start) if start < at else {},
        calibrations=calibrations,
        assumed=assumed,
        bids=standing_bids(plant, store, at),
        archive=store.archive,
        entries=(*entries, *tried),
        start=start,
    )
    return replace(night, warnings=(*night.warnings, *warnings)), info.id if info else None


def _filling_kw(plant: Plant, store: Store, at: pd.Timestamp, start: pd.Timestamp) -> dict[str, float]:
    """By store, the net flow of the plan in force in the step from `start`."""
    info = store.latest(plant.name, LIVE, at + TICK)
    if info is None or info.summary.get("simulated", False) != plant.simulated:
        return {}
    if "schedule" not in (last := StoredNight.load(store, info.id)).record.frames:
        return {}
    return Course.of(last.inputs, last.schedule).filling_kw(start)


def _paid_peak(plant: Plant, last: StoredNight, start: pd.Timestamp) -> State:
    """All that still holds when the last plan cannot be settled: the peak from before it, in its period."""
    then, now = plant.grid.periods(pd.DatetimeIndex([last.record.at, start]), plant.timezone)
    return State(peak_kw=last.record.documents["run"]["state"]["peak_kw"] if then == now else 0.0)


def _currencies(plant: Plant) -> list[str]:
    return [currency_code(plant.currency), currency_code(plant.market.currency)]


def _review(
    plant: Plant,
    last: StoredNight,
    at: pd.Timestamp,
    start: pd.Timestamp,
    store: Store,
    entries: Sequence[Entry],
    warnings: list[str],
) -> Review | None:
    """Trouble with yesterday must not cost tonight's plan, so it becomes a warning."""
    lost = (
        "Stores with no sensor start from start_level, units with no meter from start_state, quotas pro rata."
    )
    try:
        planned = last.inputs
        if not planned.index[0] + planned.step <= start <= planned.index[-1] + planned.step:
            made = last.record.at.tz_convert(plant.timezone)
            warnings.append(
                f"The last plan, of {made:%Y-%m-%d %H:%M}, does not reach this one and is not settled. {lost}"
            )
            return None
        return review_plan(
            last.with_data_of(plant),
            planned,
            last.schedule,
            last.record.documents["run"]["store_values"],
            until=start,
            known_at=at,
            previous=last.settlement,
            bids=last.bids,
            entries=entries,
            archive=store.archive,
        )
    except StoreError:
        raise
    except Exception as error:
        warnings.append(f"The last plan could not be settled: {_cause(error)} {lost}")
        return None


def _cause(error: Exception) -> str:
    return redact(str(error) if isinstance(error, HptwinError) else f"{type(error).__name__}: {error}.")


def _tell_of_failure(plant: Plant, at: pd.Timestamp, store: Store | None, error: Exception) -> None:
    message = _cause(error)
    if problem := notify(plant, "failure", message, {"at": at.isoformat()}):
        error.add_note(problem)
    try:
        if store:
            store.record_failure(plant.name, LIVE, at, message)
    except HptwinError as second:
        error.add_note(f"The failure could not be stored: {second}")
