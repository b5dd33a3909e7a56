import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hptwin.plant.stratification import energy_level, store_level

RAMP = np.linspace(33.0, 43.0, 11)


def test_a_straight_profile_is_cut_at_the_tolerance():
    # 10 K over the height: the top 0.5 K is 5 % of it, and the top 3.5 K is 35 %.
    assert store_level(RAMP, "hot", 43) == pytest.approx(0.05)
    assert store_level(RAMP, "hot", 40) == pytest.approx(0.35)
    assert store_level(RAMP, "hot", 40, tolerance_k=0) == pytest.approx(0.30)


def test_a_cold_store_counts_its_cold_water():
    # From 33 up to 35.5 °C is a quarter of the height.
    assert store_level(RAMP, "cold", 35) == pytest.approx(0.25)


@pytest.mark.parametrize(("reading", "level"), [(39.9, 1), (39.5, 1), (39.4, 0), (60, 1)])
def test_a_uniform_store_is_full_within_half_a_kelvin(reading, level):
    assert store_level([reading] * 6, "hot", 40) == level
    assert store_level([reading], "hot", 40) == level


def test_a_sharp_front_follows_the_cubic():
    # Between two flat stretches the monotone cubic is 3s² - 2s³, which is 27/32 at s = 3/4.
    # A straight line would put that temperature at s = 0.84, and the level at 0.43.
    level = store_level([30, 30, 30, 62, 62, 62], "hot", 57.5)
    assert level == pytest.approx(0.4 + 0.2 / 4, abs=1e-4)


def test_heights_may_be_uneven_and_in_any_order():
    heights = np.array([0.9, 0.1, 0.25, 0.6])
    assert store_level(33 + 10 * heights, "hot", 40, heights=heights) == pytest.approx(0.35)


def test_rows_bridge_their_own_missing_sensors():
    rows = np.tile(RAMP, (4, 1))
    rows[1, [3, 6]] = np.nan
    rows[2, :6] = np.nan
    rows[3] = np.nan
    assert store_level(rows, "hot", 40) == pytest.approx([0.35, 0.35, np.nan, np.nan], nan_ok=True)
    assert store_level(np.empty((0, 11)), "hot", 40).shape == (0,)


def test_lukewarm_water_counts_as_energy_but_not_as_level():
    assert store_level([40] * 5, "hot", 43) == 0
    assert energy_level([40] * 5, 37, 43) == pytest.approx(0.5)
    assert energy_level([6] * 5, 12, 4) == pytest.approx(0.75)


@given(st.lists(st.floats(20, 60), min_size=1, max_size=12), st.floats(0, 5))
def test_warming_the_whole_store_never_lowers_its_level(readings, rise):
    before, after = store_level([readings, np.add(readings, rise)], "hot", 45)
    assert 0 <= before <= after + 1e-9 <= 1 + 1e-9
    assert store_level(np.negative(readings), "cold", -45) == pytest.approx(before)
