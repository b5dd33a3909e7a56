"""Horizons beyond 14 days, and the time limit."""

import numpy as np
import pytest
from pytest import approx

from hptwin.errors import InputError
from hptwin.pipeline.given import Given, read_given
from hptwin.plant.plant import load_plant
from hptwin.scheduling import explain
from hptwin.scheduling import optimise as optimiser
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.decision import compare, decide
from tests.plants import GAS, PUMP, make_inputs, make_plant, make_system, tank
from tests.scheduling.checked import checked_plan


def test_a_store_carries_heat_past_many_windows():
    # The second month's 50 kW are made in the first, at 10 for each MWh of heat and not at 100.
    tables = {"heat_pumps": {"hp": PUMP}, "stores": {"pit": tank(40_000, start_level=0, end_level=0)}}
    plan = checked_plan(tables, [50] * 120, price=[40] * 60 + [400] * 60, step="12h")
    assert (plan.status, plan.cost) == ("optimal", approx(50 * 1440 * 0.01))


def test_windows_mend_a_rounded_relaxation_and_prove_the_gap():
    # Wood saves 115 over each two days at 60 kW, and cannot run at 40. Relaxed, it pays 60 % of a start of
    # 130 and runs. Whole, it does not pay, so all heat is gas.
    wood = {"heat_kw": 100, "fuel": "wood", "efficiency": 1.0, "min_load": 0.5, "start_cost": 130}
    boilers, fuels = GAS["boilers"] | {"wood": wood}, GAS["fuels"] | {"wood": {"price_per_mwh": 10}}
    system, said = (
        make_system(make_plant(boilers=boilers, fuels=fuels), ([60] * 4 + [40]) * 8, step="12h"),
        [],
    )
    plan = optimiser.optimise(system, said.append)
    assert (plan.cost, audit(system, plan)) == (approx(8 * 280 * 12 * 0.05), [])
    assert plan.gap < 0.1  # the relaxation alone leaves 22 %
    assert "Planning: window 1 of 5" in said


@pytest.mark.parametrize(("days", "end_kwh"), [(365, 200), (300, 0)])
def test_over_a_year_a_store_ends_where_it_began(days, end_kwh):
    # Otherwise it is emptied in the dear last day, and a larger tank would bring free heat with it.
    plant = make_plant(heat_pumps={"hp": PUMP}, stores={"tank": tank(400)})
    inputs = make_inputs(plant, [50] * days, [40] * (days - 1) + [400], step="24h")
    plan = optimiser.optimise(Given(plant, inputs, {}, []).system)
    assert plan.schedule["tank_level_kwh"].iloc[-1] == approx(end_kwh)


@pytest.mark.slow
def test_billund_s_year_costs_what_a_textbook_milp_finds(shared):
    # benchmarks/scheduling/sizes.py finds 35.115 million with one meter, proven to 0.01 %.
    folder = shared / "cases" / "billund-published"
    system = read_given(load_plant(folder), folder / "year.csv").system
    plan = optimiser.optimise(system)
    assert audit(system, plan) == []
    assert plan.cost * (1 - 1.2 * plan.gap) <= 35.115e6 and plan.cost == approx(35.115e6, rel=1e-3)


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(optimiser, "LEAST_SECONDS", 0.0)
    monkeypatch.setattr(explain, "LEAST_SECONDS", 0.0)
    stores = {"tank": tank(400, end_level=0.9)}
    return make_plant(heat_pumps={"hp": PUMP}, stores=stores, schedule={"time_limit": "0.000001s"}, **GAS)


def test_with_no_time_for_any_plan_the_usual_rule_runs_the_plant(hurried):
    decision = decide(system := make_system(hurried, [80] * 6, np.arange(6) * 100))
    assert (decision.plan.status, decision.plan.gap) == ("feasible", 1.0)
    assert decision.plan.cost == approx(baseline(system).cost)
    assert "follows the usual rule" in decision.warnings[0]


def test_with_no_time_to_split_the_saving_no_part_is_made_up(hurried):
    system = make_system(hurried, [80] * 6, np.arange(6) * 100)
    decision = compare(system, baseline(system))
    assert decision.saving_split == {} and "not split" in decision.warnings[-1]


def test_with_no_time_for_a_long_plan_the_error_says_what_to_change(hurried):
    with pytest.raises(
        InputError, match=r"time_limit.*Raise it, or give fewer or longer steps than these 40"
    ):
        optimiser.optimise(make_system(hurried, [80] * 40, step="12h"))
