"""HiGHS, through its own array interface."""

import highspy
import numpy as np

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Limits, Solution


def solve_highs(model: Arrays, limits: Limits, start: Floats | None = None) -> Solution:
    highs = highspy.Highs()
    options = {"output_flag": False, "time_limit": float(limits.seconds), "threads": 1}
    for name, value in (options | {"mip_rel_gap": limits.gap, "mip_abs_gap": limits.absolute_gap}).items():
        highs.setOptionValue(name, value)
    matrix = model.matrix
    highs.passModel(
        matrix.shape[1], matrix.shape[0], matrix.nnz, 2, 1, model.offset,  # row-wise, minimise
        model.cost, model.lower, model.upper, model.row_lower, model.row_upper,
        matrix.indptr, matrix.indices, matrix.data, model.integer.astype(np.int32),
    )  # fmt: skip
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        raise InfeasibleError("HiGHS found the problem infeasible.")
    if info.primal_solution_status != 2 or status == highspy.HighsModelStatus.kUnbounded:
        raise SolverError(f"HiGHS found no solution: {highs.modelStatusToString(status)}.")
    answer, objective = highs.getSolution(), info.objective_function_value
    proven = status == highspy.HighsModelStatus.kOptimal
    if model.integer.any():
        return Solution(np.array(answer.col_value), objective, info.mip_dual_bound, proven, "highs")
    bound = objective if proven else -np.inf
    return Solution(np.array(answer.col_value), objective, bound, proven, "highs", np.array(answer.row_dual))
