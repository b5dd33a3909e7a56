from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hptwin.errors import InputError
from hptwin.plant.curves import CopCurves
from hptwin.plant.inputs import Inputs
from hptwin.plant.plant import load_plant
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.decision import like_for_like
from hptwin.scheduling.model.followers import followers
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.valuation import prices_of
from hptwin.solver import cbc
from tests.plants import GAS, PUMP, flat_curve, make_inputs, make_plant, tank
from tests.scheduling.brute_force import cheapest, tiny_case
from tests.scheduling.checked import checked_plan, column
from tests.scheduling.random_plants import random_case

both = pytest.mark.parametrize("solver", ["cbc", "highs"])
#: Power is 10, 15 and 30 kW.
KINKED = CopCurves(np.array([[30.0, 60, 90]]), np.array([[3.0, 4, 3]]))


def dispatch_case(shared, **settings):
    folder = shared / "cases" / "dispatch"
    plant = load_plant(folder, {f"schedule.{key}": value for key, value in settings.items()})
    frame = pd.read_csv(folder / "inputs.csv", index_col="time", parse_dates=True)
    frame = frame.rename(columns={"price_per_mwh": "spot_per_mwh"}).assign(price_is_forecast=False)
    tables = {name: pd.read_csv(unit.cop_table).to_numpy().T for name, unit in plant.heat_pumps.items()}
    return plant, Inputs(
        frame, pd.Timedelta("1h"), {name: CopCurves(*t[:, None]) for name, t in tables.items()}
    )


@both
@pytest.mark.parametrize("settings", [{}, {"shortfall_per_mwh": 1e5}], ids=["followers", "unit by unit"])
def test_the_dispatch_case_costs_what_a_separate_exact_model_found(shared, solver, settings):
    plant, inputs = dispatch_case(shared, solver=solver, **settings)
    assert bool(followers(plant.system(inputs))) == (not settings)
    plan = optimise(plant.system(inputs))
    assert (plan.status, plan.cost) == ("optimal", approx(23807.09, rel=2e-4))
    assert plan.cost * (1 - plan.gap) <= 23807.10
    assert audit(plant.system(inputs), plan) == []


def test_the_same_inputs_give_the_same_plan(shared):
    plant, inputs = dispatch_case(shared, shortfall_per_mwh=1e5)
    assert optimise(plant.system(inputs)).schedule.equals(optimise(plant.system(inputs)).schedule)


@both
@pytest.mark.parametrize("seed", range(24))
def test_tiny_plants_equal_brute_force(seed, solver):
    plant, inputs = tiny_case(seed, solver)
    plan, least = optimise(plant.system(inputs)), cheapest(plant, inputs)
    assert audit(plant.system(inputs), plan) == []
    if np.isfinite(least):
        assert (plan.status, plan.warnings, plan.cost) == ("optimal", (), approx(least, abs=1e-3))
    else:
        assert plan.shortfalls or plan.warnings


def passes_the_audit(plant, inputs):
    plan = optimise(plant.system(inputs))
    assert audit(plant.system(inputs), plan) == []
    assert np.isfinite(plan.schedule["marginal_heat_per_mwh"]).all()
    assert bool(plan.shortfalls) == plan.schedule[["unmet_heat_kw", "unmet_cool_kw"]].to_numpy().any()
    return plan


@both
@pytest.mark.parametrize("seed", range(30))
def test_every_plan_of_a_random_plant_passes_the_audit(seed, solver):
    passes_the_audit(*random_case(seed, steps=5, points=4, solver=solver))


@pytest.mark.slow
@both
@pytest.mark.parametrize("seed", range(100, 130))
def test_every_longer_plan_of_a_random_plant_passes_the_audit(seed, solver):
    passes_the_audit(*random_case(seed, solver=solver))


@pytest.mark.parametrize("seed", range(12))
def test_the_usual_rule_is_never_cheaper_like_for_like(seed):
    # From mild days to days on which gas is always needed, where the rule is all but optimal.
    rng = np.random.default_rng(seed)
    store = tank(300, loss_per_day=rng.choice([0, 0.002, 0.1]), start_level=rng.random())
    plant = make_plant(heat_pumps={"a": PUMP, "b": PUMP}, stores={"tank": store}, **GAS)
    inputs = make_inputs(plant, 40 * seed + rng.uniform(40, 90, 12), rng.uniform(20, 90, 12), curve=KINKED)
    plan = optimise(system := plant.system(inputs))
    assert plan.cost <= like_for_like(system, prices_of(system), plan, baseline(system)) + 1e-4


def test_a_time_limit_keeps_the_best_plan_and_states_its_gap():
    # The hull promises 20 kW of power at a negative price, the curve gives 15, and no time is left to see it.
    tables = GAS | {"heat_pumps": {"hp": PUMP}, "schedule": {"time_limit": "0.000001s"}}
    plan = checked_plan(tables, [60], price=-100, curve=KINKED)
    assert (plan.status, plan.cost, plan.gap) == ("feasible", approx(-1.5), approx(5 / 15))
    assert "ended at its time limit" in plan.warnings[0]
    assert "33.33%" in plan.warnings[0]


def test_if_cbc_fails_highs_takes_over_and_the_plan_says_so(monkeypatch, tmp_path):
    tables = {"heat_pumps": {"hp": PUMP}}
    assert checked_plan(tables, [80]).solver == "cbc"
    monkeypatch.setattr(cbc, "cbc_path", lambda: str(tmp_path / "cbc"))
    plan = checked_plan(tables, [80])
    assert (plan.solver, plan.cost) == ("highs", approx(2))
    assert plan.warnings[0].endswith("HiGHS took over.")


def test_a_fleet_finds_a_split_between_its_best_and_its_worst():
    # 120 kW take 30 kW of power when split evenly and 40 at 30 + 90. With only 85 kW of source heat, the
    # power must be 35, which 45 + 75 takes.
    tables = {"heat_pumps": {"a": PUMP, "b": PUMP}, "cooling_towers": {"tower": {"cool_kw": 50}}}
    plan = checked_plan(tables, [120], cool=85, curve=KINKED)
    assert sorted(column(plan, "a_heat_kw") + column(plan, "b_heat_kw")) == approx([45, 75])
    assert plan.status == "optimal"


@pytest.mark.parametrize("more", [{}, {"stores": {"tank": tank(1e-3)}}], ids=["followers", "unit by unit"])
@pytest.mark.parametrize(
    ("curve", "heat"),
    [
        (flat_curve(low=50, high=50), [50, 50, 0]),
        (CopCurves(np.array([[50.0]]), np.array([[4.0]])), [50, 50, 0]),
        (flat_curve(low=0), [50, 70, 10]),
        (CopCurves(np.array([[30.0, 100], [0, 0], [0, 0]]), np.full((3, 2), 4.0)), [50, 0, 0]),
    ],
    ids=["one speed", "one point", "no minimum load", "too cold to run"],
)
def test_odd_curves(more, curve, heat):
    plan = checked_plan({"heat_pumps": {"hp": PUMP}} | more, [50, 70, 10], curve=curve)
    assert column(plan, "hp_heat_kw") == approx(heat, abs=1e-2)


@pytest.mark.parametrize(("name", "value"), [("heat_demand_kw", -5.0), ("spot_per_mwh", np.nan)])
def test_an_impossible_input_is_named(name, value):
    plant, inputs = random_case(0)
    with pytest.raises(InputError, match=f"{name} is {value:g} at 2026-01-31 18:00 UTC"):
        optimise(plant.system(replace(inputs, frame=inputs.frame.assign(**{name: value}))))
