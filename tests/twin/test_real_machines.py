"""The logs of real machines. Each limit is the least error that any peer is known to have."""

from datetime import date

import pandas as pd
import pytest

from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.validation import validate
from hptwin.reports.validation import validation_summary
from hptwin.twin.scoring import errors_of
from tests.twin.real import real_plant, scored_hours


@pytest.fixture
def measured(shared):
    return shared / "data" / "measured"


@pytest.mark.parametrize(
    ("log", "peer"),
    [
        ("chiller-vanderbilt", 0.012),
        pytest.param("air-source-44", 0.156, marks=pytest.mark.slow),
        pytest.param("air-source-72", 0.119, marks=pytest.mark.slow),
    ],
)
def test_the_next_day_is_foretold_better_than_by_any_peer(measured, log, peer):
    hours, first = scored_hours(measured, log)
    result = validate(real_plant(measured, log), first.date(), hours.index[-1].date())
    both = hours[first:].assign(predicted=result.hours["predicted_power_kw"])[["predicted", "power_kw"]]
    assert errors_of(*both.to_numpy().T)[0] < peer
    frost = both[hours["source_in_c"][first:].abs() <= 2]
    assert frost.empty or abs(errors_of(*frost.to_numpy().T)[1]) < 0.03
    unit = validation_summary(result)["units"]["unit"]
    assert unit["alarm_nights"] < 0.02 * unit["nights"]


def monash(measured, day, **settings):
    return calibrate(real_plant(measured, "chiller-monash", **settings), "unit", pd.Timestamp(day, tz="UTC"))


def test_the_monash_log_shows_both_august_steps_and_then_a_sensor_fault(measured):
    found = monash(measured, "2025-09-20")
    assert found.cause != "sensor_fault" and found.fouling_k_per_kw is None
    for exchanger, expected in (("evaporator", (0.5, 0.8)), ("condenser", (1.7, 2.5))):
        (step,) = (one for one in found.approach[exchanger].steps if one.after_k > one.before_k)
        assert date(2025, 8, 1) <= pd.Timestamp(step.at).date() <= date(2025, 8, 4)
        assert (step.before_k, step.after_k) == pytest.approx(expected, abs=0.2)
    found = monash(measured, "2025-10-15")
    assert found.cause == "sensor_fault" and any("approach is -0." in text for text in found.warnings)


def test_the_monash_refrigerant_is_named(measured):
    assert "pressures fit R134a" in monash(measured, "2025-06-01", refrigerant=None).warnings[0]
