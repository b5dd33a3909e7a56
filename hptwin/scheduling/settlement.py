"""Replay a plan against the demand and prices that came, beside the baseline and a plan made in hindsight."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hptwin.plant.plant import Plant
from hptwin.scheduling.accounts import co2_kg, output_column, served_alike, total_cost, turnover, unmet_kwh
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.rules import Dispatch, operate
from hptwin.scheduling.state import fit_state, start_levels, state_after, state_from_dict, state_to_dict
from hptwin.scheduling.types import Inputs, Plan, State


@dataclass(frozen=True)
class Outcome:
    """How one way of running the plant fared."""

    cash: float
    #: `cash`, corrected to the plan's store levels. Summed over nights, only the last correction stays.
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

    @property
    def comparable(self) -> bool:
        return served_alike(
            [each.unmet_kwh for each in (self.plan, self.baseline, self.hindsight)], self.demand_kwh
        )

    @property
    def captured(self) -> float | None:
        costs = self.plan.cost, self.baseline.cost, self.hindsight.cost
        return captured_share(*costs) if self.comparable else None

    def to_dict(self) -> dict[str, Any]:
        outcomes = {"plan": self.plan, "baseline": self.baseline, "hindsight": self.hindsight}
        return {
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "store_values": dict(self.store_values),
            "demand_kwh": self.demand_kwh,
        } | {
            name: asdict(outcome) | {"end": state_to_dict(outcome.end)} for name, outcome in outcomes.items()
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Settlement":
        plan, rule, hindsight = (
            Outcome(**data[name] | {"end": state_from_dict(data[name]["end"])})
            for name in ("plan", "baseline", "hindsight")
        )
        start, end = pd.Timestamp(data["start"]), pd.Timestamp(data["end"])
        return cls(start, end, plan, rule, hindsight, data["store_values"], data["demand_kwh"])


def captured_share(cost: float, baseline_cost: float, hindsight_cost: float) -> float | None:
    """The share of the saving that hindsight would have made; None where it would have made none."""
    possible = baseline_cost - hindsight_cost
    return (baseline_cost - cost) / possible if possible > 1e-6 * abs(baseline_cost) else None


def first_steps(inputs: Inputs, steps: int) -> Inputs:
    curves = {name: curve.window(slice(steps)) for name, curve in inputs.curves.items()}
    return replace(inputs, frame=inputs.frame.iloc[:steps], curves=curves)


def follow(plant: Plant, schedule: pd.DataFrame, actual: Inputs) -> Plan:
    """Run the units as scheduled. The stores take the forecast error first, then the units by merit."""
    columns = {str(name): values.to_numpy() for name, values in schedule.items()}

    def policy(dispatch: Dispatch) -> None:
        step = dispatch.step
        for machine in dispatch.machines:
            if f"{machine.name}_on" not in columns or columns[f"{machine.name}_on"][step] > 0.5:
                machine.set(float(columns[output_column(plant, machine.name)][step]))
        if plant.heat_sales:
            dispatch.sold_kw = columns["sold_heat_kw"][step]
        for flow, tanks in dispatch.tanks.items():
            dispatch.aim[flow] = np.array([columns[f"{name}_level_kwh"][step] for name in tanks.names])
            dispatch.floor[flow] = np.minimum(dispatch.floor[flow], dispatch.aim[flow])

    return operate(plant, actual, policy)


def settle(
    plant: Plant,
    schedule: pd.DataFrame,
    store_values: Mapping[str, float],
    actual: Inputs,
    steps: int,
    previous: Settlement | None = None,
) -> tuple[Settlement, pd.DataFrame]:
    """Settle a schedule's first `steps`, and return with it how the plant then ran.

    `actual` spans the whole horizon, for the hindsight plan. The baseline and that plan each go on from their
    own state in `previous`, so neither inherits a store that our plan filled or emptied.
    """
    period = first_steps(actual, steps)
    rule_start, best_start = (
        (fit_state(plant, previous.baseline.end), fit_state(plant, previous.hindsight.end))
        if previous
        else (actual.state, actual.state)
    )
    ran = follow(plant, schedule, period).schedule
    by_rule = baseline(plant, replace(period, state=rule_start), to_end_level=False).schedule
    best = optimise(plant, replace(actual, state=best_start)).schedule.iloc[:steps]

    def lead(ours: State, theirs: State, values: Mapping[str, float]) -> float:
        mine, other = start_levels(plant, ours), start_levels(plant, theirs)
        return sum(values.get(name, 0.0) * (mine[name] - other[name]) for name in plant.stores)

    def outcome(flows: pd.DataFrame, start: State) -> Outcome:
        inputs = replace(period, state=start)
        cash, end = total_cost(plant, inputs, flows), state_after(plant, inputs, flows)
        correction = lead(state_after(plant, period, ran), end, store_values)
        correction -= lead(actual.state, start, previous.store_values if previous else {})
        heat, cool = (unmet_kwh(flows, side, period.hours) for side in ("heat", "cool"))
        gross, co2 = turnover(plant, inputs, flows), co2_kg(plant, flows, period.hours)
        return Outcome(cash, cash + correction, gross, co2, heat, cool, end)

    outcomes = outcome(ran, actual.state), outcome(by_rule, rule_start), outcome(best, best_start)
    demand = float(period.frame[["heat_demand_kw", "cool_demand_kw"]].to_numpy().sum() * period.hours)
    return Settlement(period.index[0], period.index[-1] + period.step, *outcomes, store_values, demand), ran
