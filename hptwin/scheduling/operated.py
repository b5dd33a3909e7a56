"""What the plant really did, from its units' meters, costed as its settled plan is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter
from hptwin.plant.system import System
from hptwin.scheduling.accounts import Columns, columns_of, total_cost

#: A meter must have this share of the steps. The settled plan stands in for the rest.
LEAST_MEASURED = 0.9
#: A unit that draws or makes less than this share of its capacity is standing by.
STANDBY_SHARE = 0.015


@dataclass(frozen=True)
class Operated:
    #: By measured unit, over the steps that its meter has.
    planned_kwh: Mapping[str, float]
    measured_kwh: Mapping[str, float]
    #: The sum of their differences in each step, above the plan or below it.
    apart_kwh: float
    #: What it cost beyond the settled plan, corrected to the same heat. None unless every unit is measured.
    extra_cost: float | None
    unmeasured: tuple[str, ...]


def as_operated(
    system: System,
    ran: pd.DataFrame,
    outputs: Mapping[str, pd.Series],
    due: int,
    planned: pd.DataFrame,
    store_values: Mapping[str, float],
) -> Operated:
    """`ran` is the settled plan. Of its steps, the first `due` can have been measured."""
    before, hours = columns_of(ran), system.hours
    after, meant, made, apart = dict(before), {}, {}, 0.0
    for name, values in outputs.items():
        unit, kw = system.units[name], values.reindex(ran.index).to_numpy(float)
        if (known := ~np.isnan(kw))[:due].mean() >= LEAST_MEASURED:
            told = planned[unit.ports[0].column].to_numpy()[: len(ran)][known]
            meant[name], made[name] = float(told.sum() * hours), float(kw[known].sum() * hours)
            apart += float(np.abs(kw[known] - told).sum() * hours)
            flows = _flows(unit, np.nan_to_num(kw), before)
            after |= {column: np.where(known, flow, before[column]) for column, flow in flows.items()}
    if unmeasured := tuple(name for name in system.units if name not in made):
        return Operated(meant, made, apart, None, unmeasured)
    kept = 0.0
    for name, bus in system.buses.items():
        more = sum(
            port.sign * (after[port.column] - before[port.column]) for _, port in system.ports_on(name)
        )
        if bus.is_thermal:
            # Heat beyond the settled plan's has gone into a store, or the meters disagree by that much.
            kept += float(np.sum(more)) * hours * _worth_per_kwh(system, name, planned, store_values)
        elif (meter := system.meters.get(name)) and meter.column:
            after[meter.column] = before[meter.column] - meter.sign * more
    extra = total_cost(system, pd.DataFrame(after, ran.index)) - total_cost(system, ran)
    return Operated(meant, made, apart, extra - kept, ())


def _flows(unit: Converter, kw: Floats, settled: Columns) -> dict[str, Floats]:
    """Its columns at a measured output. Outside its range, the nearest point's efficiency holds."""
    first, was = unit.ports[0].column, unit.load_in(settled)
    shares = {s: settled[s.column] / np.where(was > 0, was, np.inf) for s in unit.shifts}
    # No meter tells of a bypass or a second fuel, so each keeps the share that the plan gave it.
    per_load = 1 + sum(s.effects.get(first, 0.0) * share for s, share in shares.items()) + np.zeros(len(kw))
    load = np.where(per_load > 0.05, kw / np.maximum(per_load, 0.05), was)
    on = load > STANDBY_SHARE * unit.loads.max()
    load, loads = load * on, unit.loads[: len(kw)]
    within = load.clip(loads[:, 0], loads[:, -1])
    flows = {str(unit.on_column): on.astype(float)} | {s.column: share * load for s, share in shares.items()}
    for port in unit.ports:
        near = np.array([np.interp(*point) for point in zip(within, loads, port.kw, strict=False)])
        usual = port.kw[:, -1].sum() / max(unit.loads[:, -1].sum(), 1e-9)
        flow = load * np.where(within > 0, near / np.maximum(within, 1e-9), usual)
        flows[port.column] = flow + sum(
            s.effects.get(port.column, 0.0) * share * load for s, share in shares.items()
        )
    return flows


def _worth_per_kwh(
    system: System, bus: str, planned: pd.DataFrame, store_values: Mapping[str, float]
) -> float:
    if values := [store_values[s.name] for s in system.stores_on(bus) if s.name in store_values]:
        return float(np.mean(values))
    column = system.buses[bus].marginal_column
    return float(planned[column].median()) / 1000 if column in planned else 0.0
