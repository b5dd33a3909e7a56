from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.twin.maps import cop_curves, simulate_power
from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT

AIR = np.linspace(-20, 35, 56)


def air(*celsius):
    return pd.DataFrame({"air": np.ravel(celsius)})


def air_source(**settings):
    rated = {"source_in_c": 7, "source_out_c": 2, "sink_in_c": 38, "sink_out_c": 72, "cop": 3.4}
    unit = HeatPump.model_validate({"heat_kw": 8000, "rated": rated, "source_temperature": "air"} | settings)
    return unit, calibrate_unit("hp", unit, AT)


def test_a_unit_with_no_log_reproduces_its_rated_point():
    unit, found = air_source()
    curves = cop_curves(unit, found).curves
    assert (found.status, found.fouling_k_per_kw, found.warnings) == ("rated", None, ())
    assert curves.heat_kw == pytest.approx(np.linspace(2400, 8000, 36)[None])
    assert curves.cop[0, -1] == pytest.approx(3.4, rel=1e-4)


def test_cop_and_capacity_follow_the_air():
    mapped = cop_curves(*air_source(), frame=air(AIR))
    capacity, cop = mapped.curves.heat_kw[:, -1], mapped.curves.cop
    assert not mapped.warnings and (np.diff(cop, axis=0) > 0).all() and (np.diff(capacity) >= 0).all()
    assert np.allclose(np.interp([7, 20, 35], AIR, capacity), 8000)
    # From 7 to -20 °C the suction gas thins to a third, and the power adds more to each kilogram.
    assert 0.35 < capacity[0] / 8000 < 0.55
    # Large heat pumps reach 40 to 65 % of the Lorenz COP between the two streams' mean temperatures.
    share = cop[:, -1] * (55 - (AIR - 2.5)) / (55 + 273.15)
    assert share.min() > 0.35 and share.max() < 0.65


def test_a_steps_curve_does_not_depend_on_the_other_steps():
    alone = cop_curves(*air_source(), frame=air(-3.4)).curves
    among = cop_curves(*air_source(), frame=air(-3.4, 20.1, -15.0)).curves
    assert among.cop[0] == pytest.approx(alone.cop[0], rel=1e-4)


@pytest.mark.parametrize("min_load", [0.05, 0.3, 1.0])
def test_the_pieces_are_within_about_one_percent_of_the_fmu(min_load):
    unit, found = air_source(min_load=min_load)
    air_c = np.array([-12.3, 4.5, 18.8])
    curves = cop_curves(unit, found, frame=air(air_c)).curves
    power_kw = simulate_power(unit, found, curves.heat_kw.ravel(), air(np.repeat(air_c, 36)))
    assert curves.power_kw.ravel() == pytest.approx(power_kw, rel=0.015)


def test_the_usual_map_is_a_quadratic_cut_into_the_pieces_asked_for():
    curves = cop_curves(*air_source(), pieces=8).curves
    assert curves.cop.shape == (1, 9) and np.diff(curves.cop[0], 3) == pytest.approx(0, abs=1e-9)


def test_fouling_costs_cop_and_with_a_known_speed_reserve_also_capacity():
    for reserve, loses_capacity in ((None, False), (0.05, True)):
        unit, found = air_source(speed_reserve=reserve)
        clean, fouled = (
            cop_curves(unit, replace(found, fouling_k_per_kw=value)).curves for value in (0, 1e-3)
        )
        assert fouled.cop[0, -1] < 0.97 * clean.cop[0, -1]
        assert (fouled.heat_kw[0, -1] < 7900) == loses_capacity


def test_beyond_its_range_the_unit_is_not_used_and_the_map_says_so():
    mapped = cop_curves(*air_source(), frame=air(-55.0, np.nan))
    assert (
        mapped.curves.heat_kw[:, -1] == pytest.approx([0, 8000]) and np.isfinite(mapped.curves.power_kw).all()
    )
    assert "-55.0 °C the cycle is outside the twin's range" in mapped.warnings[0]


def test_an_idle_unit_draws_nothing():
    assert simulate_power(*air_source(), np.array([0.0, 8000.0])) == pytest.approx([0, 8000 / 3.4], rel=1e-4)
