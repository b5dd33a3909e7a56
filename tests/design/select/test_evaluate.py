from dataclasses import replace

import numpy as np
import pytest

from hptwin.design.select.audit import audit
from hptwin.design.select.bound import RunLimits
from hptwin.design.select.case import Design
from hptwin.design.select.evaluate import evaluate, polish
from hptwin.design.select.search import relaxed
from tests.design.select.cases import random_case, small_case


def operated(case, design):
    guide = relaxed(case, design, RunLimits(case).can_run(design.volumes_m3))[0]
    return evaluate(case, design, guide), guide


@pytest.mark.parametrize("seed", range(30))
def test_rounding_always_gives_an_operation_that_passes_the_audit(seed):
    case = replace(random_case(seed, 200), max_volume_m3=np.inf)
    result, _ = operated(case, Design((2, 2), (seed % 3 * 4.0, seed % 4 * 3.0)))
    assert audit(case, result, np.inf) == []
    assert result.operation.running.any()


@pytest.mark.parametrize("seed", [4, 12])
def test_polished_windows_fit_their_neighbours(seed):
    case = replace(random_case(seed, 70), max_volume_m3=np.inf, run_steps=3)
    rounded, guide = operated(case, Design((1, 1), (3.0, 2.0)))
    polished = polish(case, rounded, guide, rounded.npv + 20, np.inf)
    assert polished.npv > rounded.npv
    assert audit(case, polished, np.inf) == []


def test_a_unit_with_one_speed_cycles_against_the_store():
    # 100 kW for one hour in four meets a steady 25 kW.
    case = small_case([25] * 13, [500] * 13, min_load=np.ones(1))
    result, _ = operated(case, Design((1,), (7.6, 0.0)))
    assert result.operation.running.tolist() == [[1, 0, 0, 0] * 3 + [0]]


@pytest.mark.parametrize(
    ("field", "step", "value", "fault"),
    [
        ("running", 0, 2, "more units run than were bought"),
        ("power_kw", 0, 26, "above full load"),
        ("power_kw", 0, 5, "below its minimum load"),
        ("running", 1, 0, "a run is too short"),
        ("level_kwh", 0, 11, "hot store leaves its limits"),
        ("level_kwh", 3, 5, "hot store ends with content"),
        ("power_kw", 0, 24, "hot side wastes"),
        ("power_kw", 0, 19, "not the sum of its parts"),
    ],
)
def test_the_audit_finds_each_fault(field, step, value, fault):
    case = small_case([80] * 4, [500] * 4, min_load=np.array([0.5]), run_steps=2, max_volume_m3=1.0)
    result, _ = operated(case, Design((1,), (1.0, 0.0)))
    assert audit(case, result, np.inf) == []
    assert audit(case, result, result.npv - 1) == ["its value is above the bound"]
    getattr(result.operation, field)[0, step] = value
    assert fault in "; ".join(audit(case, result, np.inf))
