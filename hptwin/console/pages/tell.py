"""The form for entries and what-ifs, and the logbook."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

from starlette.exceptions import HTTPException
from starlette.responses import Response

from hptwin.console.access import Visit
from hptwin.console.desk import Desk
from hptwin.console.room import Room, Situation, see, show
from hptwin.errors import InputError
from hptwin.pipeline.entering import FORMS, WrongEntry, in_words, read_entry
from hptwin.sources import clock

#: The logbook shows this many of the entries that are over.
SHOWN = 20


def desk_of(here: Situation) -> Desk:
    if here.desk is None:
        raise HTTPException(403, "This site only shows the stored plans of that plant.")
    return here.desk


def author_of(visit: Visit) -> str:
    """With no accounts, people say who they are."""
    return (
        (visit.account and visit.account.name)
        or " ".join(visit.form.get("author", "").split())[:64]
        or "operator"
    )


def tell_page(room: Room, visit: Visit) -> Response:
    return _page(visit, room.of(visit), visit.request.query_params)


def _page(
    visit: Visit,
    here: Situation,
    typed: Mapping[str, str],
    faults: Mapping[str, str] | None = None,
    status: int = 200,
) -> Response:
    plant = here.desk.plant if here.desk else None
    forms = {kind: form for kind, form in FORMS.items() if plant and form.subjects(plant)}
    kind = typed.get("kind") if typed.get("kind") in forms else next(iter(forms), None)
    standing = [each for each in reversed(here.entries) if each.until > here.now]
    over = list(islice((each for each in reversed(here.logbook) if each not in standing), SHOWN))
    onto = here.desk.jobs.get(typed.get("onto", "")) if here.desk else None
    return show(
        visit,
        "tell.html",
        here,
        status,
        forms=forms,
        kind=kind,
        subjects=forms[kind].subjects(plant) if kind and plant else [],
        typed=typed,
        faults=faults or {},
        now=here.now,
        onto=onto and (onto.id, [in_words(each, here.timezone) for each in onto.tried]),
        standing=[(in_words(each, here.timezone), each) for each in standing],
        over=[(in_words(each, here.timezone), each) for each in over],
        more=len(here.logbook) > len(standing) + len(over),
    )


class Teller:
    """Takes the forms. One that is sent twice, by a double click or a reload, counts once."""

    def __init__(self) -> None:
        self._lock, self._taken = threading.Lock(), dict[frozenset[tuple[str, str]], str]()

    def __call__(self, room: Room, visit: Visit) -> Response:
        here, sent = room.of(visit), frozenset(visit.form.items())
        with self._lock:
            if sent not in self._taken or "once" not in visit.form:
                try:
                    address = _take(room, visit, here)
                except InputError as error:
                    faults = error.faults if isinstance(error, WrongEntry) else {"form": str(error)}
                    return _page(visit, here, visit.form, faults, 422)
                self._taken = dict([*self._taken.items(), (sent, address)][-100:])
            return see(self._taken[sent])


def _take(room: Room, visit: Visit, here: Situation) -> str:
    desk, author, action = desk_of(here), author_of(visit), visit.form.get("do")
    entry = read_entry(desk.plant, visit.form, author, clock.now())
    if action == "try":
        earlier = desk.jobs.get(visit.form.get("onto", ""))
        return here.link(
            "draft", id=desk.start(author, tried=(*(earlier.tried if earlier else ()), entry)).id
        )
    entry = room.store.logbook.add(here.name, entry)
    if action == "replan":
        with suppress(InputError):  # the entry is stored all the same, and Now asks for a new plan
            return here.link("draft", id=desk.start(author, f"{in_words(entry, here.timezone)}.").id)
    return here.link("tell", kind=entry.kind, made=entry.id)


def amend(room: Room, visit: Visit) -> Response:
    desk_of(here := room.of(visit))
    id = visit.form.get("id", "")
    try:
        number = int(id) if id.isdecimal() and len(id) < 19 else 0
        withdraws = visit.form.get("do") == "withdraw"
        room.store.logbook.amend(here.name, number, author_of(visit), clock.now(), withdraw=withdraws)
    except InputError as error:
        return _page(visit, here, {}, {"logbook": str(error)}, 409)
    return see(here.link("tell", changed=number))
