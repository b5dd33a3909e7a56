"""Calibrate one heat pump by the best means that its data allows."""

from dataclasses import replace
from typing import Any

import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.twin.builtin import calibrate_twin
from hptwin.twin.calibration import Calibration, Surface, day_of
from hptwin.twin.datasheet import fit_datasheet
from hptwin.twin.maps import rated_conditions
from hptwin.twin.measured import fit_measured
from hptwin.twin.model import SimulationError
from hptwin.twin.recording import DRIVERS, absent, complete
from hptwin.twin.tracking import with_fixed_fouling
from hptwin.twin.users_fmu import calibrate_foreign

__all__ = ["LOG_DAYS", "Calibration", "calibrate_unit"]

#: How much of its log a unit's calibration looks at.
LOG_DAYS = 14


def _keep(found: Calibration, previous: Calibration, cause: str, text: str) -> Calibration:
    kept = replace(previous, name=found.name, status="kept", cause=cause, warnings=found.warnings)
    return kept.warned(f"{text}. The COP map from {day_of(previous.at)} is kept.")


def _stand_in(
    found: Calibration, unit: HeatPump, acceptance: pd.DataFrame | None, cause: str, text: str
) -> Calibration:
    """The map of a unit for which neither today nor an earlier day has one."""
    if unit.rated is None or unit.heat_kw is None:
        raise InputError(
            f"heat_pumps.{found.name}: {text}. Give it a rated point to use until the log serves."
        )
    if unit.suits_twin:
        found = with_fixed_fouling(calibrate_twin(found, unit, None, acceptance, None), unit)
        return replace(found, status="uncalibrated", cause=cause).warned(
            f"{text}. The built-in twin stands in, without the log."
        )
    at, heat_kw = rated_conditions(unit), [unit.min_load * unit.heat_kw, unit.heat_kw]
    surface = Surface([at.source_in_c], [[heat_kw]], [[[unit.rated.cop] * 2]], basis="the rated point")
    found = replace(
        found, kind="constant", status="uncalibrated", cause=cause, conditions=at, surface=surface
    )
    return found.warned(f"{text}. The rated COP stands in at every load.")


def _follows_twin(unit: HeatPump, log: pd.DataFrame | None, previous: Calibration | None) -> bool:
    """Whether the built-in twin serves, as against a fit to heat and power."""
    if not unit.suits_twin:
        return False
    if log is None or unit.fouling_k_per_kw is not None or not absent(log, (*DRIVERS, "evaporation_bar")):
        return True
    if previous:  # a sensor that has fallen silent does not change the kind of unit
        return previous.last_good is not None or (previous.kind == "twin" and log.empty)
    return log.empty


def _earlier(found: Calibration, previous: dict[str, Any] | None) -> tuple[Calibration, Calibration | None]:
    try:
        return found, Calibration.from_dict(previous) if previous else None
    except InputError as error:
        return found.warned(f"{error} The calibration starts afresh."), None


def calibrate_unit(
    name: str,
    unit: HeatPump,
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
        return _without_fouling(fit_datasheet(found, unit, table), unit)
    if log is None and unit.log:
        log = pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC"))
    if log is not None:
        log = complete(log[log.index < at])
    if unit.fmu:
        try:
            return calibrate_foreign(found, unit, log, acceptance, earlier)
        except (InputError, SimulationError) as error:
            if strict and isinstance(error, InputError):
                raise
            text = (
                str(error).rstrip(".") if isinstance(error, InputError) else f"{unit.fmu.path.name} {error}"
            )
            kind, cause = "fmu", "fmu_failed"
    elif _follows_twin(unit, log, earlier):
        return with_fixed_fouling(calibrate_twin(found, unit, log, acceptance, earlier), unit)
    else:
        assert log is not None
        measured = fit_measured(found, unit, log)
        if isinstance(measured, Calibration):
            return _without_fouling(_with_reason(measured, unit, log), unit)
        kind, (cause, text) = "measured", measured
    if earlier and earlier.kind == kind:
        return _keep(found, earlier, cause, text)
    return _stand_in(found, unit, acceptance, cause, text)


def _with_reason(found: Calibration, unit: HeatPump, log: pd.DataFrame) -> Calibration:
    if not unit.suits_twin:
        return found
    missing = " or ".join(absent(log, (*DRIVERS, "evaporation_bar")))
    return found.warned(
        f"the log has no {missing}, so the fouling is not known and the map follows heat and power."
    )


def _without_fouling(found: Calibration, unit: HeatPump) -> Calibration:
    if not unit.fouling_k_per_kw:
        return found
    return found.warned("fouling_k_per_kw has no effect on a map that does not come from a simulation model.")
