"""Solve a problem over some days, in stages. The first stage that proves the gap is the last.

The relaxation gives a bound, and rounding it a plan. A short tree on the units' starts mostly closes the gap
between them. Only if not does the solver's branch and bound run: near the relaxation, and on the whole
problem if solving single steps does not raise the bound enough.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hptwin.errors import InfeasibleError, SolverError
from hptwin.solver.expression import Floats
from hptwin.solver.milp import Milp
from hptwin.solver.parts import bound_by_steps
from hptwin.solver.problem import Arrays
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.standing import Goal, Standing
from hptwin.solver.tree import Tree, rounded, rounded_up

#: The tree's most nodes, and its most simplex iterations for each row of the problem.
TREE_NODES, TREE_EFFORT = 300, 12.0
#: A gap under this share of the accepted one is close.
CLOSE = 0.2
#: The shares of that effort that are spent on a gap that is accepted already, and on one that is close.
ACCEPTED_SHARE, CLOSE_SHARE = 0.25, 0.04
#: The search near the relaxation frees the steps this close to a switch, and has this many nodes and rounds.
REACH, NEAR_NODES, NEAR_ROUNDS = 2, 20, 3
#: With no more rows than this it is quick.
QUICK_ROWS = 4000
#: The nodes in each round of a search of the whole problem that is not patient.
SHORT_NODES = 100
#: A problem this small is searched whole even if its gap is already accepted.
SMALL_COLUMNS = 2000
#: A gap this wide may hide an avoidable penalty, and is worth all the time there is.
POOR_GAP = 0.25


def search(milp: Milp, solver: str, goal: Goal, known: Floats | None = None) -> Solution:
    """`known` is a solution to start from."""
    standing = Standing(milp, solver, goal)
    if known is not None:
        standing.offer(replace(standing.root, x=known))
    is_small = len(milp.arrays.cost) <= SMALL_COLUMNS and not goal.is_part
    enough = goal.gap if is_small else goal.accepted_gap
    search_tree(standing, thorough=enough == goal.gap)
    if standing.wants(goal.accepted_gap):
        standing.try_integers(rounded_up(milp, standing.root.x))
    _search_near_root(standing, max(goal.gap, CLOSE * enough), goal.gap)
    if standing.wants(goal.accepted_gap):
        bound_by_steps(standing)
    held = np.zeros(milp.steps, dtype=bool)
    if goal.patient:
        _search_all(standing, held, goal.gap, goal.gap)
    else:
        _search_all(standing, held, enough, goal.gap, SHORT_NODES)
        _search_all(standing, held, poor := max(POOR_GAP, goal.accepted_gap), poor)
    if standing.best is None:
        standing.try_integers(milp.arrays.lower)  # everything off
    return standing.result()


def search_tree(standing: Standing, *, thorough: bool = False) -> None:
    milp, goal, relaxation = standing.milp, standing.goal, standing.relaxation
    tree, at_first = Tree(relaxation, standing.root, milp.switches), relaxation.iterations
    standing.try_integers(rounded(milp, standing.root.x))
    while tree.is_open and standing.wants(goal.gap):
        share = 1.0
        if not thorough and standing.has(goal.accepted_gap):
            share = CLOSE_SHARE if standing.has(CLOSE * goal.accepted_gap) else ACCEPTED_SHARE
        effort = (relaxation.iterations - at_first) / (TREE_EFFORT * len(milp.lazy))
        if max(effort, tree.nodes / TREE_NODES) >= share:
            return
        cutoff = standing.best.objective - standing.allowance(goal.gap) if standing.best else np.inf
        if tree.least_leaf < cutoff - standing.allowance(goal.accepted_gap) < np.inf:
            return  # the gap lies in the curves
        if found := tree.step(cutoff, goal.gap / 20):
            standing.try_integers(rounded(milp, found.x))
        if np.isfinite(tree.bound):  # that there is no solution at all is for the solver to confirm
            standing.bound = max(standing.bound, tree.bound)


def search_roughly(milp: Milp, solver: str, goal: Goal, usual: Floats) -> Solution:
    """A good solution from a few roundings. `usual` has integers that are known to fit."""
    standing = Standing(milp, solver, goal)
    relaxed, model = [standing.root.x], milp.arrays
    if milp.switches:  # rounding does worst on the unit that is dearest to start
        on = max(milp.switches, key=lambda switch: switch.start_cost).on.columns
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[on] = upper[on] = usual[on]
        with suppress(SolverError):
            relaxed.append(standing.relaxation.solve(lower, upper, goal.gap / 20).x)
    for x in (usual, *(way(milp, x) for x in relaxed[::-1] for way in (rounded, rounded_up))):
        if standing.wants(goal.gap):
            standing.try_integers(x)
    _search_near_root(standing, goal.accepted_gap, goal.accepted_gap)
    return standing.result()


def _neighbourhood(standing: Standing) -> Arrays | None:
    """Keep what the relaxation has decided, except near a switch or a step that it has left open."""
    model, x = standing.model, standing.root.x
    if not (free := model.integer & (np.abs(x - x.round()) > 1e-8)).any():
        return None
    for switch in standing.milp.switches:
        columns = switch.on.columns[:, 0]
        edges = np.abs(np.diff(x[columns], prepend=x[columns[0]])) > 1e-6
        free[columns] = np.convolve(free[columns] | edges, np.ones(2 * REACH + 1))[REACH:-REACH] > 0
    held = model.integer & ~free
    lower, upper = np.where(held, x.round(), model.lower), np.where(held, x.round(), model.upper)
    for curve in standing.milp.curves:
        upper[curve.columns[curve.on.at(upper) == 0]] = 0.0
    return replace(model, lower=lower, upper=upper)


def _search_near_root(standing: Standing, enough: float, aim: float) -> None:
    """Branch and bound with the curve points found so far, again if settling finds much better ones.

    It is tried for a gap above `enough`, or above `aim` where the problem is small enough for it to be quick.
    """
    if not standing.wants(aim) or (near := _neighbourhood(standing)) is None:
        return
    is_quick = len(standing.milp.lazy) <= QUICK_ROWS and not standing.goal.is_part
    for _ in range(NEAR_ROUNDS):
        if not standing.wants(aim if is_quick else enough):
            return
        model = replace(near, upper=np.where(standing.relaxation.active, near.upper, 0.0))
        allowance = standing.allowance(standing.goal.gap)
        try:
            found = standing.branch(model, Limits(standing.seconds_left(), 0.0, allowance / 2, NEAR_NODES))
        except SolverError:
            return
        if found.objective - standing.settle(found) <= allowance:
            return


def _search_all(
    standing: Standing, held: np.ndarray, enough: float, aim: float, nodes: int | None = None
) -> None:
    """Each round solves a relaxation, so its bound holds. The next also holds the steps that were off.

    Holding one curve moves the fault to its neighbour, so all are held in such a step.
    """
    while standing.wants(enough):
        best = standing.best
        held |= standing.off_curves(standing.last.x)
        model, start = standing.milp.exact(held, best.x if best else None)
        limits = Limits(standing.seconds_left(), 0.0, 0.9 * standing.allowance(aim) + 1e-9, nodes)
        try:
            found = standing.branch(model, limits, start)
        except SolverError as error:
            if best is None and isinstance(error, InfeasibleError):
                raise
            return
        found = standing.last = replace(found, x=found.x[: len(standing.model.cost)])
        standing.bound = max(standing.bound, found.bound)
        before = best.objective if best else np.inf
        gained = standing.settle(found) < before - standing.allowance(enough) - 1e-9
        refined = (standing.off_curves(found.x) & ~held).any()
        if not gained and not (refined and (found.proven or standing.best is None)):
            return
