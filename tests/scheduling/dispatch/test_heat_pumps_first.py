import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hptwin.plant.curves import CopCurves
from hptwin.plant.inputs import State
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.dispatch.intent import follow
from tests.plants import GAS, PUMP, make_inputs, make_system, tank
from tests.plants import make_plant as any_plant


def make_plant(**tables):
    return any_plant(schedule={"baseline": "heat-pumps-first"}, **tables)


def test_heat_pumps_share_the_load_evenly_before_the_boiler():
    plant = make_plant(heat_pumps={"a": PUMP, "b": PUMP}, **GAS)
    plan = baseline(make_system(plant, [120, 250, 40]))
    # 40 kW is below the two minimum loads together, so one unit takes it.
    assert plan.schedule["a_heat_kw"].tolist() == pytest.approx([60, 100, 40])
    assert plan.schedule["b_heat_kw"].tolist() == pytest.approx([60, 100, 0])
    # 360 kWh at COP 4 and 100 EUR/MWh is 9 EUR; 50 kWh of gas is 2.5 EUR.
    assert plan.cost == pytest.approx(11.5)


def test_the_store_covers_a_peak_before_the_boiler_and_is_refilled():
    plant = make_plant(heat_pumps={"a": PUMP}, stores={"tank": tank(120)}, **GAS)
    schedule = baseline(make_system(plant, [120, 150, 50])).schedule
    # The second hour's 50 kW would empty the store within two hours, so it gives only half of its 40 kWh.
    assert schedule["gas_heat_kw"].tolist() == pytest.approx([0, 30, 0])
    # Then it goes a sixth of the way back to the usual 90 kWh.
    assert schedule["tank_level_kwh"].tolist() == pytest.approx([40, 20, 20 + 70 / 6])


def test_below_minimum_load_the_unit_cycles_on_the_store():
    plant = make_plant(heat_pumps={"a": PUMP}, stores={"tank": tank(100)})
    schedule = baseline(make_system(plant, [10] * 30)).schedule
    assert schedule["unmet_heat_kw"].sum() == 0
    assert set(schedule["a_heat_kw"].round()) == {0, 30}
    assert (schedule["a_on"].diff() > 0).sum() <= 3  # it fills the store in each run, and does not chatter


def test_the_tower_takes_what_the_evaporators_leave_and_little_source_heat_limits_them():
    towers = {"tower": {"cool_kw": 500}}
    plant = make_plant(heat_pumps={"a": PUMP}, cooling_towers=towers, **GAS)
    schedule = baseline(make_system(plant, [100, 100], cool=[100, 45])).schedule
    # At COP 4 the evaporator takes three quarters of the heat: 45 kW of source heat makes 60 kW.
    assert schedule["tower_cool_kw"].tolist() == pytest.approx([25, 0])
    assert schedule["gas_heat_kw"].tolist() == pytest.approx([0, 40])


def test_a_compressor_takes_over_the_cooling_that_an_absorber_has_no_heat_for():
    chillers = {
        "absorber": {"kind": "absorption", "cool_kw": 500, "cop": 0.5},
        "compressor": {"cool_kw": 500, "cop": 2},
    }
    plant = make_plant(chillers=chillers, **GAS)
    row = baseline(make_system(plant, [900], price=1000, cool=200)).schedule.iloc[0]
    # The boiler's spare 100 kW drives 50 kW of cooling.
    assert row[["absorber_cool_kw", "compressor_cool_kw", "unmet_cool_kw"]].tolist() == pytest.approx(
        [50, 150, 0]
    )


def test_a_dear_heat_pump_displaces_the_boiler_when_only_it_can_cool():
    plant = make_plant(heat_pumps={"a": PUMP | {"source": "cooling"}}, **GAS)
    planned = baseline(make_system(plant, [200], price=1000, cool=30)).schedule
    actual = make_system(plant, [200], price=1000, cool=60)
    row = follow(actual, planned, actual).schedule.iloc[0]
    assert row[["a_heat_kw", "gas_heat_kw", "unmet_cool_kw"]].tolist() == pytest.approx([80, 120, 0])


@pytest.mark.parametrize(("tank_kwh", "most_starts"), [(1, 1), (300, 2)])
def test_the_rule_does_not_cycle_a_boiler(tank_kwh, most_starts):
    boiler = GAS["boilers"]["gas"] | {"min_load": 0.06, "start_cost": 5}
    stores = {"tank": tank(tank_kwh, start_level=0.1)}
    plant = make_plant(heat_pumps={"a": PUMP}, stores=stores, boilers={"gas": boiler}, fuels=GAS["fuels"])
    on = baseline(make_system(plant, [130] * 96, step="15min")).schedule["gas_on"]
    # 30 kW is short. At its 60 kW the boiler fills the larger store in ten hours, and then rests for ten.
    assert (on.diff().fillna(on) > 0).sum() == most_starts


def test_a_backup_sets_a_new_peak_only_when_nothing_else_can_serve():
    boilers = GAS["boilers"] | {"electric": {"heat_kw": 500, "fuel": "electricity", "efficiency": 1}}
    plant = make_plant(
        boilers=boilers, fuels=GAS["fuels"], grid={"peak_charge_per_kw": 10, "paid_peak_kw": 25}
    )
    schedule = baseline(make_system(plant, [200, 1100, 200], price=49)).schedule
    assert schedule["electric_heat_kw"].tolist() == pytest.approx([25, 100, 100])


def test_start_level_does_not_change_the_rule_once_the_level_is_known():
    plants = [
        make_plant(heat_pumps={"a": PUMP}, stores={"tank": tank(900, start_level=s)}, **GAS) for s in (0, 1)
    ]
    low, high = (baseline(make_system(p, [60] * 9 + [130] * 9, state=State({"tank": 200}))) for p in plants)
    assert low.cost == high.cost


def test_a_chiller_below_the_peak_keeps_its_store_for_that_peak():
    plant = make_plant(chillers={"c": {"cool_kw": 100, "cop": 5}}, stores={"tank": tank(200, "cold")})
    plan = baseline(make_system(plant, [0] * 14, cool=[80] * 12 + [150] * 2))
    assert plan.schedule["unmet_cool_kw"].sum() == 0


def test_the_baseline_ends_at_the_end_level_like_the_plan():
    plant = make_plant(heat_pumps={"a": PUMP}, stores={"tank": tank(120, end_level=0.5)}, **GAS)
    assert baseline(make_system(plant, [150] * 12)).schedule["tank_level_kwh"].iloc[-1] == pytest.approx(60)


def _random_case(seed):
    rng = np.random.default_rng(seed)

    def some(**options):
        return {key: value for key, value in options.items() if rng.random() < 0.4}

    def rules():
        outages = [{"start": "2026-01-05T03:10", "end": "2026-01-05T05:00"}]
        return some(
            min_up="2h", min_down="1.5h", start_cost=3, ramp_kw_per_h=50, cost_per_mwh=2, outages=outages
        )

    def pump():
        lift = {"outlet_c": int(rng.choice([50, 60])), "return_c": 40, "supply_c": 70}
        drop = {"outlet_c": 8, "return_c": 12, "supply_c": 6}
        return PUMP | rules() | some(power_loss=0.1, source="ambient", preheat=lift, precool=drop)

    def store(side):
        return tank(
            200, side, **some(loss_per_day=0.1, charge_kw=40, discharge_kw=30, reserve=0.2, end_level=0.6)
        )

    chp = {"heat_kw": 80, "fuel": "gas", "heat_efficiency": 0.5, "power_efficiency": 0.4, "min_load": 0.5}
    electric = {"heat_kw": 60, "fuel": "electricity", "efficiency": 0.99} | rules()
    absorber = {"kind": "absorption", "cool_kw": 50, "cop": 0.7, "min_load": 0.3} | rules()
    plant = make_plant(
        heat_pumps={"hp1": pump()} | some(hp2=pump()),
        fuels=GAS["fuels"],
        boilers=some(gas=GAS["boilers"]["gas"] | {"min_load": 0.02} | rules(), electric=electric),
        chps=some(chp=chp | rules()),
        chillers=some(compressor={"cool_kw": 70, "cop": 5} | rules(), absorber=absorber),
        cooling_towers=some(tower={"cool_kw": 80}),
        stores=some(hot1=store("hot"), hot2=store("hot"), cold=store("cold")),
        grid=some(import_kw=45, export_kw=20, peak_charge_per_kw=1),
        **some(heat_sales={"price_per_mwh": 30, "min_kw": 10, "max_kw": 50}),
    )
    curve = CopCurves(np.array([[30.0, 60, 100]]), np.array([[3.5, 4.2, 3.8]]))

    def draw():
        heat, cool = rng.uniform(0, 250, 24), rng.uniform(0, 180, 24) * plant.has_cold_side
        return make_inputs(plant, heat, rng.normal(60, 80, 24), cool, step="30min", curve=curve)

    return plant, draw(), draw()


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_rule_and_a_followed_plan_keep_every_balance_and_limit(seed):
    plant, expected, actual = _random_case(seed)
    rule = baseline(plant.system(expected))
    for inputs, plan in (
        (expected, rule),
        (actual, follow(plant.system(expected), rule.schedule, plant.system(actual))),
    ):
        # With no view ahead a unit may have to trip, which must then be stated.
        tripped = {warning.split()[0] for warning in plan.warnings}
        faults = audit(plant.system(inputs), plan, targets=False)
        assert [
            f for f in faults if not (f.split()[0] in tripped and (" is on for" in f or "ramps" in f))
        ] == []
