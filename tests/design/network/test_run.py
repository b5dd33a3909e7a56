from dataclasses import replace

import numpy as np
import pytest

from hptwin.design.network.audit import broken_rules
from hptwin.design.network.control import with_least_backup
from hptwin.design.network.design import Operation
from hptwin.design.network.model import size_network
from hptwin.design.network.run import design_network
from hptwin.errors import InputError
from tests.design.studies import network_case, network_study

STORE = {"cost_per_m3": 500, "spread_k": 20}
METHODS = pytest.mark.parametrize("method", ["exact", "aggregated"])


def run(method="exact", heat=(300,) * 4, cool=100, **changes):
    study = network_study(search={"method": method} | changes.pop("search", {}), **changes)
    return design_network(network_case(study, homes_heat_kw=heat, shop_cool_kw=cool))


@METHODS
def test_two_nodes_as_on_paper(method):
    # The shop cools 100 kW over a lift of 40 K: COP 5, so 25 kW of power and 125 kW into the warm pipe.
    # The homes heat 300 kW over 50 K: COP 4, so 75 kW of power and 225 kW out of it.
    # Pipes lose 0.5 × (17 + 3) = 10 W/m: 1 and 2 kW. The backbone gives 225 + 3 - 125 = 103 kW.
    # At 1 m/s and 14 K, 50 mm carry 115 kW and 80 mm 294 kW, so the trunk is the thinner pipe.
    result = run(method)
    design = result.chosen.design
    assert design.sizes.heat_pump_kw == pytest.approx([125, 300])
    assert [(p.start, p.end, p.size.inner_mm) for p in design.sizes.pipes] == [
        ("backbone", "shop", 50),
        ("shop", "homes", 80),
    ]
    assert design.backbone_kw == pytest.approx(103)
    assert np.array(design.pipe_kw["homes"])[:, 0] == pytest.approx([227, 225])
    assert design.energy_mwh["exchanged"] == pytest.approx(125 * 8.76)
    # Heat pumps (425 × 400 + 20,000) × 5 %, pipes 110,000 × 5 %, power 876 MWh × 100, heat 902.28 MWh × 10.
    assert design.total_cost == pytest.approx(9500 + 5500 + 87_600 + 9022.8)
    assert result.chosen.bound == pytest.approx(design.total_cost)
    assert design.co2_t == pytest.approx(876 * 0.3)
    # Boiler and chiller (30,000 + 20,000) × 5 %, gas 2,628 MWh × 80, power 350.4 MWh × 100.
    assert result.reference.total_cost == pytest.approx(2500 + 210_240 + 35_040)
    assert result.reference.co2_t == pytest.approx(2628 * 0.2 + 350.4 * 0.3)


@METHODS
def test_a_load_below_the_minimum_goes_to_the_boiler(method):
    # 20 kW are under a quarter of 300. Were on/off ignored, the heat pump would cover them.
    run_ = run(method, heat=[300, 300, 300, 20]).chosen.design.operation
    assert run_.heat_pump_kw[:, 0, 1] == pytest.approx([300, 300, 300, 0], abs=2)
    assert run_.backup_kw[:, 0, 1] == pytest.approx([0, 0, 0, 20], abs=2)


def test_a_store_lets_a_smaller_heat_pump_run_evenly():
    # A kWh of store costs 22 and a kW of heat pump 400: 200 kW throughout, with 100 kWh to shift.
    sizes = run(heat=[100, 300] * 2, hot_store=STORE).chosen.design.sizes
    assert (sizes.heat_pump_kw[1], sizes.store_kwh[0, 1]) == pytest.approx((200, 100))


def test_one_heat_pump_takes_turns_between_its_modes():
    # Without stores it serves one side, and heating saves the more. With them it heats and cools in turn.
    def backup_kw(**stores):
        study = network_study(nodes={"shop": {"hot_c": 78, "cold_c": -12}, "homes": {}}, **stores)
        case = network_case(study, shop_heat_kw=[100] * 2, shop_cool_kw=80)
        return design_network(case).chosen.design.backup_size_kw[:, 0]

    assert backup_kw() == pytest.approx([0, 80])
    assert backup_kw(hot_store=STORE, cold_store=STORE) == pytest.approx([0, 0])


@METHODS
def test_the_backbone_s_limit_holds(method):
    # 58 kW less 3 of loss, and the shop's 125, leave 180 kW for the evaporator: 240 kW of heat.
    design = run(method, backbone={"max_kw": 58}).chosen.design
    assert design.operation.heat_pump_kw[:, 0, 1] == pytest.approx(240)
    assert design.backbone_kw == pytest.approx(58)


@METHODS
def test_the_largest_pipe_s_limit_holds(method):
    # 50 mm carry 114.67 kW, of which three quarters of the heat must come.
    design = run(method, pipes={"sizes": [{"inner_mm": 50, "cost_per_m": 300}]}).chosen.design
    assert design.operation.heat_pump_kw[:, 0, 1] == pytest.approx(114.67 / 0.75, abs=0.02)


@METHODS
def test_a_price_on_co2_connects_what_cheap_gas_would_not(method):
    result = run(method, cool=0, gas={"price_per_mwh": 20}, search={"front_prices_per_t": [500]})
    assert [len(point.design.sizes.pipes) for point in result.front] == [0, 2]
    assert result.chosen.design.total_cost == pytest.approx(result.reference.total_cost)
    assert "No network that pays" in result.warnings[-1]


def test_nodes_cannot_form_a_ring_of_their_own():
    # Shop and homes balance exactly (125 kW), so a ring through the yard would spare the 5 km trunk.
    ends = [("backbone", "shop", 5000), ("shop", "homes", 10), ("homes", "yard", 10), ("yard", "shop", 10)]
    design = run(
        heat=[500 / 3] * 2,
        nodes={"shop": {"cold_c": -12}, "homes": {"hot_c": 78}, "yard": {}},
        routes=[{"between": [a, b], "length_m": length} for a, b, length in ends],
        pipes={"sizes": [{"inner_mm": 80, "cost_per_m": 100}]},
    ).chosen.design
    assert [pipe.end for pipe in design.sizes.pipes] == ["shop", "homes"]


@METHODS
def test_a_node_without_backup_gets_none(method):
    nodes = {"shop": {"cold_c": -12}, "homes": {"hot_c": 78, "backup": False}}
    design = run(method, heat=[300, 20, 20, 700] * 3, nodes=nodes, hot_store=STORE).chosen.design
    assert design.backup_size_kw[0, 1] == 0
    with pytest.raises(InputError, match="no design serves homes"):
        run(method, heat=[2000] * 2, nodes=nodes)


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_optimum_lies_between_the_bound_and_the_operated_design(seed):
    rng, store = np.random.default_rng(seed), STORE | {"loss_per_day": 0.05}
    study = network_study(hot_store=store, cold_store=store, search={"method": "aggregated"})
    sizes = {"homes_heat_kw": 400, "shop_cool_kw": 150, "shop_heat_kw": 40 * (seed % 2)}
    case = network_case(study, **{name: kw * rng.random(8) for name, kw in sizes.items()})
    exact, found = size_network(case, 0, None), design_network(case).chosen
    assert exact.design.total_cost == pytest.approx(exact.solution.objective)
    assert broken_rules(exact.design) == broken_rules(found.design) == []
    assert found.bound - 0.01 <= exact.design.total_cost <= found.design.total_cost + 0.01


def test_the_audit_sees_a_design_that_cheats():
    design = run().chosen.design
    weak = replace(design.operation, heat_pump_kw=design.operation.heat_pump_kw / 5)
    thin = tuple(replace(pipe, size=design.sizes.pipes[0].size) for pipe in design.sizes.pipes)
    assert broken_rules(replace(design, operation=weak)) == ["node balance", "minimum load"]
    assert broken_rules(replace(design, sizes=replace(design.sizes, pipes=thin))) == ["pipe capacity"]
    assert "junction balance" in broken_rules(replace(design, sizes=replace(design.sizes, pipes=thin[:1])))


def test_routes_that_miss_a_node_are_named():
    with pytest.raises(InputError) as error:
        network_study(routes=[{"between": ["backbone", "shopp"], "length_m": 5}])
    assert 'routes[1].between: there is no node "shopp". Did you mean "shop"?' in str(error.value)
    assert "nodes.homes: no route leads to it" in str(error.value)


def test_a_backup_starts_early_to_be_small():
    # The heat pump is held at 100 kW and 300 are needed once. With 150 kWh of store, 50 kW over 4 hours do.
    case = network_case(network_study(hot_store=STORE), homes_heat_kw=[100, 100, 100, 300])
    store_kwh, heat_pump_kw, late_kw = np.zeros((2, 2)), np.zeros((4, 2, 2)), np.zeros((4, 2, 2))
    store_kwh[0, 1], heat_pump_kw[:, 0, 1], late_kw[3, 0, 1] = 150, 100, 200
    spread = with_least_backup(case, store_kwh, Operation(heat_pump_kw, late_kw, np.zeros((5, 2, 2))))
    assert spread.backup_kw[:, 0, 1] == pytest.approx(50, abs=0.01)
    assert spread.level_kwh[:, 0, 1] == pytest.approx([0, 50, 100, 150, 0], abs=0.01)


@METHODS
def test_a_dear_backbone_leaves_only_the_exchange(method):
    # At 120 a MWh its heat costs more than gas, so the homes take just the shop's 125 kW less 3 of loss.
    design = run(method, heat=[300, 200] * 2, backbone={"heat_price_per_mwh": 120}).chosen.design
    assert design.backbone_kw == pytest.approx(0, abs=1e-4)
    assert design.draw_kw[:, 1] == pytest.approx(122)
