"""The heat pump makes 30 to 100 kW at a quarter of the power price, and gas costs 50."""

import numpy as np
import pytest
from pytest import approx

from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.decision import decide
from tests.plants import GAS, PUMP, make_plant, make_system, tank
from tests.scheduling.checked import column
from tests.scheduling.random_networks import random_network, system_of


def by_rule(heat, price, pump=None, **tables):
    system = make_system(
        make_plant(**GAS | {"heat_pumps": {"hp": PUMP | (pump or {})}} | tables), heat, price
    )
    assert audit(system, rule := baseline(system)) == []
    return rule


def test_the_cheapest_unit_of_each_step_runs_first():
    assert column(by_rule([120] * 3, [100, 400, 190]), "hp_heat_kw") == approx([100, 0, 100])


@pytest.mark.parametrize(("start_cost", "first_hour"), [(7, 1), (8, 5), (14, 7)])
def test_a_start_must_pay_within_three_hours_or_as_long_as_the_gain_has_lasted(start_cost, first_hour):
    # From the second hour on it gains 2.5 an hour.
    on = column(by_rule([100] * 20, [900] + [100] * 19, {"start_cost": start_cost}), "hp_on")
    assert on.index(1) == first_hour


@pytest.mark.parametrize(("hours", "on"), [(30, 1), (10, 0)])
def test_a_base_load_unit_with_a_dear_start_is_lit_if_it_pays_within_the_horizon(hours, on):
    assert column(by_rule([100] * hours, 100, {"start_cost": 50}), "hp_on") == [on] * hours


def test_a_running_unit_idles_through_a_small_loss_and_stops_for_a_large_one():
    # At minimum load it loses 0.75 an hour at 300, and 5.25 at 900. A third of a start is 2.
    rule = by_rule([100] * 5, [0, 300, 900, 900, 900], {"start_cost": 6})
    assert column(rule, "hp_heat_kw") == approx([100, 30, 0, 0, 0])


def test_a_large_store_is_not_kept_full_to_lose_heat():
    rule = by_rule([50] * 120, 100, stores={"tank": tank(2000, loss_per_day=0.01)})
    assert column(rule, "tank_level_kwh")[-1] == approx(6 * 50, rel=0.05)


def test_no_fuel_fills_a_store_that_the_sun_will():
    plant = make_plant(
        supplies={"sun": {"heat_kw": "sun"}}, stores={"tank": tank(500, start_level=0.3)}, **GAS
    )
    rule = baseline(make_system(plant, [20] * 24, sun=[0] * 7 + [90] * 8 + [0] * 9))
    assert column(rule, "gas_heat_kw") == [0] * 24


def test_a_fuel_that_must_be_cofired_is_spread_over_its_day():
    # 10 kW of straw allow 100 kW of heat all day. At full load they would be gone by noon.
    coal = {"heat_kw": 200, "fuel": "coal", "efficiency": 1, "cofire": [{"fuel": "straw", "min_share": 0.1}]}
    fuels = {"coal": {"price_per_mwh": 10}, "straw": {"price_per_mwh": 5, "max_mwh_per_day": 0.24}}
    rule = by_rule([200] * 24, 900, boilers=GAS["boilers"] | {"coal": coal}, fuels=GAS["fuels"] | fuels)
    assert column(rule, "coal_heat_kw") == approx([100] * 24)


def test_a_unit_that_ramps_comes_down_ahead_of_the_demand():
    assert column(by_rule([100, 100, 40], 100, {"ramp_kw_per_h": 20}), "hp_on") == [1, 1, 1]


def test_a_store_covers_a_peak_before_the_dearer_unit():
    rule = by_rule(
        [60] * 4 + [140], 100, {"start_state": {"on": True}}, stores={"tank": tank(200, start_level=0.75)}
    )
    assert column(rule, "gas_heat_kw") == [0] * 5 and column(rule, "tank_level_kwh")[-1] == approx(110)


def test_free_heat_is_stored():
    supplies, stores = {"sun": {"heat_kw": 90}}, {"tank": tank(200, start_level=0.9)}
    assert column(by_rule([80], 100, supplies=supplies, stores=stores), "tank_level_kwh") == approx([190])


def test_a_unit_does_not_stop_when_it_will_be_needed_before_it_may_start_again():
    small = {"boilers": {"gas": GAS["boilers"]["gas"] | {"heat_kw": 100}}}
    rule = by_rule([100, 100, 150], [0, 900, 900], {"min_down": "3h"}, **small)
    assert column(rule, "hp_heat_kw") == approx([100, 30, 50])


def test_a_quota_is_spread_so_that_it_displaces_the_dearest_heat():
    # 400 kWh of straw last the four hours at 100 kW. Burnt at once they would displace the heat pump.
    straw = {"straw": GAS["boilers"]["gas"] | {"fuel": "straw"}}
    fuels = GAS["fuels"] | {"straw": {"price_per_mwh": 10, "max_mwh_per_day": 2.4}}
    rule = by_rule([200] * 4, 100, boilers=GAS["boilers"] | straw, fuels=fuels)
    assert (column(rule, "straw_heat_kw"), column(rule, "gas_heat_kw")) == (approx([100] * 4), [0] * 4)


def test_it_meets_a_target_as_the_plan_must():
    store = tank(300, start_level=0.1, targets=[{"time": "2026-01-05T04:00", "min_level": 0.9}])
    assert column(by_rule([80] * 6, 100, stores={"tank": store}), "tank_level_kwh")[3] == approx(270)


@pytest.mark.parametrize(("charge", "heat"), [(0.15, 100), (0.25, 0)])
def test_a_new_peak_must_pay_within_the_horizon(charge, heat):
    # A kW of power saves 0.1 in each of the two hours.
    assert column(by_rule([100] * 2, 100, grid={"peak_charge_per_kw": charge}), "hp_heat_kw") == approx(
        [heat] * 2
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_later_price_changes_an_earlier_step(seed):
    file, frame, hours = random_network(seed, steps=10)
    other = frame.copy()
    for name in ("spot_per_mwh", "gas_price", "heat_price", "upkeep"):
        other[name] *= np.where(np.arange(10) < 6, 1, 9)
    first, second = (baseline(system_of(file, each, hours)).schedule for each in (frame, other))
    assert first.iloc[:6].equals(second.iloc[:6]) and not first.equals(second)


def test_a_negative_saving_is_explained():
    # The old rule does not refill a reserve, which the plan must do at once.
    store = {"tank": tank(100, start_level=0, reserve=0.5)}
    plant = make_plant(heat_pumps={"hp": PUMP}, stores=store, schedule={"baseline": "heat-pumps-first"})
    decision = decide(make_system(plant, [40] * 4, [900, 10, 10, 10]))
    assert decision.saving < 0 and "tank is below its reserve" in decision.saving_note


@pytest.mark.parametrize(
    ("store", "hour", "told"), [({}, 1, True), ({"reserve": 0.02}, 1, False), ({}, 30, False)]
)
def test_a_plan_that_empties_a_store_with_no_reserve_within_a_day_says_so(store, hour, told):
    plant = make_plant(
        heat_pumps={"hp": PUMP}, stores={"tank": tank(100, start_level=1, end_level=1, **store)}
    )
    decision = decide(
        make_system(
            plant, [100] * 32 + [0], 100 + 800.0 * (np.arange(33) == hour) - np.arange(33)[::-1] / 10
        ),
        split=False,
    )
    assert any("takes tank down to 0%" in warning for warning in decision.warnings) == told
