"""The mixed-integer quadratic problem of Agner et al. 2024, Eq. 21 to 29, by outer approximation.

For one on/off sequence, the rest is a bounded least-squares problem, which is solved exactly. A MILP with
tangents in place of the squares then either proposes a better sequence or proves that there is none.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from hptwin.control.horizon import Horizon, Moves, StoreModel, add_heat_pump, add_levels
from hptwin.plant.stratification import Floats
from hptwin.solver.expression import Expr, as_expr
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits, SolverName
from hptwin.solver.solve import solve

#: The answer's cost is proven to within this share.
GAP = 1e-6
_ROUNDS, _NODES = 12, 2000
#: The best cost so far is scaled to this, whatever the weights are.
_SCALED_COST = 1e4
_HALVINGS = 0.5 ** np.arange(7)
#: Tangents lie at the levels that this many more or fewer steps of running would give.
_NEIGHBOURS = np.array([-8, -5, -3, -2, -1, 1, 2, 3, 5, 8])


@dataclass(frozen=True)
class Weights:
    level: float
    #: Per kW².
    utility: float
    slack: float


def track(horizon: Horizon, weights: Weights, solver: SolverName = "highs", seconds: float = 30.0) -> Moves:
    deadline, warnings = time.monotonic() + seconds, dict[str, None]()
    tried = [best_utilities(horizon, weights, _first_guess(horizon))]
    best, proven = tried[0], tried[0].cost < 1e-12
    while not proven and len(tried) <= _ROUNDS and (left := deadline - time.monotonic()) > 0:
        problem, on = _tangent_problem(horizon, weights, tried, best)
        solution = solve(problem, solver, Limits(seconds=left, gap=GAP / 2, nodes=_NODES))
        warnings |= dict.fromkeys(solution.warnings)
        # The tangents are exact at a sequence that was tried, so proposing it again ends the search.
        if any(np.array_equal(solution[on], moves.on) for moves in tried):
            proven = solution.proven
            break
        bound = solution.bound / _SCALED_COST * best.cost
        tried.append(best_utilities(horizon, weights, solution[on]))
        best = min(tried, key=lambda moves: moves.cost)
        proven = best.cost - bound <= GAP * best.cost or best.cost < 1e-12
        if not solution.proven:
            break
    return replace(best, proven=proven, warnings=tuple(warnings))


def best_utilities(horizon: Horizon, weights: Weights, on: Floats) -> Moves:
    """With the heat pump's sequence given, the two stores no longer depend on each other."""
    utilities = {side: _best_utility(store, weights, on) for side, store in horizon.stores.items()}
    cost = sum(_cost(store, weights, on, utilities[side]) for side, store in horizon.stores.items())
    return Moves(on, utilities, cost)


def _slack(store: StoreModel, levels: Floats) -> Floats:
    return np.abs(levels - levels.clip(store.lower, store.upper))


def _cost(store: StoreModel, weights: Weights, on: Floats, utility_kw: Floats) -> float:
    """Eq. 21a."""
    levels = store.levels(on, utility_kw)
    tracking = 0.0 if store.target is None else weights.level * np.sum((levels - store.target) ** 2)
    return float(
        tracking
        + weights.utility * np.sum(utility_kw**2)
        + weights.slack * np.sum(_slack(store, levels) ** 2)
    )


def _best_utility(store: StoreModel, weights: Weights, on: Floats) -> Floats:
    """A slack is the distance to a second unknown that keeps within the limits, which leaves only bounds.

    Only the steps whose limits turn out to matter get such an unknown.
    """
    steps, unaided = len(on), store.levels(on)
    if not store.utility_max_kw:
        return np.zeros(steps)
    effect = store.per_kw * store.utility_max_kw * np.tri(steps)
    level, utility, slack = np.sqrt([weights.level, weights.utility, weights.slack])
    target, level = (unaided, 0.0) if store.target is None else (store.target, level)
    squares = np.vstack([level * effect, utility * store.utility_max_kw * np.eye(steps)])
    wanted = np.concatenate([level * (target - unaided), np.zeros(steps)])
    watched = _slack(store, unaided) > 0
    while True:
        count = int(watched.sum())
        matrix = np.block(
            [[squares, np.zeros((2 * steps, count))], [slack * effect[watched], -slack * np.eye(count)]]
        )
        bounds = (
            np.append(np.zeros(steps), store.lower[watched]),
            np.append(np.ones(steps), store.upper[watched]),
        )
        goal = np.append(wanted, -slack * unaided[watched])
        shares = (
            lsq_linear(matrix, goal, bounds, method="bvls", tol=1e-14, max_iter=20 * steps)
            .x[:steps]
            .clip(0, 1)
        )
        broken = ~watched & (_slack(store, unaided + effect @ shares) > 0)
        if not broken.any():
            return store.utility_max_kw * shares
        watched |= broken


def _first_guess(horizon: Horizon) -> Floats:
    """Run whenever that overfills no store and some store is below where it should be."""
    on, state, held = np.zeros(horizon.steps), horizon.was_on, horizon.held
    for step in range(horizon.steps):
        fits, wanted = True, False
        for store in horizon.stores.values():
            gain = store.per_kw * store.pump_kw
            level = store.idle[step] + gain * on.sum()
            fits &= level + gain <= store.upper[step]
            wanted |= (
                level < store.lower[step]
                or store.target is not None
                and level + gain / 2 < store.target[step]
            )
        if held <= 0 and state != (fits and wanted):
            state = not state
            held = horizon.min_run if state else horizon.min_pause
        on[step], held = state, held - 1
    return on


def _tangent_problem(
    horizon: Horizon, weights: Weights, tried: list[Moves], best: Moves
) -> tuple[Problem, Expr]:
    """No better answer has a term above the best cost so far, which gives each variable its natural size."""
    problem, steps, scale = Problem(), horizon.steps, _SCALED_COST / best.cost
    on, _, count = add_heat_pump(problem, horizon)
    halvings = np.outer(_HALVINGS, np.ones(steps))
    for side, store in horizon.stores.items():
        levels = np.array([store.levels(moves.on, moves.utility_kw[side]) for moves in tried])
        utility_kw = as_expr(np.zeros(steps))
        if size_kw := min(store.utility_max_kw, np.sqrt(best.cost / weights.utility)):
            share = problem.variables(steps, upper=store.utility_max_kw / size_kw)
            points = np.vstack([halvings, *(moves.utility_kw[side] / size_kw for moves in tried)])
            _add_squares(problem, share, points, scale * weights.utility * size_kw**2)
            utility_kw = share * size_kw
        slack, size = problem.variables(steps), np.sqrt(best.cost / weights.slack)
        _add_squares(problem, slack, np.vstack([halvings, _slack(store, levels) / size]), _SCALED_COST)
        level = add_levels(problem, store, count, utility_kw, slack * size, slack * size)
        if store.target is not None:
            near = (
                store.levels(best.on, best.utility_kw[side])
                + store.per_kw * store.pump_kw * _NEIGHBOURS[:, None]
            )
            errors = 10 * (np.vstack([levels, near]) - store.target)
            _add_squares(problem, 10 * (level - store.target), errors, scale * weights.level / 100, np.inf)
    return problem, on


def _add_squares(problem: Problem, value: Expr, points: Floats, weight: float, most: float = 1.0) -> None:
    """Add `weight * value²` for each step, bounded from below by its tangents at each row of `points`."""
    square = problem.variables(len(value))
    steps = np.broadcast_to(np.arange(len(value)), points.shape)
    pairs = np.unique(np.column_stack([steps.ravel(), points.clip(-most, most).ravel().round(7)]), axis=0)
    pairs = pairs[np.abs(pairs[:, 1]) > 1e-5]
    rows, at = pairs[:, 0].astype(int), pairs[:, 1]
    problem.add(square[rows] >= 2 * at * value[rows] - at**2)
    problem.minimise(weight * square)
