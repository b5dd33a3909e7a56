"""The model under construction: each builder enters its flows, costs and columns here."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hptwin.plant.system import System
from hptwin.scheduling.valuation import Prices
from hptwin.solver.expression import Expr, Floats, Operand, as_expr
from hptwin.solver.formulations import Curve, Switch
from hptwin.solver.milp import Milp
from hptwin.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Concession:
    """A target that gives way when no plan can keep it."""

    amount: Expr
    #: The warning, from the amount in each step. Empty if it is not worth one.
    explain: Callable[[Floats], str]


@dataclass(eq=False)
class Ledger:
    system: System
    prices: Prices
    #: Allows no shortfall and no concession.
    firm: bool = False
    #: Units whose on and off is given, so that their run times need no constraints.
    given_on: Mapping[str, Floats] = field(default_factory=dict)
    #: By store, a flow into it from nowhere, to find what its content is worth.
    gifts: dict[str, Expr] = field(default_factory=dict)
    problem: Problem = field(default_factory=Problem)
    #: By bus, the flows into it, in kW.
    flows: dict[str, list[Expr]] = field(default_factory=lambda: defaultdict(list))
    #: By converter that has one, its on and off.
    on: dict[str, Expr] = field(default_factory=dict)
    #: By converter: from a flow at each of its points to that flow at its load.
    follows: dict[str, Callable[[Floats], Expr]] = field(default_factory=dict)
    #: By store, what it takes from its bus.
    charges: dict[str, Expr] = field(default_factory=dict)
    #: By store, its level above the reserve that it keeps.
    spare: dict[str, Expr] = field(default_factory=dict)
    #: By direction: the reserve that the plan chooses to sell, and what it owes but cannot hold.
    offered: dict[str, Expr] = field(default_factory=dict)
    unheld: dict[str, Expr] = field(default_factory=dict)
    columns: dict[str, Expr] = field(default_factory=dict)
    #: Give the columns that are not linear in the variables.
    readers: list[Callable[[Floats], dict[str, Floats]]] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    costs: list[Expr] = field(default_factory=list)
    penalties: list[Expr] = field(default_factory=list)
    #: What the plant loses in worth over the horizon: the stores' content, and run time that it then owes.
    depletion: list[Expr] = field(default_factory=list)
    concessions: list[Concession] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return self.system.steps

    @cached_property
    def mwh(self) -> float:
        """The energy of 1 kW over one step."""
        return self.system.hours / 1000

    @property
    def scale_kw(self) -> float:
        """Variables are multiples of the plant's size, to suit the solvers' tolerances."""
        return self.system.scale_kw

    def amount(
        self, upper: ArrayLike = np.inf, lower: ArrayLike = 0.0, count: int | None = None, name: str = "flow"
    ) -> Expr:
        """A flow in kW, or an energy in kWh, for each step."""
        bounds = np.divide(lower, self.scale_kw), np.divide(upper, self.scale_kw)
        return self.problem.variables(count or self.steps, *bounds, name=name) * self.scale_kw

    def slack(self, per_unit: float | Floats, upper: ArrayLike = np.inf, count: int | None = None) -> Expr:
        """An amount by which something is missed, at a penalty."""
        missed = self.amount(0.0 if self.firm else upper, count=count, name="missed")
        self.penalise(missed * per_unit)
        return missed

    def enter(self, bus: str, column: str | None, kw: Expr, sign: int = 1) -> None:
        """Add a flow to the schedule, and with `sign` to its bus."""
        self.flows[bus].append(kw * sign)
        if column:
            self.columns[column] = kw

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

    def milp(self) -> Milp:
        return Milp.of(self.problem, self.steps, self.curves, self.switches)

    def is_flow(self, kw: Floats) -> np.ndarray:
        """Where an amount is more than the solvers' rounding."""
        return np.abs(kw) > 2e-7 * self.scale_kw

    def warnings(self, x: Floats) -> list[str]:
        amounts = [(concession, concession.amount.at(x)) for concession in self.concessions]
        return [
            text for c, a in amounts if self.is_flow(a).any() and (text := c.explain(a * self.is_flow(a)))
        ]
