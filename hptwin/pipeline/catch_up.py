"""What a scheduled run has to plan. The store decides, so a late or repeated run does no harm."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin.errors import HptwinError, InputError, StoreError
from hptwin.home import cache, write_whole
from hptwin.pipeline.notify import notify
from hptwin.pipeline.records import StoredNight
from hptwin.plant.grid import DAY, TICK, local_instant
from hptwin.plant.operations import Operations
from hptwin.plant.plant import Plant, load_plant
from hptwin.sources.secrets import redact
from hptwin.store.runs import LIVE, Store, open_store

#: A night that has failed this often is not tried again.
TRIES = 2
Planner = Callable[[pd.Timestamp], dict[str, Any]]


def nights(plant: Plant, after: pd.Timestamp, until: pd.Timestamp) -> list[pd.Timestamp]:
    """When the nightly run is due, in (after, until]."""
    first, last = (moment.tz_convert(plant.timezone).date() for moment in (after, until))
    times = (
        local_instant(day, plant.schedule.run_at, plant.timezone) for day in pd.date_range(first, last).date
    )
    return [time for time in times if after < time <= until]


def missed_nights(plant: Plant, store: Store, now: pd.Timestamp) -> list[pd.Timestamp]:
    """The nights since the last stored run. A plant that has never run has missed none."""
    last = store.latest(plant.name, LIVE, now + TICK)
    if last is None:
        return []
    since = max(last.at, now - plant.operations.catch_up)
    tries = Counter(failure.at for failure in store.failures(plant.name, LIVE, since))
    return [night for night in nights(plant, since, now) if tries[night] < TRIES]


def times_to_plan(plant: Plant, store: Store, due: pd.Timestamp, now: pd.Timestamp) -> list[pd.Timestamp]:
    """The missed nights and then `due`; or `now` in its place, if a plan for `due` is already old."""
    now, step = max(now, due), pd.Timedelta(plant.schedule.step)
    last = store.latest(plant.name, LIVE, now + TICK)
    if last and last.at >= due:
        return []
    missed = missed_nights(plant, store, now)
    # A run that starts a moment late must not slip to the next step.
    recent = max([due, *missed])
    target = recent if now - recent < step else now
    return [*(night for night in missed if night < target), target]


def bring_up_to_date(
    plant: Plant, due: pd.Timestamp, plan: Planner, now: pd.Timestamp | None = None
) -> dict[str, Any]:
    """Plan what is owed, and return the newest plan's summary. A missed night that fails is a warning."""
    owed, warnings = None, []
    try:
        store = open_store()
        with store.lock(plant.name, "catch-up"):
            now = now or pd.Timestamp.now("UTC").floor("s")
            owed = times_to_plan(plant, store, due, now)
            if not owed and (last := store.latest(plant.name, LIVE, max(now, due) + TICK)):
                return last.summary | {"run": last.id}
            for night in owed[:-1]:
                warnings.append(_catch_up(plant, night, plan))
            summary = plan(owed[-1])
    except HptwinError as error:
        if owed is None:  # past that point, the run that failed has told the webhook
            notify(plant, "failure", str(error), {"at": due})
        raise
    return summary | {"warnings": [*summary["warnings"], *warnings]}


def _catch_up(plant: Plant, night: pd.Timestamp, plan: Planner) -> str:
    name = f"The missed night of {night.tz_convert(plant.timezone):%Y-%m-%d}"
    try:
        plan(night)
    except StoreError:
        raise
    except Exception as error:
        return f"{name} could not be caught up: {explain(error)}"
    return f"{name} was caught up."


def explain(error: BaseException) -> str:
    return redact(str(error) if isinstance(error, HptwinError) else f"{type(error).__name__}: {error}")


def load_watched(path: str | Path, due: pd.Timestamp) -> Plant:
    """`load_plant` for a run that nobody watches: a file that an edit broke still reaches its webhook."""
    try:
        plant = load_plant(path)
    except InputError as error:
        tell_of_failure(path, due, str(error))
        raise
    remember(path, plant)
    return plant


def remember(path: str | Path, plant: Plant) -> None:
    with suppress(OSError):
        write_whole(_note(path), plant.model_dump_json(include={"name", "simulated", "operations"}))


def tell_of_failure(path: str | Path, due: pd.Timestamp, message: str) -> None:
    """Report a failure that the run itself could not, by the last sound version of its plant file."""
    try:
        known = json.loads(_note(path).read_bytes())
        plant = Plant.model_construct(**known | {"operations": Operations(**known["operations"])})
    except (OSError, ValueError):
        return
    notify(plant, "failure", message, {"at": due})
    with suppress(HptwinError):
        open_store().record_failure(plant.name, LIVE, due, message)


def last_sound(path: str | Path) -> Plant | None:
    """The plant as its last stored night had it."""
    with suppress(OSError, ValueError, HptwinError):
        store = open_store()
        if last := store.latest(json.loads(_note(path).read_bytes())["name"]):
            return StoredNight(store.load(last.id, files=False, frames=False)).plant
    return None


def _note(path: str | Path) -> Path:
    return cache() / "plants" / f"{hashlib.sha256(bytes(Path(path).resolve())).hexdigest()[:32]}.json"


def is_overdue(plant: Plant, last: pd.Timestamp, now: pd.Timestamp) -> bool:
    """Whether a night that was due over an hour ago came after the last plan."""
    return bool(nights(plant, max(last, now - 2 * DAY), now - DAY / 24))
