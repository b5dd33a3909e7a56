"""The index of plants, each plant's list of nights, and the stored runs' files."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import pandas as pd
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from hptwin.console.access import Visit
from hptwin.console.room import Room, fragment, show
from hptwin.errors import InputError
from hptwin.pipeline.catch_up import is_overdue
from hptwin.sources import clock
from hptwin.store.runs import BACKFILLS, BIDS, LIVE, PRUNED, Failure, RunInfo

#: A plant's page shows this span, and links to the one before it.
PAGE = pd.Timedelta(days=92)
#: A plant that is not served, and has not been planned for this long, is no longer in use.
RETIRED = pd.Timedelta(days=7)
_TYPES = {
    ".html": "text/html",
    ".csv": "text/csv",
    ".json": "application/json",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@dataclass(frozen=True)
class Try:
    """A stored run, which has a summary, or a failure, which has a message."""

    id: int
    at: pd.Timestamp
    created: pd.Timestamp
    revision: int = 0
    summary: dict[str, Any] | None = None
    message: str = ""

    @property
    def is_late(self) -> bool:
        """A plan that was caught up or replayed, so that nobody could have followed its first hours."""
        return self.created - pd.Timestamp((self.summary or {}).get("at", self.at)) > pd.Timedelta(hours=2)


@dataclass(frozen=True)
class History:
    name: str
    timezone: str
    simulated: bool
    entries: Sequence[Try]
    #: Whether a night has passed since the last plan.
    overdue: bool
    retired: bool

    def local(self, moment: pd.Timestamp | str) -> str:
        return f"{pd.Timestamp(moment).tz_convert(self.timezone):%Y-%m-%d %H:%M}"

    @cached_property
    def nights(self) -> list[tuple[Try, list[Try]]]:
        """Newest first: each night's newest plan, or else its last failure, and its other tries."""
        tries: dict[pd.Timestamp, list[Try]] = {}
        for entry in sorted(self.entries, key=lambda e: (e.at, e.revision, e.created), reverse=True):
            tries.setdefault(entry.at, []).append(entry)
        return [(first, rest) for first, *rest in tries.values()]

    @property
    def plan(self) -> Try | None:
        return next((entry for entry, _ in self.nights if entry.summary), None)

    @property
    def failure(self) -> Try | None:
        """The last night, if it failed."""
        return next((entry for entry, _ in self.nights[:1] if not entry.summary), None)


def index_page(room: Room, visit: Visit) -> Response:
    store, edition = room.store, room.store.edition()

    def histories() -> list[History]:
        found = []
        for name in room.names(edition):
            last = store.latest(name)
            since = store.failures(name, LIVE, last.at if last else None)
            found.append(_history(room, name, last, [*filter(None, [last]), *since]))
        return sorted(found, key=lambda history: history.retired)

    port = room.prefect_port if visit.opens_prefect else None
    prefect = port and str(visit.request.base_url.replace(scheme="http", port=port))
    plants = room.kept("index", (edition, clock.now().floor("min")), histories)
    return show(visit, "index.html", plants=plants, prefect_url=prefect)


def nights_page(room: Room, visit: Visit) -> Response:
    store, here, end = room.store, room.of(visit), _before(visit)
    name = here.name

    def view() -> dict[str, Any]:
        newest = store.latest(name, LIVE, end)
        start = newest.at - PAGE if newest else None
        runs: list[RunInfo | Failure] = [
            *store.runs(name, LIVE, start, end, all_revisions=True),
            *store.failures(name, LIVE, start, end),
        ]
        backfills = [_try(info) for info in store.runs(name, BACKFILLS, all_revisions=True)]
        context = {
            "plant": _history(room, name, store.latest(name), runs),
            "bids": bool(store.latest(name, BIDS)),
            "backfills": sorted(backfills, key=lambda each: each.created, reverse=True),
            "older": int(start.timestamp()) if start and store.latest(name, LIVE, start) else None,
        }
        return {"body": fragment("nights_body.html", **context)}

    return show(visit, "nights.html", here, **room.kept(("nights", name), (here, end), view))


def newest_file(line: str, room: Room, visit: Visit) -> Response:
    if (last := room.store.latest(room.name_in(visit, room.store.edition()), line)) is None:
        raise HTTPException(404, f"This plant has no {'bids' if line == BIDS else 'plan'} yet.")
    return RedirectResponse(f"../runs/{last.id}/{visit.request.path_params['file']}")


def run_file(room: Room, visit: Visit) -> Response:
    run, name = visit.request.path_params["run"], visit.request.path_params["file"]
    try:
        record = room.store.load(run, files=name.__eq__, frames=False)
    except InputError:
        raise HTTPException(404, f"There is no run {run}.") from None
    if PRUNED in record.documents:
        raise HTTPException(410, f"Run {run} has been pruned. Only its summary and settlement are kept.")
    if name not in record.files:
        raise HTTPException(404, f"Run {run} has no such file.")
    return Response(
        record.files[name], media_type=_TYPES.get(PurePath(name).suffix, "application/octet-stream")
    )


def _history(room: Room, name: str, last: RunInfo | None, events: list[RunInfo | Failure]) -> History:
    tries, now = [_try(event) for event in events], clock.now()
    if plant := room.served.get(name):
        overdue, retired = last is not None and is_overdue(plant, last.at, now), False
    else:
        newest = max([each.at for each in tries] + ([last.at] if last else []), default=now)
        retired = now - newest > RETIRED
        overdue = last is not None and now - last.at > pd.Timedelta(hours=26) and not retired
    return History(name, *room.zone_of(name), tries, overdue, retired)


def _try(event: RunInfo | Failure) -> Try:
    return Try(
        **{key: value for key, value in vars(event).items() if key not in ("plant", "line", "version")}
    )


def _before(visit: Visit) -> pd.Timestamp | None:
    text = visit.request.query_params.get("before")
    if text is not None and not (text.isascii() and text.isdigit() and len(text) < 11):
        raise HTTPException(400, "before must be seconds since 1970.")
    return pd.Timestamp(int(text), unit="s", tz="UTC") if text else None
