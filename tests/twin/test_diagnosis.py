"""Each fault keeps the last good fouling value and is named. The unit's true fouling is 2e-3 K/kW."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT, Machine

MACHINE, DAY = Machine(), pd.Timedelta(days=1)
HOURS = np.arange(1440) / 60


def calibrated(log, previous=None, at=AT):
    return calibrate_unit(
        "hp", MACHINE.unit(), at, log=log, acceptance=MACHINE.acceptance(), previous=previous
    )


@cache
def yesterday():
    return calibrated(MACHINE.log(1.95e-3, end=AT - DAY), at=AT - DAY)


def pressure(change):
    return lambda log: log.assign(evaporation_bar=change(log["evaporation_bar"].to_numpy()))


def stopped(log, rows):
    log = log.copy()
    log.loc[rows, ["source_flow_m3h", "sink_flow_m3h", "power_kw", "evaporation_bar"]] = 0.0, 0.0, 0.0, 9.4
    return log


FAULTS = {
    "off": (lambda log: stopped(log, HOURS >= 0), "off", "the unit was off"),
    "two hours": (lambda log: log.iloc[-120:], "too_little_data", "too little data: 2.0 h"),
    "no rows": (lambda log: log.iloc[:0], "too_little_data", "too little data"),
    "silent sensor": (pressure(lambda bar: bar * np.nan), "too_little_data", "no evaporation_bar"),
    "stuck all day": (pressure(lambda bar: 0 * bar + 7.0), "stuck", "stuck at 7.00 bar for 24.0 h"),
    "stuck since noon": (pressure(lambda bar: np.where(HOURS < 12, bar, bar[720])), "stuck", "stuck at"),
    "dead": (pressure(lambda bar: 0 * bar), "stuck", "stuck at 0.00 bar"),
    "gauge": (pressure(lambda bar: bar - 1.013), "gauge", "looks like gauge pressure"),
    "drifting down": (pressure(lambda bar: bar - 0.4 * HOURS / 24), "drift", "seems to drift"),
    "drifted down": (pressure(lambda bar: bar - 0.35), "drift", "bar too low"),
    "drifted up": (pressure(lambda bar: bar + 0.8), "drift", "bar too high"),
    "kPa": (pressure(lambda bar: 100 * bar), "poor_fit", "Check the sensor, its unit"),
    "noisy": (
        pressure(lambda bar: bar + np.random.default_rng(1).normal(0, 0.6, 1440)),
        "poor_fit",
        "fit is poor",
    ),
    "swinging": (pressure(lambda bar: bar + 0.7 * np.sin(5 * HOURS)), "poor_fit", "fit is poor"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_keeps_the_last_good_value(fault):
    change, cause, said = FAULTS[fault]
    found = calibrated(change(MACHINE.log(2e-3)), yesterday().to_dict())
    assert (found.status, found.cause, found.kind) == ("kept", cause, "twin")
    assert found.fouling_k_per_kw == yesterday().fouling_k_per_kw
    assert said in found.warnings[0] and "2024-03-08 23:59 UTC, is kept" in found.warnings[0]


@pytest.mark.parametrize("fault", ["off", "stuck all day", "gauge", "drifting down", "drifted down"])
def test_with_nothing_stored_the_last_good_day_is_found_in_the_log(fault):
    change, cause, _ = FAULTS[fault]
    found = calibrated(pd.concat([MACHINE.log(1.95e-3, end=AT - DAY), change(MACHINE.log(2e-3))]))
    assert (found.status, found.cause) == ("kept", cause)
    assert found.fouling_k_per_kw == pytest.approx(yesterday().fouling_k_per_kw, abs=1e-6)


def test_a_log_in_gauge_pressure_gives_no_fouling_at_all():
    found = calibrated(FAULTS["gauge"][0](MACHINE.log(2e-3, days=3, step="15min")))
    assert (found.status, found.cause, found.fouling_k_per_kw) == ("uncalibrated", "gauge", None)


@pytest.mark.parametrize(("offset", "cause"), [(-0.4, "drift"), (-1.013, "gauge")])
def test_at_constant_load_the_power_tells_a_sensor_from_fouling(offset, cause):
    log = MACHINE.log(2e-3, swing=0.0)
    assert calibrated(pressure(lambda bar: bar + offset)(log), yesterday().to_dict()).cause == cause


@pytest.mark.parametrize("fouling", [0.0, 4.5e-3])
@pytest.mark.parametrize("swing", [0.0, 0.12])
def test_a_real_jump_in_fouling_is_believed(fouling, swing):
    found = calibrated(MACHINE.log(fouling, swing=swing), yesterday().to_dict())
    assert found.warnings == () and found.fouling_k_per_kw == pytest.approx(fouling, abs=0.05e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda log: stopped(log, (HOURS > 5) & (HOURS < 13)),
        lambda log: stopped(log, HOURS > 9),
        lambda log: log[(HOURS < 8) | (HOURS > 10)].sample(frac=0.9, random_state=1),
        lambda log: log.mask(np.random.default_rng(1).random(log.shape) < 0.02),
        pressure(lambda bar: np.where(np.arange(1440) % 97 == 0, 99.0, bar)),
        pressure(lambda bar: bar.round(1)),
    ],
    ids=["a stop", "stopped since", "gaps, out of order", "empty cells", "spikes", "coarse sensor"],
)
def test_ordinary_flaws_are_left_out_without_a_warning(change):
    found = calibrated(change(MACHINE.log(2e-3)))
    assert found.warnings == () and found.fouling_k_per_kw == pytest.approx(2e-3, abs=0.05e-3)


def test_a_briefly_stuck_sensor_costs_only_those_rows():
    found = calibrated(
        pressure(lambda bar: np.where((HOURS > 3) & (HOURS < 6), bar[180], bar))(MACHINE.log(2e-3))
    )
    assert found.status == "calibrated" and "which the fit leaves out" in found.warnings[0]
    assert found.fouling_k_per_kw == pytest.approx(2e-3, abs=0.05e-3)


def test_after_a_cleaning_only_the_clean_hours_count():
    log = stopped(MACHINE.log(lambda before: np.where(before > 9, 4e-3, 0.2e-3)), (HOURS > 13) & (HOURS < 16))
    found = calibrated(log)
    assert found.warnings == () and found.fouling_k_per_kw == pytest.approx(0.2e-3, abs=0.05e-3)
    assert found.parameters["efficiency_factor"] == pytest.approx(
        yesterday().parameters["efficiency_factor"], rel=0.01
    )
