import numpy as np
import pytest

from hptwin.design.hub.physics import YEAR_S, jensen_cop, soil_c

AMMONIA = {"pinch_k": 2, "efficiency": 0.8, "heat_loss": 0.1}


@pytest.mark.parametrize(
    ("sink_c", "cop", "digits"), [((70, 90), 2.73, 0.01), ((30, 50), 4.82, 0.01), ((30, 60), 4.2, 0.05)]
)
def test_cop_is_that_of_wirtz_table_2_and_section_4_1(sink_c, cop, digits):
    assert jensen_cop((12, 6), sink_c, **AMMONIA) == pytest.approx(cop, abs=digits)


def test_cop_falls_steadily_through_zero_lift_and_zero_glide():
    water_c = np.arange(-5.0, 40, 0.5)
    cop = jensen_cop((6, 6), (water_c, water_c + 5), **AMMONIA)
    assert cop[0] == np.inf
    assert (np.diff(cop[np.isfinite(cop)]) < 0).all()
    assert cop.min() > 1


def test_at_the_damping_depth_the_wave_is_one_e_th_and_a_radian_late():
    seconds = np.arange(365) * 86400.0
    angle = 2 * np.pi * seconds / YEAR_S
    depth_m = np.sqrt(1e-6 * YEAR_S / np.pi)
    soil = soil_c(seconds, 10 + 8 * np.sin(angle - 2), depth_m, 1e-6)
    assert soil == pytest.approx(10 + 8 / np.e * np.sin(angle - 3))
