from math import erf

import numpy as np
import pytest

from hptwin.control.process.tank import Tank
from tests.control.studies import example


@pytest.mark.parametrize(("side", "sign"), [("hot", 1), ("cold", -1)])
def test_charged_water_fills_from_the_right_end(side, sign):
    store = example(**{f"{side}_store__start_level": 0}).stores[side]
    tank, kg = Tank(store), 0.35 * 4.8 * 998 / 200
    for _ in range(200):
        tank.exchange(kg, kg * 4.18 * (store.charged_c - store.empty_c))
    # 35 % of the height holds four of the eleven sensors.
    expected = [store.empty_c] * 7 + [store.charged_c] * 4
    assert tank.sensors_c() == pytest.approx(expected[::sign], abs=0.05)


def test_mass_and_heat_are_conserved_and_the_layers_end_stable():
    tank, random = Tank(example(hot_store__start_level=0.5).hot_store), np.random.default_rng(0)
    held_kj = tank.energy_kj
    for kg, change_k in random.uniform([-23, -2], [23, 8], (2000, 2)):
        tank.exchange(kg, kg * 4.18 * change_k)
        held_kj += kg * 4.18 * change_k
    tank.settle(20)
    assert tank.energy_kj == pytest.approx(held_kj, rel=1e-12)
    assert tank.masses_kg.sum() == pytest.approx(4.8 * 998)
    assert (np.diff(tank.layers_c) >= 0).all()


def test_a_resting_thermocline_spreads_as_the_error_function():
    tank = Tank(example(hot_store__start_level=0.5).hot_store)
    tank.settle(5 * 86400)
    depth_m = 2 * np.sqrt(0.6 / (998 * 4180) * 5 * 86400)
    assert tank.sensors_c()[6] == pytest.approx(40.05 + 2.95 * erf(0.33 / depth_m), abs=0.01)
