"""Play the optimised year again in minutes, with layered tanks and a demand that moves within each step.

The plan gives the units that are on and the water that goes through each tank. What a tank then takes
or gives depends on its layers, the COP on the water that reaches the evaporators, and the units follow
the load within their range. The existing plant corrects the supply temperature, either way, at its price.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hptwin.design.demand import COOL, HEAT, Demand
from hptwin.design.select.build import spreads_k
from hptwin.design.select.case import Case
from hptwin.design.select.evaluate import Evaluation
from hptwin.design.select.library import Machine
from hptwin.design.select.operation import store_flows
from hptwin.design.select.study import SelectStudy
from hptwin.design.select.tank import TankRun, run_tank
from hptwin.plant.curves import Floats
from hptwin.plant.water import KWH_PER_M3_K


@dataclass(frozen=True, eq=False)
class Simulated:
    npv: float
    #: Eq. 17, as a share.
    error: float
    #: Means over the plan's steps. Those with two rows have heating first.
    power_kw: Floats
    output_kw: Floats
    existing_kw: Floats
    #: The part of `existing_kw` that takes away what units at minimum load could not avoid making.
    surplus_kw: Floats
    tanks: tuple[TankRun, ...]
    #: Whether the demand within the steps is measured, and not interpolated.
    measured_minutes: bool


@dataclass(frozen=True, eq=False)
class _Network:
    demand_kw: Floats
    tank: TankRun
    #: How far the water that reaches the generators is from the supply temperature.
    inlet_k: Floats

    @property
    def load_kw(self) -> Floats:
        return self.demand_kw + 60 * self.tank.taken_kwh


def simulate(
    study: SelectStudy,
    demand: Demand,
    machines: Sequence[Machine],
    case: Case,
    result: Evaluation,
    minutes: Demand | None = None,
) -> Simulated:
    """`minutes` holds the demand by the minute, where a file has more detail than the study's steps."""
    per_step = round(60 * case.step_h)
    shapes = [_measured_shape(minutes, demand, column, per_step) for column in (HEAT, COOL)]
    networks = [_network(study, demand, case, result, side, shape) for side, shape in enumerate(shapes)]
    load_kw = np.array([network.load_kw for network in networks])
    source_c = study.cooling.supply_c + networks[1].inlet_k
    low, planned, high = _operating_points(machines, case, result, source_c, study.heating.supply_c)
    high = np.where(np.repeat(_follows_load(case, result), per_step), high, planned)
    made = _follow(load_kw, low, planned, high)
    output_kw, power_kw = made[:2], made[2]

    def by_step(values: Floats) -> Floats:
        return values.reshape(*values.shape[:-1], -1, per_step).mean(axis=-1)

    existing_kw, power_kw = by_step(np.abs(load_kw - output_kw)), by_step(power_kw)
    saved = sum(s.price_per_kwh * (s.demand_kw - kw) for s, kw in zip(case.sides, existing_kw, strict=True))
    npv = float(case.worth * (saved - case.power_per_kwh * power_kw).sum()) - case.investment(result.design)
    return Simulated(
        npv=npv,
        error=abs(npv - result.npv) / max(abs(result.npv), 1e-9),
        power_kw=power_kw,
        output_kw=by_step(output_kw),
        existing_kw=existing_kw,
        surplus_kw=by_step(np.maximum(output_kw - load_kw, 0)),
        tanks=tuple(network.tank for network in networks),
        measured_minutes=any(shape is not None for shape in shapes),
    )


def by_minute(step_kw: Floats, per_step: int, shape: Floats | None = None) -> Floats:
    """Each step's energy, spread over its minutes by `shape`, or else along a line through the steps."""
    if shape is None:
        middles = (np.arange(len(step_kw) * per_step) + 0.5) / per_step - 0.5
        shape = np.interp(middles, np.arange(len(step_kw)), step_kw)
    rows = shape.reshape(-1, per_step)
    means = rows.mean(axis=1, keepdims=True)
    return (step_kw[:, None] * np.divide(rows, means, out=np.ones_like(rows), where=means > 0)).ravel()


def _measured_shape(minutes: Demand | None, demand: Demand, column: str, per_step: int) -> Floats | None:
    if minutes is None:
        return None
    times = demand.index.repeat(per_step) + np.tile(np.arange(per_step), len(demand)).astype("m8[m]")
    return minutes.frame[column].reindex(times, method="nearest").to_numpy(float)


def _network(
    study: SelectStudy, demand: Demand, case: Case, result: Evaluation, side: int, shape: Floats | None
) -> _Network:
    per_step, step_kw = round(60 * case.step_h), case.sides[side].demand_kw
    demand_kw = by_minute(step_kw, per_step, shape)
    planned_k = np.maximum(spreads_k(study, demand)[side], 1e-9)
    spread_k = np.repeat(planned_k, per_step)
    if (study.heating, study.cooling)[side].constant_flow:
        spread_k = np.maximum(spread_k * demand_kw / np.maximum(np.repeat(step_kw, per_step), 1e-9), 1e-9)
    if not (volume_m3 := result.design.volumes_m3[side]):
        return _Network(demand_kw, TankRun(np.zeros(len(demand_kw)), 0.0, 0.0), spread_k)
    charge_kw, discharge_kw = (kw[side] for kw in store_flows(case, result.operation.level_kwh))
    consumers_m3 = demand_kw / 60 / (KWH_PER_M3_K * spread_k)
    planned_m3 = np.repeat((charge_kw - discharge_kw) / 60 / (KWH_PER_M3_K * planned_k), per_step)
    moved_m3 = np.maximum(planned_m3, -consumers_m3)
    tank = run_tank(volume_m3, study.simulation.layers, moved_m3, spread_k, case.keep ** (1 / per_step))
    # While a tank is charged, what it pushes out joins the return.
    mixed_k = (demand_kw / 60 + tank.taken_kwh) / KWH_PER_M3_K / np.maximum(consumers_m3 + moved_m3, 1e-12)
    return _Network(demand_kw, tank, np.where(moved_m3 > 1e-9, mixed_k, spread_k))


def _operating_points(
    machines: Sequence[Machine], case: Case, result: Evaluation, source_c: Floats, sink_c: float
) -> Floats:
    """The running units' heat, cooling and power in each minute: at minimum, planned and full load."""
    per_step, operation = len(source_c) // len(case), result.operation
    points = np.zeros((3, 3, len(source_c)))
    for model, running, power_kw in zip(
        result.design.bought, operation.running, operation.power_kw, strict=True
    ):
        cop, unit_kw = machines[model].at(source_c, sink_c)
        planned = power_kw / np.maximum(case.max_power_kw[model], 1e-12)
        for point, units in zip(points, (running * case.min_load[model], planned, running), strict=True):
            point += np.repeat(units, per_step) * unit_kw * np.array([cop, cop - 1, np.ones_like(cop)])
    return points


def _follows_load(case: Case, result: Evaluation) -> np.ndarray:
    """The steps in which demand holds the units back. In the others it is the price, or nothing."""
    fleet, operation = case.only(result.design.bought), result.operation
    stored_kw = np.diff(operation.level_kwh, prepend=0) / case.step_h
    room_kw = [
        side.demand_kw + stored - (operation.power_kw * gain).sum(axis=0)
        for side, gain, stored in zip(case.sides, fleet.gains, stored_kw, strict=True)
    ]
    return np.min(room_kw, axis=0) < 1e-3


def _follow(load_kw: Floats, low: Floats, planned: Floats, high: Floats) -> Floats:
    """As far along the line from `low` through `planned` to `high` as both loads allow."""

    def share(start: Floats, end: Floats) -> Floats:
        rise = np.maximum(end[:2] - start[:2], 1e-12)
        return np.clip(((load_kw - start[:2]) / rise).min(axis=0), 0, 1)

    return low + share(low, planned) * (planned - low) + share(planned, high) * (high - planned)
