"""The controller's linear model over its horizon (Agner et al. 2024, Eq. 10 to 18)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hptwin.control.equipment import Side
from hptwin.plant.stratification import Floats
from hptwin.solver.expression import Expr
from hptwin.solver.formulations import switching
from hptwin.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class StoreModel:
    """An integrator, whose exact discrete form is a running sum. Arrays are at the steps' ends."""

    #: The level if nothing charges it: the present level less the known loads.
    idle: Floats
    #: The level that one kW adds in one step.
    per_kw: float
    pump_kw: float
    utility_max_kw: float
    lower: Floats
    upper: Floats
    #: None if this store's level is free between its limits.
    target: Floats | None = None

    def levels(self, on: Floats, utility_kw: Floats | float = 0.0) -> Floats:
        return self.idle + self.per_kw * np.cumsum(self.pump_kw * on + utility_kw)


@dataclass(frozen=True, eq=False)
class Horizon:
    stores: Mapping[Side, StoreModel]
    was_on: bool = False
    #: In steps: how long the heat pump must stay as it is, and its shortest run and pause.
    held: int = 0
    min_run: int = 1
    min_pause: int = 1

    @property
    def steps(self) -> int:
        return len(self.stores["hot"].idle)


@dataclass(frozen=True, eq=False)
class Moves:
    """The inputs for each step of the horizon."""

    on: Floats
    utility_kw: Mapping[Side, Floats]
    cost: float
    #: False if a limit on the search ended it first.
    proven: bool = True
    warnings: tuple[str, ...] = ()


def add_heat_pump(problem: Problem, horizon: Horizon) -> tuple[Expr, Expr, Expr]:
    """Whether it runs, its starts, and the steps that it has run so far.

    The levels depend only on that count, so branching on it settles many sequences at once.
    """
    held = np.arange(horizon.steps) < horizon.held
    on = problem.binaries(horizon.steps, held * horizon.was_on, np.where(held, horizon.was_on, 1.0))
    starts = switching(problem, on, float(horizon.was_on), min_up=horizon.min_run, min_down=horizon.min_pause)
    count = problem.variables(horizon.steps, upper=np.arange(horizon.steps) + 1, integer=True)
    problem.add(count == count.previous(0.0) + on)
    return on, starts, count


def add_levels(
    problem: Problem, store: StoreModel, count: Expr, utility_kw: Expr, under: Expr, over: Expr
) -> Expr:
    """Eq. 21b and 21c. Rows in per cent keep the solvers' tolerances far below any real slack."""
    added = problem.variables(len(count))
    problem.add(added == added.previous(0.0) + 100 * store.per_kw * utility_kw)
    level = store.idle + store.per_kw * store.pump_kw * count + added / 100
    problem.add(100 * (level + under) >= 100 * store.lower)
    problem.add(100 * (level - over) <= 100 * store.upper)
    return level
