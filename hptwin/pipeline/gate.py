"""The run before a gate, without Prefect: make the bids or fall back, store them, write them out."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin.errors import HptwinError, InputError
from hptwin.home import write_files
from hptwin.markets.orders import table
from hptwin.pipeline.bidding import Past, make_bids, rules_of
from hptwin.pipeline.book import standing_bids, to_document
from hptwin.pipeline.catch_up import explain, last_sound, remember, tell_of_failure
from hptwin.pipeline.fallback import fallback_bids
from hptwin.pipeline.notify import notify
from hptwin.pipeline.records import StoredNight
from hptwin.pipeline.stages import Runner, directly
from hptwin.plant.plant import Plant, load_plant
from hptwin.reports.bids.files import bid_files, bid_summary
from hptwin.results.bids import Tender
from hptwin.sources import clock
from hptwin.store.runs import BIDS, LIVE, Record, Store, open_store


def run_bids(
    plant: Plant,
    at: pd.Timestamp,
    out: Path | None = None,
    run: Runner = directly,
    failure: str | None = None,
) -> dict[str, Any]:
    """Make, store and write out the bids for the first gate from `at` on, and return their summary.

    With `failure`, which is why an earlier try failed, only the fallback bids are made.
    """
    rules, store, past = rules_of(plant), None, Past(table([]))
    try:
        store = open_store()
        past = _past(plant, store, at)
        if failure:
            raise HptwinError(failure)
        tender = make_bids(plant, at, past, run, archive=store.archive)
        files = bid_files(tender)
    except Exception as error:
        tender = _fall_back(plant, at, past, store, error)
        files = bid_files(tender)
    stored, problem = None, None
    try:
        stored, problem = _publish(store, tender, files) if store else (None, None)
    except HptwinError as error:  # the bids are still good, and the gate does not wait
        problem = f"The bids could not be stored, so later plans will not keep to them: {explain(error)}"
        notify(plant, "failure", problem, {"at": at, "gate": rules.next_gate(at)[0]})
    if problem:
        files = bid_files(tender := replace(tender, warnings=(problem, *tender.warnings)))
    if out is not None:
        write_files(out, files)
    return bid_summary(tender) | {"run": stored}


def run_scheduled(
    path: str, due: pd.Timestamp, out: str | None, run: Runner = directly, failure: str | None = None
) -> dict[str, Any]:
    """For a run that nobody watches. A plant file that an edit broke still gives fallback bids."""
    due = due.tz_convert("UTC").floor("s")
    try:
        remember(path, plant := load_plant(path))
    except InputError as error:
        if (sound := last_sound(path)) is None or sound.bidding is None:
            tell_of_failure(path, due, str(error))
            raise
        plant, failure = sound, str(error)
    rules, now = rules_of(plant), max(due, clock.now().floor("s"))
    gate, day = rules.next_gate(due)
    if now > (closes := rules.closes(gate, day)):
        text = (
            f"The gate at {closes.tz_convert(plant.timezone):%H:%M on %a %d %b} closed before the run began."
        )
        notify(
            plant, "failure", f"{text} There are no bids for it.", {"at": due, "gate": gate, "day": str(day)}
        )
        raise HptwinError(text)
    return run_bids(plant, now, Path(out) if out else None, run, failure)


def _past(plant: Plant, store: Store, at: pd.Timestamp) -> Past:
    bids, info = standing_bids(plant, store, at), store.latest(plant.name, LIVE, at)
    assert bids is not None
    if info is None or info.summary.get("simulated", False) != plant.simulated:
        return Past(bids, entries=store.logbook.known(plant.name, at))
    night, entries = StoredNight.load(store, info.id), store.logbook.known(plant.name, at, info.at)
    kept = night if "schedule" in night.record.frames else None  # unless it is pruned
    return Past(bids, kept, calibrations=night.record.documents["calibrations"], entries=entries)


def _fall_back(plant: Plant, at: pd.Timestamp, past: Past, store: Store | None, error: Exception) -> Tender:
    """Raises the first error again where there are no safe bids."""
    rules, cause, found = rules_of(plant), explain(error), None
    gate, day = rules.next_gate(at)
    with suppress(Exception):
        found = fallback_bids(plant, gate, day, at, past)
    closes = f"{rules.closes(gate, day).tz_convert(plant.timezone):%H:%M on %a %d %b}"
    if found:
        text = f"These are fallback bids for the gate at {closes}. {found[1]} The run failed thus: {cause}"
    else:
        text = f"There are no bids for the gate at {closes}, and no stored plan to fall back on. {cause}"
    problem = notify(
        plant, "failure", text, {"at": at, "gate": gate, "day": str(day), "fallback": bool(found)}
    )
    with suppress(HptwinError):
        if store:
            store.record_failure(plant.name, BIDS, at, cause)
    if not found:
        for note in filter(None, ("No plan or bids are stored to fall back on.", problem)):
            error.add_note(note)
        raise error
    return Tender(plant, rules, at, gate, day, found[0], None, tuple(filter(None, (text, problem))))


def _publish(store: Store, tender: Tender, files: dict[str, bytes]) -> tuple[int | None, str | None]:
    """The run's id, or why it is not stored. It is kept under its gate, so a repeat is a new revision."""
    plant, closes = tender.plant, tender.closes
    with store.lock(plant.name, BIDS):
        earlier = store.runs(plant.name, BIDS, closes, closes + pd.Timedelta(seconds=1))
        if earlier and earlier[0].created <= closes < clock.now():
            return (
                None,
                f"The gate has closed, so plans keep to the bids of run {earlier[0].id} and not to these.",
            )
        if earlier and tender.outlook is None and earlier[0].summary["status"] != "fallback":
            return (
                None,
                f"Run {earlier[0].id} made proper bids for this gate. Send those: plans keep to them.",
            )
        documents = {"bids": to_document(tender.bids.table)}
        settings = plant.model_dump(mode="json")
        record = Record(plant.name, BIDS, closes, settings, bid_summary(tender), documents, files=files)
        return store.publish(record).id, None
