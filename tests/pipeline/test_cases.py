"""The nightly run on the real cases."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hptwin.pipeline.given import plan_given
from hptwin.pipeline.planning import plan_night
from hptwin.plant.plant import load_plant
from hptwin.scheduling.accounts import turnover
from hptwin.scheduling.audit import audit
from hptwin.scheduling.decision import compare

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


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        ("cases/two-towns", 35661.87),
        ("field/plans/already-running", 1800),
        ("field/plans/fuel-quota", 1200),
        ("field/plans/long-run-at-the-end", 4100),
        ("field/plans/rule-keeps-run-times", 9000),
        ("field/plans/solar-surplus", 60),
        ("field/plans/starts-below-reserve", 430),
    ],
)
def test_a_case_costs_what_a_separate_model_found_and_its_baseline_no_less(shared, case, cost):
    decision = plan_given(load_plant(shared / case), shared / case / "inputs.csv").decision
    assert decision.plan.cost == pytest.approx(cost, rel=1e-5) and decision.saving > -1e-6
    assert audit(decision.system, decision.baseline) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("window", "best", "no_tank", "first_rule"),
    [
        ("2025-10-13", -7466, -6502, 35128),
        ("2025-11-24", 17089, 19905, 28838),
        ("2026-01-12", 45953, 47984, 49972),
        ("2026-03-09", 17111, 19253, 35177),
        ("2026-04-20", 13984, 15669, 29391),
        ("2026-05-18", -1907, -607, 29177),
    ],
)
def test_the_town_s_saving_is_of_the_size_that_its_tank_can_earn(shared, window, best, no_tank, first_rule):
    folder = shared / "cases" / "town"
    decision = plan_given(load_plant(folder), folder / f"inputs-{window}.csv").decision
    system, plan = decision.system, decision.plan
    assert best - 1 <= plan.cost <= best + 1 + 0.005 * turnover(system, plan.schedule)
    assert 0 < decision.saving <= 1.5 * (no_tank - best)
    as_before = replace(system, settings=system.settings.model_copy(update={"baseline": "heat-pumps-first"}))
    assert compare(as_before, plan, split=False).baseline_cost == pytest.approx(first_rule, abs=1)
