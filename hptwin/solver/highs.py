"""HiGHS, through its own array interface."""

import highspy
import numpy as np

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Limits, Solution

_Status = highspy.HighsModelStatus
_OTHER_WAYS = (("presolve", "on"), ("simplex_strategy", 4))  # 4 is the primal simplex


def load(model: Arrays) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    matrix = model.matrix
    status = highs.passModel(
        matrix.shape[1], matrix.shape[0], matrix.nnz, 2, 1, model.offset,  # row-wise, minimise
        model.cost, model.lower, model.upper, model.row_lower, model.row_upper,
        matrix.indptr, matrix.indices, matrix.data, model.integer.astype(np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise SolverError("The problem holds a number that is too large to solve with.")
    return highs


def run_linear(highs: highspy.Highs) -> None:
    """To the optimum. The dual simplex now and then stalls, and the solve then begins again another way."""
    highs.run()
    for option, value in _OTHER_WAYS:
        if highs.getModelStatus() in (_Status.kOptimal, _Status.kInfeasible, _Status.kTimeLimit):
            break
        usual = highs.getOptionValue(option)[1]
        highs.clearSolver()
        highs.setOptionValue(option, value)
        highs.run()
        highs.setOptionValue(option, usual)
    if (status := highs.getModelStatus()) == _Status.kInfeasible:
        raise InfeasibleError("HiGHS found the problem infeasible.")
    if status != _Status.kOptimal:
        raise SolverError(f"HiGHS found no solution: {highs.modelStatusToString(status)}.")


def solve_highs(model: Arrays, limits: Limits, start: Floats | None = None) -> Solution:
    highs = load(model)
    highs.setOptionValue("time_limit", float(limits.seconds))
    highs.setOptionValue("mip_rel_gap", float(limits.gap))
    highs.setOptionValue("mip_abs_gap", float(limits.absolute_gap))
    if limits.nodes is not None:
        highs.setOptionValue("mip_max_nodes", limits.nodes)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        raise InfeasibleError("HiGHS found the problem infeasible.")
    if info.primal_solution_status != 2 or status == _Status.kUnbounded:
        raise SolverError(f"HiGHS found no solution: {highs.modelStatusToString(status)}.")
    answer, objective = highs.getSolution(), info.objective_function_value
    proven = status == _Status.kOptimal
    if model.integer.any():
        return Solution(np.array(answer.col_value), objective, info.mip_dual_bound, proven, "highs")
    bound = objective if proven else -np.inf
    return Solution(np.array(answer.col_value), objective, bound, proven, "highs", np.array(answer.row_dual))
