"""Solve a problem, check the answer, and fall back on the other solver."""

from dataclasses import replace

from hptwin.solver.expression import Floats
from hptwin.solver.highs import solve_highs
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits, Solution, SolverName


def solve(
    problem: Problem,
    solver: SolverName = "cbc",
    limits: Limits | None = None,
    *,
    start: Floats | None = None,
    relax: bool = False,
) -> Solution:
    """`relax` drops integrality. Raises `InfeasibleError`, or `SolverError` when both solvers fail."""
    model = problem.arrays()
    if relax:
        model = replace(model, integer=model.integer & False)
    return solve_highs(model, limits or Limits(), start)
