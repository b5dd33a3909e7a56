"""A night's calibration of the built-in twin."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.twin import Modelled
from hptwin.twin.baseline import WALLS, from_months
from hptwin.twin.calibration import Calibration, Conditions, Initial, day_of
from hptwin.twin.condenser import with_condenser
from hptwin.twin.daily import PRESSURE, daily_fouling
from hptwin.twin.fitting import fit
from hptwin.twin.fouling import fit_fouling
from hptwin.twin.frost import frost_factors
from hptwin.twin.history import History
from hptwin.twin.initial import (
    DYNAMIC,
    EFFICIENCY,
    FROM_LOG,
    SPEED_SHARE,
    STEADY,
    calibrate_initial,
    of_cycle,
)
from hptwin.twin.learning import corrected
from hptwin.twin.model import CONDENSER_FOULING, FOULING, Columns, SimulationError, Twin, settle
from hptwin.twin.recording import can_drive, complete, inputs_of, record
from hptwin.twin.sweep import hold, speed
from hptwin.twin.tracking import DAY, initial_once, key_of, last_running_day, with_fouling

#: The isentropic efficiency beyond which a rated COP is doubtful, and impossible.
DOUBTFUL_EFFICIENCY, IMPOSSIBLE_EFFICIENCY = 0.92, 1.05
#: The change of efficiency that a log may make unremarked, and at all, with and without a fitted clean state.
REMARKED, BELIEVED = {True: 0.05, False: 0.15}, {True: 0.3, False: 0.45}
#: An untested twin has more errors of its own, which must not be read as the shape of the map.
_LEAST_NOISE = {True: {"cop": 0.002}, False: {"cop": 0.006, "condensation_bar": 0.03}}
#: A clean state from the log is fitted again this often.
_REFIT = 7 * DAY
_NOTABLE_MISFIT = 0.005


def check_rating(name: str, unit: Modelled) -> list[str]:
    """Warnings on a rated COP that is too good to be true. Raises if no such cycle can reach it."""
    assert unit.rated is not None and unit.fluid is not None
    cop, where = unit.rated.cop, f"{unit.TABLE}.{name}.rated"
    try:
        outputs = hold(Twin.rated(unit), Conditions.rated(unit).points(unit.output_kw), unit.OUTPUT)
    except SimulationError as error:
        raise InputError(f"{where}: {error}. Check its temperatures and COP.") from None
    efficiency = float(outputs["isentropic_efficiency"][0])
    text = f"a COP of {cop:g} needs compressors with an isentropic efficiency of {efficiency:.0%}"
    if efficiency > IMPOSSIBLE_EFFICIENCY:
        heats, stages = not unit.is_chiller, ("single", "two")[unit.stage_count - 1]
        raise InputError(
            f"{where}: {text}. A {stages}-stage {unit.fluid.name} unit reaches "
            f"about {heats + (cop - heats) * 0.78 / efficiency:.1f} at these temperatures. Check the rated "
            "point and stages, or describe the unit with a datasheet or a cop_table."
        )
    return [f"{text}, which is hard to believe. Check the rated point."] * (efficiency > DOUBTFUL_EFFICIENCY)


def _zeroed(initial: Initial, unit: Modelled, test: pd.DataFrame) -> Initial:
    """Where the model misses its test, what would pass for fouling in the test itself counts as clean."""
    if initial.misfit < _NOTABLE_MISFIT or initial.warnings:
        return initial
    found = fit_fouling(Twin.rated(unit).having(initial.parameters), record(complete(test, unit), unit))
    wall = {WALLS[FOULING]: found.fouling_k_per_kw} if found else {}
    return replace(initial, parameters=initial.parameters | wall)


def clean_twin(
    unit: Modelled, acceptance: pd.DataFrame | None, previous: Calibration | None = None
) -> tuple[Twin, Initial | None]:
    """The twin of the clean unit: sized from the rated point, and calibrated on the test if there is one."""
    twin, steady, dynamic = Twin.rated(unit), of_cycle(STEADY, unit), of_cycle(DYNAMIC, unit)
    initial = initial_once(
        acceptance,
        twin.parameters,
        previous,
        lambda test: _zeroed(calibrate_initial(twin, unit, test, steady=steady, dynamic=dynamic), unit, test),
    )
    if initial is None and unit.acceptance_test and previous and previous.kind == "twin":
        initial = previous.initial  # the test cannot be read tonight
    return twin.having(initial.parameters if initial else {}), initial


def _clean_from_log(unit: Modelled, history: History, previous: Calibration | None) -> Initial | None:
    twin, last = Twin.rated(unit), previous.initial if previous else None
    cleanings = {
        name: [time for one in rules.done if (time := one.near()) < history.at]
        for name, rules in ((FOULING, unit.cleaning), (CONDENSER_FOULING, unit.condenser_cleaning))
    }
    key = key_of((twin.parameters, cleanings))
    last = last if last and last.key == key else None
    if last and last.made_at and history.at - pd.Timestamp(last.made_at) < _REFIT:
        return last
    spells = history.spells
    if previous and previous.cause in (
        "drift",
        "gauge",
        "sensor_fault",
    ):  # it must not become the clean state
        spells = spells[: pd.Timestamp(previous.last_good.at)] if previous.last_good else spells
    found = from_months(twin, unit, spells, cleanings)
    return replace(found, key=key, made_at=history.at.isoformat()) if found else last


def _last_points(
    found: Calibration, twin: Twin, unit: Modelled, log: pd.DataFrame, days: int
) -> pd.DataFrame:
    points = record(last_running_day(log, unit, days), unit).steady_points()
    if found.status != "calibrated" or points.empty:
        return points
    # Hours from before a cleaning had another fouling.
    off = points[PRESSURE] / settle(twin, inputs_of(points))[PRESSURE] - 1
    return points[~(off.abs() > max(0.02, 3 * (found.nrmse or 0.0)))]


def _trim(found: Calibration, twin: Twin, unit: Modelled, points: pd.DataFrame) -> tuple[Calibration, bool]:
    """Match the twin's COP to the log's, as wear shows in no pressure. Also whether the log is believed."""
    tested = bool(found.initial and "power_kw" in found.initial.nrmse)
    inputs, before = inputs_of(points), twin.parameters.get(EFFICIENCY.name, 1.0)
    measured = {"cop": (points["heat_kw"] / points["power_kw"]).to_numpy()}
    if unit.frosts:
        rated_c = np.array([Conditions.rated(unit).source_in_c])
        measured["cop"] = (
            measured["cop"] * frost_factors(rated_c)[1] / frost_factors(inputs["source_in_c"])[1]
        )
    if not tested:
        measured["condensation_bar"] = points["condensation_bar"].to_numpy()

    def simulate(values: dict[str, float]) -> Columns:
        return settle(twin.having(values), inputs)

    unknowns = [
        replace(EFFICIENCY, default=before),
        *[SPEED_SHARE] * (SPEED_SHARE.name not in twin.parameters),
    ]
    result = fit(simulate, measured, unknowns if tested else FROM_LOG, _LEAST_NOISE[tested], keep_weak=tested)
    change = result.values.get(EFFICIENCY.name, before) / before - 1
    if abs(change) > BELIEVED[tested] or not result.nrmse.get("cop", np.nan) <= 0.3:
        error = float(np.median(measured["cop"] / np.maximum(simulate({})["cop"], 1))) - 1
        return found.warned(
            f"the logged COP differs by {error:+.0%} from the twin's, too much or too unevenly for the "
            "map to follow it. Check the power and flow meters and their units."
        ), False
    found = replace(found, parameters=found.parameters | result.values)
    # Where the fouling is not known, it is the likelier cause.
    if abs(change) <= REMARKED[tested] or found.last_good is None:
        return found, True
    basis = "the rated COP implies"
    if tested and found.initial:
        basis = "over the months before" if found.initial.clean_at else "in the acceptance test"
    return found.warned(
        f"by the logged heat and power the compressors are {abs(change):.0%} "
        f"{'more' if change > 0 else 'less'} efficient than {basis}. The map follows the log."
    ), True


def _as_run(twin: Twin, unit: Modelled, spells: pd.DataFrame) -> tuple[float, dict[str, float]]:
    """The top speed that the log implies, and how its gas cooler's pressure is set."""
    spells = spells[can_drive(spells) & (spells["output_kw"] < 1.2 * unit.output_kw)]
    if spells.empty:
        return 0.0, {}
    top_speed = float(np.quantile(speed(settle(twin, inputs_of(spells))), 0.98))
    last = spells[spells["condensation_bar"] > 0].iloc[-24:]
    if not (unit.fluid and unit.fluid.transcritical and len(last)):
        return top_speed, {}
    automatic = settle(twin, inputs_of(last.assign(condensation_bar=0.0)))["condensation_bar"]
    return top_speed, {
        "discharge_ratio": float(np.clip(np.median(last["condensation_bar"] / automatic), 0.5, 2))
    }


def _at_their_fouling(found: Calibration, twin: Twin, unit: Modelled, spells: pd.DataFrame) -> pd.DataFrame:
    """The spells, each with the fouling of its day. `twin` has that of the last one."""
    now = {name: twin.parameters[name] for name in (FOULING, CONDENSER_FOULING)}
    if found.last_good is None:
        return spells.assign(**now)
    since = pd.Timestamp(found.last_good.at) - DAY
    old, new = spells[spells.index < since.floor("h")], spells[spells.index >= since.floor("h")].assign(**now)
    if found.status == "calibrated" and (driven := can_drive(new)).any():
        off = new[PRESSURE][driven] / settle(twin, inputs_of(new[driven]))[PRESSURE] - 1
        new = new.drop(off.index[off.abs() > max(0.02, 3 * (found.nrmse or 0.0))])
    if old.empty or (daily := daily_fouling(twin, unit, old, most=6)).empty:
        return new
    known = daily[list(now)].reindex(old.index, method="nearest", tolerance=DAY)
    if found.condenser_last_good is None:
        known[CONDENSER_FOULING] = now[CONDENSER_FOULING]
    # A map takes no fouling below zero, so what a day was better than that belongs in the correction.
    return pd.concat([old.join(known.clip(lower=0)).dropna(subset=list(now)), new])


def _remarks(found: Calibration, unit: Modelled) -> list[str]:
    initial = found.initial
    if not found.last_good or (unit.rated and unit.rated.evaporation_c is not None):
        return []
    if initial and initial.clean_at and not unit.cleaning.done:
        return [
            f"with no acceptance test, fouling is measured from the best days in the log, those from "
            f"{day_of(initial.clean_at)[:10]}. Any that the unit had even then is not counted. Give the date "
            "of a cleaning in cleaning.done."
        ]
    return [
        "with no acceptance test, fouling is measured from an assumed clean evaporator: trust its "
        "changes more than its level. Give acceptance_test, or evaporation_c in the rated point."
    ] * (not (initial and initial.fixes_evaporator))


def calibrate_twin(
    found: Calibration,
    unit: Modelled,
    history: History | None,
    acceptance: pd.DataFrame | None,
    previous: Calibration | None,
) -> Calibration:
    """`found` has the name, the time and the temperatures."""
    found = found.warned(*check_rating(found.name, unit))
    twin, initial = clean_twin(unit, acceptance, previous)
    found = replace(found, kind="twin").warned(*(initial.warnings if initial else ()))
    if history and not (initial and initial.parameters):
        initial = _clean_from_log(unit, history, previous) or initial
    found = replace(found, initial=initial, parameters=initial.parameters if initial else {})
    if history is None:
        return found
    twin = twin.having(found.parameters)
    found = with_fouling(found, twin, unit, history.recent, previous)
    found = found.warned(*_remarks(found, unit))
    # A fixed fouling counts here only where none is measured, or the efficiency would make up for it.
    twin = twin.having({FOULING: (found if found.last_good else unit).fouling_k_per_kw or 0.0})
    # Without a clean state the part-load shape comes from these points too, and a day seldom has the range.
    points = _last_points(found, twin, unit, history.recent, 1 if found.parameters else 3)
    found = with_condenser(found, twin, unit, points, previous)
    source = found if found.condenser_last_good else unit
    twin = twin.having({CONDENSER_FOULING: source.condenser_fouling_k_per_kw or 0.0})
    if (points["power_kw"] > 0).sum() >= 3:
        found, believed = _trim(found, twin, unit, points[points["power_kw"] > 0])
    elif previous and (previous.kind, previous.initial) == ("twin", initial):
        kept = {name: getattr(previous, name) for name in ("parameters", "top_speed", "correction")}
        return replace(found, **kept)
    else:
        believed = True
    top_speed, setting = _as_run(twin.having(found.parameters), unit, history.recent_spells)
    found = replace(found, top_speed=top_speed, parameters=found.parameters | setting)
    if not believed:
        return found
    return corrected(
        found, unit, _at_their_fouling(found, twin.having(found.parameters), unit, history.spells)
    )
