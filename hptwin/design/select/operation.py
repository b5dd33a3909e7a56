"""How given units and stores run: Eq. 2 to 15 as a linear or mixed-integer problem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hptwin.design.select.case import Case, Counts, Side
from hptwin.errors import SolverError
from hptwin.plant.curves import Floats
from hptwin.solver.expression import Expr, total
from hptwin.solver.formulations import trailing_sum
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import solve

#: A linear problem always finishes, and half of its answer is of no use.
UNHURRIED = Limits(seconds=86400.0)


@dataclass(frozen=True, eq=False)
class Flows:
    #: Of all units of each model, shaped (models, steps).
    power_kw: Floats
    #: The stores' content at each step's end, shaped (sides, steps).
    level_kwh: Floats


@dataclass(frozen=True, eq=False)
class Operation(Flows):
    #: The units that are on, shaped (models, steps).
    running: Counts


@dataclass(frozen=True, eq=False)
class Prices:
    """Multipliers in money per kWh, shaped (sides, steps)."""

    #: Of the limit that demand sets on the heat pumps.
    demand: Floats
    #: Of the stores' balance.
    store: Floats


def store_flows(case: Case, level_kwh: Floats, start_kwh: Floats | None = None) -> tuple[Floats, Floats]:
    """The charge and discharge in kW that give these levels. One of them is zero (Eq. 9, 14 and 15)."""
    before = np.column_stack([np.zeros(2) if start_kwh is None else start_kwh, level_kwh[:, :-1]])
    net_kw = (level_kwh - case.keep * before) / case.step_h
    net_kw[np.abs(net_kw) < 1e-9] = 0.0
    return np.maximum(net_kw, 0) / case.efficiency, np.maximum(-net_kw, 0) * case.efficiency


def savings(case: Case, flows: Flows, start_kwh: Floats | None = None) -> Floats:
    """The present value of each step's saving against the existing plant alone (Eq. 1)."""
    charge_kw, discharge_kw = store_flows(case, flows.level_kwh, start_kwh)
    prices = np.array([side.price_per_kwh for side in case.sides])
    per_hour = (case.margin_per_kwh * flows.power_kw).sum(axis=0) + prices @ (discharge_kw - charge_kw)
    return case.worth * per_hour


class Dispatch:
    """Power between given limits, and stores that are empty at both ends unless told otherwise."""

    def __init__(
        self,
        case: Case,
        lower_kw: Floats,
        upper_kw: Floats,
        volumes_m3: Sequence[float],
        start_kwh: Sequence[float] | Floats = (0.0, 0.0),
        end_kwh: Sequence[float] | Floats = (0.0, 0.0),
    ) -> None:
        self.case, self.problem = case, Problem()
        self.power = [
            self.problem.variables(len(case), *ends) for ends in zip(lower_kw, upper_kw, strict=True)
        ]
        for power, margin in zip(self.power, case.margin_per_kwh, strict=True):
            self.problem.minimise(-margin * power)
        self.levels: list[Expr] = []
        self._demand_rows: list[slice] = []
        self._store_rows: list[slice] = []
        for side, gain, *store in zip(case.sides, case.gains, volumes_m3, start_kwh, end_kwh, strict=True):
            self._add_side(side, gain, *store)

    def _add_side(self, side: Side, gain: Floats, volume_m3: float, start_kwh: float, end_kwh: float) -> None:
        case, problem, steps = self.case, self.problem, len(self.case)
        lowest, highest = np.zeros(steps), volume_m3 * side.kwh_per_m3
        lowest[-1] = highest[-1] = end_kwh
        level = problem.variables(steps, lowest, highest)
        before = level.previous(start_kwh)
        # Eq. 14 and 15 need no binary: flow both ways at once can only cost money.
        charge, discharge = (problem.variables(steps, 0, side.store_kw * (volume_m3 > 0)) for _ in range(2))
        stored = case.efficiency * charge - discharge / case.efficiency
        self._store_rows.append(problem.add((level - case.keep * before) / case.step_h == stored))
        # Eq. 2, with the existing plant making up the store's losses. Were the heat pumps to feed
        # them, the optimum would waste heat in the store for the sake of the cooling, or the reverse.
        output = total(power * each for power, each in zip(self.power, gain, strict=True))
        self._demand_rows.append(problem.add(output - (level - before) / case.step_h <= side.demand_kw))
        problem.minimise(side.price_per_kwh * (charge - discharge))
        self.levels.append(level)

    def solve(self, limits: Limits = UNHURRIED) -> Solution:
        return solve(self.problem, "highs", limits)

    def flows(self, solution: Solution) -> Flows:
        power_kw = np.array([solution[power] for power in self.power]).reshape(-1, len(self.case))
        return Flows(np.maximum(power_kw, 0), np.maximum([solution[level] for level in self.levels], 0))

    def prices(self, solution: Solution) -> Prices:
        if (duals := solution.duals) is None:
            raise SolverError("The solver gave no dual values, which the bound on the design needs.")
        demand, store = (
            -np.array([duals[r] for r in rows]) for rows in (self._demand_rows, self._store_rows)
        )
        return Prices(np.maximum(demand, 0), store)

    def add_switching(self, counts: Sequence[int], before: Counts, after: Counts) -> list[Expr]:
        """Whole units with a minimum load (Eq. 4) and run time (Eq. 7), as one integer a model and step.

        `before` and `after` hold the units on in the `run_steps` steps on either side.
        """
        case, problem, run = self.case, self.problem, self.case.run_steps
        running = []
        for model, power in enumerate(self.power):
            most = counts[model] * (case.max_power_kw[model] > 0)
            lower, upper = (np.concatenate([before[model], part, after[model]]) for part in (0 * most, most))
            on = problem.variables(len(lower), lower, upper, integer=True)
            inside = on[run:-run]
            problem.add(power <= case.max_power_kw[model] * inside)
            problem.add(power >= case.min_power_kw[model] * inside)
            if run > 1:
                starts = problem.variables(len(on) - 1)
                problem.add(starts >= on[1:] - on[:-1])
                problem.add(trailing_sum(starts, run)[run - 1 :] <= on[run:])
            running.append(inside)
        return running
