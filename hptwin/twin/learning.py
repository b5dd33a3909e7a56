"""Correct a unit's physical model by its logged output and power."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration
from hptwin.twin.correction import cells_of, fit_correction
from hptwin.twin.model import FOULINGS
from hptwin.twin.physics import UnitModel, ideal_cooling_cop, share_of_ideal
from hptwin.twin.recording import size_kw
from hptwin.twin.sweep import TEMPERATURES, Points
from hptwin.twin.temperatures import filled, plausible

LEAST_HOURS = 3.0
#: A logged COP further than this factor from the described unit's gets a warning.
_REMARKED = 2.0
#: A glide under this is a thermometer's error or a stop within the hour, and no flow that a model should get.
_LEAST_GLIDE_K = 1.0


def points_of(rows: pd.DataFrame, found: Calibration) -> Points:
    """Rows of a log as operating points."""
    assert found.conditions is not None
    return {str(name): column.to_numpy(float) for name, column in filled(rows, found.conditions).items()}


def for_physics(at: Points) -> Points:
    return at | {"sink_in_c": np.minimum(at["sink_in_c"], at["sink_out_c"] - _LEAST_GLIDE_K)}


def _possible(spells: pd.DataFrame, unit: Modelled, found: Calibration) -> np.ndarray:
    """Whether a machine could have each spell's COP. A defrost or a backup heater may bring it under 1."""
    cop = (spells["output_kw"] / spells["power_kw"]).to_numpy()
    return (cop > 0.4) & (cop < np.clip(1.5 * ideal_cooling_cop(points_of(spells, found)), 8, 30))


def unfit_for_learning(spells: pd.DataFrame, unit: Modelled, found: Calibration) -> tuple[str, str] | None:
    """Why the recent `spells` cannot correct a map, as a word and in words."""
    spells = spells[spells["power_kw"] > 0]
    if (hours := spells["hours"].sum()) < LEAST_HOURS:
        output = "cooling" if unit.is_chiller else "heat"
        text = f"there is too little data: {hours:.2g} h of running with {output} and power logged"
        return "too_little_data", f"{text}, where {LEAST_HOURS:g} h are needed"
    if (
        unit.source_temperature
        and unit.rated is None
        and spells[list(TEMPERATURES[:2])].isna().all(axis=None)
    ):
        return (
            "too_little_data",
            "the log has no source_in_c, so the COP cannot follow the source temperature",
        )
    last = spells.iloc[-24:]
    cop = float((last["output_kw"] / last["power_kw"]).median())
    if _possible(last, unit, found).mean() < 0.5 or (cop <= 0.8 and not unit.is_chiller):
        return (
            "poor_fit",
            f"the logged output and power give a COP of {cop:.3g}. Check the meters and their units",
        )
    return None


def corrected(found: Calibration, unit: Modelled, spells: pd.DataFrame) -> Calibration:
    """With the correction that `spells` give. They may have columns with the fouling of their day."""
    assert found.conditions is not None
    size, spells = size_kw(spells, unit), filled(spells[spells["power_kw"] > 0], found.conditions)
    spells = spells[plausible(spells, unit) & _possible(spells, unit, found)]
    if spells["hours"].sum() < LEAST_HOURS:
        return found
    wanted = ["output_kw", "power_kw", "hours", *TEMPERATURES, *(name for name in FOULINGS if name in spells)]
    cells = points_of(cells_of(spells[wanted], size), found)
    logged_cop = cells["output_kw"] / cells["power_kw"]
    if found.ideal_share is not None:
        found = replace(
            found, ideal_share=max(float(np.median(share_of_ideal(unit, cells, logged_cop))), 0.02)
        )
    physical_cop = UnitModel(unit, found).physical_cop(for_physics(cells), everywhere=True)
    fitted = bool(found.initial and "power_kw" in found.initial.nrmse)
    correction = fit_correction(cells, cells["output_kw"] / physical_cop, size, fitted=fitted)
    found = replace(found, correction=correction)
    if found.kind == "measured":
        errors = (physical_cop / correction.factor(cells) - logged_cop)[cells["hours"] <= 1][-336:]
        found = replace(
            found, nrmse=float(np.sqrt(np.mean(errors**2)) / logged_cop.mean()) if len(errors) else None
        )
    if not 1 / _REMARKED < (ratio := float(np.median(logged_cop / physical_cop))) < _REMARKED:
        found = found.warned(
            f"the logged COP is {ratio:.2g} times that of the unit as the plant file describes it. The map "
            "follows the log. Check the meters and their units, and the description."
        )
    return found


def predicted_kw(unit: Modelled, found: Calibration, hours: pd.DataFrame) -> np.ndarray:
    """The power that a calibration foretells, given each row's measured output and temperatures."""
    at = points_of(hours[["output_kw", *TEMPERATURES]], found)
    cop = UnitModel(unit, found).physical_cop(for_physics(at), everywhere=True)
    return at["output_kw"] / cop * (found.correction.factor(at) if found.correction else 1.0)
