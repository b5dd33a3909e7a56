from itertools import groupby, product

import numpy as np
import pytest

from hptwin.solver.formulations import interpolate, piecewise, store, switching
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits
from hptwin.solver.solve import solve

both = pytest.mark.parametrize("solver", ["cbc", "highs"])


@both
@pytest.mark.parametrize("points", [2, 3, 6, 9])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_ragged_curve_is_followed_whichever_way_it_is_pulled(solver, points, sign):
    rng = np.random.default_rng(points)
    xs, ys, x = np.linspace(1, 9, points), rng.uniform(1, 5, points), np.array([0, 1, 2.2, 5, 8.9])
    problem = Problem()
    curve = piecewise(problem, xs, ys, problem.binaries(len(x)))
    problem.add(curve.x == x)
    problem.minimise(sign * curve.y)
    found = solve(problem, solver, Limits(gap=0))[curve.y]
    assert found == pytest.approx(np.interp(x, xs, ys) * (x > 0), abs=1e-6)


def test_interpolation_follows_each_rows_own_curve_and_survives_pieces_of_no_width():
    xs, ys = np.array([[1.0, 2, 4], [0, 0, 0], [3, 3, 3]]), np.array([[10.0, 20, 0], [0, 0, 0], [7, 7, 7]])
    assert interpolate(xs, ys, np.array([3.0, 0, 3])) == pytest.approx([10, 0, 7])


@pytest.mark.parametrize(("was_on", "up", "down"), [(0, 3, 1), (1, 1, 3), (1, 2, 2), (0, 3, 2)])
def test_switching_allows_exactly_the_sequences_that_keep_the_run_times(was_on, up, down):
    # One problem holds every sequence; what it must pay to bend one shows that it is forbidden.
    problem, bends = Problem(), {}
    for wanted in product((0, 1), repeat=5):
        on = problem.variables(5, upper=1.0)
        switching(problem, on, was_on, min_up=up, min_down=down)
        bends[wanted] = (on * (1 - 2 * np.array(wanted)) + wanted).sum()
        problem.minimise(bends[wanted])
    solution = solve(problem, "highs")
    for wanted, bend in bends.items():
        # The spell before the horizon has lasted long enough, and the last may go on after it.
        spells = [(state, len(list(steps))) for state, steps in groupby((was_on, *wanted))][1:-1]
        assert (solution[bend] < 1e-6) == all(length >= (up if state else down) for state, length in spells)


@both
def test_a_store_loses_its_share_and_keeps_its_capacity(solver):
    # It fills to 10 while charging is free. Half is left a step later, so 3 of the 8 are bought at price 1.
    problem = Problem()
    level, charge = store(problem, 2, 1.0, 10, first=0, kept=0.5)
    problem.minimise((charge + [0, 8]) * [0, 1])
    solution = solve(problem, solver)
    assert (solution.objective, *solution[level]) == pytest.approx((3, 10, 0))
