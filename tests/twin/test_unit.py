"""Calibration from end to end, on logs from models that are not the twin."""

import json
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.twin import builtin, tracking
from hptwin.twin.maps import cop_curves
from hptwin.twin.recording import DRIVERS, PRESSURES
from hptwin.twin.unit import Calibration, calibrate_unit
from tests.twin.machine import AT, Machine, map_error, random_machine

MACHINE = Machine()


def calibrated(log, unit=None, **options):
    return calibrate_unit(
        "hp", unit or MACHINE.unit(), AT, log=log, **{"acceptance": MACHINE.acceptance()} | options
    )


def meets_the_targets(machine, fouling, **options):
    log = machine.log(fouling, **options)
    found = calibrated(log, machine.unit(), acceptance=machine.acceptance())
    assert (found.status, found.warnings) == ("calibrated", ())
    assert found.fouling_k_per_kw == pytest.approx(fouling, abs=0.2e-3)
    assert found.fouling_interval[0] <= fouling <= found.fouling_interval[1]
    assert found.nrmse < 0.02
    assert map_error(cop_curves(machine.unit(), found).curves, *machine.true_map(log, fouling)) < 0.02


@pytest.mark.parametrize(
    ("machine", "fouling", "options"),
    [
        (MACHINE, 0.0, {}),
        (MACHINE, 5e-3, {}),
        (MACHINE, 2e-3, {"step": "15min"}),
        (MACHINE, 2e-3, {"step": "1h"}),
        (MACHINE, 2e-3, {"step": "10s", "days": 0.3}),
        (MACHINE, 3e-3, {"swing": 0.0}),
        (Machine(500, efficiency=0.66, approach_k=3), 5e-3, {}),
        (Machine(8000, efficiency=0.82, temperatures=(10, 4, 40, 75)), 0.5e-3, {}),
    ],
)
def test_fouling_and_map_are_found(machine, fouling, options):
    meets_the_targets(machine, fouling, **options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_fouling_and_map_are_found_on_random_units(seed):
    meets_the_targets(*random_machine(seed))


def test_the_map_follows_a_unit_that_has_lost_efficiency_since_its_test():
    worn = Machine(efficiency=0.68)
    log = worn.log(2e-3)
    found = calibrated(log)
    assert "less efficient than in the acceptance test" in found.warnings[0]
    assert map_error(cop_curves(MACHINE.unit(), found).curves, *worn.true_map(log, 2e-3)) < 0.02


def test_a_power_meter_in_the_wrong_unit_does_not_reach_the_map():
    log = MACHINE.log(2e-3)
    found = calibrated(log.assign(power_kw=log["power_kw"] * 3.6))
    assert "Check the power and flow meters" in found.warnings[0]
    assert map_error(cop_curves(MACHINE.unit(), found).curves, *MACHINE.true_map(log, 2e-3)) < 0.02


def test_without_a_test_the_interval_is_wide_and_the_map_still_follows_the_log():
    log = MACHINE.log(3e-3)
    found = calibrated(log, acceptance=None)
    low, high = found.fouling_interval
    assert low < 3e-3 < high and high - low > 2e-3 and "no acceptance test" in found.warnings[0]
    assert map_error(cop_curves(MACHINE.unit(), found).curves, *MACHINE.true_map(log, 3e-3)) < 0.03


def test_a_missing_source_flow_comes_from_the_energy_balance():
    found = calibrated(MACHINE.log(2e-3).drop(columns="source_flow_m3h"))
    assert found.fouling_k_per_kw == pytest.approx(2e-3, abs=0.1e-3)


def test_a_fixed_fouling_changes_the_map_and_is_not_undone_by_the_log():
    log, unit = MACHINE.log(1e-3), MACHINE.unit(fouling_k_per_kw=4e-3)
    found = calibrated(log, unit)
    assert (found.status, found.fouling_k_per_kw) == ("fixed", 4e-3)
    # The log's own map is 3 to 10 % higher. Its light fouling says little about high speeds.
    assert map_error(cop_curves(unit, found).curves, *MACHINE.true_map(log, 4e-3)) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("column", [*DRIVERS, "power_kw", *PRESSURES])
@pytest.mark.parametrize("value", [0.0, 150.0])
def test_one_dead_sensor_never_spoils_the_map_silently(column, value):
    log = MACHINE.log(2e-3, step="15min")
    found = calibrated(log.assign(**{column: value}))
    curves = cop_curves(MACHINE.unit(), found).curves
    assert found.warnings or map_error(curves, *MACHINE.true_map(log, 2e-3)) < 0.02
    assert curves.heat_kw[0, -1] > 500 and json.dumps(found.to_dict(), allow_nan=False)


def test_rows_after_the_run_change_nothing():
    later = MACHINE.log(5e-3, end=AT + pd.Timedelta("1D"))
    assert calibrated(pd.concat([MACHINE.log(1e-3), later])) == calibrated(MACHINE.log(1e-3))


def test_the_stored_form_is_json_and_spares_the_initial_calibration(monkeypatch):
    found = calibrated(MACHINE.log(2e-3))
    stored = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert stored == found.to_dict() and Calibration.from_dict(stored) == found
    monkeypatch.setattr(tracking, "_KNOWN", {})
    monkeypatch.setattr(builtin, "calibrate_initial", None)
    assert calibrated(MACHINE.log(2e-3), previous=stored).initial == found.initial


@pytest.mark.parametrize("stored", [{"format": 99}, {"format": 1, "name": 3}])
def test_an_unreadable_stored_calibration_is_a_warning(stored):
    found = calibrated(MACHINE.log(2e-3), previous=stored)
    assert found.status == "calibrated" and "starts afresh" in found.warnings[0]


def test_units_calibrated_side_by_side_do_not_disturb_each_other():
    logs = [MACHINE.log(fouling) for fouling in (1e-3, 2e-3, 4e-3)]
    alone = [calibrated(log) for log in logs]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(calibrated, logs)) == alone


def test_a_cop_that_no_ammonia_cycle_reaches_is_refused():
    rated = MACHINE.unit().rated.model_dump()  # an ideal heat pump would reach 8.3
    assert (
        "hard to believe"
        in calibrate_unit("hp", MACHINE.unit(rated=rated | {"cop": 5.4}, log=None), AT).warnings[0]
    )
    with pytest.raises(InputError, match="heat_pumps.hp.rated: a COP of 7 needs"):
        calibrate_unit("hp", MACHINE.unit(rated=rated | {"cop": 7}), AT)
