from dataclasses import replace

import numpy as np
import pytest

from hptwin.plant.inputs import State, UnitState
from hptwin.scheduling.dispatch.intent import follow
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.settlement import Settlement, captured_share, settle
from hptwin.scheduling.state import state_after
from tests.plants import GAS, PUMP, START, make_inputs, make_plant, make_system, tank


def followed(plan, actual):
    return follow(actual, plan.schedule, actual)


@pytest.fixture
def plant():
    return make_plant(
        heat_pumps={"hp": PUMP},
        stores={"tank": tank(100, start_level=0, end_level=0)},
        schedule={"baseline": "heat-pumps-first"},
        **GAS,
    )


def test_the_store_takes_the_error_first_and_then_the_cheapest_backup(plant):
    plan = optimise(make_system(plant, [40, 30, 30], [40, 400, 400]))
    assert plan.schedule["hp_heat_kw"].tolist() == pytest.approx([100, 0, 0])
    ran = followed(plan, make_system(plant, [40, 50, 50], [40, 400, 400])).schedule
    # The second hour's extra 20 kWh comes from the store. In the third it runs dry, and at 400 EUR/MWh
    # gas (50 EUR/MWh of heat) beats the heat pump (100).
    assert ran["tank_level_kwh"].tolist() == pytest.approx([60, 10, 0])
    assert ran["gas_heat_kw"].tolist() == pytest.approx([0, 0, 40])


def test_a_full_store_turns_the_unit_down_and_no_heat_is_thrown_away():
    plant = make_plant(heat_pumps={"hp": PUMP}, stores={"tank": tank(20)})
    plan = optimise(make_system(plant, [110]))
    ran = followed(plan, make_system(plant, [50])).schedule
    assert ran[["hp_heat_kw", "tank_level_kwh"]].iloc[0].tolist() == pytest.approx([60, 20])


def test_a_perfect_forecast_captures_the_whole_saving(plant):
    inputs = make_inputs(plant, [40, 30, 30], [40, 400, 400])
    plan = optimise(plant.system(inputs))
    settled, _ = settle(system := plant.system(inputs), plan.schedule, plan.store_values, system, 3)
    # The plan makes 100 kWh at 10 EUR/MWh of heat. The rule pays that for 40 kWh, and 100 EUR/MWh for 60.
    assert (settled.plan.cost, settled.baseline.cost, settled.hindsight.cost) == pytest.approx((1, 6.4, 1))
    assert captured_share(settled.plan.cost, settled.baseline.cost, settled.hindsight.cost) == pytest.approx(
        1
    )
    assert Settlement.from_dict(settled.to_dict()) == settled


def test_a_plan_that_left_more_demand_unmet_captures_no_share():
    plant, price = make_plant(heat_pumps={"hp": PUMP}, stores={"tank": tank(400)}), [300] * 6 + [20] * 6
    plan = optimise(make_system(plant, [60] * 12, price))
    actual = make_system(plant, [60] * 6 + [130] * 4 + [60] * 2, price)
    settled, _ = settle(actual, plan.schedule, plan.store_values, actual, 12)
    # It emptied the store in the dear hours, and then lacked 30 kW for four.
    assert (settled.plan.unmet_kwh, settled.hindsight.unmet_kwh) == pytest.approx((120, 0), abs=1e-3)
    assert settled.captured is None


def test_nightly_corrections_for_the_store_cancel_but_for_the_last():
    plant = make_plant(heat_pumps={"hp": PUMP}, stores={"tank": tank(300)}, **GAS)
    rng, state, chain = np.random.default_rng(1), State(), []
    for day in range(4):
        start, price = START + np.timedelta64(6 * day, "h"), rng.uniform(0, 300, 12)
        plan = optimise(make_system(plant, [60] * 12, price, state=state, start=start))
        actual = make_system(plant, rng.uniform(40, 80, 12), price, state=state, start=start)
        chain.append(
            settle(actual, plan.schedule, plan.store_values, actual, 6, chain[-1] if chain else None)[0]
        )
        state = chain[-1].plan.end
    last = chain[-1]
    lead = last.plan.end.levels_kwh["tank"] - last.baseline.end.levels_kwh["tank"]
    assert abs(lead) > 1
    cash = sum(each.baseline.cash for each in chain)
    assert sum(each.baseline.cost for each in chain) == pytest.approx(cash + last.store_values["tank"] * lead)


def test_the_state_carries_run_times_and_forgets_last_months_peak():
    plant = make_plant(heat_pumps={"hp": PUMP})
    state = State(units={"hp": UnitState(True, 5, 50)}, peak_kw=99)
    inputs = make_inputs(plant, [100, 80], state=state, start="2026-01-31T21:00Z")
    after = state_after(plant.system(inputs), optimise(plant.system(inputs)).schedule)
    assert (after.units["hp"], after.peak_kw) == (UnitState(True, 7, pytest.approx(80)), 99)
    later = replace(inputs, frame=inputs.frame.shift(2, freq="h"))
    assert state_after(plant.system(later), optimise(plant.system(later)).schedule).peak_kw == pytest.approx(
        20
    )


def _straw(mwh_per_month):
    straw = {"straw": GAS["boilers"]["gas"] | {"fuel": "straw"}}
    fuels = GAS["fuels"] | {"straw": {"price_per_mwh": 20, "max_mwh_per_month": mwh_per_month}}
    return make_plant(boilers=GAS["boilers"] | straw, fuels=fuels)


def test_a_quota_that_is_put_off_to_a_later_day_is_no_loss():
    # 50 kW on average. The plan burns none of it on its first day, and the rule 1,200 kWh.
    system = make_system(_straw(37.2), [100] * 72)
    schedule = optimise(system).schedule
    schedule[["straw_on", "straw_heat_kw", "gas_on", "gas_heat_kw"]] = [0, 0, 1, 100]
    settled, _ = settle(system, schedule, {}, system, 24)
    assert (settled.plan.cost, settled.baseline.cash, settled.baseline.cost) == pytest.approx((120, 84, 120))


def test_what_a_quota_is_presumed_to_have_had_follows_a_change_of_the_quota():
    first = make_system(_straw(744), [0] * 24)
    state = state_after(first, optimise(first).schedule)
    later = make_system(_straw(74.4), [1000] * 24, state=state, start=START + np.timedelta64(24, "h"))
    # The unused day and this one, at 100 kW.
    assert optimise(later).schedule["straw_fuel_kw"].sum() == pytest.approx(4800)
