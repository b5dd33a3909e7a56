import numpy as np
import pytest

from hptwin.design.select.case import Design, present_value_factor
from hptwin.design.select.operation import store_flows
from hptwin.design.select.optimise import optimise
from tests.design.select.cases import exact_npv, random_case, small_case


def best(case):
    return optimise(case, 1e-4, 5).best


def test_five_years_at_six_per_cent_are_worth_the_tabulated_annuity():
    assert present_value_factor(0.06, 5) == pytest.approx(4.2124, abs=1e-4)
    assert present_value_factor(0, 5) == 5


def test_the_lower_demand_limits_the_units():
    # 150 kW of cooling takes two units, 50 kW of power: 4 h * 50 * 0.22 = 44, less 2 for the units.
    result = best(small_case([1000] * 4, [150] * 4))
    assert result.design.counts == (2,)
    assert result.npv == pytest.approx(42)


def test_nothing_is_bought_when_nothing_pays():
    # A unit would save 2 h * 25 kW * 0.22 = 11.
    choice = optimise(small_case([100] * 2, [75] * 2, unit_price=(11.5,)), 0.005, 5)
    assert (choice.best.design, choice.best.npv, choice.gap) == (Design((0,), (0, 0)), 0, 0)


def test_a_unit_stays_off_below_its_minimum_load():
    # Only the first hour's 25 kW count: 5.5 - 1. At 40 % load the second would add 2.2.
    assert best(small_case([100, 40], [500, 500], min_load=np.array([0.5]))).npv == pytest.approx(4.5)


def test_a_unit_does_not_start_for_less_than_its_minimum_run():
    # Hours 3 and 4 save 11. The lone first hour would add 5.5.
    result = best(small_case([100, 0, 100, 100], [500] * 4, min_load=np.array([0.5]), run_steps=2))
    assert result.operation.running.tolist() == [[0, 0, 1, 1]]
    assert result.npv == pytest.approx(10)


def test_a_small_unit_is_bought_for_loads_that_the_large_one_cannot_reach():
    # Without minimum loads the large unit would serve all. The small one adds 3 h * 5 kW * 0.22 - 1 = 2.3.
    models = {"unit_kw": (25, 5), "cop": (4, 4), "unit_price": (1.5, 1), "min_load": np.array([0.5, 0.5])}
    choice = optimise(small_case([100, 100, 20, 20, 20], [500] * 5, **models), 1e-4, 5)
    assert choice.best.design.counts == (1, 1)
    assert choice.best.npv == pytest.approx(11 - 1.5 + 2.3)
    assert choice.gap < 1e-3


def test_a_store_joins_cooling_now_to_heating_later():
    # Cooling comes first, so its 100 kWh of heat wait in 10 m³: 5.5 - 1 - 10 * 0.1.
    result = best(small_case([0, 100], [75, 0], max_volume_m3=np.inf))
    assert result.design.volumes_m3 == pytest.approx((10, 0), abs=0.002)
    assert result.npv == pytest.approx(3.5, abs=1e-3)


def test_both_stores_share_the_space():
    # 4 m³ hold 40 kWh, which is 10 kW of power for an hour: 2.2 - 1 - 0.4.
    result = best(small_case([0, 100], [75, 0], max_volume_m3=4.0))
    assert result.npv == pytest.approx(0.8, abs=1e-3)


def test_no_energy_is_destroyed_where_the_papers_model_would():
    # Heat is plentiful and cooling scarce. As printed, the model runs a lossy cold store to sell more heat.
    case = small_case([1000] * 8, [30] * 8, efficiency=0.8, max_volume_m3=50.0, price_per_m3=0.001)
    result, honest = best(case), 8 * 10 * 0.22 - 1
    assert exact_npv(case, may_waste=True) > honest + 1
    assert result.npv == pytest.approx(honest)
    assert not store_flows(case, result.operation.level_kwh)[0].any()


def test_no_energy_is_destroyed_at_negative_prices():
    case = small_case([40] * 4, [30] * 4, power_per_kwh=np.full(4, -1.0), efficiency=0.8, max_volume_m3=50.0)
    assert best(case).operation.power_kw.sum() * 4 == pytest.approx(160)


def test_units_with_one_speed_are_mixed_to_fit_the_load():
    # Two large units could share 140 kW, were they able to turn down. One large and one small meet it.
    models = {"unit_kw": (25, 10), "cop": (4, 4), "unit_price": (1, 1.2), "min_load": np.ones(2)}
    result = best(small_case([140] * 6, [500] * 6, **models))
    assert result.design.counts == (1, 1)
    assert result.npv == pytest.approx(6 * 35 * 0.22 - 2.2)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.slow) for s in range(12, 50))]
)
def test_the_exact_optimum_lies_between_the_design_and_the_bound(seed):
    case = random_case(seed)
    choice = optimise(case, 0.005, 2)
    assert choice.best.npv - 1e-4 <= exact_npv(case) <= choice.bound + 1e-4


def test_with_no_time_there_is_still_a_design_and_a_valid_bound():
    case = random_case(2)
    choice = optimise(case, 0.005, 0)
    assert 0 < choice.best.npv <= exact_npv(case) + 1e-4 <= choice.bound
