"""The heat pump has a COP of 4 from 30 to 100 kW."""

import pytest
from pytest import approx

from hptwin.plant.inputs import State
from tests.plants import GAS, PUMP, flat_curve, tank
from tests.scheduling.checked import checked_plan, column


def plan_with(store, heat, price=100.0, more=None, **given):
    tables = {"heat_pumps": {"hp": PUMP}, "stores": {"tank": tank(200, **store)}} | (more or {})
    return checked_plan(tables, heat, price=price, **given)


EMPTY = {"start_level": 0, "end_level": 0}


def test_a_store_is_charged_while_power_is_cheap():
    # 100 kWh made at 40 per MWh cost 1; made when needed they would cost 5.
    assert plan_with(EMPTY, [0, 100], [40, 200]).cost == approx(1)


def test_a_loss_must_be_made_up():
    # A quarter is lost in a day, so 60 kWh tomorrow take 80 today.
    plan = plan_with(EMPTY | {"loss_per_day": 0.25}, [0, 2.5], [40, 200], step="24h", curve=flat_curve(1, 10))
    assert column(plan, "tank_level_kwh") == approx([80, 0])


@pytest.mark.parametrize("limit", ["charge_kw", "discharge_kw"])
def test_a_flow_limit_caps_what_is_moved(limit):
    assert column(plan_with(EMPTY | {limit: 60}, [0, 100], [40, 200]), "hp_heat_kw") == approx([60, 40])


def test_a_store_lets_a_unit_cycle_to_meet_demand_below_its_minimum_load():
    plan = plan_with(EMPTY, [10, 10, 10])
    assert (plan.status, column(plan, "hp_heat_kw")) == ("optimal", approx([30, 0, 0]))


def test_the_reserve_is_kept_though_using_it_would_be_cheaper():
    # Of the 100 kWh in the store, 60 are reserve. Without it the dear hour would make nothing.
    plan = plan_with({"reserve": 0.3, "end_level": 0.5}, [90, 0], [900, 10])
    assert (column(plan, "tank_level_kwh"), plan.warnings) == (approx([60, 100]), ())


def test_the_reserve_goes_before_demand_does_and_is_refilled():
    plan = plan_with({"reserve": 0.5}, [140, 60, 60])
    assert (plan.status, column(plan, "tank_level_kwh")[:2]) == ("optimal", approx([60, 100]))
    assert plan.warnings[0].startswith("tank is up to 40 kWh below its reserve between Mon 05 Jan 00:00")


def test_a_forecast_reserve_holds_what_a_high_demand_would_take_next():
    # The next two hours may take 20 and 15 kWh more than forecast.
    store = {"forecast_reserve": "2h", "end_level": 0}
    plan = plan_with(store, [100] * 3, [900, 10, 10], heat_demand_p90_kw=[100, 120, 115])
    assert column(plan, "tank_level_kwh")[0] == approx(35)


def test_an_end_level_out_of_reach_gives_way_with_a_warning_and_demand_is_still_met():
    plan = plan_with({"start_level": 0, "end_level": 1}, [80, 80])
    assert (plan.status, column(plan, "tank_level_kwh")) == ("optimal", approx([20, 40]))
    assert plan.warnings[0].startswith("tank ends 160 kWh below its end_level of 100%")


def test_a_full_store_is_not_dumped_to_reach_its_end_level():
    plan = plan_with({"end_level": 0}, [20, 20], state=State({"tank": 200}))
    assert column(plan, "tank_level_kwh") == approx([180, 160])
    assert "160 kWh above" in plan.warnings[0]


def test_without_an_end_level_the_store_is_not_emptied():
    # At one price there is nothing to gain from ending higher or lower. Unvalued, it would end at 0.
    plan = plan_with({}, [60] * 6)
    assert column(plan, "tank_level_kwh")[-1] == approx(100)
    assert plan.store_values == approx({"tank": 0.025})


def test_a_store_that_loses_heat_is_not_filled_with_gas_to_save_gas_later():
    plan = plan_with({"loss_per_day": 0.002, "start_level": 0}, [300] * 6, more=GAS)
    assert column(plan, "tank_level_kwh") == [0] * 6
    assert plan.store_values["tank"] == approx(0.05 * 0.998 ** (1 / 24))


def test_heat_that_is_cheaper_than_what_it_will_displace_is_stored():
    # Gas sets the value in all hours but the last, where the heat pump has 90 kW to spare.
    plan = plan_with({}, [300] * 5 + [10], more=GAS)
    assert plan.store_values == approx({"tank": 0.05})
    assert column(plan, "tank_level_kwh")[-1] == approx(100)
    assert column(plan, "hp_heat_kw")[-1] == approx(100)
