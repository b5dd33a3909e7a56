from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest

from hptwin.errors import InputError
from hptwin.fmus.build import pack
from hptwin.twin.maps import cop_curves, simulate_power, start_values
from hptwin.twin.unit import calibrate_unit
from tests.twin.machine import AT, Machine
from tests.twin.user_fmu import MAPPING, compile_library, logged, write_fmu

INDEX = pd.date_range(end=AT - pd.Timedelta("5min"), periods=60, freq="5min")
LOAD = 0.75 + 0.2 * np.sin(np.arange(60) / 7)
LOG = logged(INDEX, LOAD, fouling=3e-3)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return compile_library(tmp_path_factory.mktemp("user"))


@pytest.fixture
def unit(library, tmp_path):
    def make(version=2, platform=None, unit=(), **settings):
        path = write_fmu(tmp_path / "my model.fmu", library, version, platform)
        fmu = {"path": path, "variables": MAPPING, "step": "5min", "settle": "20min"} | settings
        return Machine().unit(fmu=fmu, **dict(unit))

    return make


@pytest.mark.parametrize(
    "interface", ["co-simulation", pytest.param("model-exchange", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_with_its_own_names_and_si_units_is_calibrated_and_mapped(unit, version, interface):
    unit = unit(version, interface=interface, parameters={"fault": 4})  # it also prints at every call
    found = calibrate_unit("hp", unit, AT, log=LOG)
    assert (found.kind, found.status, found.warnings) == ("fmu", "calibrated", ())
    assert found.fouling_k_per_kw == pytest.approx(3e-3, abs=1e-5)  # the log has no noise
    curves = cop_curves(unit, found).curves
    assert curves.heat_kw[0, [0, -1]] == pytest.approx([600, 2000])
    true = logged(INDEX, np.full(60, 0.75), fouling=3e-3).iloc[0]
    heat_kw = 0.75 * 125 * (true["sink_out_c"] - 53)
    assert np.interp(heat_kw, curves.heat_kw[0], curves.power_kw[0]) == pytest.approx(
        true["power_kw"], rel=0.005
    )
    assert (cop_curves(unit, replace(found, fouling_k_per_kw=0)).curves.cop > curves.cop).all()


@pytest.mark.slow
def test_the_acceptance_test_sets_the_parameters_that_it_determines(unit):
    truth = {"ua": 550.0, "eta": 0.56, "tau": 200.0}
    test = logged(
        pd.date_range("2023-05-02", periods=72, freq="5min", tz="UTC"), np.repeat([1, 0.4, 0.7], 24), **truth
    )
    ranges = {"UA": (1e5, 2e6), "eta": (0.3, 0.8), "tau": (30, 1000), "colour": (0, 5)}
    unit = unit(calibrate={name: {"min": low, "max": high} for name, (low, high) in ranges.items()})
    found = calibrate_unit("hp", unit, AT, log=logged(INDEX, LOAD, fouling=2e-3, **truth), acceptance=test)
    assert found.parameters == pytest.approx({"UA": 5.5e5, "eta": 0.56, "tau": 200}, rel=0.02)
    assert found.initial.undetermined == ("colour",)
    assert found.fouling_k_per_kw == pytest.approx(2e-3, abs=2e-5)


def test_the_map_ends_at_the_fmus_own_capacity_and_follows_the_source(unit):
    unit = unit(parameters={"Q_most": 1e6}, unit={"log": None, "source_temperature": "sea"})
    found = calibrate_unit("hp", unit, AT)
    curves = cop_curves(unit, found, frame=(sea := pd.DataFrame({"sea": [10.0, 23.0]}))).curves
    assert (curves.heat_kw - curves.power_kw)[:, -1] == pytest.approx([1000, 1000], rel=0.02)
    assert (curves.cop[0] < curves.cop[1]).all()
    assert simulate_power(unit, found, curves.heat_kw[:, 9], sea) == pytest.approx(
        curves.power_kw[:, 9], rel=0.01
    )
    assert "extrapolated" in cop_curves(unit, found, frame=pd.DataFrame({"sea": [-20.0]})).warnings[0]


@pytest.mark.slow
def test_our_exported_fmu_needs_only_its_path(tmp_path):
    machine = Machine()
    log = machine.log(2e-3, days=0.25)
    ours = calibrate_unit("hp", machine.unit(), AT, log=log, acceptance=machine.acceptance())
    (tmp_path / "ours.fmu").write_bytes(pack(start_values(machine.unit(), ours)))
    unit = machine.unit(fmu={"path": tmp_path / "ours.fmu", "settle": "1min"})
    found = calibrate_unit("hp", unit, AT, log=log)
    assert found.fouling_k_per_kw == pytest.approx(ours.fouling_k_per_kw, abs=1e-5)
    assert cop_curves(unit, found).curves.cop == pytest.approx(
        cop_curves(machine.unit(), ours).curves.cop, rel=0.005
    )


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"parameters": {"fault": 1}}, "my model.fmu crashed: Abort"),
        ({"parameters": {"fault": 2}, "time_limit": "2s"}, "did not finish within its time_limit of 2s"),
        ({"parameters": {"fault": 3}}, 'last printed "the solver gave up"'),
    ],
)
def test_a_crash_a_hang_or_a_refusal_costs_only_the_calibration(unit, settings, said):
    unit, before = unit(**settings), psutil.Process().children()
    found = calibrate_unit("hp", unit, AT, log=LOG)
    assert (found.kind, found.cause) == ("twin", "fmu_failed") and said in found.warnings[0]
    assert cop_curves(unit, found).curves.cop[0, -1] == pytest.approx(unit.rated.cop, rel=0.02)
    assert set(psutil.Process().children()) <= set(before)


def test_after_a_failure_the_last_map_and_fouling_stand(unit):
    good = calibrate_unit("hp", unit(), AT, log=LOG)
    broken = unit(platform="other64")
    found = calibrate_unit("hp", broken, AT + pd.Timedelta("1D"), log=LOG, previous=good.to_dict())
    assert (found.status, found.fouling_k_per_kw, found.surface) == (
        "kept",
        good.fouling_k_per_kw,
        good.surface,
    )
    assert simulate_power(broken, found, np.array([1000.0])) is None


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"platform": "other64"}, "has no binary for this computer .* It has binaries for: other64"),
        ({"path": "absent.fmu"}, "absent.fmu does not exist"),
        ({"path": __file__}, "is not an FMU"),
        (
            {"variables": MAPPING | {"heat": "Qcon"}},
            'variables.heat: .* no variable "Qcon". Did you mean "Q_con"',
        ),
        ({"variables": MAPPING | {"heat": None}}, "variables.heat: is missing"),
        ({"variables": MAPPING | {"power": "P_el"}}, 'gives "P_el" no unit'),
        ({"variables": MAPPING | {"heat": "p_suc"}}, 'the unit "Pa" of "p_suc" is not one of: kW, W, MW'),
        ({"variables": MAPPING | {"sink_in": "UA"}}, "not an input of the FMU, but a parameter"),
        ({"parameters": {"Q_con": 1}}, "cannot be set"),
        ({"parameters": {"eta": "high"}}, "is of type Real"),
        ({"calibrate": {"eta": {"min": 0.6, "max": 0.9}}}, '"eta" starts at 0.5, outside 0.6 to 0.9'),
    ],
)
def test_a_mismatch_is_explained(unit, settings, said):
    with pytest.raises(InputError, match=f"heat_pumps.hp.fmu.*{said}"):
        calibrate_unit("hp", unit(**settings), AT, log=LOG, strict=True)
