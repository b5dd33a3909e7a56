"""Backfill, without Prefect: plan each past night from what was known then, and settle it."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin import __version__
from hptwin.errors import HptwinError, InputError, StoreError
from hptwin.home import write_files
from hptwin.pipeline.beside import Beside
from hptwin.pipeline.conditions import missing_signals
from hptwin.pipeline.replay_night import Replayer, due
from hptwin.pipeline.stages import Runner, directly
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.progress import counting
from hptwin.reports.backfill.files import backfill_files, backfill_summary
from hptwin.results.replay import Replay
from hptwin.sources.archive import ReplayArchive
from hptwin.sources.files import files_at
from hptwin.sources.secrets import redact
from hptwin.store.runs import BACKFILLS, Record, RunInfo, Store, open_store

#: With fewer nights, a second process does not earn back the time that it takes to start.
NIGHTS_FOR_TWO_CORES = 8
Progress = Callable[[date, str | None], None]


def run_backfill(
    plant: Plant,
    start: date,
    end: date,
    out: Path | None = None,
    run: Runner = directly,
    progress: Progress = lambda day, failure: None,
    *,
    fresh: bool = False,
) -> dict[str, Any]:
    """Replay the nights from `start` to `end`, both included, and return the summary.

    Nights that an earlier try stored, with the same settings and files, are kept unless `fresh`.
    """
    return publish_backfill(plant, start, end, out, run, progress, fresh=fresh)[1]


def publish_backfill(
    plant: Plant,
    start: date,
    end: date,
    out: Path | None,
    run: Runner = directly,
    progress: Progress = lambda day, failure: None,
    *,
    fresh: bool,
) -> tuple[Replay, dict[str, Any]]:
    check_backfill(plant, start, end)
    if plant.bidding:  # the real awards were for the real bids, and not for those that are replayed
        plant = plant.model_copy(update={"bidding": plant.bidding.model_copy(update={"awards": None})})
    store, replay = open_store(), Replay(plant, start, end)
    line = _line(plant, start, store)
    last: RunInfo | None = None
    # A night is settled a day after its plan's end, when up to two more days of prices are published.
    reach = min(due(plant, end) + plant.schedule.horizon + DAY, pd.Timestamp.now("UTC")) + 2 * DAY
    archive = ReplayArchive(store.archive, reach)
    with store.lock(plant.name, line), Beside((end - start).days + 1 >= NIGHTS_FOR_TWO_CORES) as beside:
        replayer = Replayer(plant, line, end, store, archive, beside)
        stored = {} if fresh else {info.at: info for info in store.runs(plant.name, line)}
        for day in pd.date_range(start, end).date:
            info, failure = stored.get(due(plant, day)), None
            # A stored night counts only if it went on from the very run that now comes before it.
            if info is None or info.summary["follows"] != (last.id if last else None):
                try:
                    info = run(f"Night {day}", partial(replayer.night, day, last), reads=True).result()
                except (StoreError, OSError):
                    raise  # no later night could be kept either
                except Exception as error:
                    failure = redact(str(error) if isinstance(error, HptwinError) else repr(error))
                    store.record_failure(plant.name, line, due(plant, day), failure)
                    replay.failures[day] = failure
            if info and not failure:
                last = info
                replay.add(day, info.summary)
            progress(day, failure)
    if not replay.rows:
        raise InputError(
            f"No night could be replayed. The first, {start}, failed thus: {replay.failures[start]}"
        )
    summary = backfill_summary(replay)
    files, settings = backfill_files(replay, summary), plant.model_dump(mode="json")
    store.publish(Record(plant.name, BACKFILLS, due(plant, start), settings, summary, files=files))
    if out is not None:
        write_files(out, files)
    return replay, summary


@contextmanager
def shown_progress(start: date, end: date) -> Iterator[Progress]:
    with counting((end - start).days + 1, "nights") as advance:

        def progress(day: date, failure: str | None) -> None:
            advance((day - start).days + 1)
            if failure:
                print(f"The night of {day} failed: {failure}", file=sys.stderr)

        yield progress


def check_backfill(plant: Plant, start: date, end: date) -> None:
    if faults := missing_signals(plant):
        raise InputError("\n".join(faults))
    if end < start:
        raise InputError(f"The last night, {end}, is before the first, {start}. Swap --from and --to.")
    if plant.schedule.horizon < 25 * DAY / 24:
        raise InputError(
            'schedule.horizon: a backfill follows each plan until the next night. Set it to "25h" or more.'
        )
    if due(plant, end + DAY) > pd.Timestamp.now("UTC"):
        raise InputError(
            f"The day after the night of {end} is not over, so it cannot be settled. Give an earlier --to."
        )


def _line(plant: Plant, start: date, store: Store) -> str:
    """Names a backfill by what decides its results, so that a changed setting or file starts a new one."""
    settings = plant.model_dump(mode="json", exclude={"operations"})
    digest = hashlib.sha256(json.dumps([__version__, settings], sort_keys=True).encode())
    digest.update(repr(store.logbook.all(plant.name)).encode())
    for path in sorted(set(_paths(plant.model_dump()))):
        for file in sorted(_files(path)):
            with file.open("rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return f"backfill:{start}:{digest.hexdigest()[:12]}"


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)


def _files(path: Path) -> list[Path]:
    try:
        return [file for file, _, _ in files_at(path)]
    except InputError:
        return []  # each night reports it, or does without
