"""Each kind of equipment on paper. Gas costs 50 per MWh of heat, and power 100 unless a test says."""

import pandas as pd
import pytest
from pytest import approx

from hptwin.plant.inputs import State, UnitState
from tests.plants import GAS, START, make_plant, make_system
from tests.scheduling.checked import checked_plan, column

BOILER, FUELS = GAS["boilers"]["gas"], GAS["fuels"]
VILLAGE = {"areas": {"village": {"demand": "village"}}}
LINK = {"from": "main", "to": "village", "heat_kw": 100, "loss": 0.2}
ENGINE = {"heat_kw": 100, "fuel": "gas", "heat_efficiency": 0.5, "power_efficiency": 0.4}


def with_gas(**tables):
    return GAS | tables | {key: GAS[key] | tables[key] for key in GAS if key in tables}


def hours(first, end):
    return {"start": f"2026-01-05T{first:02}:00Z", "end": f"2026-01-05T{end:02}:00Z"}


def test_a_pipe_is_limited_at_its_inlet_and_its_loss_is_made_up():
    # 100 kW in bring 80. Oil at 200 makes the other 20.
    oil = {"boilers": {"oil": BOILER | {"area": "village", "efficiency": 0.25}}}
    plan = checked_plan(with_gas(pipes={"link": LINK}, **oil, **VILLAGE), [0, 0], village=[40, 100])
    assert (column(plan, "link_heat_kw"), column(plan, "oil_heat_kw")) == (approx([50, 100]), approx([0, 20]))
    assert column(plan, "village_marginal_per_mwh") == approx([50 / 0.8, 200])


@pytest.mark.parametrize(
    "pipes",
    [
        {"link": LINK | {"both_ways": True}},
        {"link": LINK, "home": LINK | {"from": "village", "to": "main"}},
        {
            "link": LINK,
            "on": LINK | {"from": "village", "to": "far"},
            "home": LINK | {"from": "far", "to": "main"},
        },
    ],
    ids=["both ways", "two pipes", "a ring"],
)
def test_no_heat_is_sent_round_to_be_paid_for_its_loss(pipes):
    electric = {"electric": {"heat_kw": 500, "fuel": "electricity", "efficiency": 1}}
    tables = {"areas": VILLAGE["areas"] | {"far": {}}, "pipes": pipes, "boilers": electric}
    assert column(checked_plan(tables, [10], price=-500, village=8), "electric_heat_kw") == approx([20])


def test_a_pipe_that_goes_both_ways_brings_a_surplus_back():
    waste = {"waste": {"area": "village", "heat_kw": 60}}
    plan = checked_plan(
        with_gas(pipes={"link": LINK | {"back_kw": 30}}, supplies=waste, **VILLAGE), [100], village=10
    )
    assert (column(plan, "link_back_delivered_kw"), column(plan, "gas_heat_kw")) == (
        approx([24]),
        approx([76]),
    )


@pytest.mark.parametrize("source", ["field", "pit"])
def test_a_heat_pump_takes_its_heat_less_its_power_from_an_area_or_its_store(source):
    # 60 kWh in the pit make 80 at a COP of 4. The boiler cannot reach the pit.
    pit = {"area": "field", "side": "hot", "capacity_kwh": 120, "end_level": 0}
    pump = {"heat_kw": 500, "cop": 4, "min_load": 0, "source": source}
    plan = checked_plan(with_gas(areas={"field": {}}, stores={"pit": pit}, heat_pumps={"hp": pump}), [100])
    assert (column(plan, "hp_source_kw"), plan.cost) == (approx([60]), approx(2 + 1))


def test_a_store_in_an_area_with_no_demand_is_worth_what_it_saves_elsewhere():
    # A kWh of it and a third of a kWh of power replace 4/3 kWh of gas.
    pit = {"area": "field", "side": "hot", "capacity_kwh": 1e4}
    pump = {"heat_kw": 50, "cop": 4, "min_load": 0, "source": "pit"}
    plan = checked_plan(
        with_gas(areas={"field": {}}, stores={"pit": pit}, heat_pumps={"hp": pump}), [100] * 3
    )
    assert plan.store_values["pit"] == approx((4 / 3 * 50 - 100 / 3) / 1000)


def test_an_optional_supply_is_taken_when_it_is_cheaper_and_within_its_quota():
    # Three hours are an eighth of the day's 800 kWh.
    bought = {"heat_kw": 80, "price_per_mwh": "heat_price", "max_mwh_per_day": 0.8}
    plan = checked_plan(with_gas(supplies={"bought": bought}), [100] * 3, heat_price=[30, 60, 20])
    assert column(plan, "bought_heat_kw") == approx([20, 0, 80])


def test_heat_that_must_be_taken_is_paid_for_and_only_a_cooler_gets_rid_of_it():
    waste = {"supplies": {"waste": {"heat_kw": 100, "price_per_mwh": 80, "must_take": True}}}
    plan = checked_plan(waste | {"coolers": {"fans": {"heat_kw": 50, "fan_ratio": 0.1}}}, [70, 20])
    assert (column(plan, "fans_heat_kw"), column(plan, "surplus_heat_kw")) == (
        approx([30, 50]),
        approx([0, 30]),
    )
    assert plan.cost == approx(16 + 0.8)
    assert plan.warnings == (
        "30 kWh of heat must be taken but has nowhere to go, first on Mon 05 Jan 01:00: "
        "fans is at full capacity.",
    )


def test_own_power_saves_the_tariff_and_is_cut_at_a_negative_price():
    tables = {
        "generators": {"wind": {"power_kw": "wind"}},
        "grid": {"other_load_kw": 30},
        "tariffs": [{"per_mwh": 20}],
    }
    plan = checked_plan(with_gas(**tables), [0] * 3, price=[100, -10, -50], wind=50)
    # At -10 it still beats buying at 10, but is not worth selling.
    assert column(plan, "wind_power_kw") == approx([-50, -30, 0])
    assert plan.cost == approx(-2 + 0 - 0.9)


def test_a_site_load_above_the_import_limit_is_a_shortfall_of_power():
    (short,) = checked_plan(with_gas(grid={"other_load_kw": 30, "import_kw": 20}), [10]).shortfalls
    assert (short.side, short.energy_kwh) == ("power", approx(10))


def _sunlit(table, entry, start="2026-06-21T11:00Z", latitude=55, **signals):
    plant = make_plant(latitude=latitude, longitude=10, **{table: {"sun": entry}})
    system = make_system(plant, [0], start=pd.Timestamp(start), **signals)
    return system.trades[0].high_kw[0]


FIELD = {"area_m2": 1000, "eta0": 0.8, "a1": 3, "a2": 0.01, "mean_c": 60}


def test_a_flat_solar_field_with_no_angle_losses_follows_the_collector_equation():
    flat = FIELD | {"tilt": 0, "b0": 0, "kd": 1, "loss": 0.1}
    kw = _sunlit("solar_fields", flat, solar_radiation=800, air_temperature=20)
    assert kw == approx(0.9 * (0.8 * 800 - 3 * 40 - 0.01 * 40**2), rel=1e-3)
    assert _sunlit("solar_fields", flat, solar_radiation=100, air_temperature=20) == 0
    assert _sunlit("solar_fields", flat | {"mean_c": 5}, solar_radiation=0, air_temperature=20) == 0


@pytest.mark.parametrize(("latitude", "start"), [(55, "2026-03-20T11:00Z"), (-55, "2026-09-22T11:00Z")])
def test_a_tilt_towards_the_equator_gains_and_one_away_from_it_loses(latitude, start):
    # At noon on an equinox the sun is 35 degrees high. Square on, its beam is 1 / sin 35 = 1.74 as strong.
    def kw(**plane):
        return _sunlit(
            "generators", {"peak_kw": 1000, "loss": 0} | plane, start, latitude, solar_radiation=580
        )

    assert kw(tilt=0) == approx(580, rel=0.04)
    assert 1.55 < kw(tilt=55) / 580 < 1.74
    assert kw(tilt=55, azimuth=0 if latitude > 0 else 180) < 120


def test_a_bypass_turns_power_into_heat_when_power_is_cheap():
    # 200 kW of gas make 100 of heat and 80 of power, or at a ratio of 0.2, 150 and 30.
    tables = {"chps": {"chp": ENGINE | {"min_power_to_heat": 0.2}}, "fuels": FUELS}
    plan = checked_plan(tables, [150, 75, 75], price=[300, 0, 300])
    assert column(plan, "chp_fuel_kw") == approx([200, 100, 150])
    assert column(plan, "chp_power_kw") == approx([-30, -15, -60])


def test_extraction_gives_up_heat_for_power_when_power_is_dear():
    tables = {"chps": {"chp": ENGINE | {"extraction": {"power_per_heat": 0.2}}}, "fuels": FUELS}
    plan = checked_plan(tables, [40, 40], price=[300, 50])
    assert column(plan, "chp_power_kw") == approx([-80 - 0.2 * 60, -32])


@pytest.mark.parametrize("left_out", ["heat_kw", "power_kw", "heat_efficiency", "power_efficiency", None])
def test_any_three_figures_describe_a_chp_unit(left_out):
    engine = {key: value for key, value in (ENGINE | {"power_kw": 80}).items() if key != left_out}
    row = checked_plan({"chps": {"chp": engine}, "fuels": FUELS}, [120]).schedule.iloc[0]
    assert row[["chp_heat_kw", "chp_power_kw", "chp_fuel_kw"]].tolist() == approx([100, -80, 200])


def test_fuel_is_linear_between_the_points_of_an_efficiency_curve():
    # 40, 55.6 and 125 kW of fuel at 20, 50 and 100 kW.
    points = [
        {"load": 0.2, "efficiency": 0.5},
        {"load": 0.5, "efficiency": 0.9},
        {"load": 1, "efficiency": 0.8},
    ]
    boiler = BOILER | {"heat_kw": 100, "min_load": 0.2, "efficiency": points}
    plan = checked_plan({"boilers": {"gas": boiler}, "fuels": FUELS}, [20, 50, 75])
    assert column(plan, "gas_fuel_kw") == approx([40, 50 / 0.9, (50 / 0.9 + 125) / 2])


def test_cofiring_burns_the_cheaper_fuel_up_to_its_share_and_the_dearer_down_to_it():
    boiler = BOILER | {"cofire": [{"fuel": "straw", "min_share": 0.1, "max_share": 0.4}]}
    tables = {"boilers": {"gas": boiler}, "fuels": FUELS | {"straw": {"price_per_mwh": "straw"}}}
    plan = checked_plan(tables, [100, 100], straw=[20, 80])
    assert (column(plan, "gas_straw_fuel_kw"), plan.cost) == (approx([40, 10]), approx(3.8 + 5.3))


@pytest.mark.parametrize(
    "price",
    [
        {"price_per_gj": 10},
        {"price_per_gj": "per_gj"},
        {"price_per_tonne": 100, "gj_per_tonne": 10},
        {"price_per_tonne": 144, "mwh_per_tonne": 4},
        {"price_per_m3": 0.396, "kwh_per_m3": 11},
        {"price_per_m3": 360, "gj_per_m3": 36},
    ],
)
def test_a_fuel_costs_36_per_mwh_in_whatever_unit_it_is_sold(price):
    assert checked_plan(GAS | {"fuels": {"gas": price}}, [1000], per_gj=10).cost == approx(36)


def test_a_cop_follows_the_source_and_is_held_beyond_its_points():
    points = [{"source_c": 0, "cop": 2, "heat_kw": 60}, {"source_c": 10, "cop": 4, "heat_kw": 100}]
    pump = {"cop": points, "source_temperature": "air", "min_load": 0}
    plan = checked_plan(with_gas(heat_pumps={"hp": pump}), [90] * 3, price=10, air=[-9, 5, 30])
    assert column(plan, "hp_power_kw") == approx([60 / 2, 80 / 3, 90 / 4])


def test_a_mapped_heat_pump_with_no_minimum_load_runs_below_its_first_point():
    assert checked_plan({"heat_pumps": {"hp": {"cop_table": "x", "min_load": 0}}}, [8]).cost == approx(0.2)


def cheap(**keys):
    return with_gas(heat_pumps={"hp": {"heat_kw": 100, "cop": 4} | keys})


@pytest.mark.parametrize(
    ("keys", "heat"),
    [
        ({"deratings": [hours(1, 2) | {"max_load": 0.5}, hours(2, 3) | {"max_kw": 20}]}, [100, 50, 0]),
        ({"max_kw": "free"}, [100, 50, 0]),
        ({"heat_kw": "free"}, [100, 50, 20]),
        ({"max_kw": "free", "ramp_kw_per_h": 5}, [100, 50, 0]),
    ],
)
def test_a_lowered_capacity_holds_at_once_and_stops_a_unit_below_its_minimum_load(keys, heat):
    assert column(checked_plan(cheap(**keys), [100] * 3, free=[100, 50, 20]), "hp_heat_kw") == approx(heat)


def test_a_unit_that_must_run_does_so_at_a_loss_or_says_why_not():
    plan = checked_plan(cheap(must_run=[hours(1, 3)]), [100, 100, 10], price=900)
    assert column(plan, "hp_heat_kw") == approx([0, 30, 0])
    assert plan.warnings[0].startswith("hp is off on Mon 05 Jan 02:00, though it must run")


def test_starts_are_counted_by_local_day_from_those_already_made():
    tables, price = cheap(max_starts_per_day=1) | {"timezone": "Etc/GMT+4"}, [100, 2000, 0, 2000, 100]
    # Midnight comes after four hours. The day's one start goes to its cheapest hour.
    assert column(checked_plan(tables, [100] * 5, price=price), "hp_on") == [0, 0, 1, 0, 1]
    used = State(spent={"starts of hp, day from 2026-01-04": 1})
    assert column(checked_plan(tables, [100] * 5, price=price, state=used), "hp_on") == [0, 0, 0, 0, 1]


def test_start_state_counts_unless_the_state_is_known():
    tables = cheap(min_up="3h", start_state={"on": True, "for": "1h"})
    assert column(checked_plan(tables, [100] * 3, price=900), "hp_on") == [1, 1, 0]
    known = State(units={"hp": UnitState(False, 9, 0)})
    assert column(checked_plan(tables, [100] * 3, price=900, state=known), "hp_on") == [0, 0, 0]


@pytest.mark.parametrize(
    ("period", "start", "kwh"),
    [
        ("day", "2026-03-28T23:00Z", 23000 * 2 / 23),
        ("week", "2026-01-06T00:00Z", 23000 * 2 / 168),
        ("month", "2026-02-10T00:00Z", 23000 * 2 / 672),
    ],
)
def test_a_part_of_a_period_gets_its_share_of_a_quota(period, start, kwh):
    straw = {"straw": {"price_per_mwh": 1, f"max_mwh_per_{period}": 23}}
    tables = with_gas(boilers={"straw": BOILER | {"fuel": "straw", "heat_kw": 1500}}, fuels=straw)
    plan = checked_plan(tables | {"timezone": "Europe/Copenhagen"}, [1000, 1000], start=pd.Timestamp(start))
    assert sum(column(plan, "straw_fuel_kw")) == approx(kwh)


def stored(heat, price, **keys):
    store = {"tank": {"side": "hot", "capacity_kwh": 200, "start_level": 0} | keys}
    return checked_plan(
        {"heat_pumps": {"hp": {"heat_kw": 100, "cop": 4, "min_load": 0}}, "stores": store}, heat, price=price
    )


@pytest.mark.parametrize(
    ("time", "levels"), [("02:00", [80, 80, 0]), ("01:30", [80, 80, 0]), ("09:00", [0, 0, 0])]
)
def test_a_target_is_met_at_its_time_from_the_cheapest_hour(time, levels):
    targets = [{"time": f"2026-01-05T{time}", "min_level": 0.4}]
    assert column(stored([0, 0, 80], [50, 90, 10], targets=targets, end_level=0), "tank_level_kwh") == approx(
        levels
    )


def test_a_target_out_of_reach_is_named():
    plan = stored([0, 0], 10, targets=[{"time": START + pd.Timedelta("1h"), "min_level": 1}])
    assert plan.warnings[0].startswith("tank misses its target for Mon 05 Jan 01:00 by 100 kWh")


def test_a_given_value_fills_a_store_in_the_hours_below_it_and_up_to_its_max_level():
    assert column(stored([0] * 3, [130, 110, 100], value_per_mwh=30), "tank_level_kwh") == approx(
        [0, 100, 200]
    )
    assert column(
        stored([0] * 3, [130, 110, 100], value_per_mwh=30, max_level=0.6), "tank_level_kwh"
    ) == approx([0, 20, 120])


def test_a_level_curve_holds_at_the_end_and_a_pit_behind_it_catches_up_slowly():
    # From 1 January it rises by 1 % a day, so it is at 4 % when the plan starts and 5 % when it ends.
    curve = [{"day": "01-01", "level": 0}, {"day": "04-11", "level": 1}]
    keys = {"level_curve": curve, "value_per_mwh": 0}
    assert column(stored([1] * 24, 100, start_level=0.04, **keys), "tank_level_kwh")[-1] == approx(10)
    assert column(stored([1] * 24, 100, **keys), "tank_level_kwh")[-1] == approx(10 - 8 * 0.9672, abs=0.01)


def test_a_store_s_capacity_and_the_peak_charge_may_be_signals():
    store = {"side": "hot", "capacity_kwh": "room", "start_level": 0, "end_level": 0}
    tables = cheap(min_load=0) | {"stores": {"tank": store}, "grid": {"peak_charge_per_kw": "charge"}}
    plan = checked_plan(tables, [0, 100], price=[0, 160], room=[60, 200], charge=0.01)
    # The 60 kWh are free but for 15 kW of peak, and the other 40 cost 1.6.
    assert (column(plan, "tank_level_kwh"), plan.cost) == (approx([60, 0]), approx(1.75))


def test_a_unit_that_is_measured_just_outside_its_range_runs_on():
    tables = cheap(ramp_kw_per_h=1, min_down="8h")
    for measured, first in ((25, 31), (110, 100)):
        plan = checked_plan(tables, [100], state=State(units={"hp": UnitState(True, 9, measured)}))
        assert (column(plan, "hp_heat_kw"), plan.warnings) == (approx([first]), ())


def test_a_minimum_load_that_rises_with_a_signal_lifts_the_unit_past_its_ramp():
    plan = checked_plan(cheap(heat_kw="free", ramp_kw_per_h=1, min_down="8h"), [100] * 2, free=[20, 100])
    assert column(plan, "hp_on") == [1, 1]


def test_free_heat_is_stored_though_the_sun_covers_all_demand():
    tables = with_gas(
        supplies={"sun": {"heat_kw": 100}}, stores={"pit": {"side": "hot", "capacity_kwh": 1000}}
    )
    plan = checked_plan(tables, [10] * 3)
    assert (column(plan, "sun_heat_kw"), plan.store_values) == (approx([100] * 3), approx({"pit": 0.0125}))


def test_a_quota_s_even_pace_gives_way_before_demand_does_but_the_quota_does_not():
    tables = GAS | {"fuels": {"gas": {"price_per_mwh": 50, "max_mwh_per_day": 0.24}}}
    plan = checked_plan(tables, [100, 100, 100])
    assert plan.warnings == (
        "gas is used 210 kWh ahead of its quota's even pace, as demand would else go unmet.",
    )
    assert (plan.shortfalls[0].energy_kwh, plan.shortfalls[0].cause) == (
        approx(60),
        "gas is held by the quota of gas",
    )


def test_a_fuel_and_a_supply_of_one_name_have_a_quota_each():
    supply, boiler = {"heat_kw": 9, "max_mwh_per_day": 1}, BOILER | {"fuel": "waste"}
    plant = make_plant(
        supplies={"waste": supply},
        boilers={"b": boiler},
        fuels={"waste": {"price_per_mwh": 1, "max_mwh_per_day": 2}},
    )
    assert len({quota.key for trade in make_system(plant, [1]).trades for quota in trade.quotas}) == 2
