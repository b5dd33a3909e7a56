"""What all pages draw on: the store, the served plants, and what has been worked out from them."""

import secrets
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeVar
from urllib.parse import urlencode

import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, RedirectResponse, Response

from hptwin.console.access import Visit, to_root
from hptwin.console.desk import Desk
from hptwin.console.guard import CONSOLE_POLICY
from hptwin.pipeline.in_force import InForce, plan_in_force
from hptwin.pipeline.watch import Seen
from hptwin.plant.entries import Entry, bearing_on
from hptwin.plant.grid import TICK
from hptwin.plant.plant import Plant
from hptwin.reports import page
from hptwin.sources import clock
from hptwin.store.runs import BACKFILLS, LIVE, Store

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Situation:
    """One plant in one minute."""

    name: str
    now: pd.Timestamp
    #: As it is served, or else as its last plan had it. None if it has only failures or backfills.
    plant: Plant | None
    plan: InForce | None
    #: All that have been made.
    logbook: list[Entry]
    #: None where the console only shows the store.
    desk: Desk | None
    timezone: str
    simulated: bool

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        return bearing_on(self.logbook, min(self.now, self.plan.info.at) if self.plan else self.now)

    @property
    def seen(self) -> Seen:
        return self.desk.seen if self.desk else Seen()

    def local(self, moment: pd.Timestamp | str, form: str = "%a %d %b %H:%M") -> str:
        return pd.Timestamp(moment).tz_convert(self.timezone).strftime(form)

    def link(self, route: str, **query: object) -> str:
        return f"{route}?{urlencode({'name': self.name} | query)}"


class Room:
    def __init__(
        self, store: Store, served: Iterable[Plant], desks: Iterable[Desk], prefect_port: int | None
    ) -> None:
        self.store, self.prefect_port = store, prefect_port
        self.desks = {desk.plant.name: desk for desk in desks}
        self._served = {plant.name: plant for plant in served}
        self._kept: dict[Hashable, tuple[Hashable, Any]] = {}
        self._making: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)

    @property
    def served(self) -> dict[str, Plant]:
        return self._served | {name: desk.plant for name, desk in self.desks.items()}

    def kept(self, key: Hashable, stamp: Hashable, make: Callable[[], T]) -> T:
        """Made once for each `stamp`, however many screens ask."""
        with self._making[key]:
            if (found := self._kept.get(key)) is None or found[0] != stamp:
                found = self._kept[key] = stamp, make()
            return found[1]

    def names(self, edition: Hashable) -> list[str]:
        return self.kept(
            "names", edition, lambda: sorted({*self.served, *self.store.plants()}, key=str.casefold)
        )

    def name_in(self, visit: Visit, edition: Hashable) -> str:
        """The plant that a request names. Where only one is served, it need not."""
        only = next(iter(self.served)) if len(self.served) == 1 else ""
        if (name := visit.request.query_params.get("name", only)) not in self.names(edition):
            raise HTTPException(404, "There is no plant of that name.")
        return name

    def of(self, visit: Visit) -> Situation:
        edition = self.store.edition()
        return self.situation(self.name_in(visit, edition), edition)

    def situation(self, name: str, edition: Hashable) -> Situation:
        now = clock.now()
        return self.kept(
            ("situation", name), (edition, now.floor("min")), lambda: self._situation(name, edition, now)
        )

    def _situation(self, name: str, edition: Hashable, now: pd.Timestamp) -> Situation:
        last = self.store.latest(name, LIVE, now + TICK)
        stamp = last and last.id, now.floor("h")
        plan = self.kept(("plan", name), stamp, lambda: plan_in_force(self.store, name, now))
        plant = self.served.get(name) or (plan.night.plant if plan else None)
        logbook = self.kept(("logbook", name), edition, lambda: self.store.logbook.all(name))
        timezone, simulated = (plant.timezone, plant.simulated) if plant else self.zone_of(name)
        return Situation(name, now, plant, plan, logbook, self.desks.get(name), timezone, simulated)

    def zone_of(self, name: str) -> tuple[str, bool]:
        """A plant's time zone, and whether it is simulated."""
        if plant := self.served.get(name):
            return plant.timezone, plant.simulated
        last = self.store.latest(name) or self.store.latest(name, BACKFILLS)
        settings = self.store.load(last.id, files=False, frames=False).settings if last else {}
        return settings.get("timezone", "UTC"), settings.get("simulated", False)


@cache
def _environment() -> Environment:
    shared = page.environment()
    assert shared.loader
    own = shared.overlay(loader=ChoiceLoader([PackageLoader("hptwin.console"), shared.loader]))
    own.globals = shared.globals | {"nonce": secrets.token_hex}
    return own


def fragment(template: str, **context: Any) -> Markup:
    """A part of a page that is the same for everyone."""
    return Markup(_environment().get_template(template).render(**context))


def show(
    visit: Visit, template: str, here: Situation | None = None, status: int = 200, **context: Any
) -> Response:
    may_change = bool(here and here.desk and visit.is_operator)
    context |= {"visit": visit, "here": here, "may_change": may_change, "root": to_root(visit.request)}
    html = fragment(template, **context)
    return HTMLResponse(html, status, {"content-security-policy": CONSOLE_POLICY})


def see(address: str) -> Response:
    return RedirectResponse(f"./{address}", 303)
