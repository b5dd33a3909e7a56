"""Settle an earlier plan against what came."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.inputs import Inputs, column_of, high_column_of
from hptwin.plant.plant import Plant
from hptwin.plant.system import TOTAL_UNMET
from hptwin.results.night import Review
from hptwin.scheduling.accounts import demand_kwh, surplus_kwh, trade_cost
from hptwin.scheduling.settlement import Settlement, settle
from hptwin.sources.signals import Archive, read_signal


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

    for signal in (*plant.demands, "spot_price"):
        if signal not in plant.signals:
            continue
        column = column_of(signal)
        values = came(signal)
        judged = frame["price_is_forecast"] if signal == "spot_price" else np.arange(len(index)) < steps
        if not (miss := (frame[column] - values)[judged].dropna()).empty:
            figures = np.sqrt((miss**2).mean()), miss.abs().mean(), values[miss.index].mean()
            errors[signal] = dict(zip(("rmse", "mae", "mean"), map(float, figures), strict=True))
        measured = min(measured, float(values.iloc[:due].notna().mean()))
        frame[column] = values.fillna(frame[column])
        if signal != "spot_price":  # hindsight needs no reserve against its own forecast
            frame[column] = frame[high_column_of(signal)] = frame[column].clip(lower=0)
    for signal, need in plant.followed.items():
        # A unit's map stays as it was planned, so there is no need to read what only a map follows.
        if need.required and signal in plant.signals and column_of(signal) in frame:
            values = came(signal).ffill() if need.is_held else came(signal)
            frame[column_of(signal)] = values.fillna(frame[column_of(signal)]).clip(lower=need.least)
    actual, warnings = plant.system(replace(planned, frame=frame)), []
    settlement, ran = settle(plant.system(planned), schedule, store_values, actual, steps, previous)
    metered = None
    if "power_meter" in plant.signals:
        meter = came("power_meter").iloc[:due]
        if meter.notna().all():
            metered = float(trade_cost(actual, actual.grid, meter.to_numpy()).sum())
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
    if (kwh := surplus_kwh(actual, ran)) >= 1:
        warnings.append(f"Settled on the real supplies, the last plan had no outlet for {kwh:,.0f} kWh.")
    bought = float(trade_cost(actual, actual.grid, ran["grid_kw"].to_numpy()[:due]).sum())
    demands = {carrier: demand_kwh(actual, carrier, steps) for carrier in TOTAL_UNMET}
    return Review(settlement, ran, errors, measured, demands, bought, metered, tuple(warnings))
