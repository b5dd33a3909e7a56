"""Replay a plan against the demand and prices that came, beside the baseline and a plan made in hindsight."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from hptwin.plant.inputs import State
from hptwin.plant.system import TOTAL_UNMET, System
from hptwin.scheduling.accounts import (
    co2_kg,
    demand_kwh,
    reserve_income,
    served_alike,
    total_cost,
    turnover,
    unmet_kwh,
)
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.dispatch.intent import follow
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.state import state_after
from hptwin.scheduling.valuation import prices_of

#: The baseline of whatever was stored in format 1, which does not name one.
FIRST_RULE = "heat-pumps-first"


@dataclass(frozen=True)
class Outcome:
    """How one way of running the plant fared."""

    cash: float
    #: `cash`, corrected to the plan's store levels and quotas. Over nights, only the last correction stays.
    cost: float
    turnover: float
    co2_kg: float
    unmet_heat_kwh: float
    unmet_cool_kwh: float
    end: State

    @property
    def unmet_kwh(self) -> float:
        return self.unmet_heat_kwh + self.unmet_cool_kwh


@dataclass(frozen=True)
class Settlement:
    start: pd.Timestamp
    end: pd.Timestamp
    plan: Outcome
    baseline: Outcome
    hindsight: Outcome
    store_values: Mapping[str, float]
    demand_kwh: float
    #: The baseline's.
    rule: str
    #: By quota's key, what a kWh that is not used yet is worth.
    quota_values: Mapping[str, float] = field(default_factory=dict)

    @property
    def comparable(self) -> bool:
        return served_alike(
            [each.unmet_kwh for each in (self.plan, self.baseline, self.hindsight)], self.demand_kwh
        )

    @property
    def captured(self) -> float | None:
        costs = self.plan.cost, self.baseline.cost, self.hindsight.cost
        return captured_share(*costs) if self.comparable else None

    @property
    def remarks(self) -> list[str]:
        return remarks(self.plan.cost, self.baseline.cost, self.captured)

    def to_dict(self) -> dict[str, Any]:
        outcomes = {"plan": self.plan, "baseline": self.baseline, "hindsight": self.hindsight}
        return {
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "store_values": dict(self.store_values),
            "demand_kwh": self.demand_kwh,
            "rule": self.rule,
            "quota_values": dict(self.quota_values),
        } | {name: asdict(outcome) for name, outcome in outcomes.items()}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Settlement":
        plan, rule, hindsight = (
            Outcome(**data[name] | {"end": State.from_dict(data[name]["end"])})
            for name in ("plan", "baseline", "hindsight")
        )
        start, end = pd.Timestamp(data["start"]), pd.Timestamp(data["end"])
        return cls(
            start,
            end,
            plan,
            rule,
            hindsight,
            data["store_values"],
            data["demand_kwh"],
            data.get("rule", FIRST_RULE),
            data.get("quota_values", {}),
        )


def captured_share(cost: float, baseline_cost: float, hindsight_cost: float) -> float | None:
    """The share of the saving that hindsight would have made; None where it would have made none."""
    possible = baseline_cost - hindsight_cost
    return (baseline_cost - cost) / possible if possible > 1e-6 * abs(baseline_cost) else None


def remarks(cost: float, baseline_cost: float, captured: float | None) -> list[str]:
    """Why a settled figure that looks impossible is not."""
    found = []
    if baseline_cost - cost <= -0.005:
        found.append(
            "A settled saving is negative where plans, which are made on forecasts, lost more to their "
            "errors than they gained. Over a few days, the worth put on the stores' content can also tip it."
        )
    if captured is not None and captured > 1.005:
        found.append(
            "A captured share can pass 100 %: hindsight is best over its whole horizon, of which only the "
            "first day is settled, and the stores' content is valued at an estimate. It evens out over time."
        )
    return found


def settle(
    planned: System,
    schedule: pd.DataFrame,
    store_values: Mapping[str, float],
    actual: System,
    steps: int,
    previous: Settlement | None = None,
    ran: pd.DataFrame | None = None,
) -> tuple[Settlement, pd.DataFrame]:
    """Settle a schedule's first `steps`, and return with it how the plant then ran.

    `actual` spans the whole horizon, for the hindsight plan. The baseline and that plan each go on from their
    own state in `previous`, so neither inherits a store that our plan filled or emptied. `ran` is given
    where the plant does more than follow the schedule.
    """
    by_rule, knowing = actual, actual
    if previous:
        by_rule, knowing = actual.starting(previous.baseline.end), actual.starting(previous.hindsight.end)
    ran = follow(planned, schedule, actual, steps).schedule if ran is None else ran

    quota_values = prices_of(actual).quotas if any(trade.quotas for trade in actual.trades) else {}

    def lead(ours: State, theirs: State, stores: Mapping[str, float], quotas: Mapping[str, float]) -> float:
        stored = sum(
            stores.get(name, 0.0) * (kwh - theirs.levels_kwh[name]) for name, kwh in ours.levels_kwh.items()
        )
        shared = ours.spent.keys() & theirs.spent.keys() & quotas.keys()
        return stored + sum(quotas[key] * (theirs.spent[key] - ours.spent[key]) for key in sorted(shared))

    def outcome(system: System, flows: pd.DataFrame, income: float = 0.0) -> Outcome:
        cash, end = total_cost(system, flows) - income, state_after(system, flows)
        correction = lead(state_after(actual, ran), end, store_values, quota_values)
        if previous:
            correction -= lead(actual.state, system.state, previous.store_values, previous.quota_values)
        heat, cool = (unmet_kwh(system, flows, carrier) for carrier in TOTAL_UNMET)
        return Outcome(
            cash, cash + correction, turnover(system, flows), co2_kg(system, flows), heat, cool, end
        )

    best = optimise(knowing, margins=False).schedule.iloc[:steps]
    settlement = Settlement(
        actual.index[0],
        actual.index[0] + steps * actual.step,
        outcome(actual, ran),
        outcome(by_rule, baseline(by_rule, steps).schedule),
        outcome(knowing, best, reserve_income(knowing, best)),
        store_values,
        sum(demand_kwh(actual, carrier, steps) for carrier in TOTAL_UNMET),
        actual.settings.baseline,
        quota_values,
    )
    return settlement, ran
