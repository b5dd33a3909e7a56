"""A problem as PuLP's objects, on PuLP 3 and PuLP 4."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from hptwin.solver.expression import Expr
from hptwin.solver.problem import Arrays, Problem

if TYPE_CHECKING:
    import pulp

LpProblem: TypeAlias = "pulp.LpProblem"
#: An LP file takes names of up to 100 characters.
_LONGEST_STEM = 80


def as_pulp(
    model: Arrays, title: str, columns: Sequence[str], rows: Sequence[str]
) -> tuple[LpProblem, list["pulp.LpVariable"]]:
    """The problem, and its variables in the order of the arrays."""
    import pulp

    problem = pulp.LpProblem(title)
    linear = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    bounds = (np.where(np.isinf(side), np.array(None), side).tolist() for side in (model.lower, model.upper))
    kinds = np.where(model.integer, pulp.LpInteger, pulp.LpContinuous).tolist()
    variables = [problem.add_variable(*each) for each in zip(columns, *bounds, kinds, strict=True)]
    # Files and solvers differ on an objective's constant, and some drop it, so a fixed variable carries it.
    constant = problem.add_variable("constant", model.offset, model.offset)
    priced = np.flatnonzero(model.cost)
    problem += linear([(constant, 1.0), *((variables[j], float(model.cost[j])) for j in priced)])
    starts, places, values = (
        part.tolist() for part in (model.matrix.indptr, model.matrix.indices, model.matrix.data)
    )
    sides = zip(rows, model.row_lower.tolist(), model.row_upper.tolist(), strict=True)
    for row, (name, low, high) in enumerate(sides):
        terms = [(variables[places[k]], values[k]) for k in range(starts[row], starts[row + 1])]
        if not terms and low <= 0 <= high:
            continue
        total = linear(terms or [(constant, 0.0)])
        if low == high:
            problem += total == low, name
        if -np.inf < low != high:
            problem += total >= low, name
        if low != high < np.inf:
            problem += total <= high, name + "_upper" * (low > -np.inf)
    return problem, variables


def readable(problem: Problem, title: str, series: Mapping[str, Expr], sums: Mapping[str, Expr]) -> LpProblem:
    """Named by its blocks. `problem` gains a variable for each row of `series`, and each of `sums`."""
    renamed: dict[str, np.ndarray] = {}
    for name, expr in {**series, **sums}.items():
        if expr.columns.shape[1] != 1 or (expr.coefficients != 1).any() or expr.constant.any():
            own = problem.variables(len(expr), -np.inf)
            problem.add(own == expr, f"{name}_is")
            expr = own
        renamed[name] = expr.columns[:, 0]
    # Those that are shown come first, so that no other takes their name.
    names = _names([*((name, len(each)) for name, each in renamed.items()), *problem.column_blocks])
    wanted = np.concatenate(list(renamed.values()))
    columns = np.array(names[len(wanted) :], dtype=object)
    columns[wanted] = names[: len(wanted)]
    for name in sums:
        columns[renamed[name]] = name
    return as_pulp(problem.arrays(), _plain(title), columns.tolist(), _names(problem.row_blocks))[0]


def _names(blocks: Iterable[tuple[str, int]]) -> list[str]:
    """`name_0`, `name_1` and so on. Later blocks of the same name are `name2_0`, `name3_0`."""
    names: list[str] = []
    taken, seen = set[str](), Counter[str]()
    for name, size in blocks:
        for number in count(seen[name] + 1):
            if (stem := _plain(name) + str(number) * (number > 1)) not in taken:
                break
        seen[name] = number
        taken.add(stem)
        names += [f"{stem}_{row}" for row in range(size)]
    return names


def _plain(name: str) -> str:
    """As every solver's files take it: ASCII, and with a start that cannot be read as part of a number."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"^(?=\d|[eE]\d)|\W", "_", letters, flags=re.ASCII)[:_LONGEST_STEM]


def file_bytes(problem: LpProblem, *, mps: bool) -> bytes:
    """In MPS or LP format."""
    with TemporaryDirectory(prefix="hptwin-") as folder:
        path = Path(folder) / "model"
        (problem.writeMPS if mps else problem.writeLP)(str(path))
        return path.read_bytes()
