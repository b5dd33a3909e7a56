"""A bound from solving parts of the horizon one by one, with the rows between them priced (Geoffrion 1974).

At the relaxation's duals, the relaxed parts add up to its optimum. So whatever a part costs more when it
is solved exactly can be added to the bound.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hptwin.errors import SolverError
from hptwin.solver.milp import Milp
from hptwin.solver.relaxation import Relaxation
from hptwin.solver.standing import Standing
from hptwin.solver.tree import Tree

#: A first step, and the one after the last.
Span = tuple[int, int]
#: From a part and the gap in money that it may leave, to a bound on its optimum.
Bounder = Callable[[Milp, float], float]
#: The most nodes for a single step.
STEP_NODES = 100


def bound_by_parts(standing: Standing, spans: Iterable[Span], count: int, bounder: Bounder) -> None:
    """The `count` spans do not overlap."""
    milp, model, root, goal = standing.milp, standing.model, standing.root, standing.goal
    assert root.duals is not None
    (first, last), bound = milp.reach, root.bound
    reduced = model.cost - root.duals @ model.matrix
    allowance = standing.allowance(goal.accepted_gap) / 4 / max(count, 1)
    for start, stop in spans:
        if standing.seconds_left() <= 0 or standing.has(goal.gap):
            return
        rows, columns = (first >= start) & (last < stop), milp.columns_in(start, stop)
        part = milp.part(start, stop, rows, root.x)
        # The part's own rows are kept, and so need no price.
        cost = reduced[columns] + root.duals[rows] @ part.arrays.matrix
        part = replace(part, arrays=replace(part.arrays, cost=cost, offset=-float(cost @ root.x[columns])))
        with suppress(SolverError):
            bound += max(0.0, bounder(part, allowance))
        standing.bound = max(standing.bound, bound)


def bound_by_steps(standing: Standing) -> None:
    """Hulls and units that are partly on flatter many steps a little. One tree would try all their mixes."""
    milp, x = standing.milp, standing.root.x
    loose = standing.off_curves(x)
    loose[milp.step_of[milp.arrays.integer & (np.abs(x - x.round()) > 1e-6)]] = True
    spans = [(step, step + 1) for step in np.flatnonzero(loose).tolist()]
    bound_by_parts(standing, spans, len(spans), _step_bound)


def _step_bound(step: Milp, allowance: float) -> float:
    relaxation = Relaxation(step.arrays, ())
    tree = Tree(relaxation, relaxation.solve_root(0.0), (), step.curves)
    while tree.is_open and tree.nodes < STEP_NODES:
        tree.step(tree.least_leaf - allowance, 0.0)
    return tree.bound if np.isfinite(tree.bound) else 0.0
