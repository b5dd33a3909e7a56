"""CBC, as PuLP provides it.

The model goes to CBC as a file written from the arrays, and the answer comes back in CBC's binary format.
PuLP's own route makes a Python object of every term, and rounds the answer to eight digits.
"""

import platform
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hptwin import children
from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.highs import load
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Limits, Solution

#: CBC does not look at its clock in every phase, so it is asked to stop well before it is killed.
_STRICT_SHARE = 0.85
_NUMBER = r"(-?\d+\.?\d*(?:e[-+]?\d+)?)"


@cache
def cbc_path() -> str:
    """PuLP 3 has CBC inside. PuLP 4 finds that of its `cbc` extra, or one on the PATH."""
    if (platform.system(), platform.machine()) == ("Darwin", "arm64"):  # PuLP 3's is for Intel only
        with suppress(ImportError):
            from cbcbox import cbc_bin_path

            return str(cbc_bin_path())
        if found := shutil.which("cbc"):
            return found
    import pulp

    bundled = getattr(pulp, "PULP_CBC_CMD", None)
    return str(bundled.pulp_cbc_path if bundled else pulp.COIN_CMD().path)


def solve_cbc(model: Arrays, limits: Limits, start: Floats | None = None) -> Solution:
    # An MPS file has no place for a row without bounds.
    rows = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
    with TemporaryDirectory(prefix="hptwin-") as name:
        folder = Path(name)
        load(_with_offset_column(model.rows(rows))).writeModel(str(folder / "model.mps"))
        options = _options(limits)
        if start is not None and model.integer.any():
            lines = (f"{j} c{j} {start[j]:.0f}\n" for j in np.flatnonzero(model.integer))
            (folder / "start.txt").write_text("Feasible - objective value 0\n" + "".join(lines))
            options += ["-mips", "start.txt"]
        log = _run([*options, "-solve" if model.integer.any() else "-initialSolve"], folder, limits)
        proven = _proven((folder / "status.txt").read_text().partition("\n")[0])
        x, row_duals = _read_answer(folder / "answer.bin", int(rows.sum()), len(model.cost) + 1)
    objective = model.objective(x[:-1])
    if model.integer.any():
        return Solution(x[:-1], objective, _bound(log, objective, proven), proven, "cbc")
    duals = np.zeros(len(rows))
    duals[rows] = row_duals
    return Solution(x[:-1], objective, objective if proven else -np.inf, proven, "cbc", duals)


def _with_offset_column(model: Arrays) -> Arrays:
    """Versions of CBC differ on the sign of an objective's constant, so a fixed column carries it."""
    matrix = model.matrix.copy()
    matrix.resize(matrix.shape[0], matrix.shape[1] + 1)
    return replace(
        model,
        cost=np.append(model.cost, 1.0),
        offset=0.0,
        lower=np.append(model.lower, model.offset),
        upper=np.append(model.upper, model.offset),
        integer=np.append(model.integer, False),
        matrix=matrix,
    )


def _options(limits: Limits) -> list[str]:
    options = {
        "sec": limits.seconds * (_STRICT_SHARE if limits.strict else 1),
        "timeMode": "elapsed",
        "ratio": limits.gap,
        "allow": limits.absolute_gap,
    }
    if limits.nodes is not None:
        options["maxNodes"] = limits.nodes
    return [word for name, value in options.items() for word in (f"-{name}", str(value))]


def _run(options: list[str], folder: Path, limits: Limits) -> str:
    outputs = ["-saveSolution", "answer.bin", "-printingOptions", "integer", "-solution", "status.txt"]
    try:
        seconds = limits.seconds if limits.strict else 1.5 * limits.seconds + 10
        code, log = children.run([cbc_path(), "model.mps", *options, *outputs], seconds, folder)
    except TimeoutError:
        raise SolverError("CBC ran past its time limit.") from None
    except OSError as error:
        raise SolverError(f"CBC could not be started: {error.strerror}.") from None
    if code or not (folder / "status.txt").exists():
        raise SolverError(f"CBC stopped without an answer (exit code {code}).")
    return log


def _proven(status: str) -> bool:
    if "infeasible" in status.lower():
        raise InfeasibleError("CBC found the problem infeasible.")
    if "no integer solution" in status or not status.startswith(("Optimal", "Stopped")):
        raise SolverError(f"CBC found no solution: {status.partition(' - objective')[0]}.")
    return status.startswith("Optimal")


def _read_answer(path: Path, rows: int, columns: int) -> tuple[Floats, Floats]:
    """The file holds two counts, the objective, row values, row duals, column values and reduced costs."""
    numbers = np.fromfile(path, offset=8) if path.exists() else np.empty(0)
    if len(numbers) != 1 + 2 * rows + 2 * columns:
        raise SolverError("CBC's answer does not fit the problem.")
    return numbers[1 + 2 * rows :][:columns], numbers[1 + rows :][:rows]


def _bound(log: str, objective: float, proven: bool) -> float:
    """CBC says "Optimal" also when it stops at the allowed gap. Only its log has the bound."""
    if gaps := re.findall(rf"Exiting as integer gap of {_NUMBER}", log):
        return objective - max(0.0, float(gaps[-1]))
    if bounds := re.findall(rf"Lower bound:\s+{_NUMBER}", log):
        return min(objective, float(bounds[-1]))
    return objective if proven else -np.inf
