"""HiGHS stalls on a few of a year's 175,000 small problems, and a change in the last digit ends that."""

import highspy
import numpy as np
import pytest
from pytest import approx

from hptwin.errors import SolverError
from hptwin.solver.choices import Choice, Chooser
from hptwin.solver.problem import Problem
from hptwin.solver.relaxation import Relaxation
from hptwin.solver.warm import Warm


def stall(monkeypatch, unless):
    class Stalling(highspy.Highs):
        def run(self):
            self.stalled = unless is None or self.getOptionValue(unless[0])[1] != unless[1]
            return super().run()

        def getModelStatus(self):
            return highspy.HighsModelStatus.kUnknown if self.stalled else super().getModelStatus()

    monkeypatch.setattr(highspy, "Highs", Stalling)


def two_boilers():
    problem = Problem()
    heat = problem.variables(2, 0, 1)
    problem.add(heat.sum() == 1.5)
    problem.minimise(heat * np.array([1, 2]))
    return problem.arrays()


def as_choices():
    choices = [Choice(np.array([[0.0], [1.0]]), np.array([0.0, cost]), np.zeros(2)) for cost in (1, 2)]
    return [mix[1] for mix in Chooser().choose(choices, np.array([1.5]), np.array([1.5]))]


def relaxed():
    return Relaxation(two_boilers(), ()).solve_root(0.0).x


def warm():
    model = two_boilers()
    return Warm(model).solve(model.cost, model.lower, model.upper)


@pytest.mark.parametrize("solve", [as_choices, relaxed, warm])
@pytest.mark.parametrize("unless", [("presolve", "on"), ("simplex_strategy", 4)])
def test_a_stalled_solve_is_not_taken_for_an_infeasible_one(monkeypatch, solve, unless):
    stall(monkeypatch, unless)
    assert list(solve()) == approx([1, 0.5])


@pytest.mark.parametrize("solve", [as_choices, relaxed, warm])
def test_a_solve_that_always_stalls_is_an_error(monkeypatch, solve):
    stall(monkeypatch, None)
    with pytest.raises(SolverError):
        solve()
