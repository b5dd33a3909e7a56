import numpy as np
import pytest

from hptwin.control.equipment import Instruments
from hptwin.control.process.exchanger import Exchanger, counterflow_kw_per_k, needed_area_m2
from hptwin.control.process.loops import Loop
from tests.control.studies import example


def exchanger(name):
    study = example()
    stream = study.streams[name]
    return Exchanger(stream, study.stores[stream.side], Instruments(), 2.0)


def test_the_default_coefficient_gives_the_papers_areas():
    study = example()
    areas = [needed_area_m2(stream, study.stores[stream.side]) for stream in study.streams.values()]
    assert areas == pytest.approx([17.6, 17.7], rel=0.01)  # Table 2


@pytest.mark.parametrize(("name", "supply_c", "flow"), [("C1", 43, 2.0), ("C1", 44, 0.4), ("H1", 4.8, 1.0)])
def test_it_settles_at_its_set_point_on_the_logarithmic_mean(name, supply_c, flow):
    unit, stream = exchanger(name), example().streams[name]
    for _ in range(1200):
        kg, lost_kj, gained_kj = unit.advance(supply_c, flow)
    assert unit.out_c == pytest.approx(stream.out_c, abs=0.01)
    assert lost_kj == pytest.approx(gained_kj, rel=1e-3)
    one, other = supply_c - unit.out_c, supply_c - lost_kj / kg / 4.18 - stream.in_c
    mean_k = (one - other) / np.log(one / other)
    assert unit.conductance_kw_per_k(kg / 2, flow) * mean_k == pytest.approx(gained_kj / 2, rel=2e-3)


def test_heat_is_conserved_through_starts_stops_and_a_crossing_of_temperatures():
    unit = exchanger("C1")
    held_kj = unit.energy_kj
    for supply_c, flow in np.repeat([(43, 2), (25, 3), (43, 0), (60, 0.01), (43, 2)], 40, axis=0):
        _, lost_kj, gained_kj = unit.advance(supply_c, flow)
        held_kj += lost_kj - gained_kj
        assert 25 <= unit.out_c <= 60
    assert unit.energy_kj == pytest.approx(held_kj)


def test_transfer_falls_with_flow():
    # Halving both flows leaves the films 0.5^0.8 as good. The wall is only 3 % of the resistance.
    unit = exchanger("C1")
    assert unit.conductance_kw_per_k(1.7, 1) / unit.conductance_kw_per_k(3.4, 2) == pytest.approx(
        0.58, abs=0.005
    )


def test_equal_capacity_rates_have_no_singularity():
    # NTU / (1 + NTU) at NTU = 3.
    assert counterflow_kw_per_k(6, 2, 2) == pytest.approx(1.5)
    assert counterflow_kw_per_k(6, 2, 2.0001) == pytest.approx(1.5, rel=1e-4)


def test_the_sensor_lags_and_the_valve_takes_a_minute_without_winding_up():
    loop = Loop(0.0, 0.0, Instruments(), 1.0)
    loop.tune(0.0, 100.0, 10.0)
    for _ in range(15):
        loop.sense(1.0)
        loop.regulate()
    assert loop.reading_c == pytest.approx(1 - np.exp(-1))
    assert loop.valve == pytest.approx(15 / 60)
    for _ in range(600):
        loop.regulate()
    loop.reading_c = -0.01
    loop.regulate()
    assert loop.valve == pytest.approx(59 / 60)
