"""The heat pump has a COP of 4 from 30 to 100 kW."""

import pandas as pd
import pytest
from pytest import approx

from hptwin.plant.inputs import State, UnitState
from tests.plants import GAS, PUMP, START, tank
from tests.scheduling.checked import checked_plan

OFF = {"state": State(units={"hp": UnitState(False, 0.5, 0)})}
TOWER = {"cooling_towers": {"tower": {"cool_kw": 50}}}
OUTAGE = {"outages": [{"start": "2026-01-05T00:00Z", "end": "2026-01-06T00:00Z"}]}
PREHEAT = {"preheat": {"outlet_c": 60, "return_c": 40, "supply_c": 80}}


def test_demand_above_capacity_is_told_by_time_amount_and_limit_and_its_penalty_is_no_cost():
    plan = checked_plan({"heat_pumps": {"a": PUMP, "b": PUMP}}, [200, 260, 220, 100, 204], step="15min")
    first, second = plan.shortfalls
    assert (first.start, first.end) == (START + pd.Timedelta("15min"), START + pd.Timedelta("45min"))
    assert (first.energy_kwh, first.peak_kw, second.energy_kwh) == approx((20, 60, 1))
    assert (plan.status, first.side, first.cause) == ("shortfall", "heat", "a and b are at full capacity")
    assert plan.cost == approx(900 / 4 * 0.025)


@pytest.mark.parametrize(
    ("pump", "tables", "given", "heat", "unmet", "cause"),
    [
        ({}, {}, {}, 20, 20, "hp is off, as the minimum load is more than the demand can take"),
        # 45 kW of source heat and a COP of 4 make 60 kW.
        ({}, TOWER, {"cool": 45}, 100, 40, "hp is short of source heat from the cold side"),
        (OUTAGE, {}, {}, 50, 50, "hp is in an outage"),
        ({"min_down": "2h"}, {}, OFF, 50, 50, "hp is within the minimum down time"),
        ({"ramp_kw_per_h": 40}, {}, OFF, 50, 10, "hp is at the ramp limit"),
        (PREHEAT, {}, {}, 100, 50, "hp is at the share of the demand that preheating allows"),
        ({}, {"grid": {"import_kw": 10}}, {}, 50, 10, "hp is held by the grid's import limit"),
        ({}, {"stores": {"s": tank(20)}}, {}, 130, 20, "hp is at full capacity; s is empty"),
        ({}, {"stores": {"s": tank(99, discharge_kw=5)}}, {}, 130, 25, "s is at the discharge limit"),
        (
            {},
            {"schedule": {"shortfall_per_mwh": 10}},
            {},
            50,
            50,
            "dearer to run than schedule.shortfall_per_mwh",
        ),
        ({}, TOWER, {"cool": 100}, 40, 20, "hp is limited by the demand for heat; tower is at full capacity"),
        ({}, {}, {"cool": 7}, 40, 7, "the plant has nothing that makes cooling"),
    ],
)
def test_the_binding_limit_is_named(pump, tables, given, heat, unmet, cause):
    (shortfall,) = checked_plan({"heat_pumps": {"hp": PUMP | pump}} | tables, [heat], **given).shortfalls
    assert shortfall.energy_kwh == approx(unmet)
    assert shortfall.cause.endswith(cause)


@pytest.mark.parametrize(("level", "unmet"), [(0, [20] * 6), (0.25, [0, 0, 10, 20, 20, 20])])
def test_no_demand_is_dropped_to_fill_a_store_and_a_shortfall_comes_as_late_as_it_can(level, unmet):
    plan = checked_plan(
        {"heat_pumps": {"hp": PUMP}, "stores": {"s": tank(200, start_level=level)}}, [120] * 6
    )
    assert plan.schedule["unmet_heat_kw"].tolist() == approx(unmet)


def test_a_dear_start_is_no_reason_to_leave_a_sliver_unmet():
    # The penalty on 0.1 kWh is 0.5, far below the start's cost.
    boiler = {"boilers": {"gas": GAS["boilers"]["gas"] | {"start_cost": 40}}}
    plan = checked_plan(GAS | boiler | {"heat_pumps": {"hp": PUMP}}, [100.1])
    assert (plan.status, plan.cost) == ("optimal", approx(42.505))
