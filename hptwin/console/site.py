"""The console's routes."""

import gzip
import logging
from collections.abc import Callable, Iterable
from functools import cache, partial
from importlib.resources import files

from plotly.offline import get_plotlyjs
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from hptwin.console.access import Access, Visit
from hptwin.console.guard import REPORTS_POLICY, Guard
from hptwin.console.pages import draft, health, history, login, now, pay, tell
from hptwin.console.room import Room, show
from hptwin.errors import StoreError
from hptwin.plant.plant import Plant
from hptwin.store.accounts import Accounts
from hptwin.store.runs import BIDS, LIVE, Store

_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "plotly.js": "text/javascript"}


def console_app(room: Room, access: Access) -> ASGIApp:
    def page(path: str, handler: Callable[[Room, Visit], Response], method: str = "GET") -> Route:
        slow = method == "POST" or path.startswith(("/draft", "/runs"))
        return Route(path, access.route(partial(handler, room), slow=slow), methods=[method])

    routes = [
        page("/", history.index_page),
        page("/plant", history.nights_page),
        page("/latest/{file}", partial(history.newest_file, LIVE)),
        page("/bids/{file}", partial(history.newest_file, BIDS)),
        page("/runs/{run:int}/{file}", history.run_file),
        page("/now", now.now_page),
        page("/plan.json", now.set_points),
        page("/tell", tell.tell_page),
        page("/tell", tell.Teller(), "POST"),
        page("/amend", tell.amend, "POST"),
        page("/replan", draft.start, "POST"),
        page("/draft", draft.draft_page),
        page("/draft", draft.decide, "POST"),
        page("/pay", pay.pay_page),
        page("/health", health.health_page),
        page("/metrics", health.metrics),
        Route("/healthz", lambda _: health.healthz(room)),
        Route(
            "/login",
            access.route(partial(login.login_page, access), public=True, slow=True),
            methods=["GET", "POST"],
        ),
        Route(
            "/logout", access.route(partial(login.log_out, access), public=True, slow=True), methods=["POST"]
        ),
        Route("/static/{file}", _static),
    ]
    app = Starlette(routes=routes, exception_handlers={StoreError: _store_fault, HTTPException: _refusal})
    return Guard(GZipMiddleware(app, compresslevel=4), REPORTS_POLICY, local_only=False)


def reports_app(
    store: Store, served: Iterable[Plant] = (), prefect_port: int | None = None, login: str | None = None
) -> ASGIApp:
    """The console on loopback, over a store alone."""
    return console_app(
        Room(store, served, (), prefect_port), Access(Accounts(store.database), login, loopback=True)
    )


def _store_fault(request: Request, error: Exception) -> Response:
    # Nobody is known to be logged in, and the cause names the database.
    logging.getLogger("hptwin").error("%s", error)
    return _refusal(request, HTTPException(503, "The store cannot be used. The service's log has the cause."))


def _refusal(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if "text/html" not in request.headers.get("accept", ""):
        return PlainTextResponse(error.detail, error.status_code, error.headers)
    response = show(Visit(request, None, "", {}), "refusal.html", None, error.status_code, text=error.detail)
    response.headers.update(error.headers or {})
    return response


@cache
def _packed(name: str) -> bytes:
    text = (
        get_plotlyjs()
        if name == "plotly.js"
        else (files("hptwin.console") / "static" / name).read_text("utf-8")
    )
    if name == "console.css":
        text = (files("hptwin.reports") / "templates" / "style.css").read_text("utf-8") + text
    return gzip.compress(text.encode(), 5)


def _static(request: Request) -> Response:
    if (name := request.path_params["file"]) not in _STATIC:
        raise HTTPException(404, "There is no such file.")
    content, headers = _packed(name), {"cache-control": "max-age=86400", "vary": "accept-encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(content, 200, headers | {"content-encoding": "gzip"}, _STATIC[name])
    return Response(gzip.decompress(content), 200, headers, _STATIC[name])
