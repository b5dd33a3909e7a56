"""Join one night to the next: settle the last plan, and find the state that the new one starts from."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.plant import Plant
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.results.night import Review
from hptwin.scheduling.accounts import power_cost
from hptwin.scheduling.settlement import Settlement, first_steps, settle
from hptwin.scheduling.state import LONG_HOURS, fit_state
from hptwin.scheduling.types import Inputs, State, UnitState
from hptwin.sources.logs import read_log
from hptwin.sources.signals import Archive, Reading, read_signal

#: An older measurement says too little of the plant's present state.
FRESH = 2 * HOUR
#: A unit that draws less than this share of its rated heat is standing by.
STANDBY_SHARE = 0.015
_COLUMNS = {"heat_demand": "heat_demand_kw", "cool_demand": "cool_demand_kw", "spot_price": "spot_per_mwh"}


def review_plan(
    plant: Plant,
    planned: Inputs,
    schedule: pd.DataFrame,
    store_values: Mapping[str, float],
    *,
    until: pd.Timestamp,
    known_at: pd.Timestamp,
    previous: Settlement | None,
    archive: Archive | None,
) -> Review:
    """Settle a plan from its start to `until`, on what was known at `known_at`."""
    index, steps = planned.index, (until - planned.index[0]) // planned.step
    frame, errors, measured = planned.frame.copy(), {}, 1.0
    # The hour in progress cannot have been measured yet, which is no gap.
    due = max(1, min(steps, (known_at.floor("h") - index[0]) // planned.step))

    def came(signal: str) -> pd.Series:
        reading = read_signal(
            plant, signal, known_at, index[0], index[-1] + planned.step, archive, strict=False
        )
        return reading.values.reindex(index)

    for signal, column in _COLUMNS.items():
        if signal not in plant.signals:
            continue
        values = came(signal)
        judged = frame["price_is_forecast"] if signal == "spot_price" else np.arange(len(index)) < steps
        if not (miss := (frame[column] - values)[judged].dropna()).empty:
            figures = np.sqrt((miss**2).mean()), miss.abs().mean(), values[miss.index].mean()
            errors[signal] = dict(zip(("rmse", "mae", "mean"), map(float, figures), strict=True))
        measured = min(measured, float(values.iloc[:due].notna().mean()))
        frame[column] = values.fillna(frame[column])
        if signal != "spot_price":  # hindsight needs no reserve against its own forecast
            frame[column] = frame[column.replace("_kw", "_p90_kw")] = frame[column].clip(lower=0)
    actual = replace(planned, frame=frame)
    settlement, ran = settle(plant, schedule, store_values, actual, steps, previous)
    period, warnings = first_steps(actual, due), []
    metered = None
    if "power_meter" in plant.signals:
        meter = came("power_meter").iloc[:due]
        if meter.notna().all():
            metered = float(power_cost(plant, period, meter.to_numpy()).sum())
        else:
            warnings.append(
                f"The power meter lacks {meter.isna().mean():.0%} of the settled period: no metered cost."
            )
    if measured < 1:
        warnings.append(
            f"{1 - measured:.0%} of the settled period has no measurement, and is settled on the forecast."
        )
    if settlement.plan.unmet_kwh >= 1:
        warnings.append(
            f"Settled on the real demand, the last plan left {settlement.plan.unmet_kwh:,.0f} kWh unmet."
        )
    bought = float(power_cost(plant, period, ran["grid_kw"].to_numpy()[:due]).sum())
    return Review(settlement, ran, errors, measured, bought, metered, tuple(warnings))


def starting_state(
    plant: Plant, at: pd.Timestamp, readings: Mapping[str, Reading], settled: State | None, *, sensors: bool,
    archive: Archive | None,
) -> tuple[State, dict[str, str], list[str]]:  # fmt: skip
    """The state, each store level's origin, and warnings. Sensors come first, then the settled plan.

    A backfill turns `sensors` off after its first night, as the real plant did not follow its plans.
    """
    state, warnings = fit_state(plant, settled or State()), []
    levels, units = dict(state.levels_kwh), dict(state.units)
    origins = {name: "settled" if name in levels else "start_level" for name in plant.stores}
    for name, store in plant.stores.items() if sensors else ():
        if store.level is None:
            continue
        if (share := readings[store.level].latest) is not None:
            levels[name], origins[name] = min(max(share, 0.0), 1.0) * store.capacity_kwh, "measured"
        else:
            instead = "the last plan's settled level" if name in levels else "start_level"
            warnings.append(f"{name} has no recent measured level, so the plan starts from {instead}.")
    for name in plant.heat_pumps if sensors else ():
        if logged := _logged_state(plant, name, at, archive):
            units[name] = logged
    return State(levels, units, state.peak_kw), origins, warnings


def _logged_state(plant: Plant, name: str, at: pd.Timestamp, archive: Archive | None) -> UnitState | None:
    unit = plant.heat_pumps[name]
    if unit.log is None or unit.heat_kw is None:
        return None
    try:
        log = read_log(plant, unit.log, at - max(DAY, unit.min_up, unit.min_down), at, archive).frame
    except HptwinError:
        return None  # the unit's calibration reads the same log and reports the cause
    if "power_kw" not in log or (power := log["power_kw"].dropna()).empty or power.index[-1] < at - FRESH:
        return None
    on = (power > STANDBY_SHARE * unit.heat_kw).to_numpy()
    changes = np.flatnonzero(on != on[-1])
    hours = (at - power.index[changes[-1] + 1]) / HOUR if changes.size else LONG_HOURS
    return UnitState(
        bool(on[-1]), hours, _logged_heat_kw(log, unit.heat_kw * unit.min_load) if on[-1] else 0.0
    )


def _logged_heat_kw(log: pd.DataFrame, default_kw: float) -> float:
    last = log.ffill().iloc[-1]
    from_flow = last.get("sink_flow_m3h", np.nan) * (
        last.get("sink_out_c", np.nan) - last.get("sink_in_c", np.nan)
    )
    heat = last.get("heat_kw", from_flow * KWH_PER_M3_K)
    return float(heat) if heat > 0 else default_kw
