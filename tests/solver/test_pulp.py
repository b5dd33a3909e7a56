import numpy as np
import pytest

from hptwin.errors import InfeasibleError, InputError
from hptwin.solver import pulp_solvers
from hptwin.solver.problem import Problem
from hptwin.solver.pulp_model import readable
from hptwin.solver.solution import Limits
from hptwin.solver.solve import solve
from tests.solver.test_solve import cover, knapsack


def test_scip_gives_the_answer_worked_out_on_paper():
    problem, parts, whole, _ = cover()
    problem.variables(lower=2, upper=3)  # in no row, so PuLP does not pass it on
    solution = solve(problem, "scip")
    assert (solution.solver, solution.warnings, solution.proven) == ("scip", (), True)
    assert (solution.objective, solution.bound) == pytest.approx((16, 16), abs=2e-3)
    assert [*solution[parts], *solution[whole]] == pytest.approx([1, 1 / 3, 2])


@pytest.mark.parametrize("stated", [True, False], ids=["its own bound", "no bound"])
@pytest.mark.parametrize("limits", [Limits(gap=0.05), Limits(gap=0, nodes=1)])
def test_an_early_stop_never_claims_too_much(monkeypatch, limits, stated):
    if not stated:
        monkeypatch.setattr(pulp_solvers, "_BOUNDS", {})
    early, best = solve(knapsack(), "scip", limits, start=np.zeros(25)), solve(knapsack(), "highs").objective
    assert early.solver == "scip"
    assert early.bound <= best <= early.objective + 1e-6
    assert not early.proven or early.gap <= limits.gap + 1e-9
    assert np.isfinite(early.bound) or not stated


def test_no_solution_is_an_error():
    problem = Problem()
    problem.add(2 * problem.variables(upper=9, integer=True) == 3)
    with pytest.raises(InfeasibleError, match="scip"):
        pulp_solvers.solve_pulp(problem.arrays(), "scip", Limits())


def test_highs_takes_over_from_a_solver_that_fails(monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("The licence has expired.")

    monkeypatch.setattr(pulp_solvers.find_solver("scip"), "buildSolverModel", refuse)
    solution = solve(cover()[0], "scip")
    assert solution.objective == pytest.approx(16)
    assert solution.warnings == ("scip failed: The licence has expired. HiGHS took over.",)


@pytest.mark.parametrize(
    ("name", "message"), [("gurobbi", 'Did you mean "gurobi"'), ("mipcl", '"mipcl" is not installed')]
)
def test_an_absent_solver_is_bad_input(name, message):
    with pytest.raises(InputError, match=message):
        solve(cover()[0], name)


def test_names_suit_any_file_and_stay_distinct():
    problem = Problem()
    for owner in ("kedel é", "kedel-e", "2nd", "e1"):
        with problem.naming(owner):
            problem.minimise(last := problem.variables(name="on"))
    found = readable(problem, "a plant", {"kedel_e_on": 2 * last}, {"cost": last + 1})
    assert set(found.variablesDict()) == {
        *("kedel_e_on_0", "kedel_e_on2_0", "kedel_e_on3_0", "_2nd_on_0", "_e1_on_0", "cost", "constant")
    }
