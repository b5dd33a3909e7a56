"""A new plan: its progress, what it changes, and the choice to adopt it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from starlette.exceptions import HTTPException
from starlette.responses import Response

from hptwin.console import chart
from hptwin.console.access import Visit
from hptwin.console.desk import Job
from hptwin.console.pages.now import CHANGE
from hptwin.console.pages.tell import author_of, desk_of
from hptwin.console.room import Room, Situation, see, show
from hptwin.errors import InputError
from hptwin.pipeline.entering import in_words
from hptwin.pipeline.replan import Draft, why_overtaken
from hptwin.reports.night.orders import Scale, outputs
from hptwin.reports.page import number
from hptwin.sources import clock


def start(room: Room, visit: Visit) -> Response:
    here = room.of(visit)
    try:
        return see(here.link("draft", id=desk_of(here).start(author_of(visit)).id))
    except InputError as error:
        raise HTTPException(429, str(error)) from None


def draft_page(room: Room, visit: Visit, refusal: str = "") -> Response:
    job = _job(here := room.of(visit), visit)
    if "wait" in visit.request.query_params:  # the page's script asks, and hears of the end at once
        job.done.wait(0.4)
    done = job.done.is_set()
    view: dict[str, Any] = {"draft": None}
    if done and (draft := job.draft):
        view = room.kept(("draft", here.name), job, lambda: _view(here, draft))
        view = view | {"overtaken": not job.outcome and why_overtaken(draft, room.store, clock.now())}
    tried = [in_words(entry, here.timezone) for entry in job.tried]
    status = 409 if refusal else 200
    return show(visit, "draft.html", here, status, job=job, done=done, tried=tried, refusal=refusal, **view)


def decide(room: Room, visit: Visit) -> Response:
    job = _job(here := room.of(visit), visit)
    try:
        desk_of(here).decide(job, author_of(visit), adopts=visit.form.get("do") == "adopt")
    except InputError as error:
        return draft_page(room, visit, str(error))
    return see(here.link("now"))


def _job(here: Situation, visit: Visit) -> Job:
    if here.desk is None or (job := here.desk.jobs.get(visit.request.query_params.get("id", ""))) is None:
        raise HTTPException(404, "That draft is no longer kept. Plan again.")
    return job


def _view(here: Situation, draft: Draft) -> dict[str, Any]:
    night, other = draft.night, draft.comparison.schedule if draft.comparison else None
    system, schedule = night.decision.system, night.decision.plan.schedule
    titles = (
        {"plan": "With it", "other": "Without it"}
        if draft.tried
        else {"plan": "New plan", "other": "Plan in force"}
    )
    strips = chart.plan_strips(system, schedule, night.plant.currency, {}, other)
    return {
        "draft": draft,
        "titles": titles,
        "figure": chart.figure(strips, system, night.at, **titles),
        "until": None if other is None else other.index[-1] + system.step,
        "changes": [] if other is None else list(_changes(here, draft, other)),
    }


def _changes(here: Situation, draft: Draft, old: pd.DataFrame) -> Iterator[list[str]]:
    """For each unit that is to do something else: from when, its output now, and its energy."""
    system, schedule = draft.night.decision.system, draft.night.decision.plan.schedule
    scale = Scale.of(schedule)
    for name, column in outputs(system).items():
        was, will = old[column].abs().to_numpy(), schedule[column].abs().to_numpy()[: len(old)]
        size = float(system.converters[name].loads.max()) if name in system.converters else max(*was, *will)
        if (moved := np.flatnonzero(np.abs(will - was) > CHANGE * max(size, 1.0))).size:
            at_first = [f"{scale(kw[0])}\u00a0{scale.name}" if kw[0] > 1e-3 else "off" for kw in (was, will)]
            energy = [number(kw.sum() * system.hours / 1000, 1) for kw in (was, will)]
            first = "now" if moved[0] == 0 else here.local(old.index[moved[0]], "%a\u00a0%H:%M")
            yield [name, first, " → ".join(dict.fromkeys(at_first)), " → ".join(energy)]
