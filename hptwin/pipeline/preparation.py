"""A night's stages up to the solve: from the sources to the system that is planned for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Any, TypedDict, Unpack

import pandas as pd

from hptwin.cleaning.bookings import with_cleaning_outages
from hptwin.errors import InputError
from hptwin.markets.clearing import RECENT_DAYS
from hptwin.pipeline.book import bound
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.conditions import Conditions, forecast_conditions, missing_signals
from hptwin.pipeline.performance import map_unit
from hptwin.pipeline.plausible import clock_warnings, setting_warnings
from hptwin.pipeline.stages import Job, Runner, directly
from hptwin.pipeline.starting import Course, starting_state
from hptwin.plant.entries import Entry, bearing_on
from hptwin.plant.grid import plan_grid
from hptwin.plant.inputs import Inputs, State, with_told_demand
from hptwin.plant.plant import Plant
from hptwin.plant.system import System
from hptwin.results.night import UnitResult
from hptwin.sources.signals import Archive, Reading, read_signal
from hptwin.twin.unit import Calibration

#: A little over a year, so that a forecast has seen the season once.
HISTORY = timedelta(days=400)
#: The conditions, and each mapped unit's map.
Foreseen = tuple[Conditions, dict[str, Job[UnitResult]]]


@dataclass(frozen=True, eq=False)
class Gathered:
    """The stages that read: each signal, and each unit's calibration."""

    #: With its booked cleanings as outages.
    plant: Plant
    index: pd.DatetimeIndex
    readings: dict[str, Job[Reading]]
    twins: dict[str, Job[Calibration]]


@dataclass(frozen=True, eq=False)
class Prepared:
    #: With its booked cleanings as outages.
    plant: Plant
    readings: dict[str, Reading]
    conditions: Conditions
    units: dict[str, UnitResult]
    inputs: Inputs
    system: System
    origins: dict[str, str]
    #: All about the inputs, beside the units' own.
    warnings: list[str]
    #: The stages that the solve comes after.
    jobs: list[Job[Any]]


class Known(TypedDict, total=False):
    """What a plan goes on from, besides its plant's file and sources."""

    #: What the last plan left.
    settled: State | None
    course: Course | None
    #: By store, what is taken to go in during the first step, if that has begun.
    filling_kw: Mapping[str, float]
    calibrations: Mapping[str, dict[str, Any]] | None
    #: Whether measured and entered levels and states count. They do by default.
    sensors: bool
    #: These stores and units start as the plant file says, whatever else is known of them.
    assumed: Collection[str]
    archive: Archive | None
    #: Those that stand. The system is held to what they are awarded.
    bids: pd.DataFrame | None
    entries: Sequence[Entry]
    #: The plan's first step. By default, the first that has not begun.
    start: pd.Timestamp | None


def gather(plant: Plant, at: pd.Timestamp, run: Runner = directly, **known: Unpack[Known]) -> Gathered:
    if faults := missing_signals(plant):
        raise InputError("\n".join(faults))
    plant, archive = with_cleaning_outages(plant), known.get("archive")
    index = plan_grid(known.get("start") or at, plant.schedule.horizon, plant.schedule.step)
    told, calibrations = (
        plant.with_entries(bearing_on(known.get("entries", ()), index[0])),
        known.get("calibrations"),
    )
    readings = {
        name: run(f"Read {name}", partial(_read, plant, name, at, index, archive), reads=True)
        for name in plant.signals
        if name != "power_meter"
    }
    twins = {
        name: run(
            f"Calibrate {name}",
            partial(calibrate, told, name, at, (calibrations or {}).get(name), archive),
            reads=True,
        )
        for name, unit in plant.mapped.items()
        if not unit.is_given
    }
    return Gathered(plant, index, readings, twins)


def foresee(gathered: Gathered, run: Runner = directly) -> Foreseen:
    """The forecasts and the COP maps. It reads no source and no store, so another process can do it."""
    plant, index = gathered.plant, gathered.index
    readings = {name: job.result() for name, job in gathered.readings.items()}
    conditions = forecast_conditions(
        plant, known_frame(readings, index), index, run, [*gathered.readings.values()]
    )
    maps = {}
    for name in plant.mapped:
        twin = gathered.twins.get(name)
        work = partial(map_unit, plant, name, twin.result() if twin else None, conditions.frame)
        maps[name] = run(f"COP map {name}", work, after=[twin] if twin else [])
    return conditions, maps


def prepare_night(plant: Plant, at: pd.Timestamp, run: Runner = directly, **known: Unpack[Known]) -> Prepared:
    gathered = gather(plant, at, run, **known)
    return prepare_from(gathered, foresee(gathered, run), at, **known)


def prepare_from(
    gathered: Gathered, foreseen: Foreseen, at: pd.Timestamp, **known: Unpack[Known]
) -> Prepared:
    """The first stage that depends on where the last plan left the plant."""
    plant, index, archive, (conditions, map_jobs) = (
        gathered.plant,
        gathered.index,
        known.get("archive"),
        foreseen,
    )
    step, course = pd.Timedelta(plant.schedule.step), known.get("course")
    entries = bearing_on(known.get("entries", ()), index[0], course.levels.index[0] if course else None)
    readings = {name: job.result() for name, job in gathered.readings.items()}
    units = {name: job.result() for name, job in map_jobs.items()}
    curves = {name: unit.curves for name, unit in units.items()}
    inputs = Inputs(with_told_demand(conditions.frame, step, entries), step, curves, entries=entries)
    measured = readings if known.get("sensors", True) else None
    state, origins, warnings = starting_state(
        plant,
        plant.system(inputs),
        at,
        measured,
        known.get("settled"),
        known.get("assumed", ()),
        archive,
        entries,
        course,
        known.get("filling_kw"),
    )
    if (bids := known.get("bids")) is not None:
        inputs, unsure = bound(plant, inputs, bids, lambda name: readings[name].values, at)
        warnings += unsure
    system = plant.system(inputs := replace(inputs, state=state))
    warnings += [*setting_warnings(system), *clock_warnings(plant, index[0])]
    earlier = [*conditions.warnings, *(text for reading in readings.values() for text in reading.warnings)]
    jobs = [*conditions.jobs, *map_jobs.values()]
    return Prepared(plant, readings, conditions, units, inputs, system, origins, earlier + warnings, jobs)


def known_frame(readings: Mapping[str, Reading], index: pd.DatetimeIndex) -> pd.DataFrame:
    """All signals on one grid, from the first known value to the end of the plan."""
    frame = pd.DataFrame({name: reading.values for name, reading in readings.items()})
    first = min([index[0], *frame.dropna(how="all").index[:1]])
    return frame.reindex(pd.date_range(first, index[-1], freq=index.freq, name="time"))


def _read(
    plant: Plant, name: str, at: pd.Timestamp, index: pd.DatetimeIndex, archive: Archive | None
) -> Reading:
    run_times = [max(u.rules.min_up_h, u.rules.min_down_h) for u in plant.outline.units.values()]
    is_state = name in plant.needs and plant.needs[name].is_state
    start = index[0] - (timedelta(hours=max([24.0, *run_times]) + 24) if is_state else HISTORY)
    if name in plant.needs and plant.needs[name].role == "market":
        start = index[0] - timedelta(days=RECENT_DAYS + 1)
    return read_signal(plant, name, at, start, index[-1] + plant.schedule.step, archive)
