"""Run the controller against the simulated process."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd

from hptwin.control.equipment import Side
from hptwin.control.process.system import Process, longest_step_s
from hptwin.control.rating import design_point
from hptwin.control.step import Advice, Memory, Sensors, advise
from hptwin.control.study import Mode, Study
from hptwin.control.timetable import Outlook, real_flow
from hptwin.errors import InputError
from hptwin.plant.stratification import Floats

#: The trace has a row at least this often.
_ROW_S = 20.0
#: A thermostat does not wait for a controller's step, so for a fair comparison it looks this often.
_THERMOSTAT_S = 60.0
#: About a month at the longest time step, and ten minutes of work.
MAX_TIME_STEPS = 1_500_000


@dataclass(frozen=True, eq=False)
class Simulation:
    mode: Mode
    #: Indexed by the seconds at which each row starts. Flows are means over it, and the rest is at its end.
    trace: pd.DataFrame
    row_s: float
    advice: tuple[Advice, ...]
    starts: int
    trips: int
    #: What each tank gained, as heat or as cold, and the heat that the whole process gained.
    charged_kwh: Mapping[Side, float]
    stored_kwh: float


def sensor_columns(study: Study, side: Side) -> list[str]:
    return [f"{side}_sensor_{number}_c" for number in range(1, len(study.stores[side].heights) + 1)]


def simulate(
    study: Study, outlook: Outlook | None = None, progress: Callable[[float], None] | None = None
) -> Simulation:
    """`progress` is told the share that is done, after each controller step."""
    outlook, design = outlook or Outlook(), design_point(study)
    step_s, mode = study.controller.step.total_seconds(), study.controller.mode
    rows_per_step = ceil(step_s / _ROW_S)
    row_s = step_s / rows_per_step
    dt = row_s / ceil(row_s / longest_step_s(study, design))
    _check_size(study, dt)
    edges: Floats = row_s * np.arange(max(1, round(study.duration_s / row_s)) + 1, dtype=np.float64)
    flows = {name: real_flow(study, outlook, name).means(edges).round(9) for name in study.streams}
    batches = {name: real_flow(study, outlook, name, disturbed=False).at(edges) > 0 for name in study.streams}
    every = min(rows_per_step, round(_THERMOSTAT_S / row_s)) if mode == "thermostat" else rows_per_step
    process, memory, advice, rows = Process(study, design, dt), Memory(), [], []
    first_kj, first_tank_kj = (
        process.energy_kj,
        {side: tank.energy_kj for side, tank in process.tanks.items()},
    )
    for row, now_s in enumerate(edges[:-1].tolist()):
        if row % every == 0:
            temperatures = {side: tank.sensors_c() for side, tank in process.tanks.items()}
            sensors = Sensors(temperatures, {name: bool(on[row]) for name, on in batches.items()}, process.on)
            advice.append(advise(study, now_s, sensors, memory, outlook))
            memory = advice[-1].memory
            process.switch(advice[-1].on)
            if progress:
                progress(row / len(edges))
        process.totals.clear()
        process.advance(
            row_s, advice[-1].utility_kw, {name: float(flow[row]) for name, flow in flows.items()}
        )
        rows.append(_row(study, process, row_s))
    charged = {
        side: (1 if side == "hot" else -1) * (tank.energy_kj - first_tank_kj[side]) / 3600
        for side, tank in process.tanks.items()
    }
    trace, stored_kwh = _trace(study, outlook, rows, edges, flows), (process.energy_kj - first_kj) / 3600
    return Simulation(mode, trace, row_s, tuple(advice), process.starts, process.trips, charged, stored_kwh)


def _check_size(study: Study, dt: float) -> None:
    if not study.duration_s:
        raise InputError(
            'duration: is missing, and the study has no cycle. Add one, such as duration = "24h".'
        )
    if study.duration_s / dt > MAX_TIME_STEPS:
        cause = " A store or a cell is small beside its flows: check volume_m3 and cell_kg, or lower layers."
        raise InputError(
            f"duration: {study.duration_s / 3600:,.4g} h is too long to simulate in steps of {dt:.2g} s. "
            f"The most is {MAX_TIME_STEPS * dt / 3600:,.3g} h.{cause * (dt < 1)}"
        )


def _row(study: Study, process: Process, row_s: float) -> dict[str, float]:
    totals, vessels = process.totals, process.machine.vessels
    row = {
        "heat_pump_on": totals["running", ""] / row_s,
        "heat_pump_heat_kw": totals["pumped", "hot"] / row_s,
        "heat_pump_cool_kw": totals["pumped", "cold"] / row_s,
        "heat_pump_power_kw": totals["power", ""] / row_s,
        "condenser_outlet_c": vessels["hot"].cells_c[-1],
        "evaporator_outlet_c": vessels["cold"].cells_c[-1],
        "condensation_bar": vessels["hot"].kpa / 100,
        "evaporation_bar": vessels["cold"].kpa / 100,
    }
    for side, tank in process.tanks.items():
        row[f"{side}_utility_kw"] = totals["utility", side] / row_s
        row[f"{side}_charging_kg_s"] = totals["charged", side] / row_s
        row |= zip(sensor_columns(study, side), tank.sensors_c().tolist(), strict=True)
    for name, exchanger in process.exchangers.items():
        row[f"stream_{name}_kw"] = totals["served", name] / row_s
        row[f"stream_{name}_out_c"] = exchanger.out_c
        row[f"stream_{name}_valve"] = exchanger.loop.valve
    return row


def _trace(
    study: Study, outlook: Outlook, rows: list[dict[str, float]], edges: Floats, flows: Mapping[str, Floats]
) -> pd.DataFrame:
    trace = pd.DataFrame(rows, index=pd.Index(edges[:-1], name="seconds"))
    more = {f"stream_{name}_kg_s": flow for name, flow in flows.items()}
    for side, store in study.stores.items():
        more[f"{side}_level"] = store.level(trace[sensor_columns(study, side)].to_numpy())
        if side in outlook.levels:
            more[f"{side}_plan_level"] = np.interp(edges[1:], *outlook.levels[side])
    if outlook.price_per_mwh:
        more["price_per_mwh"] = outlook.price_per_mwh.means(edges)
    return pd.concat([trace, pd.DataFrame(more, index=trace.index)], axis=1)
