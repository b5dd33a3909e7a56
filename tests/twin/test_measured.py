import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.twin.maps import cop_curves, simulate_power
from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT, Machine, map_error

MACHINE = Machine()


def log(**options):
    full = MACHINE.log(2e-3, days=7, step="15min", **options)
    return full.drop(columns=full.filter(like="_bar").columns)


@pytest.mark.parametrize("settings", [{}, {"refrigerant": "R1234ze(E)", "rated": None}])
def test_a_unit_without_a_pressure_sensor_gets_a_map_from_heat_and_power(settings):
    unit, wide = MACHINE.unit(**settings), log(mean=0.65, swing=0.27)
    found = calibrate_unit("hp", unit, AT, log=wide)
    mapped = cop_curves(unit, found)
    assert (found.kind, found.fouling_k_per_kw) == ("measured", None)
    assert map_error(mapped.curves, *MACHINE.true_map(wide.iloc[-96:], 2e-3)) < 0.02
    # An hour's mean of four rows has about 0.7 % of noise in its COP.
    assert 0.004 < found.nrmse < 0.015 and mapped.rmse > 4 * found.nrmse
    assert not any("extrapolated" in warning for warning in found.warnings)
    assert simulate_power(unit, found, np.array([1000.0])) is None


def test_loads_that_the_log_lacks_are_named_and_never_flattered():
    unit = MACHINE.unit(refrigerant="CO2")
    found = calibrate_unit("hp", unit, AT, log=log())
    curves = cop_curves(unit, found).curves
    assert "The rest of 600 to 2,000 kW is extrapolated" in found.warnings[0]
    assert curves.cop[0, 0] <= 1.01 * np.interp(1230, curves.heat_kw[0], curves.cop[0])


def test_the_map_follows_the_source_as_logged_and_warns_beyond():
    index = pd.date_range(end=AT, periods=300, freq="h")
    source_c, heat_kw = 5 + 5 * np.sin(np.arange(300) / 9), 1300 + 700 * np.sin(np.arange(300) / 2)
    logged = pd.DataFrame(
        {"source_in_c": source_c, "heat_kw": heat_kw, "power_kw": heat_kw / (3 * np.exp(0.03 * source_c))},
        index,
    )
    unit = MACHINE.unit(refrigerant="propane", source_temperature="air")
    found = calibrate_unit("hp", unit, AT, log=logged)
    inside = cop_curves(unit, found, frame=pd.DataFrame({"air": [1.0, 9.0]}))
    assert (
        inside.curves.cop[:, 9] == pytest.approx(3 * np.exp([0.03, 0.27]), rel=0.005) and not inside.warnings
    )
    beyond = cop_curves(unit, found, frame=pd.DataFrame({"air": [-10.0, 25.0]}))
    assert "the log covers only 0.0 to 10.0 °C" in beyond.warnings[0]
    # Beyond the log the physics goes on: less capacity in the cold, and a COP that rises with the source.
    assert beyond.curves.heat_kw[0, -1] < 1600
    assert beyond.curves.cop[:, 9] == pytest.approx(3 * np.exp([-0.3, 0.75]), rel=0.2)


def test_too_little_data_falls_back_on_the_last_map_then_on_the_rated_point():
    unit, short = MACHINE.unit(refrigerant="CO2"), log().iloc[-8:]
    good = calibrate_unit("hp", unit, AT, log=log())
    kept = calibrate_unit("hp", unit, AT, log=short, previous=good.to_dict())
    assert (kept.status, kept.surface) == ("kept", good.surface) and "too little data: 2 h" in kept.warnings[
        0
    ]
    constant = calibrate_unit("hp", unit, AT, log=short)
    assert cop_curves(unit, constant).curves.cop == pytest.approx(unit.rated.cop, rel=0.01)
    assert calibrate_unit("hp", MACHINE.unit(), AT, log=short).kind == "twin"
    with pytest.raises(InputError, match="too little data.*Give it a rated point"):
        calibrate_unit("hp", MACHINE.unit(rated=None), AT, log=short)
