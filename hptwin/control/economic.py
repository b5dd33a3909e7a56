"""The economic mode: the same model and limits, at the least cost of power and utilities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hptwin.control.equipment import Side
from hptwin.control.horizon import Horizon, Moves, add_heat_pump, add_levels
from hptwin.plant.stratification import Floats
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits, SolverName
from hptwin.solver.solve import solve

#: As a multiple of the dearest way to charge: a kWh under a limit for one step, and a kWh over one.
_UNDER, _OVER = 100.0, 1000.0
#: The answer's cost is proven to within this share of one step's running cost.
_GAP = 0.01
_NODES = 300


@dataclass(frozen=True, eq=False)
class Costs:
    #: For each step in which the heat pump runs.
    running: Floats
    start: float
    #: For one kW over one step.
    utility: Mapping[Side, float]


def stored_value(running_cost: float, pump_kw: Mapping[Side, float], utility_cost: float | None) -> float:
    """What charge left in a store is worth, for each kW over the time that `running_cost` pays for.

    It is what the heat pump would make it for, shared among the stores that it charges. It is never above a
    utility's price, or the utility would be run for its own sake.
    """
    value = max(running_cost, 0.0) / sum(pump_kw.values())
    return value if utility_cost is None else min(value, 0.99 * utility_cost)


def economise(horizon: Horizon, costs: Costs, solver: SolverName = "highs", seconds: float = 30.0) -> Moves:
    problem, steps = Problem(), horizon.steps
    on, starts, count = add_heat_pump(problem, horizon)
    # Money is counted in steps of running, so that the size of the plant and the currency do not matter.
    unit = float(np.abs(costs.running).mean()) or 1.0
    pump_kw = {side: store.pump_kw for side, store in horizon.stores.items()}
    dearest = max(
        [*costs.utility.values(), (np.abs(costs.running).max() + costs.start + unit) / min(pump_kw.values())]
    )
    # Of two equally cheap plans, the one with fewer starts wins.
    problem.minimise((costs.running * on + (costs.start + 2 * _GAP * unit) * starts) / unit)
    utilities = {}
    for side, store in horizon.stores.items():
        utilities[side] = store.utility_max_kw * problem.variables(steps, upper=1.0)
        under, over = problem.variables(steps) / 100, problem.variables(steps) / 100
        level = add_levels(problem, store, count, utilities[side], under, over)
        price = costs.utility[side] if store.utility_max_kw else None
        # A utility waits until it is needed, since the need may pass.
        problem.minimise((price or 0.0) * np.linspace(1.001, 1, steps) * utilities[side] / unit)
        value = stored_value(float(costs.running.mean()), pump_kw, price)
        problem.minimise(-value / store.per_kw / unit * level[steps - 1])
        problem.minimise(dearest / store.per_kw / unit * (_UNDER * under + _OVER * over))
    solution = solve(problem, solver, Limits(seconds=seconds, gap=1e-6, absolute_gap=_GAP, nodes=_NODES))
    utility_kw = {side: solution[utility] for side, utility in utilities.items()}
    return Moves(solution[on], utility_kw, solution.objective * unit, solution.proven, solution.warnings)
