"""The nightly run on the real cases."""

import shutil

import numpy as np
import pandas as pd
import pytest

from hptwin.pipeline.planning import plan_night
from hptwin.plant.plant import load_plant

#: When each case is planned, and the end of the last market day that was published then.
CASES = {
    "billund": ("2026-01-14T22:00Z", "2026-01-15T23:00Z"),
    "copenhagen": ("2022-08-15T00:00Z", "2022-08-15T22:00Z"),
}


def _plan(root, case):
    return plan_night(load_plant(root / "cases" / case), pd.Timestamp(CASES[case][0]), split=False)


@pytest.fixture(scope="module")
def nights(shared):
    return {case: _plan(shared, case) for case in CASES}


def test_billund_is_planned_in_quarter_hours_for_less_than_the_baseline(nights):
    decision = nights["billund"].decision
    assert len(decision.plan.schedule) == 288 and not decision.plan.shortfalls
    assert decision.plan.cost < decision.baseline_cost
    assert any("stand in" in warning for warning in nights["billund"].warnings)
    # Capacity follows the air: a map for each step.
    assert np.ptp(nights["billund"].inputs.curves["hp1"].heat_kw[:, -1]) > 100


def test_copenhagen_gives_the_cleaner_unit_more_load(nights):
    night = nights["copenhagen"]
    assert night.units["hp1"].calibration.fouling_k_per_kw > night.units["hp2"].calibration.fouling_k_per_kw
    heat = night.decision.plan.schedule.sum()
    assert heat["hp2_heat_kw"] > heat["hp1_heat_kw"]
    assert abs(night.units["hp1"].power_error) < 0.01


def _scramble(path, since, keep=()):
    table = pd.read_csv(path)
    later, columns = pd.to_datetime(table["time"]) >= pd.Timestamp(since), table.columns.drop(["time", *keep])
    table.loc[later, columns] = np.random.default_rng(0).uniform(-500, 90_000, (later.sum(), len(columns)))
    table.to_csv(path, index=False)


@pytest.mark.parametrize("case", CASES)
def test_what_was_not_known_yet_changes_nothing(shared, nights, tmp_path, case):
    (at, published), prices = (
        CASES[case],
        "prices-dk1-2024-2026.csv" if case == "billund" else "prices-dk2-2022.csv",
    )
    for file in [*(shared / "cases" / case).iterdir(), *(shared / "data").glob("*.csv")]:
        (copy := tmp_path / file.relative_to(shared)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    if case == "billund":
        _scramble(tmp_path / "data" / "billund-heat-weather.csv", at, keep=["air_c", "humidity_pct"])
    else:
        _scramble(tmp_path / "cases" / case / "scada.csv", at)
    _scramble(tmp_path / "data" / prices, published)
    before, after = nights[case], _plan(tmp_path, case)
    pd.testing.assert_frame_equal(
        after.decision.plan.schedule, before.decision.plan.schedule, check_exact=True
    )
    assert after.warnings == before.warnings
    # The last published hour does count.
    assert not before.decision.plan.schedule["price_is_forecast"][: pd.Timestamp(published)].iloc[:-1].any()
