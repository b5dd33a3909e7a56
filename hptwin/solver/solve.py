"""Solve a problem, check the answer, and fall back on the other solver."""

import time
from dataclasses import replace

import numpy as np

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.cbc import solve_cbc
from hptwin.solver.expression import Floats
from hptwin.solver.highs import solve_highs
from hptwin.solver.problem import Arrays, Problem
from hptwin.solver.pulp_solvers import find_solver, solve_pulp
from hptwin.solver.solution import Limits, Solution

#: Ten times what the solvers allow themselves, as a share of the size of the terms.
TOLERANCE = 1e-5
_NAMES = {"cbc": "CBC", "highs": "HiGHS"}


def solve(
    problem: Problem | Arrays,
    solver: str = "cbc",
    limits: Limits | None = None,
    *,
    start: Floats | None = None,
) -> Solution:
    """Raises `InfeasibleError`, or `SolverError` when both solvers fail."""
    model = problem.arrays() if isinstance(problem, Problem) else problem
    limits, began = limits or Limits(), time.monotonic()
    try:
        return _checked_answer(model, solver, limits, start)
    except SolverError as error:
        # CBC's preprocessing is known to call some feasible problems infeasible, so HiGHS confirms it.
        if solver == "highs" and isinstance(error, InfeasibleError):
            raise
        failure = error
    if limits.strict:
        limits = replace(limits, seconds=limits.seconds - (time.monotonic() - began))
        if limits.seconds <= 0:
            raise SolverError(str(failure))  # nothing has confirmed that it is infeasible
    other = "cbc" if solver == "highs" else "highs"
    try:
        solution = _checked_answer(model, other, limits, start)
    except InfeasibleError:
        raise
    except SolverError as error:
        raise SolverError(f"{failure} {error}") from None
    return replace(solution, warnings=(f"{failure} {_NAMES[other]} took over.",))


def check_solver(solver: str) -> None:
    """Raises `InputError` for a solver that is unknown, or not installed."""
    if solver not in _NAMES:
        find_solver(solver)


def _checked_answer(model: Arrays, solver: str, limits: Limits, start: Floats | None) -> Solution:
    own = {"cbc": solve_cbc, "highs": solve_highs}.get(solver)
    solution = own(model, limits, start) if own else solve_pulp(model, solver, limits, start)
    if fault := find_fault(model, solution.x):
        raise SolverError(f"{_NAMES.get(solver, solver)} gave an answer that {fault}.")
    x = np.clip(np.where(model.integer, solution.x.round(), solution.x), model.lower, model.upper)
    return replace(solution, x=x + 0.0)  # adding zero turns -0.0 into 0.0


def find_fault(model: Arrays, x: Floats, tolerance: float = TOLERANCE) -> str | None:
    """What is wrong with `x` as a solution, if anything."""
    if not np.isfinite(x).all():
        return "is not a number"
    if (np.abs(x - x.round())[model.integer] > tolerance).any():
        return "is fractional where it must be whole"
    size = np.maximum(np.abs(x), 1.0)
    if (np.maximum(model.lower - x, x - model.upper) > tolerance * size).any():
        return "breaks a bound"
    rows = model.matrix @ x
    excess = np.maximum(model.row_lower - rows, rows - model.row_upper)
    if (excess > tolerance * np.maximum(abs(model.matrix) @ size, 1.0)).any():
        return "breaks a constraint"
    return None
