"""Plan for demand and prices that are given in a file, with no forecast."""

from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.cleaning.bookings import with_cleaning_outages
from hptwin.errors import InputError
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.performance import map_unit, with_power_check
from hptwin.pipeline.plausible import size_warnings
from hptwin.plant.base import format_duration
from hptwin.plant.plant import Plant, followed_temperatures, needs_wet_bulb
from hptwin.results.night import Night
from hptwin.scheduling.decision import decide
from hptwin.scheduling.types import Inputs
from hptwin.sources.files import find_column, read_file

#: A year at 15 minutes. A longer file is more likely a raw log than a horizon.
MAX_STEPS = 35_136


def plan_given(plant: Plant, path: Path) -> Night:
    plant = with_cleaning_outages(plant)
    frame, step, warnings = read_inputs(plant, path)
    at = frame.index[0]
    units = {
        name: map_unit(plant, name, None if unit.is_given else calibrate(plant, name, at), frame)
        for name, unit in plant.heat_pumps.items()
    }
    decision = decide(plant, Inputs(frame, step, {name: unit.curves for name, unit in units.items()}))
    units = {
        name: with_power_check(plant, name, unit, frame, decision.plan.schedule)
        for name, unit in units.items()
    }
    notes = [*decision.warnings, *(note for unit in units.values() for note in unit.warnings), *warnings]
    return Night(plant, at, decision, units, warnings=(*notes, *size_warnings(plant, decision.inputs)))


def read_inputs(plant: Plant, path: Path) -> tuple[pd.DataFrame, pd.Timedelta, list[str]]:
    """The frame of `Inputs`, its step, and warnings. `price_per_mwh` is the spot price, without tariffs."""
    table = read_file(path, timezone=plant.timezone)
    rows, warnings = table.frame, list(table.warnings)
    step = _step(pd.DatetimeIndex(rows.index), pd.Timedelta(plant.schedule.step), path)

    def has(name: str) -> bool:
        try:
            return bool(find_column(rows, name, str(path)))
        except InputError:
            return False

    def column(name: str) -> pd.Series:
        values = pd.to_numeric(rows[find_column(rows, name, str(path))], errors="coerce").astype(float)
        wrong = ~np.isfinite(values) | ((values < 0) & name.endswith("_kw"))
        if wrong.any():
            time = values.index[int(wrong.argmax())]
            fault = f"is negative ({values[time]:g})" if values[time] < 0 else "has no number"
            raise InputError(
                f"{path}: {name} {fault} at {time:%Y-%m-%d %H:%M} UTC. Give every step a valid value."
            )
        return values

    frame = pd.DataFrame({"spot_per_mwh": column("price_per_mwh"), "price_is_forecast": False})
    draws_on_cold_side = any(plant.cools(name) for name in plant.heat_pumps)
    makes_heat = bool(plant.heat_pumps or plant.boilers or plant.chps)
    needed = {"heat": makes_heat and not plant.heat_sales, "cool": draws_on_cold_side or not makes_heat}
    for side, is_needed in needed.items():
        name, high = f"{side}_demand_kw", f"{side}_demand_p90_kw"
        frame[name] = column(name) if is_needed or has(name) else 0.0
        frame[high] = column(high) if has(high) else frame[name]
    if plant.has_cold_side and not has("cool_demand_kw"):
        warnings.append(f'{path} has no column "cool_demand_kw", so there is no cooling demand.')
    supplies = [unit.preheat.supply_c for unit in plant.heat_pumps.values() if unit.preheat]
    for name in followed_temperatures(plant):
        if has(name) or name in supplies:
            frame[name] = column(name)
        else:
            warnings.append(
                f'{path} has no column "{name}", so units stay at their usual source temperature.'
            )
    if needs_wet_bulb(plant):
        frame["wet_bulb_c"] = column("wet_bulb_c")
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
