"""A plan that has passed its audit, with the baseline that it is measured against."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hptwin.errors import SolverError
from hptwin.plant.elements import WORDS
from hptwin.plant.grid import DAY
from hptwin.plant.system import TOTAL_UNMET, System
from hptwin.progress import Progress, quiet
from hptwin.scheduling.accounts import (
    demand_kwh,
    saving_share,
    served_alike,
    step_costs,
    surplus_kwh,
    turnover,
    unmet_kwh,
)
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.explain import split_saving
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.plan import Plan
from hptwin.scheduling.state import state_after
from hptwin.scheduling.valuation import Prices, left_behind, prices_of

#: A plan that takes a store with no reserve below this share within a day says so.
LOW_LEVEL = 0.1


@dataclass(frozen=True, eq=False)
class Decision:
    system: System
    prices: Prices
    plan: Plan
    baseline: Plan
    #: The baseline's cost, corrected to what the plan leaves behind.
    baseline_cost: float
    #: The plan's cost by account; income is negative.
    costs: Mapping[str, float]
    baseline_turnover: float
    saving_split: Mapping[str, float]
    #: Why the saving is negative, if it is.
    saving_note: str | None
    warnings: tuple[str, ...]

    @property
    def saving(self) -> float:
        return self.baseline_cost - self.plan.cost

    @property
    def saving_share(self) -> float | None:
        return saving_share(self.plan.cost, self.baseline_cost, self.baseline_turnover)


def audited(system: System, plan: Plan) -> Plan:
    """The plan if it passes the audit, or else the other solver's. No plan that fails is ever given out."""
    if not (faults := audit(system, plan)):
        return plan
    other = system.settings.model_copy(update={"solver": "cbc" if plan.solver == "highs" else "highs"})
    second = optimise(replace(system, settings=other))
    if audit(system, second):
        raise SolverError("The plans of both solvers fail the audit, so none is given: " + " ".join(faults))
    note = f"The plan of {plan.solver} failed the audit, so that of {second.solver} is used. {faults[0]}"
    return replace(second, warnings=(*second.warnings, note))


def like_for_like(system: System, prices: Prices, plan: Plan, other: Plan) -> float:
    """The other's cost if it had to leave what the plan leaves: content in the stores, and run time owed."""
    ours, theirs = (left_behind(system, prices, state_after(system, each.schedule)) for each in (plan, other))
    return other.cost + ours - theirs


def compare(
    system: System, plan: Plan, *, split: bool = True, say: Progress = quiet, rule: Plan | None = None
) -> Decision:
    """`rule` is the baseline, if that has been run already."""
    say("Running the baseline")
    free = replace(system, position=None)  # the baseline does not bid
    rule, prices = rule or baseline(free), prices_of(system)
    cost, unlike = like_for_like(system, prices, plan, rule), list(_unlike(system, plan, rule))
    cost = plan.cost if abs(cost - plan.cost) < 1e-6 else cost  # rounding is no saving, and no loss
    warnings = [*_shortfall(system, plan), *plan.warnings, *unlike, *_low_stores(system, plan)]
    if rule.warnings and not plan.warnings:
        warnings.append(f"The saving may be too high, as the usual rule ran into trouble: {rule.warnings[0]}")
    parts = {}
    if split:
        say("Splitting the saving")
        try:
            parts = split_saving(free, prices, rule, cost - plan.cost)
        except TimeoutError:
            warnings.append(
                "The saving is not split into its parts, as that takes more than schedule.time_limit"
            )
    return Decision(
        system,
        prices,
        plan,
        rule,
        cost,
        {str(kind): float(cost) for kind, cost in step_costs(system, plan.schedule).sum().items()},
        turnover(system, rule.schedule),
        parts,
        _why_negative(system, plan, rule, bool(unlike)) if cost - plan.cost <= -0.005 else None,
        tuple(warning if warning.endswith(".") else f"{warning}." for warning in warnings),
    )


def decide(system: System, *, split: bool = True, say: Progress = quiet) -> Decision:
    return compare(system, audited(system, optimise(system, say)), split=split, say=say)


def _shortfall(system: System, plan: Plan) -> Iterator[str]:
    if plan.shortfalls:
        first, energy = plan.shortfalls[0], sum(each.energy_kwh for each in plan.shortfalls)
        when, where = first.start.tz_convert(system.timezone), f" in {first.area}" * bool(first.area)
        yield (
            f"{energy:,.0f} kWh of demand cannot be met, first{where} on {when:%a %d %b at %H:%M}: "
            f"{first.cause}"
        )


def _unlike(system: System, plan: Plan, rule: Plan) -> Iterator[str]:
    missed = [
        (
            f"of {WORDS[carrier]} unmet",
            carrier,
            [unmet_kwh(system, each.schedule, carrier) for each in (plan, rule)],
        )
        for carrier in TOTAL_UNMET
    ]
    missed.append(("with no outlet", "heat", [surplus_kwh(system, each.schedule) for each in (plan, rule)]))
    for words, carrier, (ours, theirs) in missed:
        if not served_alike((ours, theirs), demand_kwh(system, carrier)):
            yield (
                f"The saving is not like for like: the plan leaves {ours:,.0f} kWh {words}, "
                f"and the usual rule {theirs:,.0f} kWh."
            )


def _why_negative(system: System, plan: Plan, rule: Plan, unlike: bool) -> str:
    """No plan that keeps every limit is cheaper, so the baseline broke one, or the search fell short."""
    if unlike:
        cause = "the usual rule does not serve the same demand"
    elif faults := audit(system, rule):
        cause = f"the plan keeps a limit that the usual rule did not: {faults[0].rstrip('.')}"
    elif system.position:
        cause = (
            "the plan keeps to what has cleared, while the usual rule buys what it likes at the spot price"
        )
    elif plan.gap > 1e-6:
        cause = (
            f"there is next to nothing to gain, and the search stopped within {plan.gap:.2%} of the best plan"
        )
    else:
        cause = "the plan pays more to avoid a shortfall, or to keep a store's reserve or target"
    return f"The saving is negative, as {cause}."


def _low_stores(system: System, plan: Plan) -> Iterator[str]:
    for name, store in system.stores.items():
        levels = np.append(
            system.state.levels_kwh[name], plan.schedule[store.column].iloc[: max(1, DAY // system.step)]
        )
        drawn = levels[1:] < store.kept * levels[:-1] - 1e-6 * store.capacity_kwh
        low = drawn & (levels[1:] < (LOW_LEVEL - 1e-6) * store.capacity_kwh)
        if low.any() and not store.reserve_kwh.any():
            step = int(np.where(low, levels[1:], np.inf).argmin())
            percent = int(100 * levels[step + 1] / store.capacity_kwh + 1e-4)
            yield (
                f"The plan takes {name} down to {percent}% by "
                f"{system.when(step + 1)}, with no reserve against a trip or a wrong forecast. "
                f"Set stores.{name}.reserve to keep one."
            )
