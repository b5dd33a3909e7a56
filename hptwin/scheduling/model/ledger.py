"""The model under construction: each builder enters its flows, costs and columns here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hptwin.plant.plant import Plant
from hptwin.scheduling.types import Inputs
from hptwin.scheduling.valuation import Prices
from hptwin.solver.expression import Expr, Floats, Operand, as_expr
from hptwin.solver.formulations import Curve
from hptwin.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Concession:
    """A target that gives way when no plan can keep it."""

    amount: Expr
    #: The warning, from the amount in each step.
    explain: Callable[[Floats], str]


@dataclass(eq=False)
class Ledger:
    plant: Plant
    inputs: Inputs
    prices: Prices
    #: Allows no shortfall and no concession.
    firm: bool = False
    #: Units whose on and off is given, so that their run times need no constraints.
    given_on: Mapping[str, Floats] = field(default_factory=dict)
    problem: Problem = field(default_factory=Problem)
    #: Net flows into the hot side and the cold side, and out of the grid, in kW.
    flows: dict[str, list[Expr]] = field(default_factory=lambda: {"heat": [], "cool": [], "power": []})
    columns: dict[str, Expr] = field(default_factory=dict)
    #: Give the columns that are not linear in the variables.
    readers: list[Callable[[Floats], dict[str, Floats]]] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    #: Binaries that are in the order of the steps.
    switches: list[Expr] = field(default_factory=list)
    costs: list[Expr] = field(default_factory=list)
    penalties: list[Expr] = field(default_factory=list)
    #: What the stores lose in worth over the horizon.
    depletion: list[Expr] = field(default_factory=list)
    concessions: list[Concession] = field(default_factory=list)

    @cached_property
    def steps(self) -> int:
        return len(self.inputs.frame)

    @cached_property
    def mwh(self) -> float:
        """The energy of 1 kW over one step."""
        return self.inputs.hours / 1000

    @cached_property
    def scale_kw(self) -> float:
        """The size of the plant's flows. Variables are multiples of it, to suit the solvers' tolerances."""
        demand = max(self.inputs.frame[f"{side}_demand_kw"].to_numpy().max() for side in ("heat", "cool"))
        return max(float(demand), self.plant.heat_sales.max_kw if self.plant.heat_sales else 0.0, 10.0)

    def amount(self, upper: ArrayLike = np.inf, lower: ArrayLike = 0.0, count: int | None = None) -> Expr:
        """A flow in kW, or an energy in kWh, for each step."""
        bounds = np.divide(lower, self.scale_kw), np.divide(upper, self.scale_kw)
        return self.problem.variables(count or self.steps, *bounds) * self.scale_kw

    def slack(self, per_unit: float | Floats, upper: ArrayLike = np.inf, count: int | None = None) -> Expr:
        """An amount by which something is missed, at a penalty."""
        missed = self.amount(0.0 if self.firm else upper, count=count)
        self.penalise(missed * per_unit)
        return missed

    def enter(self, name: str, **flows_kw: Expr) -> None:
        """Add a unit's `heat`, `cool`, `power` or `fuel` to its balance and to the schedule."""
        for flow, kw in flows_kw.items():
            self.columns[f"{name}_{flow}_kw"] = kw
            self.flows.setdefault(flow, []).append(kw)

    def pay(self, money: Operand) -> None:
        self._add(self.costs, money)

    def pay_per_mwh(self, kw: Expr, price: ArrayLike) -> None:
        if np.any(price):
            self.pay(kw * (np.asarray(price) * self.mwh))

    def penalise(self, money: Operand) -> None:
        self._add(self.penalties, money)

    def deplete(self, money: Operand) -> None:
        self._add(self.depletion, money)

    def _add(self, account: list[Expr], money: Operand) -> None:
        account.append(as_expr(money))
        self.problem.minimise(money)

    def cost(self, x: Floats) -> float:
        return float(sum(term.at(x).sum() for term in self.costs))

    def penalty(self, x: Floats) -> float:
        return float(sum(term.at(x).sum() for term in self.penalties))

    def gross(self, x: Floats) -> float:
        """Every term of the objective counted as positive: the measure of a gap, as net cost may be zero."""
        terms = [*self.costs, *self.penalties, *self.depletion]
        return max(0.01, float(sum(np.abs(term.at(x)).sum() for term in terms)))

    def is_flow(self, kw: Floats) -> np.ndarray:
        """Where an amount is more than the solvers' rounding."""
        return np.abs(kw) > 2e-7 * self.scale_kw

    def warnings(self, x: Floats) -> list[str]:
        amounts = [(concession, concession.amount.at(x)) for concession in self.concessions]
        return [c.explain(a * self.is_flow(a)) for c, a in amounts if self.is_flow(a).any()]

    def when(self, step: int) -> str:
        time: pd.Timestamp = self.inputs.index[0] + int(step) * self.inputs.step
        return f"{time.tz_convert(self.plant.timezone):%a %d %b %H:%M}"
