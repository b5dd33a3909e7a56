from dataclasses import replace

import pytest

from hptwin.plant.inputs import State, UnitState
from hptwin.scheduling.accounts import step_costs
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from tests.plants import GAS, PUMP, make_inputs, make_plant, make_system, tank

HEAT = [80, 0, 0, 160, 160]


def _plant(pump=None, store=None, **more):
    return make_plant(
        heat_pumps={"hp": PUMP | (pump or {})},
        stores={"tank": tank(20, **(store or {}))},
        **GAS,
        **more,
        schedule={"baseline": "heat-pumps-first"},
    )


@pytest.fixture
def sound():
    plant = _plant()
    inputs = make_inputs(plant, HEAT)
    plan = baseline(plant.system(inputs))
    assert audit(plant.system(inputs), plan) == []
    return plant, inputs, plan


@pytest.mark.parametrize(
    ("column", "change", "fault"),
    [
        ("hp_power_kw", -1, "hp leaves its curve"),
        ("hp_heat_kw", 5, "hp is outside its load range"),
        ("hp_on", -0.5, "neither on nor off"),
        ("gas_heat_kw", 5, "The heat balance is off"),
        ("gas_fuel_kw", -5, "gas leaves its curve in gas_fuel_kw"),
        ("tank_level_kwh", -3, "tank is below empty"),
        ("unmet_heat_kw", -3, "Unmet heat is not within"),
        ("grid_kw", 2, "The power balance is off"),
        ("heat_demand_kw", -9, "demand is misstated"),
        ("price_per_mwh", 1, "not the spot prices"),
        ("hp_heat_kw", float("nan"), "missing or infinite"),
    ],
)
def test_a_changed_value_is_found(sound, column, change, fault):
    plant, inputs, plan = sound
    plan.schedule[column] = plan.schedule[column].astype(float)
    plan.schedule.loc[plan.schedule.index[-1], column] += change
    assert fault in " ".join(audit(plant.system(inputs), plan))


@pytest.mark.parametrize(
    ("stricter", "fault"),
    [
        ({"pump": {"min_up": "2h"}}, "hp is on for 1 h, under 2 h"),
        ({"pump": {"min_down": "3h"}}, "hp is off for 2 h, under 3 h"),
        ({"pump": {"ramp_kw_per_h": 40}}, "hp ramps too fast"),
        (
            {"pump": {"outages": [{"start": "2026-01-05T03:50", "end": "2026-01-05T03:55"}]}},
            "during an outage",
        ),
        (
            {"pump": {"preheat": {"outlet_c": 50, "return_c": 40, "supply_c": 70}}},
            "preheats more than its share",
        ),
        ({"pump": {"start_cost": 5}}, "states a cost"),
        ({"store": {"discharge_kw": 1}}, "discharges too fast"),
        ({"store": {"reserve": 0.2}}, "below its reserve"),
        ({"store": {"end_level": 0.5}}, "misses its end level"),
        ({"store": {"loss_per_day": 0.5}}, "heat balance is off"),
        ({"grid": {"import_kw": 22}}, "grid_kw passes its limit"),
    ],
)
def test_a_plan_for_a_laxer_plant_fails(sound, stricter, fault):
    _, inputs, plan = sound
    assert fault in " ".join(audit(_plant(**stricter).system(inputs), plan))


def test_run_time_is_carried_over_from_before_the_plan():
    plant = make_plant(heat_pumps={"hp": PUMP})
    plan = baseline(make_system(plant, [0, 0]))
    strict = make_plant(heat_pumps={"hp": PUMP | {"min_up": "2h"}})

    def faults(hours, warnings=()):
        inputs = make_inputs(strict, [0, 0], state=State(units={"hp": UnitState(True, hours, 50)}))
        return audit(strict.system(inputs), replace(plan, warnings=warnings))

    assert "hp is on for 1.5 h" in faults(1.5)[0]
    assert faults(1.5, ("hp2 stops early, unlike hp.",))
    assert faults(2) == faults(1.5, ("hp stops early.",)) == []


def test_the_peak_is_paid_once_in_each_month():
    plant = make_plant(heat_pumps={"hp": PUMP}, grid={"peak_charge_per_kw": 2, "paid_peak_kw": 10})
    inputs = make_inputs(plant, [80, 100, 60, 40], start="2026-01-31T22:00Z", state=State(peak_kw=22))
    # Import is 20, 25, 15 and 10 kW. January has paid for 22 kW; February starts again from 10.
    assert step_costs(plant.system(inputs), baseline(plant.system(inputs)).schedule)["peak"].tolist() == [
        0,
        6,
        10,
        0,
    ]
