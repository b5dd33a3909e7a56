"""A plan that has passed its audit, with the baseline that it is measured against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from hptwin.errors import SolverError
from hptwin.plant.plant import Plant
from hptwin.scheduling.accounts import (
    like_for_like,
    saving_share,
    served_alike,
    step_costs,
    turnover,
    unmet_kwh,
)
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.explain import split_saving
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.types import Inputs, Plan


@dataclass(frozen=True, eq=False)
class Decision:
    inputs: Inputs
    plan: Plan
    baseline: Plan
    #: The baseline's cost, corrected to what the plan leaves in the stores.
    baseline_cost: float
    #: The plan's cost by kind; income is negative.
    costs: Mapping[str, float]
    baseline_turnover: float
    saving_split: Mapping[str, float]
    warnings: tuple[str, ...]

    @property
    def saving(self) -> float:
        return self.baseline_cost - self.plan.cost

    @property
    def saving_share(self) -> float | None:
        return saving_share(self.plan.cost, self.baseline_cost, self.baseline_turnover)


def audited(plant: Plant, inputs: Inputs, plan: Plan) -> Plan:
    """The plan if it passes the audit, or else the other solver's. No plan that fails is ever given out."""
    if not (faults := audit(plant, inputs, plan)):
        return plan
    other = plant.schedule.model_copy(update={"solver": "cbc" if plan.solver == "highs" else "highs"})
    second = optimise(plant.model_copy(update={"schedule": other}), inputs)
    if audit(plant, inputs, second):
        raise SolverError("The plans of both solvers fail the audit, so none is given: " + " ".join(faults))
    note = f"The plan of {plan.solver} failed the audit, so that of {second.solver} is used. {faults[0]}"
    return replace(second, warnings=(*second.warnings, note))


def compare(plant: Plant, inputs: Inputs, plan: Plan, *, split: bool = True) -> Decision:
    rule, warnings = baseline(plant, inputs), list(plan.warnings)
    for side, word in (("heat", "heat"), ("cool", "cooling")):
        ours, theirs = (unmet_kwh(each.schedule, side, inputs.hours) for each in (plan, rule))
        if not served_alike((ours, theirs), inputs.frame[f"{side}_demand_kw"].sum() * inputs.hours):
            warnings.append(
                f"The saving is not like for like: the plan leaves {ours:,.0f} kWh of {word} unmet, "
                f"and the usual rule {theirs:,.0f} kWh."
            )
    if plan.shortfalls:
        first, energy = plan.shortfalls[0], sum(each.energy_kwh for each in plan.shortfalls)
        when = first.start.tz_convert(plant.timezone)
        warnings.insert(
            0, f"{energy:,.0f} kWh of demand cannot be met, first on {when:%a %d %b at %H:%M}: {first.cause}"
        )
    return Decision(
        inputs,
        plan,
        rule,
        like_for_like(plan, rule),
        {str(kind): float(cost) for kind, cost in step_costs(plant, inputs, plan.schedule).sum().items()},
        turnover(plant, inputs, rule.schedule),
        split_saving(plant, inputs, plan, rule) if split else {},
        tuple(warning if warning.endswith(".") else f"{warning}." for warning in warnings),
    )


def decide(plant: Plant, inputs: Inputs, *, split: bool = True) -> Decision:
    return compare(plant, inputs, audited(plant, inputs, optimise(plant, inputs)), split=split)
