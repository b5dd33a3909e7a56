"""A night's calibration of the built-in twin."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.twin.calibration import Calibration, Initial
from hptwin.twin.fitting import fit
from hptwin.twin.initial import EFFICIENCY, FROM_LOG, SPEED_SHARE, calibrate_initial
from hptwin.twin.maps import rated_conditions
from hptwin.twin.model import FOULING, Columns, SimulationError, Twin, settle
from hptwin.twin.recording import inputs_of, record
from hptwin.twin.sweep import hold, speed
from hptwin.twin.tracking import conditions_of, initial_once, last_running_day, with_fouling

#: The isentropic efficiency beyond which a rated COP is doubtful, and impossible.
DOUBTFUL_EFFICIENCY, IMPOSSIBLE_EFFICIENCY = 0.92, 1.05
#: The change of efficiency that a log may make unremarked, and at all, with and without a test.
REMARKED, BELIEVED = {True: 0.05, False: 0.15}, {True: 0.3, False: 0.45}
#: An untested twin has more errors of its own, which must not be read as the shape of the map.
_LEAST_NOISE = {True: {"cop": 0.002}, False: {"cop": 0.006, "condensation_bar": 0.03}}


def check_rating(name: str, unit: HeatPump) -> list[str]:
    """Warnings on a rated COP that is too good to be true. Raises if no ammonia cycle can reach it."""
    assert unit.rated is not None and unit.heat_kw is not None
    at, cop = rated_conditions(unit), unit.rated.cop
    try:
        outputs = hold(Twin.rated(unit), at, np.array([at.source_in_c]), np.array([unit.heat_kw]))
    except SimulationError as error:
        raise InputError(f"heat_pumps.{name}.rated: {error}. Check its temperatures and COP.") from None
    efficiency = float(outputs["isentropic_efficiency"][0])
    text = f"a COP of {cop:g} needs compressors with an isentropic efficiency of {efficiency:.0%}"
    if efficiency > IMPOSSIBLE_EFFICIENCY:
        usual = 1 + (cop - 1) * 0.78 / efficiency
        raise InputError(
            f"heat_pumps.{name}.rated: {text}. A two-stage ammonia unit reaches about {usual:.1f} at these "
            "temperatures. Check the rated point, or describe the unit with a datasheet or a cop_table."
        )
    return [f"{text}, which is hard to believe. Check the rated point."] * (efficiency > DOUBTFUL_EFFICIENCY)


def clean_twin(
    unit: HeatPump, acceptance: pd.DataFrame | None, previous: Calibration | None = None
) -> tuple[Twin, Initial | None]:
    """The twin of the clean unit: sized from the rated point, and calibrated on the test if there is one."""
    twin = Twin.rated(unit)
    initial = initial_once(
        acceptance, twin.parameters, previous, lambda test: calibrate_initial(twin, unit, test)
    )
    if initial is None and unit.acceptance_test and previous and previous.kind == "twin":
        initial = previous.initial  # the test cannot be read tonight
    return twin.having(initial.parameters if initial else {}), initial


def _trim(found: Calibration, twin: Twin, unit: HeatPump, log: pd.DataFrame) -> Calibration | None:
    """Match the twin's COP to the log's, since wear and a fouled condenser do not show in evaporation."""
    tested = bool(found.initial and "power_kw" in found.initial.nrmse)
    # Without a test the part-load shape must come from the log too, and a day seldom has the range.
    points = record(last_running_day(log, unit, 1 if tested else 3), unit).steady_points()
    points = points[points["power_kw"] > 0]
    if found.status == "calibrated":  # hours from before a cleaning had another fouling
        off = points["evaporation_bar"] / settle(twin, inputs_of(points))["evaporation_bar"] - 1
        points = points[~(off.abs() > max(0.02, 3 * (found.nrmse or 0.0)))]
    if len(points) < 3:
        return None
    inputs, before = inputs_of(points), twin.parameters.get(EFFICIENCY.name, 1.0)
    measured = {"cop": (points["heat_kw"] / points["power_kw"]).to_numpy()}
    if not tested:
        measured["condensation_bar"] = points["condensation_bar"].to_numpy()

    def simulate(values: dict[str, float]) -> Columns:
        return settle(twin.having(values), inputs)

    unknowns = [replace(EFFICIENCY, default=before), SPEED_SHARE] if tested else FROM_LOG
    result = fit(simulate, measured, unknowns, _LEAST_NOISE[tested], keep_weak=tested)
    change = result.values.get(EFFICIENCY.name, before) / before - 1
    basis = "in the acceptance test" if tested else "the rated COP implies"
    text = f"by the logged heat and power the compressors are {abs(change):.0%} "
    text += f"{'more' if change > 0 else 'less'} efficient than {basis}"
    if abs(change) > BELIEVED[tested] or not result.nrmse.get("cop", np.nan) <= 0.1:
        error = float(np.median(measured["cop"] / np.maximum(simulate({})["cop"], 1))) - 1
        return found.warned(
            f"the logged COP differs by {error:+.0%} from the twin's, too much or too unevenly for the "
            "map to follow it. Check the power and flow meters and their units."
        )
    found = replace(found, parameters=found.parameters | result.values)
    # Where the fouling is not known, it is the likelier cause.
    remarked = abs(change) > REMARKED[tested] and found.last_good is not None
    return found.warned(f"{text}. The map follows the log.") if remarked else found


def _top_speed(twin: Twin, unit: HeatPump, log: pd.DataFrame) -> float:
    hours = record(log, unit).rows.resample("1h").median().dropna(subset="heat_kw")
    hours = hours[hours["heat_kw"] < 1.2 * (unit.heat_kw or 0)]
    return float(np.quantile(speed(settle(twin, inputs_of(hours))), 0.98)) if len(hours) else 0.0


def calibrate_twin(
    found: Calibration,
    unit: HeatPump,
    log: pd.DataFrame | None,
    acceptance: pd.DataFrame | None,
    previous: Calibration | None,
) -> Calibration:
    """`found` has the name and time; `log` is a completed log."""
    found = found.warned(*check_rating(found.name, unit))
    twin, initial = clean_twin(unit, acceptance, previous)
    found = replace(found, kind="twin", initial=initial, conditions=conditions_of(log, unit, previous))
    if initial:
        found = replace(found, parameters=initial.parameters).warned(*initial.warnings)
    if log is None:
        return found
    found = with_fouling(found, twin, unit, log, previous)
    assert unit.rated is not None
    if found.last_good and not (initial and initial.fixes_evaporator) and unit.rated.evaporation_c is None:
        found = found.warned(
            "with no acceptance test, fouling is measured from an assumed clean evaporator: trust its "
            "changes more than its level. Give acceptance_test, or evaporation_c in the rated point."
        )
    # A fixed fouling counts here only where none is measured, or the efficiency would make up for it.
    fouled = twin.having({FOULING: (found if found.last_good else unit).fouling_k_per_kw or 0.0})
    trimmed = _trim(found, fouled, unit, log)
    if trimmed is None and previous and (previous.kind, previous.initial) == ("twin", initial):
        return replace(found, parameters=previous.parameters, top_speed=previous.top_speed)
    found = trimmed or found
    return replace(found, top_speed=_top_speed(fouled.having(found.parameters), unit, log))
