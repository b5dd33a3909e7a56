import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver import cbc
from hptwin.solver import solve as door
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits
from hptwin.solver.solve import solve

both = pytest.mark.parametrize("solver", ["cbc", "highs"])


def cover():
    """10/3 is covered by up to 1 at price 1, whole units at 2, or any amount at 3. 10 is paid in any case."""
    problem = Problem()
    parts, whole = problem.variables(2, lower=[-np.inf, 0]), problem.variables(integer=True)
    rows = problem.add(parts.sum() + whole >= 10 / 3)
    problem.add(parts <= [1, np.inf])
    problem.minimise(parts * [1, 3] + 5)
    problem.minimise(2 * whole)
    return problem, parts, whole, rows


def knapsack():
    rng, problem = np.random.default_rng(0), Problem()
    taken, weights = problem.binaries(25), rng.uniform(10, 99, (3, 25))
    for weight in weights:
        problem.add((taken * weight).sum() <= weight.sum() / 2)
    problem.minimise(-taken * (weights.mean(axis=0) + rng.uniform(0, 5, 25)))
    return problem


@both
def test_the_answer_comes_in_full_precision_from_the_solver_asked(solver):
    # 1 + 2 whole + 1/3 costs 1 + 4 + 1; three whole units and 1/3 at price 1 would cost 6.33.
    problem, parts, whole, _ = cover()
    solution = solve(problem, solver)
    assert (solution.solver, solution.warnings, solution.proven) == (solver, (), True)
    assert (solution.objective, solution.bound) == pytest.approx((16, 16), abs=2e-3)
    assert solution[whole] == 2
    assert solution[parts] == pytest.approx([1, 1 / 3], abs=1e-12)


@both
def test_a_relaxation_has_duals(solver):
    # The last of the 10/3 comes from the units at price 2.
    problem, _, _, rows = cover()
    solution = solve(problem.arrays().relaxed(), solver)
    assert solution.objective == pytest.approx(10 + 1 + 2 * 7 / 3)
    assert solution.duals[rows] == pytest.approx([2])


@both
@pytest.mark.parametrize("limits", [Limits(gap=0.05), Limits(gap=0, nodes=2)])
def test_an_early_stop_states_a_bound_that_is_true(solver, limits):
    problem = knapsack()
    early, relaxed = (
        solve(problem, solver, limits, start=np.zeros(25)),
        solve(problem.arrays().relaxed(), solver),
    )
    assert early.proven == (limits.nodes is None)
    assert relaxed.objective - 0.01 <= early.bound < early.objective
    assert early.bound <= solve(problem, "highs", Limits(nodes=30)).objective


@both
def test_no_solution_is_an_error_and_not_a_number(solver):
    problem = Problem()
    problem.add(2 * problem.variables(upper=9, integer=True) == 3)
    with pytest.raises(InfeasibleError):
        solve(problem, solver)


def test_highs_takes_over_from_a_cbc_that_is_missing(monkeypatch, tmp_path):
    monkeypatch.setattr(cbc, "cbc_path", lambda: str(tmp_path / "cbc"))
    solution = solve(cover()[0])
    assert (solution.solver, solution.objective) == ("highs", pytest.approx(16))
    assert solution.warnings[0].startswith("CBC could not be started")
    assert solution.warnings[0].endswith("HiGHS took over.")


@pytest.mark.parametrize(
    ("x", "fault"),
    [
        ([1, 0, 7 / 3], "fractional"),
        ([1, 0, 2], "breaks a constraint"),
        ([1, -1, 4], "breaks a bound"),
        ([1, np.nan, 2], "not a number"),
    ],
)
def test_an_optimum_that_is_no_solution_is_not_believed(monkeypatch, x, fault):
    monkeypatch.setattr(door, "solve_cbc", lambda *given: replace(cbc.solve_cbc(*given), x=np.array(x)))
    solution = solve(cover()[0])
    assert solution.x == pytest.approx([1, 1 / 3, 2])
    assert fault in solution.warnings[0]


def test_a_false_claim_of_infeasibility_is_overruled(monkeypatch):
    def refuse(*_):
        raise InfeasibleError("CBC found the problem infeasible.")

    monkeypatch.setattr(door, "solve_cbc", refuse)
    assert solve(cover()[0]).objective == pytest.approx(16)


def test_a_strict_limit_is_not_spent_again_on_the_other_solver(monkeypatch):
    def overrun(model, limits, start):
        time.sleep(limits.seconds)
        raise SolverError("CBC ran past its time limit.")

    monkeypatch.setattr(door, "solve_cbc", overrun)
    with pytest.raises(SolverError, match=r"time limit\.$"):
        solve(cover()[0], limits=Limits(seconds=0.01, strict=True))


def test_when_both_fail_the_error_names_both():
    problem = Problem()
    problem.minimise(-problem.variables())
    with pytest.raises(SolverError, match=r"CBC.*HiGHS"):
        solve(problem)


def test_apple_silicon_gets_a_cbc_of_its_own(monkeypatch):
    monkeypatch.setattr(cbc, "platform", SimpleNamespace(system=lambda: "Darwin", machine=lambda: "arm64"))
    monkeypatch.setitem(sys.modules, "cbcbox", SimpleNamespace(cbc_bin_path=lambda: "native/cbc"))
    assert cbc.cbc_path.__wrapped__() == "native/cbc"
