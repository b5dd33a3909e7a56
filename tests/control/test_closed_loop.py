"""The paper's three cases (its Section 4), and plants that are unlike it."""

from dataclasses import replace
from functools import cache

import pytest

from hptwin.control.closed_loop import simulate
from hptwin.control.results import assess
from hptwin.errors import InputError
from hptwin.pipeline.control.inputs import simulation_inputs
from tests.control.studies import example


@cache
def case(name, **overrides):
    study, outlook = simulation_inputs(example(name, **overrides))
    run = simulate(study, outlook)
    return run, assess(study, run)


def kwh(run, column, start_h, end_h):
    return run.trace[column].loc[start_h * 3600 : end_h * 3600 - 1].sum() * run.row_s / 3600


@pytest.mark.parametrize("name", ["nominal", "cold-start", "disturbance"])
def test_streams_hold_their_set_points_and_the_balance_closes(name):
    run, result = case(name)
    assert result.max_stream_error_k < 0.5
    assert result.energy_balance_error < 0.005
    assert run.trace["heat_pump_on"].min() == 1
    assert result.warnings == ()


def test_nominal_operation_meets_the_target_with_next_to_no_utility():
    # The target is all of H1's 2 × 61.4 kWh, of which 40.6 kW for three hours is 99.1 %.
    _, result = case("nominal")
    assert result.heat_recovery_target_kwh == pytest.approx(122.85)
    assert result.heat_recovery_share > 0.985
    assert result.hot_utility_kwh + result.cold_utility_kwh < 0.02 * (168 + 122.85)


def test_the_stores_reach_the_papers_temperatures():
    # Section 4.1 has about 12.5 °C at the top of the cold store, and Section 4.3 about 13 °C at part load.
    assert case("nominal")[0].trace["cold_sensor_11_c"].max() == pytest.approx(12.5, abs=0.6)
    assert case("disturbance")[0].trace["cold_sensor_11_c"].max() == pytest.approx(13, abs=0.6)


def test_after_a_cold_start_the_hot_utility_runs_for_an_hour():
    run, _ = case("cold-start")
    assert kwh(run, "hot_utility_kw", 0, 1) == pytest.approx(30, abs=0.1)
    assert run.trace["hot_utility_kw"].loc[3600] < 0.1
    # What follows is no more than the 4.3 kW that the design is short of (Table 2).
    assert kwh(run, "hot_utility_kw", 1, 3) < 2 * 4.3


def test_cold_utility_covers_the_unknown_load_and_the_second_cycle_is_normal():
    # 1 kg/s cooled by 13 K for 1000 s is 15.2 kWh.
    (run, result), (usual, nominal) = case("disturbance"), case("nominal")
    assert result.cold_utility_kwh - nominal.cold_utility_kwh == pytest.approx(15.2, rel=0.05)
    assert run.trace["cold_level"].loc[5380] < 0.03
    assert kwh(run, "cold_utility_kw", 1.5, 3) < 0.05 * 61.4
    assert run.trace["cold_level"].iloc[-1] == pytest.approx(usual.trace["cold_level"].iloc[-1], abs=0.03)
    assert result.hot_utility_kwh == pytest.approx(nominal.hot_utility_kwh, abs=0.1)


def test_the_thermostat_recovers_as_much_but_needs_the_utilitys_full_power():
    # The paper's Section 5.2 suspects that a rule would do for the heat pump.
    _, ruled = case("nominal", controller__mode="thermostat")
    _, result = case("nominal")
    assert ruled.heat_recovery_share == pytest.approx(result.heat_recovery_share, abs=0.01)
    assert ruled.peak_utility_kw == pytest.approx(30)
    assert result.peak_utility_kw < 10


def test_a_leak_in_the_books_shows_in_the_balance():
    # 3 kWh of the 170 that pass through.
    run, _ = case("nominal")
    result = assess(example(), replace(run, stored_kwh=run.stored_kwh + 3))
    assert result.energy_balance_error == pytest.approx(3 / 170, rel=0.05)
    assert "energy balance" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hot_store__start_level": 0, "hot_utility__max_kw": 0}, "store_empty"),
        ({"streams__C1__area_m2": 8}, "valve_open"),
    ],
)
def test_a_stream_that_is_not_served_says_why(change, cause):
    _, result = case("nominal", duration="20min", controller__mode="thermostat", **change)
    assert result.streams["C1"].cause == cause
    assert result.warnings[0].startswith("Stream C1 was more than 0.5 K off")


def test_the_heat_pump_stops_itself_on_a_full_store():
    _, result = case(
        "nominal",
        duration="40min",
        heat_pump__min_run="2h",
        cold_store__start_level=0.6,
        controller__mode="thermostat",
    )
    assert result.trips == 1
    assert any("stopped itself" in warning for warning in result.warnings)


def test_a_run_that_would_take_hours_is_refused():
    with pytest.raises(InputError, match="check volume_m3"):
        simulate(example(hot_store__volume_m3=0.001))


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["late", "early"])
def test_production_off_its_plan_is_served_from_a_reserve(timing):
    reserves = {"hot_store__min_level": 0.1, "cold_store__min_level": 0.1, "cold_store__start_level": 0.2}
    _, result = case("nominal", **{f"production__{timing}": "10min"}, **reserves)
    assert all(stream.cause != "store_empty" for stream in result.streams.values())
    assert result.unserved_kwh < 0.01 * (168 + 122.85)


@pytest.mark.slow
def test_a_dairy_shuns_dear_hours_and_beats_the_thermostat():
    run, result = case("dairy")
    _, ruled = case("dairy", controller__mode="thermostat")
    prices, power = run.trace["price_per_mwh"], run.trace["heat_pump_power_kw"]
    assert (prices * power).sum() / power.sum() < 0.85 * prices.mean()
    assert result.comparable_cost < 0.9 * ruled.comparable_cost
    assert result.max_stream_error_k < 0.5
    assert result.energy_balance_error < 0.005
