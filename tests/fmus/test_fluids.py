import ctypes
import json
import subprocess

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from hptwin.fluids.fit import REFRIGERANTS, fit_of
from hptwin.fluids.properties import FITS, FLUIDS, fluid_named
from hptwin.fmus.build import build, compilers

FUNCTIONS = {
    "bar": "exp(saturation(f, a).log_bar)",
    "liquid": "saturation(f, a).liquid",
    "vapour": "saturation(f, a).vapour",
    "density": "exp(curve(f, f->saturated.log_kg_m3, a))",
    "boiling": "boiling_c(f, log(a))",
    "work0": "isentropic_kj_kg(f, &f->saturated, a, log(b))",
    "work5": "isentropic_kj_kg(f, &f->superheated, a, log(b))",
    "capacity": "gas_kj_kg_k(f, a, b)",
    "cooler": "gas_c((Cooler[]){cooler_at(f, b, 0)}, a)",
}
#: CoolProp cannot search a blend by entropy or enthalpy, so R513A's cycle is checked in twin/test_tespy.py.
PURE = [name for name in FLUIDS if name != "R513A"]


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    """The C functions themselves."""
    folder = tmp_path_factory.mktemp("fits")
    lines = [
        f"double fit_{name}(double i, double a, double b) "
        f"{{ const Fluid *f = FLUIDS + (int)i; return {body}; }}"
        for name, body in FUNCTIONS.items()
    ]
    (folder / "fits.c").write_text("\n".join(['#include "cooler.h"', *lines]))
    flags = ["-shared", "-fPIC", f"-I{build().folder / 'sources'}"]
    subprocess.run([*compilers()[0], *flags, "fits.c", "-o", "fits.so", "-lm"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "fits.so"))

    def call(fluid, name, a, b=0.0):
        function = ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)((f"fit_{name}", library))
        return np.array([function(list(FLUIDS).index(fluid), *pair) for pair in np.broadcast(a, b)])

    return call


def span(fluid):
    return np.linspace(-38, FLUIDS[fluid].highest_c - 10, 23)


def saturated(fluid, name, celsius, quality=1):
    return PropsSI(name, "T", celsius + 273.15, "Q", quality, REFRIGERANTS[fluid][0])


@pytest.mark.parametrize("fluid", FLUIDS)
def test_saturation_is_within_0_2_percent_of_coolprop(fits, fluid):
    celsius = span(fluid)
    zero, bar = saturated(fluid, "H", 0.0, 0) - 200e3, saturated(fluid, "P", celsius) / 1e5
    expected = {
        "bar": bar,
        "liquid": (saturated(fluid, "H", celsius, 0) - zero) / 1e3,
        "vapour": (saturated(fluid, "H", celsius) - zero) / 1e3,
        "density": saturated(fluid, "D", celsius),
    }
    for name, values in expected.items():
        assert fits(fluid, name, celsius) == pytest.approx(values, rel=2e-3, abs=0.1 * (name == "liquid"))
    assert fits(fluid, "boiling", bar) == pytest.approx(celsius, abs=0.003)
    assert FLUIDS[fluid].saturation_c(bar) == pytest.approx(celsius, abs=0.003)
    assert FLUIDS[fluid].saturation_bar(celsius) == pytest.approx(bar, rel=1e-4)


@pytest.mark.parametrize("fluid", PURE)
@pytest.mark.parametrize("superheat_k", [0, 5])
def test_isentropic_work_is_within_0_3_percent(fits, fluid, superheat_k):
    low, high = (grid.ravel() for grid in np.meshgrid(span(fluid)[::3], span(fluid)[1::3]))
    ratio, name = saturated(fluid, "P", high) / saturated(fluid, "P", low), REFRIGERANTS[fluid][0]
    low, ratio = low[(ratio > 1) & (ratio < 30)], ratio[(ratio > 1) & (ratio < 30)]
    pascal = saturated(fluid, "P", low)
    entropy, enthalpy = (PropsSI(key, "P", pascal, "T", low + 273.16 + superheat_k, name) for key in "SH")
    work = (PropsSI("H", "P", ratio * pascal, "S", entropy, name) - enthalpy) / 1e3
    assert fits(fluid, f"work{superheat_k}", low, ratio) == pytest.approx(work, rel=3e-3)


@pytest.mark.parametrize("fluid", PURE)
def test_superheat_is_within_1_percent(fits, fluid):
    celsius = span(fluid)
    for excess in FLUIDS[fluid].most_superheat_kj_kg * np.array([0.05, 0.3, 0.75]):
        pascal, enthalpy = saturated(fluid, "P", celsius), saturated(fluid, "H", celsius) + 1e3 * excess
        rise_k = PropsSI("T", "P", pascal, "H", enthalpy, REFRIGERANTS[fluid][0]) - 273.15 - celsius
        assert excess / fits(fluid, "capacity", celsius, excess) == pytest.approx(rise_k, rel=0.01)


@pytest.mark.parametrize("bar", [77, 91, 112, 139])
def test_the_gas_cooler_is_within_0_15_k(fits, bar):
    celsius = np.arange(8.0, 150, 3)
    kj_kg = (PropsSI("H", "P", 1e5 * bar, "T", celsius + 273.15, "CO2") - saturated("CO2", "H", 0.0, 0)) / 1e3
    assert fits("CO2", "cooler", kj_kg + 200, bar) == pytest.approx(celsius, abs=0.15)


@pytest.mark.parametrize("fluid", ["ammonia", "R1234ze(E)"])
def test_the_script_writes_the_fits_that_ship(fluid):
    shipped, fresh = json.loads(FITS.read_bytes())["fluids"][fluid], fit_of(fluid)
    # The tolerance allows for another release of CoolProp or LAPACK.
    assert fresh["log_bar"] == pytest.approx(shipped["log_bar"], abs=1e-4)
    assert np.allclose(fresh["superheated"]["work"], shipped["superheated"]["work"], rtol=1e-3, atol=1e-3)


def test_a_refrigerant_is_known_by_its_usual_spellings():
    spellings = {"NH3": "ammonia", "R-744": "CO2", "CO₂": "CO2", "r1234ze": "R1234ze(E)", "Propane": "R290"}
    assert {name: fluid_named(name).name for name in spellings} == spellings
    assert fluid_named("R1234ze(Z)") is None and fluid_named("R22") is None
