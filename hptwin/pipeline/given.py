"""Plan for demand and prices that are given in a file, with no forecast."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.cleaning.bookings import with_cleaning_outages
from hptwin.errors import InputError
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.performance import map_unit, with_power_check
from hptwin.pipeline.plausible import size_warnings
from hptwin.plant.base import format_duration
from hptwin.plant.elements import COOL
from hptwin.plant.inputs import Inputs, column_of, high_column_of
from hptwin.plant.plant import Plant
from hptwin.results.night import Night
from hptwin.scheduling.decision import decide
from hptwin.sources.files import find_column, read_file

#: A year at 15 minutes. A longer file is more likely a raw log than a horizon.
MAX_STEPS = 35_136


def plan_given(plant: Plant, path: Path) -> Night:
    plant = with_cleaning_outages(plant)
    frame, step, warnings = read_inputs(plant, path)
    at = frame.index[0]
    units = {
        name: map_unit(plant, name, None if unit.is_given else calibrate(plant, name, at), frame)
        for name, unit in plant.mapped.items()
    }
    inputs = Inputs(frame, step, {name: unit.curves for name, unit in units.items()})
    decision = decide(plant.system(inputs))
    units = {
        name: with_power_check(plant, name, unit, frame, decision.plan.schedule)
        for name, unit in units.items()
    }
    notes = [*decision.warnings, *(note for unit in units.values() for note in unit.warnings), *warnings]
    return Night(plant, at, inputs, decision, units, warnings=(*notes, *size_warnings(decision.system)))


def read_inputs(plant: Plant, path: Path) -> tuple[pd.DataFrame, pd.Timedelta, list[str]]:
    """The frame of `Inputs`, its step, and warnings. `price_per_mwh` is the spot price, without tariffs."""
    table = read_file(path, timezone=plant.timezone)
    rows, warnings = table.frame, list(table.warnings)
    step = _step(pd.DatetimeIndex(rows.index), pd.Timedelta(plant.schedule.step), path)

    def find(*names: str | None) -> str | None:
        for name in filter(None, names):
            with suppress(InputError):
                return find_column(rows, name, str(path))
        return None

    def signal_in(name: str) -> str | None:
        return find(column_of(name), f"{name}_kw")

    def column(name: str, least: float = -np.inf) -> pd.Series:
        values = pd.to_numeric(rows[find_column(rows, name, str(path))], errors="coerce").astype(float)
        wrong = ~np.isfinite(values) | (values < least)
        if wrong.any():
            time = values.index[int(wrong.argmax())]
            fault = f"is negative ({values[time]:g})" if values[time] < 0 else "has no number"
            raise InputError(
                f"{path}: {name} {fault} at {time:%Y-%m-%d %H:%M} UTC. Give every step a valid value."
            )
        return values

    frame = pd.DataFrame({"spot_per_mwh": column("price_per_mwh"), "price_is_forecast": False})
    elsewhere = any(plant.outline.is_used(name) for name in plant.outline.thermal if name != COOL)
    needed = {
        "heat_demand": plant.needs_heat_demand,
        "cool_demand": bool(plant.cooling_units) or not elsewhere,
    }
    for name in plant.demands:
        found, high = signal_in(name), find(high_column_of(name))
        frame[column_of(name)] = (
            column(found or column_of(name), 0) if found or needed.get(name, True) else 0.0
        )
        frame[high_column_of(name)] = column(high, 0) if high else frame[column_of(name)]
    if plant.has_cold_side and not signal_in("cool_demand"):
        warnings.append(f'{path} has no column "cool_demand_kw", so there is no cooling demand.')
    for name, need in plant.followed.items():
        if (found := signal_in(name)) or need.required:
            frame[column_of(name)] = column(found or column_of(name), need.least)
        elif not need.implied:
            warnings.append(
                f'{path} has no column "{name}", so units stay at their usual source temperature.'
            )
    return frame.rename_axis("time"), step, warnings


def _step(index: pd.DatetimeIndex, default: pd.Timedelta, path: Path) -> pd.Timedelta:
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
