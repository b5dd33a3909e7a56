"""The units' and sources' health, for people and for monitoring."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest
from starlette.responses import JSONResponse, Response

from hptwin.console.access import Visit
from hptwin.console.pages.now import plan_trouble, set_points_of
from hptwin.console.pages.pay import ledger_of
from hptwin.console.room import Room, Situation, show
from hptwin.pipeline.watch import unplanned
from hptwin.sources.kinds import kind_of

#: A gauge's name, its help, its value and its labels.
Sample = tuple[str, str, float | None, dict[str, str]]


@dataclass(frozen=True)
class Source:
    signal: str
    source: str
    #: Of its newest value, at present. None if it has none.
    age_hours: float | None
    too_old: bool
    fault: str = ""
    warnings: tuple[str, ...] = ()


def _sources(here: Situation) -> Iterator[Source]:
    """As the console last read them, or else as the newest plan did."""
    plant, seen = here.plant, here.seen
    if plant and seen.at:
        logs = {
            name: sight
            for name, sight in seen.outputs.items()
            if name in plant.units and not plant.units[name].output
        }
        for name, sight in (
            *seen.signals.items(),
            *((f"log of {name}", sight) for name, sight in logs.items()),
        ):
            reading = sight.reading
            age = None if reading is None or reading.age is None else reading.age.total_seconds() / 3600
            late = age is None or (
                age > kind_of(plant, name).max_age.total_seconds() / 3600
                if name in plant.signals
                else sight.latest is None
            )
            yield Source(
                name,
                reading.source if reading else "",
                age,
                late,
                sight.fault,
                reading.warnings if reading else (),
            )
    elif here.plan:
        for name, read in here.plan.info.summary["signals"].items():
            yield Source(name, read["source"], read["age_hours"], read["age_hours"] is None)


def _units(here: Situation) -> dict[str, dict[str, Any]]:
    summary = here.plan.info.summary if here.plan else {}
    return {
        name: unit
        | {key: summary.get(key, {}).get(name) for key in ("next_cleaning", "next_condenser_cleaning")}
        for table in ("heat_pumps", "chillers")
        for name, unit in summary.get(table, {}).items()
    }


def health_page(room: Room, visit: Visit) -> Response:
    here = room.of(visit)
    sources = room.kept(("sources", here.name), (here, here.seen.at), lambda: list(_sources(here)))
    return show(visit, "health.html", here, units=_units(here), sources=sources)


def _trouble(room: Room, here: Situation) -> str | None:
    return room.kept(("trouble", here.name), here, lambda: plan_trouble(room.store, here))


def healthz(room: Room) -> Response:
    """It needs no login, and so names no plant. A store that fails gives 503 too."""
    edition = room.store.edition()
    late = sum(bool(_trouble(room, room.situation(name, edition))) for name in room.served)
    answer = {
        "status": "degraded" if late else "ok",
        "plants": len(room.served),
        "without_current_plan": late,
    }
    return JSONResponse(answer, 503 if late else 200, {"cache-control": "no-store"})


def metrics(room: Room, visit: Visit) -> Response:
    registry, gauges, edition = CollectorRegistry(), dict[str, Gauge](), room.store.edition()
    for name in room.served or room.names(edition):
        here = room.situation(name, edition)
        samples = room.kept(
            ("samples", name), (here, here.seen.at), partial(list[Sample], _samples(room, here))
        )
        for metric, text, value, labels in samples:
            if metric not in gauges:
                gauges[metric] = Gauge(f"hptwin_{metric}", text, ["plant", *labels], registry=registry)
            if value is not None:
                gauges[metric].labels(plant=name, **labels).set(value)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


def _samples(room: Room, here: Situation) -> Iterator[Sample]:
    yield "plan_current", "1 while there is a current plan", not _trouble(room, here), {}
    for each in _sources(here):
        seconds = None if each.age_hours is None else 3600 * each.age_hours
        yield "signal_age_seconds", "Age of the newest value", seconds, {"signal": each.signal}
        yield (
            "signal_ok",
            "1 unless it is too old or failed",
            not (each.too_old or each.fault),
            {"signal": each.signal},
        )
    for name, sight in here.seen.outputs.items():
        yield "measured_output_kw", "A unit's newest output", sight.latest, {"unit": name}
    if (plan := here.plan) is None:
        return
    summary, ledger = plan.info.summary, ledger_of(room, here)
    yield "plan_made_timestamp_seconds", "When the plan was made", pd.Timestamp(summary["at"]).timestamp(), {}
    yield "plan_end_timestamp_seconds", "When the plan ends", plan.end.timestamp(), {}
    yield "plan_warnings", "Warnings of the plan", len(summary["warnings"]), {}
    yield (
        "plan_unmet_kwh",
        "Demand that the plan cannot meet",
        summary["unmet_heat_kwh"] + summary["unmet_cool_kwh"],
        {},
    )
    yield (
        "entries_unplanned",
        "Entries that the plan does not know",
        len(unplanned(plan, here.entries, here.now)),
        {},
    )
    yield "settled_saving", "Settled saving to date", ledger.total.saving, {"currency": ledger.currency}
    for name, unit in (set_points_of(room, here) or {})["units"].items():
        yield (
            "set_point_kw",
            "A unit's planned output now",
            next(iter(unit["output_kw"]), None),
            {"unit": name},
        )
    for name, unit in _units(here).items():
        error = (unit.get("next_day") or {}).get("cv_rmse")
        yield "fouling_kelvin_per_kw", "Evaporator fouling", unit["fouling_k_per_kw"], {"unit": name}
        yield "next_day_error_ratio", "CV-RMSE of yesterday's map", error, {"unit": name}
