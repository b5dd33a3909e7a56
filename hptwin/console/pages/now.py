"""What each unit should be doing, and what calls for a look."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response

from hptwin.console import chart
from hptwin.console.access import Visit
from hptwin.console.desk import Job
from hptwin.console.room import Room, Situation, see, show
from hptwin.pipeline.catch_up import is_overdue, nights
from hptwin.pipeline.entering import in_words
from hptwin.pipeline.in_force import InForce
from hptwin.pipeline.watch import Sight, is_running, unplanned
from hptwin.plant.bidding import DAY_AHEAD
from hptwin.plant.grid import DAY, TICK
from hptwin.plant.inputs import column_of
from hptwin.reports.night.orders import Scale, clock, outputs
from hptwin.reports.page import percent
from hptwin.store.runs import BIDS, LIVE, Store

#: As shares of a unit's size: a step that is worth naming, and a measurement that is off the plan.
CHANGE, OFF_PLAN = 0.05, 0.2


@dataclass(frozen=True)
class Card:
    name: str
    #: "run", "off" or "out"; "store" for a store.
    state: str
    value: str
    measured: str
    differs: bool
    changes: list[str]
    share: float = 0.0


def now_page(room: Room, visit: Visit) -> Response:
    if "name" not in visit.request.query_params and len(room.served) != 1:
        return see("")
    here = room.of(visit)
    view = room.kept(("now", here.name), (here, here.seen.at), lambda: _view(room.store, here))
    return show(visit, "now.html", here, waiting=_waiting(room, here), **view)


def _waiting(room: Room, here: Situation) -> Job | None:
    """To tell whether a draft is overtaken takes the whole logbook, so it is not asked for each screen."""
    if not (desk := here.desk):
        return None
    jobs = [(job, job.done.is_set(), job.outcome) for job in desk.jobs.values()]
    return room.kept(("waiting", here.name), (here, *jobs), desk.waiting)


def set_points(room: Room, visit: Visit) -> Response:
    if (document := set_points_of(room, room.of(visit))) is None:
        raise HTTPException(404, "This plant has no plan yet.")
    return JSONResponse(document)


def set_points_of(room: Room, here: Situation) -> dict[str, Any] | None:
    return room.kept(
        ("set points", here.name), here, lambda: here.plan.set_points(here.now) if here.plan else None
    )


def plan_trouble(store: Store, here: Situation) -> str | None:
    """Why there is no current plan to follow."""
    plan = here.plan
    failures = store.failures(here.name, LIVE, plan.info.at + TICK if plan else None)
    failed = f" The run of {here.local(failures[-1].at)} failed: {failures[-1].message}" if failures else ""
    if plan is None:
        return f"There is no plan yet.{failed}"
    if plan.end <= here.now:
        return f"The last plan ended on {here.local(plan.end)}.{failed}"
    if failed or is_overdue(here.plant or plan.night.plant, plan.info.at, here.now):
        return f"The plan is out of date: it is from {here.local(plan.info.summary['at'])}.{failed}"
    return None


def _view(store: Store, here: Situation) -> dict[str, Any]:
    plan, now = here.plan, here.now
    view: dict[str, Any] = {
        "alarms": [*filter(None, [plan_trouble(store, here)]), *_blind_spots(here)],
        "coming": list(_coming(store, here)),
        "entries": [(in_words(each, here.timezone), each) for each in here.entries if each.until > now],
        "unplanned": [in_words(each, here.timezone) for each in unplanned(plan, here.entries, now)]
        if plan
        else [],
        "cards": [],
        "figure": None,
    }
    if plan and len(ahead := plan.ahead(now)):
        strips = chart.plan_strips(
            plan.system, plan.schedule, plan.night.plant.currency, _measured(here, plan)
        )
        cards = [*_unit_cards(here, plan, ahead), *_store_cards(here, plan, ahead)]
        view |= {"cards": cards, "figure": chart.figure(strips, plan.system, now), "first": ahead.index[0]}
    return view


def _blind_spots(here: Situation) -> Iterator[str]:
    if not (desk := here.desk):
        return
    if desk.fault:
        yield desk.fault
    if (at := here.seen.at) and here.now - at > max(3 * desk.plant.operations.watch_every, DAY / 288):
        yield f"No measurement has been read since {here.local(at)}."
    if failed := [
        name for name, sight in (*here.seen.signals.items(), *here.seen.outputs.items()) if sight.fault
    ]:
        yield f"These cannot be read now: {', '.join(failed)}. Health has the cause."


def _coming(store: Store, here: Situation) -> Iterator[tuple[str, str]]:
    if plant := here.plant:
        if rules := plant.bidding:
            gate, day = rules.next_gate(here.now)
            closes = rules.closes(gate, day)
            minutes = int((closes - here.now).total_seconds() // 60)
            made = store.runs(here.name, BIDS, closes, closes + TICK)
            bids = "Bids are not made yet." if not made else "Bids are ready."
            bids = (
                "Only fallback bids are ready." if made and made[0].summary["status"] == "fallback" else bids
            )
            title = "Next gate, " + ("day-ahead" if gate == DAY_AHEAD else "reserves")
            yield title, f"{clock(closes, here.timezone)}, in {minutes // 60} h {minutes % 60} min. {bids}"
        yield "Next nightly plan", clock(nights(plant, here.now, here.now + 2 * DAY)[0], here.timezone)


def _measured(here: Situation, plan: InForce) -> dict[str, pd.Series]:
    """By the schedule's column. A step's mean stands at its middle, and the newest value at the present."""
    system, seen = plan.system, here.seen
    sights: dict[str, Sight | None] = {
        column: seen.outputs.get(name) for name, column in outputs(system).items()
    }
    sights |= {
        column_of(name): sight for name, sight in seen.signals.items() if name in plan.night.plant.demands
    }
    sights |= {
        store.column: seen.level(here.plant, name) for name, store in system.stores.items() if here.plant
    }
    found = {}
    for column, sight in sights.items():
        if sight and (reading := sight.reading) and reading.age is not None:
            values, newest = reading.values.shift(freq=system.step / 2), sight.taken
            values = values[(values.index >= plan.schedule.index[0]) & (values.index < newest)]
            values = values.loc[: values.last_valid_index()]  # a step that has begun has no mean yet
            found[column] = pd.concat([values, pd.Series(sight.latest, [newest], float)])
    return found


def _reading(sight: Sight | None, text: str) -> str:
    if sight is None:
        return ""
    if sight.latest is None or sight.reading is None:
        return "No recent measurement"
    minutes = (sight.reading.age or pd.Timedelta(0)).total_seconds() / 60
    return f"Measured {text}" + f", {minutes:.0f} min ago" * (minutes >= 10)


def _unit_cards(here: Situation, plan: InForce, ahead: pd.DataFrame) -> Iterator[Card]:
    system, scale = plan.system, Scale.of(plan.night.schedule)
    out = {
        e.subject for e in here.entries if e.kind in ("outage", "lock_off") and e.start <= here.now < e.until
    }
    for name, column in outputs(system).items():
        kw, converter = ahead[column].abs().to_numpy(), system.converters.get(name)
        on = plan.is_on(name, ahead).to_numpy()
        size = max(float(converter.loads.max()) if converter else kw.max(), 1.0)
        changes = []
        switches = np.flatnonzero(on != on[0])
        steps = np.flatnonzero(np.abs(kw - kw[0]) > CHANGE * size)
        for row in sorted({*switches[:1], *steps[:1]}):
            verb = (
                "Stop" if not on[row] else f"{'To' if on[0] else 'Start'} {scale(kw[row])}\u00a0{scale.name}"
            )
            changes.append(f"{verb} at {clock(ahead.index[row], here.timezone)}")
            if on[row] != on[0]:
                break
        step = max(0, (here.now - system.index[0]) // system.step)
        is_out = name in out or bool(converter and converter.rules.out[step] and not on[0])
        sight = here.seen.outputs.get(name)
        latest, meant = (sight.latest, plan.output_kw(name, sight.taken)) if sight else (None, 0.0)
        differs = latest is not None and (
            abs(latest - meant) > OFF_PLAN * size or (is_running(plan, name, sight) and not meant)
        )
        yield Card(
            name,
            "out" if is_out else "run" if on[0] else "off",
            f"{scale(kw[0])}\u00a0{scale.name}" if on[0] and not is_out else "",
            _reading(sight, f"{scale(latest or 0)}\u00a0{scale.name}"),
            bool(differs),
            ["The plan still counts on it"] if is_out and on[0] else changes or ["No change is planned"],
        )


def _store_cards(here: Situation, plan: InForce, ahead: pd.DataFrame) -> Iterator[Card]:
    for name, store in plan.system.stores.items():
        planned, sight = plan.level(name, here.now), here.seen.level(here.plant, name) if here.plant else None
        latest, shares = sight.latest if sight else None, ahead[store.column] / store.capacity_kwh
        day = shares[shares.index < here.now + DAY]
        ends = [
            f"{word} {percent(day.iloc[row], 0)} at {clock(day.index[row] + plan.system.step, here.timezone)}"
            for row, word in sorted([(int(day.argmin()), "Lowest"), (int(day.argmax()), "Highest")])
        ]
        differs = (
            sight is not None
            and latest is not None
            and abs(latest - plan.level(name, sight.taken)) > plan.night.plant.operations.drift
        )
        yield Card(
            name, "store", percent(planned, 0), _reading(sight, percent(latest, 0)), differs, ends, planned
        )
