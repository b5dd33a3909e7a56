"""What a schedule costs and emits, worked out from its columns alone. The MILP does not use this."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.equipment.unit import ELECTRICITY
from hptwin.plant.plant import Plant
from hptwin.scheduling.types import Inputs, Plan


def output_column(plant: Plant, unit: str) -> str:
    cooler = unit in plant.chillers or unit in plant.cooling_towers
    return f"{unit}_cool_kw" if cooler else f"{unit}_heat_kw"


def fuels_burnt(plant: Plant) -> dict[str, str]:
    """The fuel of each unit that burns one."""
    fuels = {name: unit.fuel for name, unit in plant.boilers.items() if unit.fuel != ELECTRICITY}
    return fuels | {name: unit.fuel for name, unit in plant.chps.items()}


def billing_periods(plant: Plant, index: pd.DatetimeIndex) -> np.ndarray:
    """A number for each time that changes when the peak charge's period does."""
    local = index.tz_convert(plant.timezone)
    return np.asarray(local.year * 12 + (local.month if plant.grid.peak_period == "month" else 0))


def starts(unit: str, inputs: Inputs, schedule: pd.DataFrame) -> np.ndarray:
    on = schedule[f"{unit}_on"].to_numpy() > 0.5
    before = inputs.state.units.get(unit)
    return on & ~np.append(bool(before and before.on), on[:-1])


def power_cost(plant: Plant, inputs: Inputs, grid_kw: Floats) -> Floats:
    spot = inputs.frame["spot_per_mwh"]
    price = np.where(grid_kw >= 0, plant.buy_price(spot, inputs.step), plant.sell_price(spot))
    return price * grid_kw * inputs.hours / 1000


def step_costs(plant: Plant, inputs: Inputs, schedule: pd.DataFrame) -> pd.DataFrame:
    """Money paid in each step, by kind. Income is negative."""
    mwh = inputs.hours / 1000
    grid_kw = schedule["grid_kw"].to_numpy()
    costs = {
        kind: np.zeros(len(schedule)) for kind in ("power", "fuel", "starts", "upkeep", "peak", "heat_sales")
    }
    costs["power"] += power_cost(plant, inputs, grid_kw)
    for name, fuel in fuels_burnt(plant).items():
        costs["fuel"] += plant.fuel_price(fuel) * schedule[f"{name}_fuel_kw"].to_numpy() * mwh
    for name, unit in plant.units.items():
        costs["starts"] += unit.start_cost * starts(name, inputs, schedule)
        costs["upkeep"] += unit.cost_per_mwh * schedule[output_column(plant, name)].to_numpy() * mwh
    periods = billing_periods(plant, inputs.index)
    for period in np.unique(periods):
        paid = max(plant.grid.paid_peak_kw, inputs.state.peak_kw if period == periods[0] else 0.0)
        peaks = np.maximum.accumulate(np.append(paid, grid_kw[periods == period]))
        costs["peak"][periods == period] = plant.grid.peak_charge_per_kw * np.diff(peaks)
    if plant.heat_sales:
        costs["heat_sales"] -= plant.heat_sales.price_per_mwh * schedule["sold_heat_kw"].to_numpy() * mwh
    return pd.DataFrame(costs, index=schedule.index)


def total_cost(plant: Plant, inputs: Inputs, schedule: pd.DataFrame) -> float:
    return float(step_costs(plant, inputs, schedule).to_numpy().sum())


def turnover(plant: Plant, inputs: Inputs, schedule: pd.DataFrame) -> float:
    """What is paid and what is earned, both counted as positive."""
    return float(step_costs(plant, inputs, schedule).abs().to_numpy().sum())


def saving_share(cost: float, baseline_cost: float, baseline_turnover: float) -> float | None:
    """None where income cancels most of the cost, as a share of what is left would mislead."""
    meaningful = abs(baseline_cost) > 0.2 * baseline_turnover
    return (baseline_cost - cost) / abs(baseline_cost) if meaningful else None


def served_alike(unmet_kwh: Sequence[float], demand_kwh: float) -> bool:
    """Whether several schedules left about the same demand unmet. If not, their costs do not compare."""
    return max(unmet_kwh) - min(unmet_kwh) <= 1 + 1e-4 * demand_kwh


def co2_kg(plant: Plant, schedule: pd.DataFrame, hours: float) -> float:
    """From fuel burnt, and from power bought where the plant file gives a factor for it."""
    rate = schedule["grid_kw"].clip(lower=0).sum() * (plant.market.co2_kg_per_mwh or 0.0)
    for name, fuel in fuels_burnt(plant).items():
        rate += schedule[f"{name}_fuel_kw"].sum() * plant.fuels[fuel].co2_kg_per_mwh
    return float(rate * hours / 1000)


def unmet_kwh(schedule: pd.DataFrame, side: str, hours: float) -> float:
    return float(schedule[f"unmet_{side}_kw"].sum() * hours)


def like_for_like(plan: Plan, other: Plan) -> float:
    """The other's cost if it had to leave in the stores what the plan leaves."""
    ours, theirs = plan.schedule.iloc[-1], other.schedule.iloc[-1]
    return other.cost + sum(
        value * float(ours[f"{store}_level_kwh"] - theirs[f"{store}_level_kwh"])
        for store, value in plan.store_values.items()
    )
