"""Settle an earlier plan against what came."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.errors import InputError, SourceError
from hptwin.markets.delivery import deliver
from hptwin.markets.settlement import Trading, settle_trading
from hptwin.pipeline.book import awarded, market_prices
from hptwin.pipeline.measured import metered_units, read_output
from hptwin.pipeline.starting import Course
from hptwin.plant.bidding import IMBALANCE
from hptwin.plant.entries import Entry
from hptwin.plant.inputs import Inputs, State, column_of, high_column_of
from hptwin.plant.plant import Plant
from hptwin.plant.position import CLEARED
from hptwin.plant.system import TOTAL_UNMET, System
from hptwin.results.night import Review
from hptwin.scheduling.accounts import demand_kwh, surplus_kwh, trade_cost
from hptwin.scheduling.dispatch.intent import follow
from hptwin.scheduling.operated import as_operated
from hptwin.scheduling.settlement import Settlement, settle
from hptwin.scheduling.state import state_after
from hptwin.sources.signals import Archive, read_signal

Reader = Callable[[str], pd.Series]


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
    bids: pd.DataFrame | None = None,
    entries: Sequence[Entry] = (),
) -> Review:
    """Settle a plan from its start to `until`, on what was known at `known_at`, and on its `bids`."""
    index, steps = planned.index, (until - planned.index[0]) // planned.step
    # The hour in progress cannot have been measured yet, which is no gap.
    due = max(1, min(steps, (known_at.floor("h") - index[0]) // planned.step))
    came = _reader(plant, planned, known_at, archive)
    frame, errors, measured = _as_it_came(plant, planned, came, steps, due)
    expected, actual = _systems(plant, planned, frame, entries)
    trading, warnings = None, list[str]()
    if (rules := plant.bidding) and bids is not None and expected.position:
        prices = market_prices(plant, rules, frame["spot_per_mwh"], came)
        awards, rate = awarded(plant, rules, bids, prices, until)[0], plant.market.exchange_rate or 1.0
        settlement, ran, trading = settle_trading(
            rules,
            rate,
            expected,
            schedule,
            store_values,
            replace(actual, position=None),
            awards,
            prices,
            steps,
            previous,
        )
        warnings += _trading_warnings(trading, prices[IMBALANCE].iloc[:steps], ran, rules.exchange.lot_kw)
    else:
        settlement, ran = settle(expected, schedule, store_values, actual, steps, previous)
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
    outputs = {}
    for name in metered_units(plant):
        with suppress(InputError, SourceError):  # tonight's plan reads it too, and says what is wrong
            outputs[name] = read_output(plant, name, known_at, index[0], until, archive).values
    done = as_operated(actual, ran, outputs, due, schedule, store_values) if outputs else None
    return Review(settlement, ran, errors, measured, demands, bought, metered, tuple(warnings), trading, done)


def state_reached(
    plant: Plant,
    planned: Inputs,
    schedule: pd.DataFrame,
    known_at: pd.Timestamp,
    until: pd.Timestamp,
    archive: Archive | None,
    entries: Sequence[Entry],
) -> tuple[State, Course] | None:
    """Where following a plan has taken the plant. None if the plan does not reach that time."""
    if not 0 <= (steps := (until - planned.index[0]) // planned.step) <= len(planned.index):
        return None
    if not steps:
        return planned.state, Course.of(planned, schedule.iloc[:0])
    frame = _as_it_came(plant, planned, _reader(plant, planned, known_at, archive), steps, steps)[0]
    expected, actual = _systems(plant, planned, frame, entries)
    if expected.position:
        ran = deliver(expected, schedule, actual, steps)
    else:
        ran = follow(expected, schedule, actual, steps).schedule
    return state_after(actual, ran), Course.of(planned, ran)


def _systems(
    plant: Plant, planned: Inputs, came: pd.DataFrame, entries: Sequence[Entry]
) -> tuple[System, System]:
    """As it was planned for, and as it came: a trip that is known by now hits the baseline too."""
    return plant.system(planned), plant.system(replace(planned, frame=came, entries=tuple(entries)))


def _reader(plant: Plant, planned: Inputs, known_at: pd.Timestamp, archive: Archive | None) -> Reader:
    index, end = planned.index, planned.index[-1] + planned.step
    return lambda signal: read_signal(
        plant, signal, known_at, index[0], end, archive, strict=False
    ).values.reindex(index)


def _as_it_came(
    plant: Plant, planned: Inputs, came: Reader, steps: int, due: int
) -> tuple[pd.DataFrame, dict[str, dict[str, float]], float]:
    """The plan's frame with what is known by now; its forecasts' errors; and the share that is measured."""
    index, frame, errors, measured = planned.index, planned.frame.copy(), {}, 1.0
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
    return frame, errors, measured


def _trading_warnings(trading: Trading, price: pd.Series, ran: pd.DataFrame, lot_kw: float) -> Iterator[str]:
    if (unpriced := price.isna() & ((ran["grid_kw"] - ran[CLEARED]).abs() > lot_kw)).any():
        yield (
            f"{unpriced.sum()} step(s) with an imbalance have no imbalance_price, and are settled at the "
            "spot price. The real cost may be higher."
        )
    if trading.undeliverable_kwh >= 1:
        yield (
            f"Settled on the real demand, {trading.undeliverable_kwh / 1000:,.1f} MW·h of sold reserve "
            "could not have been delivered in full. It counts as earning nothing, with no penalty."
        )
