import numpy as np
import pytest

from hptwin.control.refrigerant import cycle, saturation_c, saturation_kpa

PropsSI = pytest.importorskip("CoolProp.CoolProp").PropsSI
FLUID = "R1234ze(E)"


def pascal(celsius):
    return PropsSI("P", "T", celsius + 273.15, "Q", 0, FLUID)


def test_saturation_matches_coolprop():
    for celsius in np.linspace(-35, 102, 24):
        assert saturation_kpa(celsius) == pytest.approx(pascal(celsius) / 1000, rel=1e-3)
        assert saturation_c(pascal(celsius) / 1000) == pytest.approx(celsius, abs=0.03)


@pytest.mark.parametrize(("low", "high"), [(2.2, 46), (-28, 25), (-8, 65), (1, 79), (33, 97), (70, 93)])
def test_the_cycle_matches_coolprop(low, high):
    suction = "T", low + 278.15, "P", pascal(low), FLUID
    h1, density, exponent = (PropsSI(key, *suction) for key in ("H", "D", "isentropic_expansion_coefficient"))
    h2 = PropsSI("H", "P", pascal(high), "S", PropsSI("S", *suction), FLUID)
    h3 = PropsSI("H", "P", pascal(high), "Q", 0, FLUID)
    filling = 1 - 0.089 * ((pascal(high) / pascal(low)) ** (1 / exponent) - 1)
    expected = filling * density, (h1 - h3) / 1000, (h2 - h1) / 1000 / 0.69
    assert cycle(low, high, 0.69, 0.089) == pytest.approx(expected, rel=0.005)
