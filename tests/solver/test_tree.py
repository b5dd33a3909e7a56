import gc
import weakref

import numpy as np
import pytest
from pytest import approx

from hptwin.solver.formulations import Switch, switching
from hptwin.solver.milp import Milp
from hptwin.solver.problem import Problem
from hptwin.solver.relaxation import Relaxation
from hptwin.solver.standing import Goal, Standing
from hptwin.solver.tree import Tree, rounded


def boiler(needed, steps=24):
    """It makes 1 in each step that it is on. That is free, but a start costs 10. The rest is bought at 2."""
    problem = Problem()
    on, bought = problem.binaries(steps), problem.variables()
    start = switching(problem, on, min_up=4, min_down=3)
    problem.add(on.sum() + bought >= needed)
    problem.minimise(start.sum() * 10 + bought * 2)
    return Milp.of(problem, steps, [], [Switch(on, start, 10.0)])


@pytest.mark.parametrize(("needed", "relaxed", "least"), [(3, 1.25, 6), (6, 2.5, 10)])
def test_two_nodes_prove_that_a_part_of_a_start_is_none_or_a_whole_one(needed, relaxed, least):
    # Relaxed, it is on by needed / 24 throughout and pays that share of a start.
    milp = boiler(needed)
    relaxation = Relaxation(milp.arrays, [], milp.lazy)
    tree = Tree(relaxation, relaxation.solve_root(0.0), milp.switches)
    assert tree.bound == approx(relaxed)
    for _ in range(2):
        tree.step(least - 1e-6, 0.0)
    assert (tree.is_open, tree.bound) == (False, approx(least))


@pytest.mark.parametrize("seed", range(5))
def test_rounding_keeps_run_and_rest_times(seed):
    # Any mix of valid schedules is a relaxed one. These are on for 4 steps and off for 3, out of phase.
    milp, rng = boiler(0), np.random.default_rng(seed)
    schedules = np.array([((np.arange(24) - lag) % 7 < 4) & (np.arange(24) >= lag) for lag in range(7)]) * 1.0
    weights = rng.dirichlet(np.ones(7))
    on, starts = weights @ schedules, weights @ np.diff(schedules, prepend=0).clip(0)

    def is_valid(on):
        rows = milp.arrays.matrix @ np.concatenate([on, [0], np.diff(on, prepend=0).clip(0)])
        return (rows <= milp.arrays.row_upper + 1e-9).all()

    whole = rounded(milp, np.concatenate([on, [0], starts]))[:24]
    assert set(whole) == {0, 1}
    assert is_valid(whole)


def test_a_lazy_row_enters_when_it_is_broken():
    problem = Problem()
    x = problem.variables(40, upper=5)
    problem.add(x <= np.arange(40) / 4, lazy=True)
    problem.minimise(-x[2])
    assert Relaxation(problem.arrays(), [], problem.lazy_rows()).solve_root(0.0).objective == approx(-0.5)


def test_a_search_frees_its_solver_without_waiting_for_the_garbage_collector():
    gc.disable()
    try:
        standing = Standing(boiler(3), "highs", Goal(0.0, 0.0, lambda x: 1.0, False, np.inf))
        relaxation = weakref.ref(standing.relaxation)
        del standing
        assert relaxation() is None
    finally:
        gc.enable()
