"""What a schedule costs and emits, worked out from its columns alone. The MILP does not use this.

A schedule may cover only the first steps of its system.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter, Trade
from hptwin.plant.position import held_column
from hptwin.plant.system import TOTAL_UNMET, System

Columns = Mapping[str, Floats]
#: The accounts that every plan shows, also where they are empty.
_ACCOUNTS = ("power", "fuel", "starts", "upkeep", "peak", "heat_sales")


def columns_of(schedule: pd.DataFrame) -> dict[str, Floats]:
    return dict(zip(schedule.columns, schedule.to_numpy(float).T, strict=True))


def starts(system: System, unit: Converter, columns: Columns) -> np.ndarray:
    on, before = columns[str(unit.on_column)] > 0.5, system.state.units.get(unit.name)
    return on & ~np.append(bool(before and before.on), on[:-1])


def bought_kw(system: System, trade: Trade, columns: Columns) -> Floats:
    """A trade with no column of its own is what the converters on its bus take."""
    if trade.column:
        return trade.sign * columns[trade.column]
    taken = (-port.sign * columns[port.column] for _, port in system.ports_on(trade.bus))
    return sum(taken, np.zeros(len(columns["price_per_mwh"])))


def trade_cost(system: System, trade: Trade, kw: Floats) -> Floats:
    return np.where(kw >= 0, trade.buy[: len(kw)], trade.sell[: len(kw)]) * kw * system.hours / 1000


def _peak_cost(system: System, trade: Trade, kw: Floats) -> Floats:
    cost = np.zeros(len(kw))
    if peak := trade.peak:
        periods = peak.periods[: len(kw)]
        for period in np.unique(periods):
            paid = max(peak.paid_kw, system.state.peak_kw if period == periods[0] else 0.0)
            cost[periods == period] = peak.per_kw * np.diff(
                np.maximum.accumulate(np.append(paid, kw[periods == period]))
            )
    return cost


def step_costs(system: System, schedule: pd.DataFrame) -> pd.DataFrame:
    """Money paid in each step, by account. Income is negative."""
    steps, columns = len(schedule), columns_of(schedule)
    costs = {name: np.zeros(steps) for name in (*_ACCOUNTS, *(trade.account for trade in system.trades))}
    for trade in system.trades:
        kw = bought_kw(system, trade, columns)
        costs[trade.account] += trade_cost(system, trade, kw)
        costs["peak"] += _peak_cost(system, trade, kw)
    for unit in system.units.values():
        costs["starts"] += unit.rules.start_cost[:steps] * starts(system, unit, columns)
        costs["upkeep"] += unit.rules.cost_per_mwh[:steps] * unit.load_in(columns) * system.hours / 1000
    return pd.DataFrame(costs, index=schedule.index)


def total_cost(system: System, schedule: pd.DataFrame) -> float:
    return float(step_costs(system, schedule).to_numpy().sum())


def reserve_income(system: System, schedule: pd.DataFrame) -> float:
    """From the reserve that a plan was free to sell, at prices that it knew."""
    if not (position := system.position):
        return 0.0
    paid = (
        schedule[held_column(unit, way)] @ price[: len(schedule)]
        for way, price in position.open_per_mwh.items()
        for unit in position.units
    )
    return float(sum(paid) * system.hours / 1000)


def turnover(system: System, schedule: pd.DataFrame) -> float:
    """What is paid and what is earned, both counted as positive."""
    return float(step_costs(system, schedule).abs().to_numpy().sum())


def saving_share(cost: float, baseline_cost: float, baseline_turnover: float) -> float | None:
    """None where income cancels most of the cost, as a share of what is left would mislead."""
    meaningful = abs(baseline_cost) > 0.2 * baseline_turnover
    return (baseline_cost - cost) / abs(baseline_cost) if meaningful else None


def served_alike(unmet_kwh: Sequence[float], demand_kwh: float) -> bool:
    """Whether several schedules left about the same demand unmet. If not, their costs do not compare."""
    return max(unmet_kwh) - min(unmet_kwh) <= 1 + 1e-4 * demand_kwh


def co2_kg(system: System, schedule: pd.DataFrame) -> float:
    """From all that is bought, where the plant file gives a factor for it."""
    columns = columns_of(schedule)
    rate = sum(bought_kw(system, t, columns).clip(0).sum() * t.co2_kg_per_mwh for t in system.trades)
    return float(rate * system.hours / 1000)


def unmet_kwh(system: System, schedule: pd.DataFrame, carrier: str) -> float:
    return float(schedule[TOTAL_UNMET[carrier]].sum() * system.hours)


def surplus_kwh(system: System, schedule: pd.DataFrame) -> float:
    """What had to be taken, and had nowhere to go."""
    columns = [bus.surplus_column for bus in system.buses.values() if bus.surplus_column]
    return float(schedule[columns].to_numpy().sum() * system.hours)


def demand_kwh(system: System, carrier: str, steps: int | None = None) -> float:
    demands = [bus.demand_kw[:steps].sum() for bus in system.buses.values() if bus.carrier == carrier]
    return float(sum(demands) * system.hours)
