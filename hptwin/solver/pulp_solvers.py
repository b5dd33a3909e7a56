"""Any other solver that PuLP knows, such as SCIP, Gurobi or CPLEX."""

import inspect
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from hptwin.errors import InfeasibleError, InputError, SolverError, suggest
from hptwin.solver.expression import Floats
from hptwin.solver.highs import solve_highs
from hptwin.solver.problem import Arrays
from hptwin.solver.pulp_model import LpProblem, as_pulp
from hptwin.solver.solution import Limits, Solution

#: The usual gap of a solver that cannot be given one.
_OWN_GAP = 1e-4
#: The most that an absolute gap may become as a share, as a net cost may be near zero.
_WIDEST_GAP = 0.01
#: The packages with which PuLP reaches these solvers inside the process.
_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress"}
#: From the solver's own model. PuLP 3 passes no bound on, and PuLP 4's can be too high after a stop at a gap.
_BOUNDS: dict[str, Callable[[Any], float]] = {
    "SCIP_PY": lambda model: model.getDualbound(),
    "GUROBI": lambda model: model.ObjBound,
    "CPLEX_PY": lambda model: model.solution.MIP.get_best_objective(),
}


@cache
def find_solver(name: str) -> Any:
    """PuLP's class for a name in any case. "scip" is SCIP_PY if that is installed, and else SCIP_CMD."""
    import pulp

    known = {kind.name.lower(): kind for kind in pulp.apis._all_solvers}
    kinds = [known[each] for each in (name, f"{name}_py", f"{name}_cmd") if each in known]
    if not kinds:
        families = {each.removesuffix("_py").removesuffix("_cmd") for each in known}
        hint = suggest(name, ["cbc", *sorted(families)])
        raise InputError(f'schedule.solver: PuLP knows no solver "{name}". {hint}')
    for kind in kinds:
        with suppress(pulp.PulpSolverError), warnings.catch_warnings(action="ignore"):
            if kind(msg=False).available():
                return kind
    package = _PACKAGES.get(name.removesuffix("_py"))
    mend = f"Install it with `pip install {package}`" if package else "Install it where PuLP finds it"
    raise InputError(f'schedule.solver: "{name}" is not installed, or has no licence. {mend}, or use "cbc".')


def solve_pulp(model: Arrays, name: str, limits: Limits, start: Floats | None = None) -> Solution:
    kind, (rows, columns) = find_solver(name), model.matrix.shape
    problem, variables = as_pulp(
        model, "hptwin", [f"x{j}" for j in range(columns)], [f"r{i}" for i in range(rows)]
    )
    options = _options(kind, model, limits, start)
    if start is not None and "warmStart" in options:
        for variable, value in zip(variables, start.tolist(), strict=True):
            variable.setInitialValue(value, check=False)
    began = time.monotonic()
    try:
        with warnings.catch_warnings(action="ignore"):
            answer = problem.solve(kind(**options))
    except Exception as error:  # each solver has errors of its own, such as for a licence
        raise SolverError(f"{name} failed: {str(error).strip().rstrip('.')}.") from None
    # Some of PuLP's wrappers call any solution optimal, also one that the time limit left.
    optimal = _is_optimal(name, problem, answer) and time.monotonic() - began < options["timeLimit"]
    # A variable that is in no row, and has no cost, never reaches the solver.
    x = np.array([variable.varValue for variable in variables], dtype=float)
    x = np.where(np.isnan(x), np.clip(0.0, model.lower, model.upper), x)
    objective = model.objective(x)
    allowed = max(options.get("gapRel", _OWN_GAP) * abs(objective), options.get("gapAbs", 0.0))
    bound = objective - allowed * model.integer.any() if optimal else -np.inf
    if kind.name in _BOUNDS and model.integer.any():
        with suppress(Exception):  # as when the solver has closed its model
            bound = float(_BOUNDS[kind.name](problem.solverModel))
    proven = optimal or objective - bound <= allowed + 1e-9
    return Solution(x, objective, min(bound, objective), proven, name)


def _options(kind: Any, model: Arrays, limits: Limits, start: Floats | None) -> dict[str, Any]:
    """Those that this solver takes."""
    takes, gap = inspect.signature(kind).parameters, limits.gap
    if "gapAbs" not in takes and limits.absolute_gap > Limits.absolute_gap:
        size = abs(solve_highs(model.relaxed(), Limits(limits.seconds)).objective)
        gap = max(gap, min(_WIDEST_GAP, limits.absolute_gap / max(size, 1e-9)))
    wanted = {"gapRel": gap, "gapAbs": limits.absolute_gap, "maxNodes": limits.nodes}
    wanted["warmStart"] = start is not None or None
    taken = {key: value for key, value in wanted.items() if key in takes and value is not None}
    return taken | {"msg": False, "timeLimit": max(1, int(min(limits.seconds, 1e6)))}


def _is_optimal(name: str, problem: LpProblem, answer: Any) -> bool:
    """Raises if there is no solution. PuLP 3 answers with a number, and PuLP 4 with statistics."""
    import pulp

    if hasattr(answer, "has_solution"):
        status, found = answer.status.name, answer.has_solution
        optimal = status in ("Optimal", "GapLimit")
    else:
        status, optimal = pulp.LpStatus[answer], problem.sol_status == pulp.LpSolutionOptimal
        # At a limit, some wrappers say "Not Solved" though they hand a solution back. It is checked anyway.
        found = status in ("Optimal", "Not Solved") and problem.objective.value() is not None
    if status == "Infeasible":
        raise InfeasibleError(f"{name} found the problem infeasible.")
    if not found:
        raise SolverError(f"{name} found no solution: {status}.")
    return optimal
