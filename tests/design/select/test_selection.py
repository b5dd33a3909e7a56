import numpy as np
import pytest

from hptwin.design.demand import COOL, HEAT
from hptwin.design.select import tables
from hptwin.design.select.build import build_case
from hptwin.design.select.selection import select
from hptwin.design.select.sensitivity import Setting, coarsened, table_3
from hptwin.errors import InputError
from hptwin.plant.water import KWH_PER_M3_K
from tests.design.select.studies import demand, library, study

STEADY = demand([1000] * 24, [150] * 24)
FIVE_YEARS_H = 8760 * 4.212364


def test_with_a_fixed_flow_the_return_follows_demand():
    settings = study(cooling={"constant_flow": True}, stores={"price_per_m3": 1})
    case = build_case(settings, demand([1, 1], [200, 100]), library())
    # At half load the spread is 3 K, not 6: a source of 19 °C, and half the store (Eq. 11 and 13).
    assert case.cop[0] == pytest.approx([4, 3.7])
    assert case.sides[1].kwh_per_m3 == pytest.approx(np.array([6, 3]) * KWH_PER_M3_K)
    assert case.sides[1].store_kw == pytest.approx([10 * 4.18 * 6, 10 * 4.18 * 3])


@pytest.mark.parametrize(("step", "steps"), [("15min", 4), ("1h", 1), ("2h", 1)])
def test_the_minimum_run_is_a_time_and_not_a_count(step, steps):
    assert build_case(study(), demand([1, 1], [1, 1], step), library()).run_steps == steps


def test_the_papers_standard_values_give_its_table_3():
    cases = [
        setting for *_, setting in table_3(Setting(study(stores={"price_per_m3": 1}), STEADY, library()))
    ]
    loads = [(case.demand[HEAT][0], case.demand[COOL][0]) for case in cases[1:10]]
    assert loads == [
        *((heat, 150) for heat in (800, 600, 400)),
        *((1000, cool) for cool in (120, 90, 60)),
        *((800, 120), (600, 90), (400, 60)),
    ]
    temperatures = [
        (s.study.cooling.supply_c, s.study.cooling.return_c, s.study.heating.supply_c) for s in cases
    ]
    assert temperatures[10:13] == [(5, 11, 60), (5, 11, 66), (5, 11, 75)]
    assert cases[13].study.cooling.price_per_mwh == pytest.approx(40)
    assert cases[14].study.heating.price_per_mwh == pytest.approx(20)
    assert cases[15].study.economics.power_per_mwh == pytest.approx(140)
    assert cases[16].study.stores.max_volume_m3 == 0
    assert cases[17].machines[0].max_count == 3


def test_each_parameter_study_is_designed_afresh():
    found = {v.name: v for v in select(study(sensitivity={"enabled": True}), STEADY, library()).variants}
    # Cooling is the limit, so less heating changes nothing, and 60 kW of cooling needs one unit at 20 kW.
    assert found["Heating demand at 40%"].npv == pytest.approx(50 * 0.22 * FIVE_YEARS_H - 60000)
    assert found["Cooling demand at 40%"].npv == pytest.approx(20 * 0.22 * FIVE_YEARS_H - 30000)
    assert found["Power 17% dearer"].npv == pytest.approx(50 * 0.20 * FIVE_YEARS_H - 60000)
    # From 11 to 66 °C the COP is 2.6, so 150 kW of cooling takes 94 kW of power: four units.
    assert found["Supply at 5 and 66 °C"].design.counts == (4,)


def test_parameter_studies_take_means_of_whole_steps():
    coarse = coarsened(demand(np.arange(9), np.ones(9), "15min"), study())
    assert (coarse[HEAT].tolist(), coarse.step_h) == ([1.5, 5.5], 1)


def test_preselection_can_drop_the_better_buy():
    # The paper's section 3.2.6: the efficient model passes, though the cheap one is worth more.
    cheap = study().library[0].model_dump(exclude_none=True)
    points = [point | {"heat_kw": point["heat_kw"] * 1.02} for point in cheap["points"]]
    sheets = [cheap, cheap | {"model": "B", "points": points, "price": 60000}]
    whole = select(study(), STEADY, library(library=sheets))
    narrowed = select(study(preselection={"enabled": True, "models": 1}), STEADY, library(library=sheets))
    assert (whole.units(), narrowed.units()) == ({"A": 2}, {"B": 2})
    assert "preselected models only" in narrowed.warnings[-1]


def test_binding_limits_and_extrapolation_are_pointed_out():
    settings = {"heat_pumps": {"max_count": 1}, "heating": {"supply_c": 78}}
    warnings = " ".join(select(study(**settings), STEADY, library(**settings)).warnings)
    assert "2.0 K outside its datasheet" in warnings
    assert "max_count" in warnings


@pytest.mark.parametrize(
    ("settings", "load", "message"),
    [
        ({}, demand([1, 1], [0, 0]), "cool_demand_kw is zero throughout"),
        ({"heating": {"supply_c": 95}}, STEADY, "no model lifts 22 °C to 95 °C"),
        ({"heat_pumps": {"max_count": 0}}, STEADY, "max_count is 0"),
        ({"preselection": {"enabled": True}}, demand([9, 9], [9, 9]), "small enough"),
        (
            {"cooling": {"return_column": "t"}},
            demand([1, 1], [1, 1], cool_return_c=[6, 6]),
            '"t" is about 6 °C',
        ),
        ({"heating": {"return_c": 65}}, STEADY, r"heating: return_c \(65\) must be below"),
        ({"cooling": {"return_c": 10}}, STEADY, r"cooling: return_c \(10\) must be above"),
        ({"demand": {"step": "90s"}}, STEADY, "whole minutes"),
        ({"library": [{"price": 1}]}, STEADY, "either file or points"),
    ],
)
def test_a_study_that_cannot_be_answered_says_why(settings, load, message):
    with pytest.raises(InputError, match=message):
        select(study(**settings), load, library(**settings))


def test_a_store_loses_what_its_efficiency_says_and_no_more():
    stores = {"price_per_m3": 100, "efficiency": 0.9}
    result = select(study(stores=stores), demand(([0] * 6 + [200] * 6) * 2, [75] * 24), library())
    figures, operation = tables.summary(result), tables.operation_table(result)
    assert figures["stores"]["hot"]["discharged_mwh"] == pytest.approx(
        0.81 * figures["stores"]["hot"]["charged_mwh"]
    )
    assert figures["stores"]["hot"]["charged_mwh"] > 100
    assert not (operation["hot_charge_kw"] * operation["hot_discharge_kw"]).any()
    assert figures["heat_pump_heat_mwh"] <= figures["heat_demand_mwh"] + 1e-6
    spent = 120 * figures["power_mwh"] + 40 * figures["existing_heat_mwh"] + 60 * figures["existing_cool_mwh"]
    assert figures["baseline_cost_per_year"] - spent == pytest.approx(figures["saving_per_year"])
