import time

import numpy as np
import pytest

from hptwin.errors import InfeasibleError
from hptwin.solver.formulations import Switch, curve_hull, off_curve, piecewise
from hptwin.solver.milp import Milp
from hptwin.solver.problem import Problem
from hptwin.solver.relaxation import Relaxation
from hptwin.solver.search import search
from hptwin.solver.solution import Limits
from hptwin.solver.solve import solve
from hptwin.solver.standing import Goal

PRICES = np.array([3.0, -2.0, 1.0, -1.0])
LOADS = np.linspace(2, 10, 9)


def two_units(formulation, demand=(11.5, 13.5, 7.2, 16.1)):
    problem = Problem()
    switches = [problem.binaries(len(PRICES)) for _ in range(2)]
    shapes = (1 + 0.1 * LOADS**2, 2 + LOADS + np.sin(LOADS))
    curves = [formulation(problem, LOADS, ys, on) for ys, on in zip(shapes, switches, strict=True)]
    problem.add(curves[0].x + curves[1].x == demand)
    problem.minimise((curves[0].y + curves[1].y) * PRICES)
    return Milp.of(problem, len(PRICES), curves, [Switch(on) for on in switches])


def goal(seconds=60):
    return Goal(0.0, 0.0, lambda _: 100.0, True, time.monotonic() + seconds, time.monotonic() + 60)


@pytest.fixture(scope="module")
def optimum():
    return solve(two_units(piecewise).arrays, "highs", Limits(gap=0)).objective


def test_adding_points_as_they_pay_reaches_the_whole_relaxation():
    milp = two_units(curve_hull)
    relaxation, whole = Relaxation(milp.arrays, milp.curves), solve(milp.arrays.relaxed()).objective
    assert relaxation.solve_root(0.0).objective == pytest.approx(whole)
    assert not relaxation.active.all()
    # Stopped at once, its objective is too high, but its bound still holds.
    early = Relaxation(milp.arrays, milp.curves).solve_root(10.0)
    assert early.bound <= whole + 1e-9 < early.objective


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_the_search_equals_the_model_that_has_every_binary(solver, optimum):
    milp = two_units(curve_hull)
    assert solve(milp.arrays).objective < optimum - 1  # the hulls alone would cheat at the negative prices
    found = search(milp, solver, goal())
    assert (found.objective, found.bound) == pytest.approx((optimum, optimum), abs=1e-4)
    assert found.proven


def test_with_no_time_left_there_is_still_a_solution_on_the_curves(optimum):
    milp = two_units(curve_hull)
    found = search(milp, "cbc", goal(seconds=0))
    assert not found.proven
    assert found.bound < optimum <= found.objective + 1e-6
    assert not any(off_curve(curve, found.x).any() for curve in milp.curves)


def test_a_load_that_only_a_fraction_of_a_unit_could_serve_is_infeasible():
    with pytest.raises(InfeasibleError):
        search(two_units(curve_hull, demand=(1, 5, 5, 5)), "cbc", goal())
