"""A plan repeated over values of its settings, or with units out. Nothing is stored."""

import tomllib
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.pipeline.given import plan_for, read_given
from hptwin.pipeline.night import next_night
from hptwin.plant.equipment.unit import Outage
from hptwin.plant.plant import Plant, load_plant
from hptwin.results.night import Night
from hptwin.results.whatif import Case
from hptwin.store.runs import open_store

MAX_CASES = 200


def parse_setting(text: str) -> tuple[str, list[Any]]:
    """Read `stores.tank.volume_m3=200,400` or `schedule.step=1h,15min`."""
    key, _, listed = (part.strip() for part in text.partition("="))
    if not key or not listed.strip(", "):
        raise InputError(
            f'--set "{text}": write it as KEY=VALUE,VALUE, such as stores.tank.volume_m3=200,400.'
        )
    try:
        return key, tomllib.loads(f"values = [{listed}]")["values"]
    except tomllib.TOMLDecodeError:
        return key, [word.strip() for word in listed.split(",") if word.strip()]


def what_if(
    path: Path,
    settings: Sequence[tuple[str, list[Any]]],
    trips: Sequence[str],
    trip_for: timedelta | None,
    *,
    at: pd.Timestamp,
    inputs: Path | None,
    layout: dict[str, Any] | None = None,
) -> Iterator[Case]:
    """The plant as it is, then every combination of the settings, with the tripped units out in each."""
    swept: dict[str, list[Any]] = {}
    for key, values in settings:
        swept.setdefault(key, []).extend(values)
    combinations = [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]
    if len(combinations) > MAX_CASES:
        raise InputError(
            f"That makes {len(combinations)} cases, and the limit is {MAX_CASES}. Give fewer values."
        )
    as_is = load_plant(path)
    plants = [
        load_plant(path, _for_each_unit(as_is, changes)) for changes in combinations
    ]  # faults show at once
    _tripped(as_is, trips, at, trip_for)

    def plan(plant: Plant, changes: dict[str, Any]) -> Night:
        if inputs:
            # Only the plan for a trip is shown in full.
            return plan_for(read_given(plant, inputs, layout), split=bool(trips) and not settings)
        # A start that is set here is the question itself, so no sensor or earlier plan may answer it.
        keys = _for_each_unit(as_is, changes)
        assumed = [
            name
            for table, name, _ in plant.entries
            if any(
                key.startswith((f"{table}.{name}.start_level", f"{table}.{name}.start_state")) for key in keys
            )
        ]
        return next_night(plant, at, open_store(), assumed=assumed)[0]

    reference = plan(as_is, {})
    yield Case({}, (), reference)
    for changes, plant in zip(combinations, plants, strict=True):
        yield Case(
            changes, tuple(trips), plan(_tripped(plant, trips, reference.inputs.index[0], trip_for), changes)
        )


def _for_each_unit(plant: Plant, changes: dict[str, Any]) -> dict[str, Any]:
    """Spell out `heat_pumps.*.fouling_k_per_kw`."""
    spelt: dict[str, Any] = {}
    for key, value in changes.items():
        table, star, rest = key.partition(".*.")
        names = getattr(plant, table, None) if star else None
        if star and not (isinstance(names, dict) and names):
            raise InputError(f'--set {key}: the plant has no units under "{table}" for * to stand for.')
        spelt |= {f"{table}.{name}.{rest}": value for name in names} if names else {key: value}
    return spelt


def _tripped(plant: Plant, trips: Sequence[str], start: pd.Timestamp, length: timedelta | None) -> Plant:
    outage = Outage(start=start, end=start + (length or timedelta(days=400)), reason="tripped")
    for name in trips:
        if name not in plant.equipment:
            raise InputError(f'--trip: the plant has no unit "{name}". {suggest(name, plant.equipment)}')
        plant = plant.with_outage(name, outage)
    return plant
