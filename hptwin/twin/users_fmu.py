"""A night's calibration of a user's FMU. The sweep is made now and stored, so maps never run the FMU."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration, Conditions, Initial, Surface
from hptwin.twin.foreign.model import ForeignModel
from hptwin.twin.initial import calibrate_initial
from hptwin.twin.model import FOULING, Model, SimulationError
from hptwin.twin.recording import absent
from hptwin.twin.sweep import across_loads, cop_at, hold
from hptwin.twin.tracking import initial_once, with_fixed_fouling, with_fouling

_LOADS = 7
#: The sweep's source temperatures around the usual one, for a unit that follows a signal.
_AROUND_K = np.arange(-30.0, 31.0, 5.0)
#: The heaviest fouling of the sweep lowers evaporation by this much more than now, at rated heat.
_MORE_FOULING_K = 6.0
#: The share by which the FMU's COP may differ from the log's before the operator is told.
_REMARKED = 0.05


def _capacity_kw(model: Model, at: Conditions, source_c: Floats, most_kw: float) -> Floats:
    """The heat that the FMU reaches when it is asked for a little more than it gave."""
    heat_kw, short = np.full(len(source_c), most_kw), np.ones(len(source_c), bool)
    for _ in range(3):
        asked = np.minimum(1.03 * heat_kw[short], most_kw)
        reached = hold(model, at.points(asked, source_c[short]))["heat_kw"]
        heat_kw[short] = np.where((reached > 0) & (reached < 0.99 * most_kw), reached, asked)
        short = heat_kw < most_kw
        if not short.any():
            break
    return heat_kw


def _surface(model: ForeignModel, unit: Modelled, at: Conditions, fouling: float) -> Surface:
    grid = at.source_in_c + (_AROUND_K if unit.source_temperature else np.zeros(1))
    levels = (
        sorted({0.0, fouling, fouling + _MORE_FOULING_K / unit.output_kw}) if model.binding.fouling else [0.0]
    )
    tables = []
    for level in levels:
        fouled = model.having({FOULING: level})
        swept_kw = np.outer(
            _capacity_kw(fouled, at, grid, unit.output_kw), np.linspace(unit.lowest_load, 1, _LOADS)
        )
        cop = cop_at(fouled, across_loads(at.points(0.0, grid), swept_kw))
        tables.append((swept_kw, cop.reshape(swept_kw.shape)))
    heat_kw, cop = np.swapaxes(tables, 0, 1)
    good = ((cop >= 1) & (cop <= 30)).all(axis=(0, 2))
    if not good.any():
        raise SimulationError(
            f"gives no plausible COP at some load from {unit.lowest_load:.0%} to {unit.output_kw:,.0f} kW. "
            "Check min_load, settle, and the units of its variables"
        )
    return Surface(
        grid[good].tolist(), heat_kw[:, good].round(2).tolist(), cop[:, good].round(4).tolist(), levels
    )


def _initial(
    model: ForeignModel, unit: Modelled, test: pd.DataFrame | None, previous: Calibration | None
) -> Initial | None:
    if test is None:
        return previous.initial if unit.acceptance_test and previous and previous.kind == "fmu" else None
    with model.settings.path.open("rb") as file:
        content = hashlib.file_digest(file, "sha256").hexdigest()
    identity = content, unit.output_kw, model.settings.model_dump(exclude={"path", "time_limit"})
    clean, unknowns = model.having({FOULING: 0.0}), model.binding.unknowns
    return initial_once(
        test,
        identity,
        previous,
        lambda test: calibrate_initial(clean, unit, test, steady=unknowns, dynamic=None),
    )


def _follow(
    found: Calibration, model: ForeignModel, unit: Modelled, log: pd.DataFrame, previous: Calibration | None
) -> Calibration:
    if not model.binding.fouling or "evaporation_bar" not in model.binding.outputs:
        needs = "fouling and evaporation under fmu.variables"
    elif absent(log, ("evaporation_bar",)) and not (previous and previous.last_good) and len(log):
        needs = "evaporation_bar in the log"
    else:
        found = with_fouling(found, model, unit, log, previous)
        ratio = found.last_good.cop_ratio if found.last_good else None
        if ratio and abs(ratio - 1) > _REMARKED:
            return found.warned(
                f"the logged COP differs by {ratio - 1:+.0%} from the FMU's, which the map follows."
            )
        return found
    found = replace(found, status="uncalibrated")
    return (
        found.warned(f"fouling is not calibrated, as that needs {needs}.")
        if unit.fouling_k_per_kw is None
        else found
    )


def calibrate_foreign(
    found: Calibration,
    unit: Modelled,
    log: pd.DataFrame | None,
    acceptance: pd.DataFrame | None,
    previous: Calibration | None,
) -> Calibration:
    """Raises `InputError` for a fault in the settings, and `SimulationError` for one of the FMU."""
    at = found.conditions
    assert unit.fmu is not None and at is not None
    with ForeignModel.open(unit.fmu, found.name) as model:
        initial = _initial(model, unit, acceptance, previous)
        found = replace(found, kind="fmu", initial=initial)
        if initial:
            found = replace(found, parameters=initial.parameters).warned(*initial.warnings)
        model = model.having(found.parameters)
        if log is not None:
            found = _follow(found, model, unit, log, previous)
        if model.binding.fouling:
            found = with_fixed_fouling(found, unit)
        elif unit.fouling_k_per_kw:
            found = found.warned("fouling_k_per_kw has no effect, as fmu.variables names no fouling.")
        if unit.condenser_fouling_k_per_kw:
            found = found.warned("condenser_fouling_k_per_kw has no effect on your own FMU.")
        return replace(found, surface=_surface(model, unit, at, found.fouling_k_per_kw or 0.0))
