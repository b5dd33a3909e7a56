import numpy as np
import pytest
from pytest import approx

from hptwin.plant.curves import CopCurves
from hptwin.scheduling.decision import decide
from hptwin.scheduling.valuation import prices_of
from tests.plants import GAS, PUMP, flat_curve, make_inputs, make_plant, make_system, tank
from tests.scheduling.checked import checked_plan, column

TOWER = {"cooling_towers": {"tower": {"cool_kw": 500, "fan_ratio": 0.02}}}
#: Power is 10, 15 and 30 kW: the slope is 1/6 and then 1/2.
KINKED = CopCurves(np.array([[30.0, 60, 90]]), np.array([[3.0, 4, 3]]))


def store_values(system):
    return prices_of(system).stores


def marginal(tables, heat, **given):
    return column(checked_plan({"heat_pumps": {"hp": PUMP}} | tables, heat, **given), "marginal_heat_per_mwh")


def test_marginal_heat_is_the_slope_of_the_curve_upwards_and_then_the_next_unit():
    assert marginal(GAS, [45, 60, 75, 120], price=60, curve=KINKED) == approx([10, 30, 30, 50])


def test_marginal_heat_is_that_of_the_hour_in_which_a_store_was_filled():
    store = {"stores": {"tank": tank(200, start_level=0, end_level=0)}}
    assert marginal(store, [0, 80], price=[40, 200]) == approx([10, 10])


def test_marginal_heat_counts_the_fan_power_that_the_cooling_saves():
    assert marginal(TOWER, [60], cool=200) == approx([25 - 0.75 * 0.02 * 100])


def test_marginal_heat_of_a_preheater_is_blended_with_the_boiler_that_must_follow():
    pump = PUMP | {"preheat": {"outlet_c": 60, "return_c": 40, "supply_c": 80}}
    assert marginal(GAS | {"heat_pumps": {"hp": pump}}, [100]) == approx([(25 + 50) / 2])


def test_marginal_heat_is_an_idle_units_cost_and_the_shortfall_price_only_when_none_is_left():
    assert marginal({}, [0, 120]) == approx([25, 100 * 25])


def test_stored_heat_is_worth_the_dearest_hour_that_is_needed():
    # 250 kWh take the three cheapest hours of a 100 kW unit. A store that large can reach them all.
    plant = make_plant(heat_pumps={"hp": PUMP}, stores={"tank": tank(1000)})
    assert store_values(make_system(plant, [50] * 5, [40, 400, 80, 120, 800])) == approx({"tank": 0.03})
    assert store_values(make_system(plant, [50] * 5, -40)) == {"tank": 0}


@pytest.mark.parametrize(("cool", "value"), [(200, 0.002), (40, 0)])
def test_stored_cold_saves_fan_power_unless_the_heat_pumps_cool_enough(cool, value):
    plant = make_plant(heat_pumps={"hp": PUMP}, stores={"tank": tank(100, side="cold")}, **TOWER)
    assert store_values(make_system(plant, [80] * 3, cool=cool)) == approx({"tank": value})


def test_a_shortfall_is_priced_at_a_hundred_times_the_dearest_unit():
    plant = make_plant(heat_pumps={"hp": PUMP}, **GAS)
    assert prices_of(make_system(plant, [50, 50], [100, 800])).shortfall == approx(100 * 200)


def split(plant, inputs):
    by_first_rule = plant.schedule.model_copy(update={"baseline": "heat-pumps-first"})
    return decide(plant.model_copy(update={"schedule": by_first_rule}).system(inputs)).saving_split


def test_the_saving_is_split_by_the_freedom_that_earns_it():
    # The rule runs both units at 50 kW, for 35 kW of power in each hour, at prices of 80 and 400.
    # The better unit alone takes 15 kW less. In the dear hour its heat costs 8, and gas 5.
    # Storing 100 kWh, made by the other unit for 50 kW at a price of 80, is 1 below the gas.
    plant = make_plant(heat_pumps={"a": PUMP, "b": PUMP}, stores={"s": tank(400, end_level=0.5)}, **GAS)
    inputs = make_inputs(plant, [100, 100], [80, 400])
    inputs.curves.update(a=flat_curve(cop=5), b=flat_curve(cop=2))
    assert split(plant, inputs) == approx({"unit_choice": 15 * 0.48, "fuel_switching": 3, "storage": 1})


def test_a_plant_without_stores_or_boilers_saves_only_by_choosing_units():
    plant = make_plant(heat_pumps={"a": PUMP, "b": PUMP})
    inputs = make_inputs(plant, [100])
    inputs.curves.update(a=flat_curve(cop=5), b=flat_curve(cop=2))
    assert split(plant, inputs) == approx({"unit_choice": 1.5, "fuel_switching": 0, "storage": 0})
