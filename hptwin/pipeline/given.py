"""Plan for demand and prices that are given in a file, with no forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hptwin.cleaning.bookings import with_cleaning_outages
from hptwin.errors import InputError
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.performance import map_unit, with_power_check
from hptwin.pipeline.plausible import setting_warnings
from hptwin.plant.base import format_duration
from hptwin.plant.data.signals import Signal
from hptwin.plant.elements import COOL
from hptwin.plant.inputs import Inputs, column_of, high_column_of
from hptwin.plant.plant import Plant
from hptwin.plant.system import System
from hptwin.progress import quiet, stamped
from hptwin.results.night import Night, UnitResult
from hptwin.scheduling.decision import decide
from hptwin.sources.cop_table import read_cop_table
from hptwin.sources.frames import given_frame
from hptwin.sources.given import GivenFile
from hptwin.sources.kinds import kind_of
from hptwin.sources.tables.numbers import DecimalMarkError

#: A year at 15 minutes. A longer file is more likely a raw log than a horizon.
MAX_STEPS = 35_136
WHOLE_YEAR = pd.Timedelta(weeks=52)


@dataclass(frozen=True, eq=False)
class Given:
    """All that is worked out before the solve."""

    #: With its booked cleanings as outages.
    plant: Plant
    inputs: Inputs
    units: dict[str, UnitResult]
    warnings: list[str]

    @property
    def system(self) -> System:
        system = self.plant.system(self.inputs)
        return _coming_round(system) if system.steps * system.step >= WHOLE_YEAR else system


def _coming_round(system: System) -> System:
    """A year is followed by its like. So a store with no rule for its end ends where it began."""
    stores = {
        name: replace(store, end_kwh=max(system.state.levels_kwh[name], store.reserve_kwh[-1]))
        for name, store in system.stores.items()
        if store.end_kwh is None
        and store.value_per_mwh is None
        and not any(target.low_kwh.any() for target in store.targets)
    }
    return replace(system, stores={**system.stores, **stores})


def read_given(plant: Plant, source: Path | pd.DataFrame, layout: Mapping[str, Any] | None = None) -> Given:
    """`layout` has keys of `Layout`, for a file that does not show how it is written."""
    plant = with_cleaning_outages(plant)
    frame, step, warnings = read_inputs(plant, source, layout or {})
    at = frame.index[0]
    units = {
        name: map_unit(plant, name, None if unit.is_given else calibrate(plant, name, at), frame)
        for name, unit in plant.mapped.items()
    }
    inputs = Inputs(frame, step, {name: unit.curves for name, unit in units.items()})
    return Given(plant, inputs, units, warnings)


def plan_given(plant: Plant, source: Path | pd.DataFrame, layout: Mapping[str, Any] | None = None) -> Night:
    return plan_for(read_given(plant, source, layout))


def plan_for(given: Given, *, split: bool = True) -> Night:
    plant, inputs, warnings = given.plant, given.inputs, given.warnings
    frame, system = inputs.frame, given.system
    decision = decide(system, split=split, say=stamped() if system.is_long else quiet)
    units = {
        name: with_power_check(plant, name, unit, frame, decision.plan.schedule)
        for name, unit in given.units.items()
    }
    notes = [*decision.warnings, *(note for unit in units.values() for note in unit.warnings), *warnings]
    notes += setting_warnings(decision.system)
    return Night(plant, frame.index[0], inputs, decision, units, warnings=tuple(notes))


def read_inputs(
    plant: Plant, source: Path | pd.DataFrame, layout: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.Timedelta, list[str]]:
    """The frame of `Inputs`, its step, and warnings. `price_per_mwh` is the spot price, without tariffs."""
    if isinstance(source, pd.DataFrame):
        file = given_frame(source, "inputs")
    else:
        file = _open(plant, source, {"timezone": plant.timezone, **layout})
    path = file.where
    step = _step(pd.DatetimeIndex(file.frame.index), pd.Timedelta(plant.schedule.step), path)

    def column(name: str, least: float = -np.inf, spelled: str | None = None) -> pd.Series:
        found = spelled or _column_for(plant, file, name) or file.find(_usual_name(name))
        own = plant.signals.get(name)
        unit = own.unit if own and not own.cumulative and found == file.first_of([own.column]) else None
        written, known = file.frame[found], len(file.warnings)
        values = file.checked(found, kind_of(plant, name, Signal(source="", unit=unit)))
        if (wrong := values.isna() | (written < least)).any():
            time = values.index[int(wrong.argmax())]
            fault = f"is negative ({written[time]:g})" if written[time] < least else "has no number"
            causes = file.warnings[known:] if written[time] >= least else []
            raise InputError(
                " ".join(
                    [
                        f"{path}: {found} {fault} at {time:%Y-%m-%d %H:%M} UTC.",
                        *causes,
                        "Give every step a valid value.",
                    ]
                )
            )
        return values

    frame = pd.DataFrame({"spot_per_mwh": column("spot_price"), "price_is_forecast": False})
    elsewhere = any(plant.outline.is_used(name) for name in plant.outline.thermal if name != COOL)
    needed = {
        "heat_demand": plant.needs_heat_demand,
        "cool_demand": bool(plant.cooling_units) or not elsewhere,
    }
    for name in plant.demands:
        is_given, high = _column_for(plant, file, name), file.first_of([high_column_of(name)])
        frame[column_of(name)] = column(name, 0) if is_given or needed.get(name, True) else 0.0
        frame[high_column_of(name)] = column(name, 0, high) if high else frame[column_of(name)]
    if plant.has_cold_side and not _column_for(plant, file, "cool_demand"):
        file.warnings.append(f'{path} has no column "cool_demand_kw", so there is no cooling demand.')
    for name, need in plant.followed.items():
        if need.required or _column_for(plant, file, name):
            frame[column_of(name)] = column(name, need.least)
        elif not need.implied:
            file.warnings.append(
                f'{path} has no column "{name}", so units stay at their usual source temperature.'
            )
    return frame.rename_axis("time"), step, file.warnings


def _usual_name(signal: str) -> str:
    return "price_per_mwh" if signal == "spot_price" else column_of(signal)


def _column_for(plant: Plant, file: GivenFile, signal: str) -> str | None:
    """Under its usual name, its own with a unit, or the one that [signals] gives it."""
    own = plant.signals[signal].column if signal in plant.signals else None
    return file.first_of([_usual_name(signal), f"{signal}_kw", own, f"{signal}_mw"])


def _open(plant: Plant, path: Path, layout: dict[str, Any]) -> GivenFile:
    """Where "2,700" may be 2700 or 2.7, at most one of the two is a demand for a plant of this size."""
    try:
        return GivenFile.read(path, **layout)
    except DecimalMarkError:
        tables = [read_cop_table(unit.table_file) for unit in plant.mapped.values() if unit.table_file]
        sizes = [each.loads.max() for each in plant.outline.converters.values()]
        size_kw = max([*sizes, *(table.heat_kw.max() for table in tables)], default=0)
        files = {mark: GivenFile.read(path, **layout | {"decimal": mark}) for mark in ".,"}
        fitting = [
            mark for mark, file in files.items() if size_kw / 100 < _peak_kw(plant, file) < 10 * size_kw
        ]
        if len(fitting) != 1:
            raise
    files[fitting[0]].warnings.append(
        f'{path}: does not show its decimal mark. It is read with "{fitting[0]}", as only then does the '
        "demand fit the plant's size."
    )
    return files[fitting[0]]


def _peak_kw(plant: Plant, file: GivenFile) -> float:
    columns = filter(None, (_column_for(plant, file, name) for name in plant.demands))
    return max((file.power_kw(column).max() for column in columns), default=0.0)


def _step(index: pd.DatetimeIndex, default: pd.Timedelta, path: str) -> pd.Timedelta:
    if not 0 < len(index) <= MAX_STEPS:
        raise InputError(f"{path}: has {len(index):,} rows. A plan needs from 1 to {MAX_STEPS:,}.")
    gaps = index.to_series().diff().iloc[1:]
    step = default if gaps.empty else gaps.mode().iloc[0]
    if (uneven := gaps[gaps != step]).size:
        time, gap = uneven.index[0], format_duration(uneven.iloc[0])
        raise InputError(
            f"{path}: the step is {format_duration(step)}, but the row at {time:%Y-%m-%d %H:%M} UTC comes "
            f"{gap} after the one before. Give one row for every step."
        )
    return step
