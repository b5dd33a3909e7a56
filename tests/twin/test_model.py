"""The physics of the built-in FMU."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hptwin.fmus.variables import INPUTS
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.calibration import Conditions
from hptwin.twin.model import Twin, settle
from hptwin.twin.sweep import hold


def inputs(rows=1, **values):
    return {v.name: np.broadcast_to(values.get(v.name, v.start), rows).astype(float) for v in INPUTS}


def rated(source, sink, cop, heat_kw=1000):
    at = Conditions(*source, *sink)
    return Twin(
        {f"rated_{k}": v for k, v in vars(at).items() if v is not None}
        | {"rated_cop": cop, "rated_heat_kw": heat_kw}
    ), at


@pytest.mark.parametrize(
    ("source", "sink", "cop", "heat_kw"),
    [
        ((23, 18), (53, 68), 4.4, 2000),
        ((7, 2), (38, 72), 3.4, 8000),
        ((-12, -17), (30, 85), 2.1, 50),
        ((12, 10), (30, 35), 6.5, 300),
        ((55, 35), (90, 95), 3.5, 40000),
        ((30, 20), (10, 60), 6.0, 1000),
        ((0, -4), (40, 85), 1.4, 1000),
    ],
)
def test_the_twin_sizes_itself_to_its_rated_point(source, sink, cop, heat_kw):
    twin, at = rated(source, sink, cop, heat_kw)
    out = hold(twin, at.points(heat_kw))
    found = [
        out[name][0] for name in ("heat_kw", "cop", "source_out_c", "sink_out_c", "low_speed", "high_speed")
    ]
    assert found == pytest.approx([heat_kw, cop, source[1], sink[1], 1, 1], rel=1e-3)


@given(
    st.floats(0.15, 1.5),
    st.floats(0.7, 2),
    st.floats(-25, 50),
    st.floats(25, 70),
    st.floats(0, 5e-3),
    st.floats(0.5, 3),
)
def test_steady_energy_balances_close(load, sink_share, source_c, sink_c, fouling, max_speed):
    given = inputs(
        source_flow_m3h=275 * load,
        sink_flow_m3h=115 * load * sink_share,
        source_in_c=source_c,
        source_out_set_c=source_c - 5,
        sink_in_c=sink_c,
    )
    out = settle(Twin({"fouling_k_per_kw": fouling, "max_speed": max_speed}), given)
    assert out["in_range"] == 1
    assert out["heat_kw"] == pytest.approx(out["cooling_kw"] + out["power_kw"] - out["loss_kw"], rel=1e-5)
    assert out["heat_kw"] == pytest.approx(
        given["sink_flow_m3h"] * KWH_PER_M3_K * (out["sink_out_c"] - sink_c)
    )
    assert out["cooling_kw"] == pytest.approx(
        given["source_flow_m3h"] * KWH_PER_M3_K * (source_c - out["source_out_c"])
    )


def test_energy_is_conserved_through_load_steps_a_stop_and_a_start():
    share = np.repeat([1.0, 0.4, 0.0, 0.9], 100)
    seconds = np.where(np.arange(400) > 0, 10.0, 0.0)
    out = Twin().run(inputs(400, source_flow_m3h=275 * share, sink_flow_m3h=115 * share), seconds)
    net_kwh = (out["cooling_kw"] + out["power_kw"] - out["loss_kw"] - out["heat_kw"]) * seconds / 3600
    assert np.cumsum(net_kwh) == pytest.approx(out["stored_kwh"] - out["stored_kwh"][0], abs=1e-8)
    assert np.ptp(out["stored_kwh"]) > 1
    assert not out["power_kw"][200:300].any() and not out["heat_kw"][200:300].any()


@pytest.mark.parametrize("integral_s", [5, 120, 2000])
def test_the_controllers_reach_the_steady_state_whatever_their_tuning(integral_s):
    twin = Twin({"low_integral_s": integral_s, "high_integral_s": integral_s})
    given = inputs(2, source_flow_m3h=[275, 110], sink_flow_m3h=[115, 46], source_out_set_c=[18, 17])
    moved, steady = twin.run(given, np.array([0, 86400.0])), settle(twin, given)
    assert moved["source_out_c"][1] == pytest.approx(17, abs=1e-6)
    assert moved["power_kw"] == pytest.approx(steady["power_kw"], rel=1e-5)


def test_fouling_adds_its_resistance_in_series():
    # The evaporator's resistance is its log-mean temperature difference over its cooling.
    def resistance(fouling):
        out = settle(Twin({"fouling_k_per_kw": fouling, "boiling_exponent": 0, "max_speed": 2}), inputs())
        return 5 / np.log((23 - out["evaporation_c"]) / (18 - out["evaporation_c"])) / out["cooling_kw"]

    assert resistance(3e-3) - resistance(0) == pytest.approx(3e-3, rel=1e-5)


def test_at_top_speed_the_source_leaves_warmer_than_its_set_point():
    out = settle(Twin({"max_speed": 0.6}), inputs())
    assert out["low_speed"] == pytest.approx(0.6) and 19 < out["source_out_c"] < 21
