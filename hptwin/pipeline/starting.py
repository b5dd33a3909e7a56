"""The state that a plan starts from: as entered, else measured, else settled, else as the plant file says."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import time

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError
from hptwin.pipeline.measured import FRESH
from hptwin.plant.elements import Converter, Store
from hptwin.plant.entries import Entry, bearing_on
from hptwin.plant.grid import DAY, HOUR, local_instant
from hptwin.plant.inputs import LONG_HOURS, Inputs, State, UnitState
from hptwin.plant.plant import Plant
from hptwin.plant.system import System
from hptwin.scheduling.operated import STANDBY_SHARE
from hptwin.sources.logs import read_log
from hptwin.sources.signals import Archive, Reading
from hptwin.twin.recording import complete

#: With run times longer than this, to guess a unit's state is worth a warning.
SLOW_HOURS = 2.0
#: A longer gap between an entered level and the flows that are known is worth a warning.
BLIND_HOURS = 2.0
#: A unit's state, and whether it was on at each time before.
Measured = tuple[UnitState, pd.Series]
_INSTEAD = {"settled": "the last plan's settled {}", "unknown": "the guess that it is off"}


@dataclass(frozen=True, eq=False)
class Course:
    """How the plant ran under the last plan, as settled."""

    #: By store, its kWh at each step's boundary.
    levels: pd.DataFrame
    #: The entries that this plan knew of, and so has in its state.
    knew: tuple[Entry, ...]

    @classmethod
    def of(cls, planned: Inputs, ran: pd.DataFrame) -> "Course":
        times = pd.date_range(planned.index[0], periods=len(ran) + 1, freq=planned.step)
        levels = {
            name: [kwh, *ran.get(f"{name}_level_kwh", [kwh] * len(ran))]
            for name, kwh in planned.state.levels_kwh.items()
        }
        return cls(pd.DataFrame(levels, times), planned.entries)

    def filling_kw(self, start: pd.Timestamp) -> dict[str, float]:
        """By store, the net flow in the step from `start`. Empty if there is no such step."""
        ends = self.levels.loc[start:].iloc[:2]
        if len(ends) < 2 or ends.index[0] != start:
            return {}
        hours = (ends.index[1] - start) / HOUR
        return {str(name): float((kwh.iloc[1] - kwh.iloc[0]) / hours) for name, kwh in ends.items()}


def starting_state(
    plant: Plant,
    system: System,
    at: pd.Timestamp,
    readings: Mapping[str, Reading] | None,
    settled: State | None,
    assumed: Collection[str],
    archive: Archive | None,
    entries: Sequence[Entry] = (),
    course: Course | None = None,
    filling_kw: Mapping[str, float] | None = None,
) -> tuple[State, dict[str, str], list[str]]:
    """The state, the origin of each store's level and unit's state, and warnings.

    A backfill gives no `readings` after its first night, as the real plant did not follow its plans.
    `filling_kw` is what goes into each store in the first step, if that has begun.
    """
    state, origins, warnings = settled or State(), dict[str, str](), list[str]()
    levels = {name: kwh for name, kwh in state.levels_kwh.items() if name not in assumed}
    units = {name: unit for name, unit in state.units.items() if name not in assumed}
    spent, knew = dict(state.spent), {each.id: each for each in (course.knew if course else ())}
    told = {(each.kind, each.subject): each for each in sorted(entries, key=lambda each: each.start)}
    holding, first = {(each.kind, each.subject) for each in entries if at < each.until}, system.index[0]

    def since_first(name: str, read: pd.Timestamp) -> float:
        """The plan counts its first step whole, so what has flowed in it must not be in its start too."""
        return (filling_kw or {}).get(name, 0.0) * max(0.0, _hours(first, read))

    def lacks(name: str, what: str) -> None:
        instead = _INSTEAD.get(origins[name], origins[name]).format(what)
        warnings.append(f"{name} has no recent measured {what}, so the plan starts from {instead}.")

    for name, store in plant.stores.items():
        origins[name] = "settled" if name in levels else "start_level"
        if readings is None or name in assumed:
            continue
        sensor, entry = readings[store.level] if store.level else None, told.get(("level", name))
        holds = ("level", name) in holding
        if sensor and sensor.latest is not None and not holds:
            kwh, read = sensor.latest * system.stores[name].capacity_kwh, at - (sensor.age or 0 * HOUR)
            levels[name], origins[name] = kwh - since_first(name, read), "measured"
        elif entry and not (entry.id in knew and name in levels):
            kwh = _entered_level(entry, system.stores[name], course)
            levels[name], origins[name] = kwh - since_first(name, entry.start), "entered"
            if (blind := _hours(entry.start, course.levels.index[0] if course else first)) > BLIND_HOURS:
                warnings.append(
                    f"What went into or out of {name} in the {blind:.0f} hours after its entered "
                    "level was read is not counted. Enter its present level."
                )
        elif store.level and not holds:
            lacks(name, "level")
    for gone in bearing_on(knew.values(), system.index[0]):
        settles = gone.kind == "level" and origins.get(gone.subject) == "settled"
        if settles and gone.id not in {each.id for each in entries}:
            warnings.append(
                f"The level of {gone.subject} goes on from a withdrawn entry. Enter the right one."
            )
    for name, unit in system.units.items():
        rules, signal = unit.rules, plant.units[name].output
        origins[name] = "settled" if name in units else "start_state" if rules.start_state else "unknown"
        if readings is None or name in assumed:
            continue
        found = _from_output(readings[signal], unit, at) if signal else None
        found = found or _logged_state(plant, name, at, archive)
        entry = told.get(("state", name))
        if entry and (("state", name) in holding or (not found and _binds(entry, unit, first))):
            if not (entry.id in knew and name in units):
                before = found[0] if found else units.get(name)
                units[name], origins[name] = _entered_state(entry, before, at), "entered"
        elif found:
            (units[name], on), origins[name] = found, "measured"
            spent |= {day.key: _starts_today(on, system) for day in rules.starts[:1]}
            if not units[name].on and units[name].hours < min(system.hours, rules.min_down_h):
                warnings.append(
                    f"{name} reads off only in its newest readings, so its min_down keeps it off. "
                    "If it has not stopped, check its meter and run again."
                )
        elif signal:
            lacks(name, "output")
        elif origins[name] == "unknown" and max(rules.min_up_h, rules.min_down_h) > SLOW_HOURS:
            warnings.append(
                f"It is not known whether {name} is running, so the plan takes it to be off. "
                f"Under [{plant.place_of(name)}], name its output signal or give its start_state."
            )
        if at > first and origins[name] in ("entered", "measured"):  # run times count from the first step
            units[name] = replace(units[name], hours=max(0.0, units[name].hours - _hours(first, at)))
    return (
        system.starting(replace(state, levels_kwh=levels, units=units, spent=spent)).state,
        origins,
        warnings,
    )


def _hours(start: pd.Timestamp, end: pd.Timestamp) -> float:
    return (end - start).total_seconds() / 3600


def _entered_level(entry: Entry, store: Store, course: Course | None) -> float:
    """What was read off, and what has flowed in or out since."""
    kwh = (entry.share or 0.0) * store.capacity_kwh
    if course is None or store.name not in course.levels:
        return kwh
    ran = course.levels[store.name]
    hours = (pd.DatetimeIndex(ran.index) - entry.start) / HOUR
    return kwh + ran.iloc[-1] - float(np.interp(0.0, hours, ran))


def _binds(entry: Entry, unit: Converter, first: pd.Timestamp) -> bool:
    """Whether the unit's run or rest time keeps it in an entered state still."""
    least = unit.rules.min_up_h if entry.choice == "on" else unit.rules.min_down_h
    return _hours(entry.start, first) < least


def _entered_state(entry: Entry, before: UnitState | None, at: pd.Timestamp) -> UnitState:
    on, hours = entry.choice == "on", _hours(entry.start, at)
    if before and before.on == on and entry.start == entry.entered:  # it does not say since when
        hours = max(hours, before.hours)
    return UnitState(on, hours, entry.kw if on else 0.0)


def _hours_so(on: pd.Series, at: pd.Timestamp) -> float:
    """How long the last value has held."""
    changes = np.flatnonzero(on.to_numpy() != on.iloc[-1])
    return float((at - on.index[changes[-1] + 1]) / HOUR) if changes.size else LONG_HOURS


def _starts_today(on: pd.Series, system: System) -> float:
    midnight = local_instant(system.index[0].tz_convert(system.timezone).date(), time(0), system.timezone)
    return float((on & ~on.shift(fill_value=True))[on.index >= midnight].sum())


def _from_output(reading: Reading, unit: Converter, at: pd.Timestamp) -> Measured | None:
    if reading.latest is None:
        return None
    # A step's mean can hide a switch within it, so the newest single value has the last word.
    kw = pd.concat([reading.values[reading.values.index < at].dropna(), pd.Series([reading.latest], [at])])
    on = kw > STANDBY_SHARE * unit.loads.max()
    # With a bypass or extraction, its heat does not tell its load.
    shifted = any(unit.ports[0].column in shift.effects for shift in unit.shifts)
    output_kw = 0.0 if not on.iloc[-1] else None if shifted else reading.latest
    return UnitState(bool(on.iloc[-1]), _hours_so(on, at), output_kw), on


def _logged_state(plant: Plant, name: str, at: pd.Timestamp, archive: Archive | None) -> Measured | None:
    unit = plant.mapped.get(name)
    if unit is None or unit.log is None or not unit.output_kw:
        return None
    try:
        log = read_log(plant, unit.log, at - max(DAY, unit.min_up, unit.min_down), at, archive).frame
    except HptwinError:
        return None  # the unit's calibration reads the same log and reports the cause
    if "power_kw" not in log or (power := log["power_kw"].dropna()).empty or power.index[-1] < at - FRESH:
        return None
    on = power > STANDBY_SHARE * unit.output_kw
    output_kw = float(np.nan_to_num(complete(log.ffill(), unit)["output_kw"].iloc[-1]))
    output_kw = (output_kw if output_kw > 0 else unit.output_kw * unit.min_load) * bool(on.iloc[-1])
    return UnitState(bool(on.iloc[-1]), _hours_so(on, at), output_kw), on
