"""Demand and air temperature on one hourly grid, with faults and shutdowns set aside."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hptwin.errors import InputError
from hptwin.forecasting.blips import LONGEST_BLIP_H, blips
from hptwin.forecasting.rolling import DAY_H, WEEK_H
from hptwin.forecasting.series import HOUR, bridged, hours_between, instant, spans, step_means, step_of
from hptwin.plant.curves import Floats
from hptwin.plant.holidays import is_holiday
from hptwin.plant.intervals import runs

LONGEST_HISTORY = pd.Timedelta(days=730)
LONGEST_SILENCE = pd.Timedelta(days=14)
FEWEST_HOURS = 12
SUNDAY = 6
#: Demand below this share of an ordinary day's peak counts as none.
_OFF = 0.04
_SHORTEST_SHUTDOWN_H, _LONGEST_WEEKEND_H = 3, 96
_LONGEST_BRIDGE_H = 24


@dataclass(frozen=True)
class Hours:
    """Every array runs from the first measurement to the horizon's end."""

    local: pd.DatetimeIndex
    #: The hours up to and with the last measurement.
    known: int
    measured: Floats
    shutdown: NDArray[np.bool_]
    holiday: NDArray[np.bool_]
    #: NaN in long gaps of the history, never in the horizon. None if it cannot be used.
    air_c: Floats | None
    warnings: tuple[str, ...]

    @property
    def demand(self) -> Floats:
        """What the models learn from: NaN where the plant was shut down."""
        return np.where(self.shutdown, np.nan, self.measured)

    @property
    def leads(self) -> int:
        return len(self.local) - self.known


def day_kinds(local: pd.DatetimeIndex, holiday: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Monday is 0; a holiday counts as a Sunday."""
    return np.where(holiday, SUNDAY, local.day_of_week)


def prepare(
    history: pd.Series, index: pd.DatetimeIndex, air: pd.Series | None, timezone: str, country: str | None
) -> Hours:
    """`history` must end by `index[0]`."""
    history = history.iloc[history.index.searchsorted(index[0] - LONGEST_HISTORY) :]
    values, faults = plausible(history.to_numpy(float))
    first, last = _measured_span(history.index, values, index[0])
    grid = hours_between(first, max(index[-1] + step_of(index), last.ceil("h") + HOUR))
    known = len(hours_between(first, last))
    measured = step_means(pd.Series(values, history.index), grid, HOUR)
    count = int(np.isfinite(measured).sum())
    if count < FEWEST_HOURS:
        raise InputError(
            f"only {count} h of demand is measured before {index[0]:%Y-%m-%d %H:%M} UTC. A forecast needs "
            f"{FEWEST_HOURS} h, and two days to be of use. Give more history or a later time."
        )
    if index[0] - last > 6 * HOUR:
        silence = (index[0] - last) / HOUR
        faults.append(f"The last measured demand is {silence:.0f} h old, so the forecast is less certain.")
    if (odd := blips(measured)).any():
        at = int(np.argmax(odd))
        faults.append(
            f"Demand leapt to {measured[at]:,.6g} at {grid[at]:%Y-%m-%d %H:%M} UTC, far from the hours "
            f"before. The forecast leaves out {odd.sum()} such h, and follows a change once it has lasted "
            f"{LONGEST_BLIP_H + 1} h."
        )
        measured = np.where(odd, np.nan, measured)
        known = int(np.flatnonzero(np.isfinite(measured))[-1]) + 1
    local = grid.tz_convert(timezone)
    holiday = is_holiday(local, country)
    week_hour = day_kinds(local, holiday) * DAY_H + local.hour.to_numpy()
    air_c, air_faults = (None, []) if air is None else _temperature(air, grid, measured, known)
    shutdown = _shutdowns(measured, week_hour)
    return Hours(local, known, measured, shutdown, holiday, air_c, (*faults, *air_faults))


def plausible(values: Floats) -> tuple[Floats, list[str]]:
    """A meter's small negative offset is zero; a large one, or a spike, is no measurement."""
    finite = values[np.isfinite(values)]
    if not (finite > 0).any() and not (finite < 0).any():
        return values, []
    if (finite < 0).mean() > 0.5 and np.median(finite) < -0.05 * np.quantile(finite, 0.99):
        raise InputError(
            f"most of the demand is negative (its median is {np.median(finite):g}). "
            "Demand counts as positive, also for cooling: check the column and its sign."
        )
    high = np.quantile(finite[finite > 0], 0.95, method="lower") if (finite > 0).any() else 0.0
    wrong = (values < -0.05 * high) | (values > 10 * high)
    # Many high values are a short season of real demand beside a long idle one.
    if (values > 10 * high).sum() > max(3, 0.005 * len(finite)):
        wrong = (values < -0.05 * high) | np.isinf(values)
    text = f"{wrong.sum()} demand value(s) are negative or over ten times the usual peak, and are left out."
    return np.where(wrong, np.nan, np.maximum(values, 0)), [text] if wrong.any() else []


def _measured_span(index: pd.Index, values: Floats, start: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        raise InputError(
            f"no demand is measured in the two years before {start:%Y-%m-%d %H:%M} UTC. "
            "Check the time, and the dates in the data."
        )
    starts, ends = spans(index)
    last = instant(ends[known[-1]])
    if start - last > LONGEST_SILENCE:
        raise InputError(
            f"the last measured demand is from {last:%Y-%m-%d %H:%M} UTC, {(start - last).days} days before "
            f"the forecast starts; {LONGEST_SILENCE.days} is the most. Give newer data or an earlier time."
        )
    return instant(starts[known[0]]), last


def _temperature(
    air: pd.Series, grid: pd.DatetimeIndex, demand: Floats, known: int
) -> tuple[Floats | None, list[str]]:
    air = air[(air.index >= grid[0] - DAY_H * HOUR) & (air.index < grid[-1] + HOUR)]
    air_c = step_means(air.where(air.between(-70, 60)), grid, HOUR)
    if (air > 60).sum() > 0.05 * air.notna().sum():
        return None, [f"The temperature reaches {air.max():g}, so it is not the air's in °C and is not used."]
    missing = np.isnan(air_c)
    if missing[known:].all():
        return None, ["There is no temperature for the hours ahead, so demand is forecast without it."]
    last = int(np.flatnonzero(~missing)[-1])
    air_c, warnings = bridged(air_c), []
    if (short := len(grid) - 1 - last) > 3 and last >= DAY_H:
        air_c[last + 1 :] = np.resize(air_c[last + 1 - DAY_H : last + 1], short)
        warnings.append(f"The temperature ends {short} h before the forecast does; its last day is repeated.")
    for start, end in zip(*runs(missing[: last + 1]), strict=True):
        if end - start > _LONGEST_BRIDGE_H:
            air_c[start : min(end, known)] = np.nan
            if end > known:
                warnings.append(f"The temperature ahead has a gap of {end - start} h, filled by a line.")
    if np.isfinite(air_c + demand).sum() < FEWEST_HOURS:
        return None, ["The temperature covers too little of the history, so demand is forecast without it."]
    return air_c, warnings


def _shutdowns(demand: Floats, week_hour: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Stops that begin abruptly and are not part of the ordinary week.

    Demand that fades away with the season, and nights or weekends off, are left for the models to learn.
    """
    shutdown = np.zeros(len(demand), dtype=bool)
    known = np.isfinite(demand)
    peaks = pd.Series(demand).groupby(np.arange(len(demand)) // DAY_H).max().to_numpy()
    running = peaks[peaks > _OFF * np.nanmax(peaks)]
    if not running.size:
        return shutdown
    limit = _OFF * np.median(running)
    held = pd.Series(demand).ffill().to_numpy(copy=True)
    held[np.flatnonzero(known)[-1] + 1 :] = np.nan
    off = held <= limit
    stops = [
        (start, end)
        for start, end in zip(*runs(off), strict=True)
        if end - start >= _SHORTEST_SHUTDOWN_H and start and held[max(0, start - 2) : start].max() > 4 * limit
    ]
    for start, end in stops:
        shutdown[start:end] = end - start > _LONGEST_WEEKEND_H
    for start, end in stops:
        near = np.arange(max(0, start - 4 * WEEK_H), min(len(demand), end + 4 * WEEK_H))
        near = near[known[near] & ~shutdown[near] & ((near < start) | (near >= end))]
        for period in (WEEK_H, DAY_H):
            if (like := near[np.isin(week_hour[near] % period, week_hour[start:end] % period)]).size:
                shutdown[start:end] |= off[like].mean() < 0.25
                break
        else:
            shutdown[start:end] = True
    return shutdown
