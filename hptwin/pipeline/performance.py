"""Each mapped unit's curves for a plan, and the check of that plan against the twin itself."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.plant import Plant
from hptwin.results.night import Night, UnitResult
from hptwin.sources.cop_table import given_curves
from hptwin.twin.maps import cop_curves, simulate_power
from hptwin.twin.unit import Calibration

#: The share by which a plan's power may differ from the twin's before the operator is told.
POWER_TOLERANCE = 0.02


def map_unit(plant: Plant, name: str, calibration: Calibration | None, frame: pd.DataFrame) -> UnitResult:
    unit = plant.mapped[name]
    if calibration is None:
        return UnitResult(given_curves(unit, frame))
    found = cop_curves(unit, calibration, pieces=plant.schedule.cop_pieces, frame=frame)
    return UnitResult(
        found.curves, calibration, map_rmse=found.rmse, warnings=(*calibration.warnings, *found.warnings)
    )


def illustrate(night: Night) -> Night:
    frame = night.inputs.frame
    return replace(
        night, units={n: _with_typical_maps(night.plant, n, unit, frame) for n, unit in night.units.items()}
    )


def _with_typical_maps(plant: Plant, name: str, result: UnitResult, frame: pd.DataFrame) -> UnitResult:
    """Add the maps that the report draws: as it is and clean, at the plan's mean temperatures."""
    if result.calibration is None:
        return replace(result, typical=result.curves)
    unit, found, pieces = plant.mapped[name], result.calibration, plant.schedule.cop_pieces
    mean = frame.mean(numeric_only=True).to_frame().T
    typical, clean = cop_curves(unit, found, pieces=pieces, frame=mean).curves, None
    if found.fouling_k_per_kw or found.condenser_fouling_k_per_kw:
        cleaned = replace(found, fouling_k_per_kw=0.0, condenser_fouling_k_per_kw=0.0)
        clean = cop_curves(unit, cleaned, pieces=pieces, frame=mean).curves
    source_c = float(mean[unit.source_temperature].iloc[0]) if unit.source_temperature in mean else None
    return replace(result, typical=typical, clean=clean, source_c=source_c)


def with_power_check(
    plant: Plant, name: str, result: UnitResult, frame: pd.DataFrame, schedule: pd.DataFrame
) -> UnitResult:
    """Run the FMU at the planned loads, to show what the quadratic and its pieces have lost."""
    heat, planned = (
        schedule[f"{name}_{flow}"].to_numpy() for flow in (plant.mapped[name].OUTPUT, "power_kw")
    )
    if result.calibration is None or not (on := heat > 0).any():
        return result
    power = simulate_power(plant.mapped[name], result.calibration, heat, frame)
    if power is None or not (known := on & np.isfinite(power)).any():
        return result
    error = float(planned[known].sum() / power[known].sum() - 1)
    notes = [f"{name}: the plan's power differs by {error:+.1%} from what the twin draws at the same loads."]
    return replace(
        result, power_error=error, warnings=(*result.warnings, *notes[: abs(error) > POWER_TOLERANCE])
    )
