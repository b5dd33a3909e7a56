import numpy as np
import pytest

from hptwin.control.process.heat_pump import Machine
from hptwin.control.rating import design_point
from tests.control.studies import example


def run(study, hot_c, cold_c, seconds=1200, dt=2.0):
    machine = Machine(study, design_point(study), {"hot": hot_c, "cold": cold_c}, dt)
    for _ in range(round(seconds / dt)):
        moved = machine.advance(True, hot_c, cold_c)
    return machine, moved["hot"][1] / dt, -moved["cold"][1] / dt


def test_the_design_point_gives_the_papers_heat():
    machine, heat_kw, cool_kw = run(example(), 37.1, 11.5)
    assert cool_kw == pytest.approx(40.6, rel=1e-3)
    assert heat_kw == pytest.approx(51.5, rel=0.05)
    assert heat_kw == pytest.approx(cool_kw + machine.power_kw, rel=1e-4)
    assert [vessel.cells_c[-1] for vessel in machine.vessels.values()] == pytest.approx([43, 4.8], abs=0.01)


def test_the_condenser_obeys_the_logarithmic_mean():
    machine, heat_kw, _ = run(example(), 37.1, 11.5)
    vessel = machine.vessels["hot"]
    in_c = vessel.loop.valve * 37.1 + (1 - vessel.loop.valve) * 43
    ends = vessel.saturation_c - np.array([in_c, 43])
    assert 12.1 * (ends[0] - ends[1]) / np.log(ends[0] / ends[1]) == pytest.approx(heat_kw, rel=1e-3)


def test_a_data_sheets_two_duties_are_both_met():
    _, heat_kw, cool_kw = run(example(heat_pump={"heat_kw": 9000, "cool_kw": 6500}), 37.1, 11.5)
    assert (heat_kw, cool_kw) == pytest.approx((9000, 6500), rel=1e-3)


def test_a_full_store_raises_the_lift_until_it_trips():
    usual, hot = run(example(), 37.1, 11.5)[0], run(example(), 44, 11.5)[0]
    assert hot.power_kw > usual.power_kw
    assert hot.must_trip and not usual.must_trip


def test_the_time_step_does_not_shape_a_start():
    coarse, fine = (run(example(), 37.1, 11.5, seconds=90, dt=dt)[0] for dt in (2.0, 0.1))
    for side in ("hot", "cold"):
        assert coarse.vessels[side].cells_c == pytest.approx(fine.vessels[side].cells_c, abs=0.2)
