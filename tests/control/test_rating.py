import pytest

from hptwin.control.rating import design_point, duties_kw
from hptwin.errors import InputError
from tests.control.studies import example


def test_the_papers_displacement_is_too_small_for_its_duty():
    # Table A1 sweeps 1.09 litres 24.17 times a second, which would give about 32 kW of the 40.6.
    assert 40.6 * 1.09e-3 * 24.17 / design_point(example()).swept_m3_s == pytest.approx(32, abs=1)


def test_either_duty_gives_the_same_machine():
    heat_kw = duties_kw(example())["hot"]
    assert duties_kw(example(heat_pump={"heat_kw": heat_kw}))["cold"] == pytest.approx(40.6, rel=1e-3)


def test_a_cop_beyond_an_ideal_compressor_is_refused():
    with pytest.raises(InputError, match="COP of 10.00"):
        design_point(example(heat_pump={"heat_kw": 50, "cool_kw": 45}))


def test_only_the_simulation_is_bound_to_the_refrigerant():
    study = example(heat_pump={"heat_kw": 50, "cool_kw": 30}, hot_store__charged_c=120, hot_store__empty_c=90)
    assert duties_kw(study) == {"hot": 50, "cold": 30}
    with pytest.raises(InputError, match="condenses up to 98 °C"):
        design_point(study)
