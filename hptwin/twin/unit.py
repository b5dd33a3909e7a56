"""Calibrate one heat pump or chiller by the best means that its data allows."""

from dataclasses import replace
from typing import Any

import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.twin import Modelled
from hptwin.twin.approach import EXCHANGERS, with_approaches
from hptwin.twin.builtin import calibrate_twin, check_rating
from hptwin.twin.calibration import Calibration, Conditions, day_of
from hptwin.twin.datasheet import fit_datasheet
from hptwin.twin.history import LOG_DAYS, History
from hptwin.twin.learning import corrected, unfit_for_learning
from hptwin.twin.model import SimulationError
from hptwin.twin.physics import share_of_ideal
from hptwin.twin.recording import DRIVERS, PRESSURES, absent, complete
from hptwin.twin.refrigerants import check_refrigerant
from hptwin.twin.temperatures import with_temperatures
from hptwin.twin.tracking import with_fixed_fouling
from hptwin.twin.users_fmu import calibrate_foreign

__all__ = ["LOG_DAYS", "Calibration", "calibrate_unit"]

_FOR_FOULING = (*DRIVERS, "evaporation_bar")
#: Why a night gave no map of its own: as a word, and in words.
Failure = tuple[str, str]


def _keep(found: Calibration, previous: Calibration, cause: str, text: str) -> Calibration:
    kept = replace(previous, name=found.name, status="kept", cause=cause, warnings=found.warnings)
    return replace(kept, next_day=None).warned(f"{text}. The COP map from {day_of(previous.at)} is kept.")


def _twin_fits(name: str, unit: Modelled) -> bool:
    try:
        return unit.suits_twin and check_rating(name, unit) == []
    except InputError:
        return False


def _stand_in(
    found: Calibration, unit: Modelled, acceptance: pd.DataFrame | None, cause: str, text: str
) -> Calibration:
    """The map of a unit for which neither today nor an earlier day has one."""
    if unit.rated_cop is None:
        raise InputError(
            f"{unit.TABLE}.{found.name}: {text}. Give it a rated point to use until the log serves."
        )
    if _twin_fits(found.name, unit):
        found = with_fixed_fouling(calibrate_twin(found, unit, None, acceptance, None), unit)
        text += ". The built-in twin stands in, without the log."
    else:
        at = Conditions.rated(unit) if unit.rated else found.conditions
        assert at is not None
        share = float(share_of_ideal(unit, at.points(unit.output_kw), unit.rated_cop)[0])
        found = replace(found, kind="constant", ideal_share=share)
        text += ". The rated COP stands in at every load."
    return replace(found, status="uncalibrated", cause=cause).warned(text)


def _follows_twin(unit: Modelled, history: History | None, previous: Calibration | None) -> bool:
    """Whether the twin's fouling is followed, as against a map from output and power alone."""
    if not unit.suits_twin:
        return False
    fixed = unit.fouling_k_per_kw is not None or unit.condenser_fouling_k_per_kw is not None
    if history is None or fixed or not absent(history.recent, _FOR_FOULING):
        return True
    if previous:  # a sensor that has fallen silent does not change the kind of unit
        return previous.last_good is not None or (previous.kind == "twin" and history.rows.empty)
    return not absent(history.rows, _FOR_FOULING) or history.rows.empty


def _earlier(found: Calibration, previous: dict[str, Any] | None) -> tuple[Calibration, Calibration | None]:
    try:
        return found, Calibration.from_dict(previous) if previous else None
    except InputError as error:
        return found.warned(f"{error} The calibration starts afresh."), None


def _measured(
    found: Calibration, unit: Modelled, history: History, *, on_twin: bool
) -> Calibration | Failure:
    """The twin as rated, or else an ideal cycle, corrected by the log."""
    spells = history.spells
    if len(history.rows) and absent(history.rows, ("output_kw",)):
        return "too_little_data", f"there is too little data: the log has no {unit.OUTPUT} and no flow"
    if failure := unfit_for_learning(spells, unit, found):
        return failure
    found = replace(found, kind="measured", status="calibrated", ideal_share=None if on_twin else 0.5)
    found = corrected(found, unit, spells)
    if (correction := found.correction) is None:
        return "poor_fit", "the logged temperatures are far from the rated ones. Check the thermometers"
    if history.recent_spells.empty:
        text = (
            f"the log shows no running since {day_of(str(spells.index[-1]))}, so the map rests on older days."
        )
        found = replace(found, status="kept", cause="off").warned(text)
    low, high = correction.span(0)
    if low > unit.lowest_load + 0.1 or high < 0.85:
        low, high, least = (share * unit.output_kw for share in (low, high, unit.lowest_load))
        found = found.warned(
            f"the log shows the unit from {low:,.4g} to {high:,.4g} kW. The rest of {least:,.4g} to "
            f"{unit.output_kw:,g} kW is extrapolated."
        )
    if on_twin and not unit.frosts and len(missing := absent(history.recent, _FOR_FOULING)):
        found = found.warned(f"the log has no {' or '.join(missing)}, so the fouling is not known.")
    return found


def _checked_refrigerant(
    found: Calibration, history: History, acceptance: pd.DataFrame | None, previous: Calibration | None
) -> tuple[Calibration, bool]:
    """With any warning on the refrigerant, and whether the pressures can be used."""
    unit = history.unit
    if previous and previous.last_good and previous.initial:
        return found, True  # pressures that have fitted before and now do not are a sensor's fault
    # The test's pressures are those of the clean unit, so they tell best.
    rows = history.recent if acceptance is None or acceptance.empty else complete(acceptance, unit)
    load = rows["power_kw"].fillna(rows["output_kw"])
    usable, text = check_refrigerant(rows[load > 0.3 * load.quantile(0.98)], unit)
    return found.warned(text) if text else found, usable


def _from_model(
    found: Calibration,
    unit: Modelled,
    history: History | None,
    acceptance: pd.DataFrame | None,
    previous: Calibration | None,
    *,
    usable: bool,
    strict: bool,
) -> Calibration:
    """`usable` says whether the logged pressures are those of the unit's refrigerant."""
    if unit.fmu:
        try:
            return calibrate_foreign(found, unit, history.recent if history else None, acceptance, previous)
        except (InputError, SimulationError) as error:
            if strict and isinstance(error, InputError):
                raise
            text = (
                str(error).rstrip(".") if isinstance(error, InputError) else f"{unit.fmu.path.name} {error}"
            )
            kind, failure = "fmu", ("fmu_failed", text)
    elif usable and _follows_twin(unit, history, previous):
        return with_fixed_fouling(calibrate_twin(found, unit, history, acceptance, previous), unit)
    else:
        assert history is not None
        measured = _measured(found, unit, history, on_twin=usable and _twin_fits(found.name, unit))
        if isinstance(measured, Calibration):
            return measured if usable or unit.fluid is None else replace(measured, cause="refrigerant")
        kind, failure = "measured", measured
    if previous and previous.kind == kind and previous.serves(unit):
        return _keep(found, previous, *failure)
    return _stand_in(found, unit, acceptance if usable else None, *failure)


def _from_datasheet(found: Calibration, unit: Modelled, history: History | None) -> Calibration:
    if history is None:
        return found
    if failure := unfit_for_learning(history.spells, unit, found):
        return replace(found, status="uncalibrated", cause=failure[0]).warned(
            f"{failure[1]}. The datasheet stands as it is."
        )
    return corrected(replace(found, status="calibrated"), unit, history.spells)


def calibrate_unit(
    name: str,
    unit: Modelled,
    at: pd.Timestamp,
    *,
    log: pd.DataFrame | None = None,
    acceptance: pd.DataFrame | None = None,
    table: pd.DataFrame | None = None,
    previous: dict[str, Any] | None = None,
    strict: bool = False,
) -> Calibration:
    """`log` holds the last `LOG_DAYS` before `at`, and `previous` is an earlier `Calibration.to_dict()`.

    A fault that costs only this calibration is a warning. With `strict`, one in the FMU's settings raises.
    """
    found, earlier = _earlier(Calibration(name, "twin", "rated", at.tz_convert("UTC").isoformat()), previous)
    if unit.datasheet:
        assert table is not None
        found = fit_datasheet(found, unit, table)
    known = History(unit, pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC")) if log is None else log, at)
    history = known if unit.log or log is not None else None
    found = with_temperatures(found, unit, history.recent_spells if history else None, earlier)
    usable = True
    if history and not (unit.fmu or unit.datasheet):
        found, usable = _checked_refrigerant(found, history, acceptance, earlier)
    if unit.datasheet:
        found = _from_datasheet(found, unit, history)
    else:
        found = _from_model(found, unit, history, acceptance, earlier, usable=usable, strict=strict)
    if found.kind not in ("twin", "fmu") and (unit.fouling_k_per_kw or unit.condenser_fouling_k_per_kw):
        found = found.warned("a fixed fouling has no effect on a map that is not from a simulation model.")
    if history is None or (found.cause == "sensor_fault" and not absent(history.recent, DRIVERS)):
        return found
    fitted = zip(EXCHANGERS, (found.last_good, found.condenser_last_good), strict=True)
    # Pressures tell a temperature only if the refrigerant is known, which a maker's table leaves open.
    usable &= not (unit.fmu or unit.datasheet) or "refrigerant" in unit.model_fields_set
    rows = history.rows if usable else history.rows.assign(**dict.fromkeys(PRESSURES, float("nan")))
    return with_approaches(found, unit, rows, [exchanger for exchanger, good in fitted if good is None])
