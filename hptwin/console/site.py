"""The web site of stored plans. It only reads, and only from the store."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import PurePath

import pandas as pd
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from hptwin.console.guard import REPORTS_POLICY, Guard
from hptwin.errors import InputError, StoreError
from hptwin.pipeline.catch_up import is_overdue
from hptwin.plant.plant import Plant
from hptwin.reports.index import Entry, History, index_page, plant_page
from hptwin.store.runs import BACKFILLS, BIDS, LIVE, PRUNED, Failure, RunInfo, Store

#: A plant's page shows this span, and links to the one before it.
PAGE = pd.Timedelta(days=92)
_TYPES = {
    ".html": "text/html",
    ".csv": "text/csv",
    ".json": "application/json",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class Site:
    def __init__(self, store: Store, served: Iterable[Plant], prefect_port: int | None) -> None:
        self.store, self.prefect_port = store, prefect_port
        self.served = {plant.name: plant for plant in served}

    def index(self, request: Request) -> Response:
        histories = []
        for name in sorted({*self.served, *self.store.plants()}, key=str.casefold):
            last = self.store.latest(name)
            since = self.store.failures(name, LIVE, last.at if last else None)
            histories.append(self._history(name, last, [*filter(None, [last]), *since]))
        prefect = self.prefect_port and str(request.base_url.replace(port=self.prefect_port))
        return HTMLResponse(index_page(histories, prefect or None))

    def plant(self, request: Request) -> Response:
        name = self._name(request)
        last, end = self.store.latest(name), _before(request)
        newest = self.store.latest(name, LIVE, end)
        start = newest.at - PAGE if newest else None
        runs = self.store.runs(name, LIVE, start, end, all_revisions=True)
        history = self._history(name, last, [*runs, *self.store.failures(name, LIVE, start, end)])
        backfills = [_entry(info) for info in self.store.runs(name, BACKFILLS, all_revisions=True)]
        older = start if start and self.store.latest(name, LIVE, start) else None
        return HTMLResponse(plant_page(history, backfills, older, bids=bool(self.store.latest(name, BIDS))))

    def latest(self, request: Request) -> Response:
        if (last := self.store.latest(self._name(request))) is None:
            raise HTTPException(404, "This plant has no plan yet.")
        return RedirectResponse(f"../runs/{last.id}/{request.path_params['file']}")

    def bids(self, request: Request) -> Response:
        if (last := self.store.latest(self._name(request), BIDS)) is None:
            raise HTTPException(404, "This plant has no bids yet.")
        return RedirectResponse(f"../runs/{last.id}/{request.path_params['file']}")

    def file(self, request: Request) -> Response:
        run, name = request.path_params["run"], request.path_params["file"]
        try:
            record = self.store.load(run, files=name.__eq__, frames=False)
        except InputError:
            raise HTTPException(404, f"There is no run {run}.") from None
        if PRUNED in record.documents:
            raise HTTPException(410, f"Run {run} has been pruned. Only its summary and settlement are kept.")
        if name not in record.files:
            raise HTTPException(404, f"Run {run} has no such file.")
        return Response(
            record.files[name], media_type=_TYPES.get(PurePath(name).suffix, "application/octet-stream")
        )

    def _name(self, request: Request) -> str:
        name = request.query_params.get("name", "")
        if name not in self.served and name not in self.store.plants():
            raise HTTPException(404, "There is no plant of that name.")
        return name

    def _history(self, name: str, last: RunInfo | None, events: list[RunInfo | Failure]) -> History:
        entries, now = [_entry(event) for event in events], pd.Timestamp.now("UTC")
        if plant := self.served.get(name):
            overdue = last is not None and is_overdue(plant, last.at, now)
            return History(name, plant.timezone, plant.simulated, entries, overdue)
        last = last or self.store.latest(name, BACKFILLS)
        settings = self.store.load(last.id, files=False, frames=False).settings if last else {}
        overdue = last is not None and last.line == LIVE and now - last.at > pd.Timedelta(hours=26)
        return History(
            name, settings.get("timezone", "UTC"), settings.get("simulated", False), entries, overdue
        )


def _entry(event: RunInfo | Failure) -> Entry:
    fields = asdict(event)
    return Entry(**{key: fields[key] for key in fields.keys() - {"plant", "line", "version"}})


def _before(request: Request) -> pd.Timestamp | None:
    text = request.query_params.get("before")
    if text is not None and not (text.isascii() and text.isdigit() and len(text) < 11):
        raise HTTPException(400, "before must be seconds since 1970.")
    return pd.Timestamp(int(text), unit="s", tz="UTC") if text else None


def reports_app(
    store: Store, served: Iterable[Plant] = (), prefect_port: int | None = None, login: str | None = None
) -> ASGIApp:
    site = Site(store, served, prefect_port)
    routes = [
        Route("/", site.index),
        Route("/plant", site.plant),
        Route("/latest/{file}", site.latest),
        Route("/bids/{file}", site.bids),
        Route("/runs/{run:int}/{file}", site.file),
    ]
    app = Starlette(
        routes=routes, exception_handlers={StoreError: lambda _, error: PlainTextResponse(str(error), 503)}
    )
    return Guard(GZipMiddleware(app, compresslevel=4), REPORTS_POLICY, local_only=login is None, login=login)
