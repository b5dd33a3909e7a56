"""Each heat pump's curves for a plan, and the check of that plan against the twin itself."""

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


def _source_c(plant: Plant, name: str, frame: pd.DataFrame) -> np.ndarray | None:
    signal = plant.mapped[name].source_temperature
    return frame[signal].to_numpy(float) if signal and signal in frame else None


def map_unit(plant: Plant, name: str, calibration: Calibration | None, frame: pd.DataFrame) -> UnitResult:
    unit = plant.mapped[name]
    if calibration is None:
        return UnitResult(given_curves(unit, frame))
    found = cop_curves(
        unit, calibration, pieces=plant.schedule.cop_pieces, source_in_c=_source_c(plant, name, frame)
    )
    return UnitResult(
        found.curves, calibration, map_rmse=found.rmse, warnings=(*calibration.warnings, *found.warnings)
    )


def illustrate(night: Night) -> Night:
    frame = night.inputs.frame
    return replace(
        night, units={n: _with_typical_maps(night.plant, n, unit, frame) for n, unit in night.units.items()}
    )


def _with_typical_maps(plant: Plant, name: str, result: UnitResult, frame: pd.DataFrame) -> UnitResult:
    """Add the maps that the report draws: as it is and clean, at the plan's mean source temperature."""
    if result.calibration is None:
        return replace(result, typical=result.curves)
    source = _source_c(plant, name, frame)
    mean = None if source is None else source.mean(keepdims=True)
    unit, pieces = plant.mapped[name], plant.schedule.cop_pieces
    typical = cop_curves(unit, result.calibration, pieces=pieces, source_in_c=mean).curves
    clean = None
    if result.calibration.fouling_k_per_kw:
        clean = cop_curves(
            unit, result.calibration, pieces=pieces, source_in_c=mean, fouling_k_per_kw=0.0
        ).curves
    return replace(result, typical=typical, clean=clean, source_c=None if mean is None else float(mean[0]))


def with_power_check(
    plant: Plant, name: str, result: UnitResult, frame: pd.DataFrame, schedule: pd.DataFrame
) -> UnitResult:
    """Run the FMU at the planned loads, to show what the quadratic and its pieces have lost."""
    heat, planned = (schedule[f"{name}_{flow}_kw"].to_numpy() for flow in ("heat", "power"))
    if result.calibration is None or not (on := heat > 0).any():
        return result
    source = _source_c(plant, name, frame)
    power = simulate_power(
        plant.mapped[name], result.calibration, heat[on], None if source is None else source[on]
    )
    if power is None or not (known := np.isfinite(power)).any():
        return result
    error = float(planned[on][known].sum() / power[known].sum() - 1)
    notes = [f"{name}: the plan's power differs by {error:+.1%} from what the twin draws at the same loads."]
    return replace(
        result, power_error=error, warnings=(*result.warnings, *notes[: abs(error) > POWER_TOLERANCE])
    )
