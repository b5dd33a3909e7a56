from dataclasses import replace

import numpy as np
import pytest

from hptwin.design.select.bound import RunLimits, cut_from
from hptwin.design.select.case import Design
from hptwin.design.select.operation import Prices, savings
from hptwin.design.select.search import relaxed
from tests.design.select.cases import random_case, small_case

STARTS = np.array([0, 7, 20])


def limit(case, prices, design):
    edges = np.array([side.kwh_per_m3[STARTS[1:] - 1] for side in case.sides])
    return cut_from(case, prices, case.max_power_kw > 0, STARTS).at(design, edges)


@pytest.mark.parametrize("seed", range(8))
def test_a_designs_own_prices_give_its_saving_and_any_others_give_more(seed):
    # Strong and weak duality. The cut is computed without the solver, so the two check each other.
    case, rng = random_case(seed, 30), np.random.default_rng(seed)
    design, other = Design((1, 2), (6.0, 2.5)), Design((2, 0), (0.0, 9.0))
    flows, prices = relaxed(case, design, case.max_power_kw > 0)
    saved = savings(case, flows).sum()
    assert limit(case, prices, design) == pytest.approx(saved)
    foreign = relaxed(case, other, case.max_power_kw > 0, factor=4)[1]
    disturbed = Prices(*(p * rng.uniform(0.98, 1.02, p.shape) for p in (prices.demand, prices.store)))
    assert min(limit(case, foreign, design), limit(case, disturbed, design)) >= saved


def test_a_run_needs_room_for_its_surplus():
    # At minimum load a unit makes 50 kW against 20 of demand: 60 kWh in two hours, which is 6 m³.
    case = small_case([20] * 3, [500] * 3, min_load=np.array([0.5]), run_steps=2)
    assert RunLimits(case).can_run((6.0, 0.0)).all()
    assert not RunLimits(case).can_run((5.9, 100.0)).any()


def test_a_run_needs_a_pipe_for_its_surplus():
    case = small_case([20] * 3, [500] * 3, min_load=np.array([0.5]))
    narrow = replace(case.sides[0], store_kw=np.array([29.0, 30.0, 29.0]))
    can_run = RunLimits(replace(case, sides=(narrow, case.sides[1]))).can_run((100.0, 0.0))
    assert can_run.tolist() == [[False, True, False]]
