import tomllib

import numpy as np
import pytest

from hptwin.design.demand import generated_demand, measured_demand
from hptwin.design.hub.case import build_case
from hptwin.design.hub.model import size_hub
from hptwin.design.hub.optimise import Optimiser
from hptwin.design.hub.plant import hub_plant_files
from hptwin.design.hub.run import design_hub
from hptwin.design.hub.study import HubStudy
from hptwin.design.partition import Partition
from hptwin.errors import InputError
from hptwin.plant.grid import HOUR
from hptwin.plant.tomlfile import load_toml
from hptwin.sources.files import read_file
from tests.design.studies import EXAMPLES, hourly, hub_study, per_kw


def run(heat, cool=0, **changes):
    """Cold air holds the chiller at its highest COP, 6."""
    demand = hourly(heat_demand_kw=np.resize(heat, 2), cool_demand_kw=cool, air_c=0)
    return design_hub(hub_study(**changes), demand)


def test_a_boiler_pays_for_its_size_its_peak_and_its_gas():
    # 900 kW cost 90,000 × 5 %. Its 1,000 kW of gas cost 10 each, and a mean of 600 kW costs 600 × 8.76 × 45.
    design = run([900, 180], gas={"peak_price_per_kw_year": 10}, finance={"network_cost_per_year": 7}).chosen
    assert design.total_cost == pytest.approx(4500 + 10_000 + 236_520 + 7)
    assert design.co2_t == pytest.approx(600 * 8.76 * 0.2)


@pytest.mark.parametrize(("kw", "cost"), [(250, 50_000), (1250, 125_000), (4000, 300_000)])
def test_investment_follows_the_curve_and_not_its_cheaper_chord(kw, cost):
    # The chord to the last point would give 18,750 and 93,750. Past it, 75 a kW holds.
    points = [{"kw": 500, "cost": 100_000}, {"kw": 2000, "cost": 150_000}]
    result = run(kw, boiler={"investment": points})
    assert result.chosen.investments["boiler"] == pytest.approx(cost)
    assert result.chosen.gap < 1e-6
    assert any("beyond its last cost point" in text for text in result.warnings) == (kw > 2000)


def test_network_loss_is_conductance_times_both_pipes_excess():
    # 1,000 m × 0.5 W/(m K) × (60 + 30) K over soil at 0 °C is 45 kW; the cold pipes lose 9 kW of heat too.
    pipes = {"length_m": 1000, "loss_w_per_m_k": 0.5}
    sizes = run(100, 100, heating=pipes, cooling=pipes).chosen.sizes_kw
    assert sizes == pytest.approx({"boiler": 145, "compression_chiller": 91})


def test_eq_23_leaves_the_heat_pump_its_share_of_the_temperature_rise():
    # From 30 to 50 °C is two thirds of the way to 60 °C. Unlimited, it would take all 900 kW.
    assert run(900, 2000, heat_pump=per_kw(100, supply_c=50)).chosen.sizes_kw["heat_pump"] == pytest.approx(
        600
    )


def test_eq_24_does_the_same_on_the_cold_side():
    # From 12 to 9 °C is half the way to 6 °C.
    design = run(2000, 400, heat_pump=per_kw(100, supply_c=60, source_out_c=9)).chosen
    assert design.flow_kw("cool")["heat_pump"] == pytest.approx(200)
    written = tomllib.loads(hub_plant_files(design)["plant.toml"])
    assert written["heat_pumps"]["heat_pump"]["precool"] == {"outlet_c": 9, "return_c": 12, "supply_c": 6}


def test_eq_20_keeps_the_heat_pump_from_driving_the_absorption_chiller():
    # At 90 °C, Eq. 23 would allow twice the 100 kW of demand, and the surplus would drive the chiller.
    devices = {"absorption_chiller": per_kw(100), "compression_chiller": None}
    design = run(100, 1000, heat_pump=per_kw(100, supply_c=90), **devices).chosen
    assert design.sizes_kw["heat_pump"] == pytest.approx(100)
    assert design.output_kw["boiler"] == pytest.approx(-design.flow_kw("heat")["absorption_chiller"])


def test_the_power_peak_price_is_paid_on_feed_in_too():
    # 500 kW of heat come with 400 kW of power, of which the chiller takes 600 / 6.
    chp = per_kw(100, power_efficiency=0.4, heat_efficiency=0.5)
    design = run(500, 600, chp=chp, power={"feed_in_per_mwh": 90, "peak_price_per_kw_year": 20}).chosen
    assert design.costs["power_peak"] == pytest.approx(300 * 20)
    assert design.costs["feed_in"] == pytest.approx(-300 * 8.76 * 90)


def test_the_front_trades_gas_for_a_dear_heat_pump_in_equal_steps():
    # Heat from the heat pump is cleaner but dearer, so each tonne saved takes the same added size.
    result = run(900, 2000, heat_pump=per_kw(20_000, supply_c=60), search={"front_points": 4})
    sizes = [design.sizes_kw["heat_pump"] for design in result.front]
    assert sizes == pytest.approx([0, 297, 594, 891], abs=0.01)


def test_a_limit_on_co2_binds_or_is_explained():
    changes = {"heat_pump": per_kw(20_000, supply_c=60)}
    assert run(900, 2000, search={"max_co2_t": 1000}, **changes).chosen.co2_t == pytest.approx(1000)
    # At best, 900 / 4.235 kW for the heat pump and (2000 - 687.5) / 6 for the chiller, at 0.1 kg/kWh.
    with pytest.raises(InputError, match="max_co2_t: 10 .* at least 378"):
        run(900, 2000, search={"max_co2_t": 10}, **changes)


def test_demand_that_no_device_can_meet_is_located():
    with pytest.raises(
        InputError, match="heating falls short in 1 steps, most by 400.0 kW at 2025-01-06 01:00"
    ):
        run([100, 900], boiler=per_kw(100, max_kw=500))


@pytest.mark.parametrize("max_co2_t", [None, 1500])
def test_groups_bound_the_full_milp_and_come_within_their_gap(max_co2_t):
    settings = {"demand.length": "12d", "demand.start": "2025-05-20", "search.gap": 1e-4}
    study = load_toml(EXAMPLES / "hub-scenario-3.toml", HubStudy, settings)
    case = build_case(study, generated_demand(study, HOUR), 50)
    optimum = size_hub(case, Partition.singles(len(case.demand)), max_co2_t, 0).bound
    optimiser = Optimiser(case, max_co2_t)
    assert optimiser.best.bound < optimum
    design = optimiser.reach(1e-4)
    assert design.bound - 0.01 <= optimum <= design.total_cost + 0.01 <= optimum * 1.00011
    assert sum(design.flow_kw("heat").values()) == pytest.approx(case.heat_kw, abs=1e-5)
    assert sum(design.flow_kw("cool").values()) == pytest.approx(case.cool_kw, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"heat_pump": per_kw(1, supply_c=25)}, "supply_c: 25 must be above heating.return_c"),
        ({"power": {"feed_in_per_mwh": 150}}, "feed_in_per_mwh .150. is above"),
        ({"heating": {"supply_c": 20}}, "supply .20 °C. must be above return_c"),
        ({"boiler": {"investment": [{"kw": 1, "cost": 90}, {"kw": 5, "cost": 60}]}}, "not the cost per kW"),
    ],
)
def test_impossible_studies_are_refused(changes, text):
    with pytest.raises(InputError, match=text):
        hub_study(**changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "cost", "co2_t", "heat_pump_kw", "supply_c"),
    [(1, 421_200, 3879, 0, None), (2, 396_300, 2408, 660, 90), (3, 349_200, 1853, 1000, 50)],
)
def test_the_examples_reproduce_wirtz_table_2(shared, scenario, cost, co2_t, heat_pump_kw, supply_c):
    settings = {"search.front_points": 0, "search.gap": 5e-3}
    study = load_toml(EXAMPLES / f"hub-scenario-{scenario}.toml", HubStudy, settings)
    rows = read_file(shared / "data" / "campus-year.csv").frame
    design = design_hub(study, measured_demand(rows, study.demand, HOUR, "campus")).chosen
    assert (design.total_cost, design.co2_t) == pytest.approx((cost, co2_t), rel=0.05)
    assert design.sizes_kw.get("heat_pump", 0) == pytest.approx(heat_pump_kw, rel=0.1)
    assert design.case.supply_c == supply_c
