import ctypes
import subprocess

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from hptwin.fmus.build import SOURCE, compilers
from hptwin.fmus.fit_ammonia import header

CELSIUS = np.linspace(-40, 100, 57)
FUNCTIONS = {
    "bar": "exp(saturation(a).log_bar)",
    "liquid": "saturation(a).liquid",
    "vapour": "saturation(a).vapour",
    "density": "vapour_kg_m3(a)",
    "boiling": "boiling_c(log(a))",
    "work": "isentropic_kj_kg(a, log(b))",
    "capacity": "gas_kj_kg_k(a, b)",
}


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    """The C functions themselves."""
    folder = tmp_path_factory.mktemp("fits")
    lines = [
        f"double fit_{name}(double a, double b) {{ return {body}; }}" for name, body in FUNCTIONS.items()
    ]
    (folder / "fits.c").write_text("\n".join(['#include "ammonia.h"', *lines]))
    subprocess.run(
        [*compilers()[0], "-shared", "-fPIC", f"-I{SOURCE}", "fits.c", "-o", "fits.so", "-lm"],
        cwd=folder,
        check=True,
    )
    library = ctypes.CDLL(str(folder / "fits.so"))

    def call(name, a, b=0.0):
        function = ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)((f"fit_{name}", library))
        return np.array([function(value, b) for value in a])

    return call


def saturated(name, quality=1, celsius=CELSIUS):
    return PropsSI(name, "T", celsius + 273.15, "Q", quality, "Ammonia")


def test_saturation_is_within_0_2_percent_of_coolprop(fits):
    zero = saturated("H", 0, 0.0) - 200e3
    assert fits("bar", CELSIUS) == pytest.approx(saturated("P") / 1e5, rel=2e-3)
    assert fits("liquid", CELSIUS) == pytest.approx((saturated("H", 0) - zero) / 1e3, rel=2e-3)
    assert fits("vapour", CELSIUS) == pytest.approx((saturated("H") - zero) / 1e3, rel=2e-3)
    assert fits("density", CELSIUS) == pytest.approx(saturated("D"), rel=2e-3)
    assert fits("boiling", saturated("P") / 1e5) == pytest.approx(CELSIUS, abs=0.002)


@pytest.mark.parametrize("ratio", [1.2, 2, 4, 10])
def test_isentropic_work_is_within_0_2_percent(fits, ratio):
    lifted = PropsSI("H", "P", ratio * saturated("P"), "S", saturated("S"), "Ammonia")
    assert fits("work", CELSIUS, ratio) == pytest.approx((lifted - saturated("H")) / 1e3, rel=2e-3)


@pytest.mark.parametrize("excess", [20, 100, 250, 600])
def test_superheat_is_within_0_2_percent(fits, excess):
    kelvin = PropsSI("T", "P", saturated("P"), "H", saturated("H") + 1e3 * excess, "Ammonia")
    assert excess / fits("capacity", CELSIUS, excess) == pytest.approx(kelvin - 273.15 - CELSIUS, rel=2e-3)


def test_the_script_writes_the_fits_that_ship():
    def numbers(text):
        return [
            float(word.strip(","))
            for line in text.splitlines()
            if line.startswith(" ")
            for word in line.split()
        ]

    # The tolerance allows for another release of CoolProp or LAPACK.
    assert numbers(header()) == pytest.approx(
        numbers((SOURCE / "ammonia_fits.h").read_text()), rel=1e-4, abs=1e-4
    )
