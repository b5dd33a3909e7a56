"""At 100 per MWh the heat pump's heat costs 25, at 400 it costs 100, and gas costs 50."""

import pytest
from pytest import approx

from hptwin.plant.inputs import State, UnitState
from tests.plants import GAS, PUMP
from tests.scheduling.checked import checked_plan, column


def plan_with(rules, price, heat=100, before=None, **given):
    heat = heat if isinstance(heat, list) else [heat] * len(price)
    state = State(units={"hp": UnitState(*before)} if before else {})
    return checked_plan(GAS | {"heat_pumps": {"hp": PUMP | rules}}, heat, price=price, state=state, **given)


def outage(first, end):
    return {"outages": [{"start": f"2026-01-05T{first}Z", "end": f"2026-01-05T{end}Z"}]}


def test_a_start_is_made_only_if_it_pays_for_itself():
    # One cheap hour saves 2.5, two in a row save 5.
    plan = plan_with({"start_cost": 4}, [100, 900, 100, 100])
    assert column(plan, "hp_on") == [0, 0, 1, 1]
    assert plan.cost == approx(5 + 5 + 2.5 + 2.5 + 4)


def test_a_running_unit_pays_no_start():
    assert plan_with({"start_cost": 4}, [100], before=(True, 9, 100)).cost == approx(2.5)


def test_a_minimum_run_time_keeps_the_unit_at_minimum_load_through_a_dear_hour():
    # 30 kWh at 100 in place of 50 loses 1.5, less than the first hour's gain of 2.5.
    assert column(plan_with({"min_up": "2h"}, [100, 400, 400]), "hp_heat_kw") == approx([100, 30, 0])


def test_run_times_are_hours_whatever_the_step():
    plan = plan_with({"min_up": "40min"}, [-400, 400, 400, 400], step="15min")
    assert column(plan, "hp_on") == [1, 1, 1, 0]


@pytest.mark.parametrize(("earlier", "on"), [(100, 1), (900, 0)])
def test_the_horizons_end_may_cut_a_run_short_but_what_it_then_owes_is_valued(earlier, on):
    # A start in the last hour gains 2.5 and owes four hours at 30 kW. After prices of 900 each of those is
    # expected to lose 2/3 x 30 kW x (225 - 50) = 3.5, and after prices of 100 nothing.
    plan = plan_with({"min_up": "5h"}, [earlier, earlier, 100], heat=[0 if on else 100] * 2 + [100])
    assert column(plan, "hp_on") == [0, 0, on]


def test_a_minimum_down_time_keeps_the_unit_from_pausing_briefly():
    assert column(plan_with({"min_down": "2h"}, [100, 400, 100]), "hp_heat_kw") == approx([100, 30, 100])


def test_run_times_carry_over_from_the_previous_plan():
    assert column(plan_with({"min_up": "3h"}, [400] * 3, before=(True, 1.5, 50)), "hp_on") == [1, 1, 0]
    assert column(plan_with({"min_down": "3h"}, [100] * 3, before=(False, 1, 0)), "hp_on") == [0, 0, 1]


def test_a_carried_run_gives_way_with_a_warning_when_its_heat_has_nowhere_to_go():
    plan = plan_with({"min_up": "4h"}, [400] * 3, heat=[50, 10, 10], before=(True, 1, 50))
    assert column(plan, "hp_heat_kw") == approx([30, 0, 0])
    assert len(plan.warnings) == 1
    assert plan.warnings[0].startswith("hp stops on Mon 05 Jan 01:00, before its minimum run time")


def test_ramps_bind_from_the_carried_output_and_let_a_unit_stop_only_from_minimum_load():
    plan = plan_with({"ramp_kw_per_h": 20}, [400] * 4, before=(True, 9, 85))
    assert column(plan, "hp_heat_kw") == approx([65, 45, 30, 0])


def test_a_start_reaches_minimum_load_and_ramps_from_there():
    plan = plan_with({"ramp_kw_per_h": 20}, [100] * 3, before=(False, 9, 0))
    assert column(plan, "hp_heat_kw") == approx([30, 50, 70])


def test_a_unit_with_no_known_past_is_free_in_the_first_step():
    assert column(plan_with({"ramp_kw_per_h": 20}, [100] * 2), "hp_heat_kw") == approx([100, 100])


def test_a_carried_ramp_gives_way_with_a_warning_when_demand_has_fallen():
    plan = plan_with({"ramp_kw_per_h": 20}, [100], heat=50, before=(True, 9, 100))
    assert column(plan, "hp_heat_kw") == approx([50])
    assert plan.warnings[0].startswith("hp comes down 30 kW further than its ramp allows")


def test_an_outage_takes_every_step_that_it_touches_and_overrides_run_times_and_ramps():
    rules = outage("01:30", "02:10") | {"min_up": "6h", "ramp_kw_per_h": 20}
    plan = plan_with(rules, [100] * 5, before=(True, 1, 100))
    assert column(plan, "hp_heat_kw") == approx([100, 0, 0, 30, 50])
    assert plan.warnings == ()
