import numpy as np
import pandas as pd
import pytest

from hptwin.twin.initial import DYNAMIC, STEADY, calibrate_initial
from hptwin.twin.model import Twin
from hptwin.twin.recording import complete, inputs_of
from tests.twin.machine import Machine

MACHINE = Machine()


def fitted(test):
    return calibrate_initial(Twin.rated(MACHINE.unit()), MACHINE.unit(), test)


def test_parameters_that_made_a_test_are_found_again():
    truth = {"cf_evaporator": 1.5, "cf_condenser": 0.7, "efficiency_factor": 0.93}
    truth |= {"low_integral_s": 60.0, "high_integral_s": 200.0}
    planned = (
        complete(MACHINE.acceptance(), MACHINE.unit())
        .rolling(5, min_periods=1)
        .median()
        .assign(source_out_c=18.0)
    )
    seconds = np.where(np.arange(720) > 0, 60.0, 0.0)
    made = pd.DataFrame(
        Twin.rated(MACHINE.unit()).having(truth).run(inputs_of(planned), seconds), planned.index
    )
    outputs = ["heat_kw", "sink_out_c", "power_kw", "evaporation_bar", "intermediate_bar", "condensation_bar"]
    found = fitted(planned.assign(**made[outputs]))
    assert {name: found.parameters[name] for name in truth} == pytest.approx(truth, rel=0.1)


def test_every_parameter_is_either_fitted_or_named_as_undetermined():
    hourly = MACHINE.acceptance().drop(columns=["intermediate_bar", "condensation_bar"]).iloc[50::60]
    found = fitted(hourly)
    assert sorted([*found.parameters, *found.undetermined]) == sorted(u.name for u in (*STEADY, *DYNAMIC))
    # Twelve steady rows hold no dynamics, and without its sensor nothing shows the intermediate pressure.
    assert {"low_integral_s", "high_integral_s", "intermediate_ratio"} <= set(found.undetermined)
    assert {"cf_evaporator", "efficiency_factor"} <= found.parameters.keys()


def test_one_operating_point_cannot_shape_the_part_load_curve():
    found = fitted(MACHINE.acceptance().iloc[:55])
    assert {"friction_loss", "valve_loss", "water_exponent"} <= set(found.undetermined)
    assert "cf_evaporator" in found.parameters


def test_gauge_pressure_in_the_test_is_recognised():
    test = MACHINE.acceptance()
    found = fitted(test.assign(**(test.filter(like="_bar") - 1.013)))
    assert "gauge" in found.warnings[0]
    assert found.parameters == pytest.approx(fitted(test).parameters, rel=0.01, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda test: test.drop(columns="source_in_c"), "source_in_c"),
        (lambda test: test.assign(sink_flow_m3h=0.0), "never runs"),
        (lambda test: test.assign(power_kw=test["power_kw"] * 3.6).iloc[50::60], "poorly (power_kw is off"),
    ],
)
def test_a_test_that_cannot_be_used_says_why(change, said):
    found = fitted(change(MACHINE.acceptance()))
    assert said in found.warnings[0] and not found.parameters
