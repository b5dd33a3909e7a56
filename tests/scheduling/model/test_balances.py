"""The heat pump has a COP of 4 from 30 to 100 kW, and gas costs 50 per MWh of heat."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hptwin.plant.curves import CopCurves
from hptwin.plant.inputs import State
from tests.plants import GAS, PUMP, tank
from tests.scheduling.checked import checked_plan, column

PLANT = GAS | {"heat_pumps": {"hp": PUMP}}
CHP = {"chps": {"engine": {"heat_kw": 100, "fuel": "gas", "heat_efficiency": 0.5, "power_efficiency": 0.4}}}
TOWER = {"cooling_towers": {"tower": {"cool_kw": 500, "fan_ratio": 0.02}}}


def test_fuel_pays_for_its_co2_and_power_is_converted_to_the_plants_currency():
    # Gas is 50 + 0.2 t x 500 = 150. Power is 7.5 x spot, so the heat pump's heat is 75 and then 187.5.
    money = {"currency": "DKK", "market": {"exchange_rate": 7.5, "co2_price_per_t": 500}}
    assert checked_plan(PLANT | money, [100, 100], price=[40, 100]).cost == approx(7.5 + 15)


def test_upkeep_counts_in_the_choice_of_unit():
    plan = checked_plan(GAS | {"heat_pumps": {"hp": PUMP | {"cost_per_mwh": 26}}}, [100])
    assert (column(plan, "hp_on"), plan.cost) == ([0], approx(5))


def test_a_chp_runs_when_its_power_pays_and_within_the_export_limit():
    # A MWh of its heat costs 100 less 0.8 MWh of power: 84 at a net price of 20, and -60 at 200.
    money = {"market": {"export_fee_per_mwh": 10}, "grid": {"export_kw": 40}}
    plan = checked_plan(GAS | CHP | money, [100, 100], price=[30, 210])
    assert column(plan, "engine_heat_kw") == approx([0, 50])
    assert plan.cost == approx(5 + 2.5 - 3)


def test_one_meter_never_buys_and_sells_at_once_under_a_negative_tariff():
    # The CHP's 80 kW all go out at 200. Buying at 170 to sell again would earn without limit.
    plan = checked_plan(PLANT | CHP | {"tariffs": [{"per_mwh": -30}]}, [100], price=200)
    assert plan.cost == approx(10 - 16)


def test_the_import_limit_moves_heat_to_the_boiler():
    assert column(checked_plan(PLANT | {"grid": {"import_kw": 20}}, [100]), "hp_heat_kw") == approx([80])


@pytest.mark.parametrize(("charge", "heat", "cost"), [(0.15, 100, 5 + 1.5), (0.25, 60, 3 + 4)])
def test_a_new_peak_is_bought_only_if_it_pays(charge, heat, cost):
    # 15 kW are paid for. Each kW more saves 0.1 in each of the two hours.
    grid = {"grid": {"peak_charge_per_kw": charge, "paid_peak_kw": 10}}
    plan = checked_plan(PLANT | grid, [100, 100], state=State(peak_kw=15))
    assert (column(plan, "hp_heat_kw"), plan.cost) == (approx([heat] * 2), approx(cost))


def test_last_months_peak_does_not_cover_the_next_month():
    grid, start = {"grid": {"peak_charge_per_kw": 1}}, pd.Timestamp("2026-01-31T23:00Z")
    plan = checked_plan(PLANT | grid, [100, 100], state=State(peak_kw=25), start=start)
    assert column(plan, "hp_heat_kw") == approx([100, 0])


def test_a_high_peak_charge_is_no_reason_to_leave_demand_unmet():
    plan = checked_plan({"heat_pumps": {"hp": PUMP}, "grid": {"peak_charge_per_kw": 900}}, [50, 100])
    assert (plan.status, plan.cost) == ("optimal", approx(25 * 900 + 3.75))


def test_heat_is_sold_to_the_top_of_its_band_only_when_it_pays():
    sales = {"heat_sales": {"price_per_mwh": 40, "min_kw": 35, "max_kw": 90}}
    plan = checked_plan({"heat_pumps": {"hp": PUMP}} | sales, [0, 0], price=[100, 200])
    assert column(plan, "sold_heat_kw") == approx([90, 35])
    assert plan.cost == approx((90 * -15 + 35 * 10) / 1000)


def test_preheaters_share_the_part_of_the_lift_that_they_reach():
    # 70 to 90 °C is 20/25 of the lift to 95 °C and 20/70 of that to 140 °C (Wirtz et al., section 4.1).
    pump = PUMP | {"preheat": {"outlet_c": 90, "return_c": 70, "supply_c": "supply"}}
    plan = checked_plan(GAS | {"heat_pumps": {"a": pump, "b": pump}}, [140, 140], supply=[95, 140])
    assert column(plan, "gas_heat_kw") == approx([28, 100])


def test_a_precooler_takes_its_share_of_the_cooling():
    # 12 to 9 °C is half the drop to 6 °C: 45 kW of cooling, which 60 kW of heat take.
    pump = PUMP | {"precool": {"outlet_c": 9, "return_c": 12, "supply_c": 6}}
    plan = checked_plan(GAS | TOWER | {"heat_pumps": {"hp": pump}}, [100], cool=90)
    assert column(plan, "hp_heat_kw") == approx([60])


def test_a_tower_follows_the_wet_bulb_and_the_cheaper_chiller_does_the_rest():
    # At 15 °C it gives 60 kW for 3 % of that. Absorption costs 100 per MWh, compression a fifth of spot.
    points = [
        {"wet_bulb_c": 10, "cool_kw": 100, "fan_ratio": 0.02},
        {"wet_bulb_c": 20, "cool_kw": 20, "fan_ratio": 0.04},
    ]
    chillers = {
        "screw": {"cool_kw": 99, "cop": 5},
        "absorber": {"cool_kw": 99, "cop": 0.5, "kind": "absorption"},
    }
    tables = GAS | {"cooling_towers": {"tower": {"cool_kw": 100, "wet_bulb": points}}, "chillers": chillers}
    plan = checked_plan(tables, [0, 0], cool=100, price=[100, 1000], wet_bulb_c=15)
    assert column(plan, "tower_power_kw") == approx([1.8, 1.8])
    assert (column(plan, "screw_cool_kw"), column(plan, "absorber_heat_kw")) == (
        approx([40, 0]),
        approx([0, -80]),
    )


@pytest.mark.parametrize("more", [{}, GAS])
def test_at_a_negative_price_a_heat_pump_stays_on_its_curve(more):
    # Half way along, the curve takes 15 kW. The straight line between its ends would be paid for 20.
    curve = CopCurves(np.array([[30.0, 60, 90]]), np.array([[3.0, 4, 3]]))
    plan = checked_plan({"heat_pumps": {"hp": PUMP}} | more, [60], price=-100, curve=curve)
    assert (column(plan, "hp_power_kw"), plan.cost) == (approx([15]), approx(-1.5))


def test_at_a_negative_price_nothing_is_made_beyond_demand_and_the_room_in_stores():
    tables = TOWER | {
        "boilers": {"electric": {"heat_kw": 5000, "fuel": "electricity", "efficiency": 1}},
        "chillers": {"absorber": {"cool_kw": 5000, "cop": 0.5, "kind": "absorption"}},
        "stores": {"hot": tank(200), "cold": tank(100, side="cold")},
    }
    made = checked_plan(tables, [10] * 4, cool=5, price=-500).schedule.sum()
    assert made["absorber_cool_kw"] + made["tower_cool_kw"] == approx(4 * 5 + 50)
    assert made["electric_heat_kw"] + made["absorber_heat_kw"] == approx(4 * 10 + 100)


@pytest.mark.parametrize(
    ("midnight", "hours", "dear"), [("2026-03-28T23:00Z", 23, 5), ("2026-10-24T22:00Z", 25, 7)]
)
def test_tariffs_follow_the_local_clock_on_both_clock_change_days(midnight, hours, dear):
    # The night until 06:00 has five hours in spring and seven in autumn. In them gas is the cheaper.
    tariff = {"timezone": "Europe/Copenhagen", "tariffs": [{"per_mwh": 300, "hours": "00:00-06:00"}]}
    plan = checked_plan(PLANT | tariff, [100] * (4 * hours), step="15min", start=pd.Timestamp(midnight))
    assert column(plan, "hp_on") == [0] * (4 * dear) + [1] * (4 * 18)
    assert plan.cost == approx(5 * dear + 2.5 * 18)
