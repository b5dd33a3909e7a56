"""Every short cut's bound and plan against the whole MILP, with a binary for each piece, in HiGHS."""

import time
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hptwin.plant.curves import CopCurves
from hptwin.progress import quiet
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.valuation import prices_of
from hptwin.solver import windows
from hptwin.solver.parts import bound_by_steps
from hptwin.solver.search import search_tree
from hptwin.solver.solution import Limits
from hptwin.solver.solve import find_fault, solve
from hptwin.solver.standing import Goal, Standing
from tests.plants import GAS, PUMP, make_plant, make_system
from tests.scheduling.random_networks import random_network, system_of
from tests.scheduling.random_plants import random_case


def posed(system):
    ledger = build(Ledger(system, prices_of(system)))
    return ledger.milp(), Goal(1e-4, 1e-3, ledger.gross, False, time.monotonic() + 60)


def bounds_hold(seed, steps=12):
    plant, inputs = random_case(seed, steps=steps, points=4)
    milp, goal = posed(plant.system(inputs) if seed % 2 else system_of(*random_network(seed, steps)))
    least = solve(milp.exact(np.ones(steps, dtype=bool))[0], "highs", Limits(gap=1e-7)).objective
    tree, stepwise = Standing(milp, "highs", goal), Standing(milp, "highs", goal)
    search_tree(tree, thorough=True)
    bound_by_steps(stepwise)
    long, slack = (
        windows.search_long(milp, "highs", goal, 3, quiet),
        1e-6 * tree.root_gross + 1e-6 * abs(least),
    )
    assert max(tree.bound, stepwise.bound, long.bound) <= least + slack, seed
    assert find_fault(milp.arrays, long.x) is None and not tree.off_curves(long.x).any(), seed


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 16), marks=pytest.mark.slow)])
def test_no_bound_is_above_the_optimum(seeds, monkeypatch):
    monkeypatch.setattr(windows, "LARGE_ROWS", 0)
    for seed in seeds:
        bounds_hold(seed)


def test_solving_each_step_alone_proves_a_day_of_negative_prices():
    # At 60 kW the curve takes 15 kW of power and its hull 20, so the relaxation earns 2 an hour and not 1.5.
    curve = CopCurves(np.array([[30.0, 60, 90]]), np.array([[3.0, 4, 3]]))
    milp, goal = posed(make_system(make_plant(heat_pumps={"hp": PUMP}, **GAS), [60] * 24, -100, curve=curve))
    standing = Standing(milp, "cbc", replace(goal, accepted_gap=0.0))
    assert standing.bound == approx(-48)
    bound_by_steps(standing)
    assert standing.bound == approx(-36)
