"""A unit's fouling day by day: rebuilt from a long log, or gathered from the nightly calibrations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hptwin.cleaning.events import Cleaning, Period, find_cleanings
from hptwin.cleaning.growth import Growth, fit_growth
from hptwin.plant.curves import Floats
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.plant.grid import DAY, HOUR
from hptwin.twin.calibration import Calibration
from hptwin.twin.foreign.model import ForeignModel
from hptwin.twin.model import FOULING, Model, Twin, settle
from hptwin.twin.recording import (
    DRIVERS,
    absent,
    complete,
    inputs_of,
    is_running,
    record,
    seconds_of,
    step_of,
)

PRESSURE = "evaporation_bar"
#: The levels at which the model is run, in kelvin of lost evaporation temperature at the rated heat.
_LEVELS_K = np.array([0.0, 2.0, 5.0, 10.0, 18.0, 32.0])
_FEWEST_HOURS = 3
#: Hours of each day that the model is run for, by whether it settles quickly.
_MOST_HOURS = {True: 12, False: 3}


@dataclass(frozen=True, eq=False)
class Trend:
    #: `fouling_k_per_kw`, and `evaporation_bar` where it is known, at the middle of each day's running.
    history: pd.DataFrame
    cleanings: tuple[Cleaning, ...]
    #: None if the history is too short.
    growth: Growth | None
    #: The model's fouling where the history shows none. It is negative if the unit beats the clean model.
    zero_k_per_kw: float = 0.0

    def pressure_line(self) -> Floats | None:
        """Slope and intercept of a day's usual evaporation pressure against its fouling."""
        known = self.history.dropna()
        if len(known) < 5 or not np.ptp(known[FOULING]):
            return None
        line = np.polyfit(known[FOULING], known[PRESSURE], 1)
        return line if line[0] < 0 else None


def no_history() -> pd.DataFrame:
    return pd.DataFrame(columns=[FOULING, PRESSURE], index=pd.DatetimeIndex([], tz="UTC"), dtype=float)


def trend_of(
    history: pd.DataFrame,
    heat_kw: float,
    at: pd.Timestamp,
    stops: Sequence[Period] = (),
    given: Sequence[pd.Timestamp] = (),
) -> Trend:
    cleanings, kept = find_cleanings(history[FOULING], heat_kw, stops, given)
    # A clean model that is worse than the real unit gives negative values. Then its best days count as clean.
    zero = min(0.0, float(kept.nsmallest(2).iloc[-1])) if len(kept) >= 4 else 0.0
    growth, history = (
        fit_growth(kept - zero, cleanings, at),
        history.assign(**{FOULING: history[FOULING] - zero}),
    )
    return Trend(history, growth.cleanings if growth else tuple(cleanings), growth, zero)


def from_calibrations(stored: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """From `Calibration.to_dict()`s, oldest first. A value that was kept over several nights counts once."""
    goods = [good for one in stored if (good := one.get("last_good"))]
    # A night's window is the day that ends at its last row.
    times = pd.to_datetime([good["at"] for good in goods], utc=True, format="ISO8601") - DAY / 2
    rows = pd.DataFrame(
        {FOULING: [good["fitted_k_per_kw"] for good in goods], PRESSURE: np.nan}, times, dtype=float
    )
    return rows[~times.floor("D").duplicated(keep="last")].sort_index()


def joined(stored: pd.DataFrame, rebuilt: pd.DataFrame) -> pd.DataFrame:
    """The rebuilt days, which all rest on today's model, and the stored ones on the other days."""
    days = [pd.DatetimeIndex(rows.index).floor("D") for rows in (stored, rebuilt)]
    return pd.concat([stored[~days[0].isin(days[1])], rebuilt]).sort_index()


def from_log(
    unit: HeatPump, calibration: Calibration, log: pd.DataFrame
) -> tuple[pd.DataFrame, list[Period]]:
    """Each UTC day's fouling, and the unit's stops. The model is the clean one of `calibration`."""
    log = complete(log)
    if absent(log, (*DRIVERS, PRESSURE)):
        return no_history(), []
    clean = calibration.initial.parameters if calibration.initial else {}
    if unit.fmu is None:
        return _daily(Twin.rated(unit).having(clean), unit, log), _stops(log, unit)
    with ForeignModel.open(unit.fmu, calibration.name) as model:
        rows = _daily(model.having(clean), unit, log) if model.binding.fouling else no_history()
    return rows, _stops(log, unit)


def _daily(model: Model, unit: HeatPump, log: pd.DataFrame) -> pd.DataFrame:
    """The median, over a day's hours, of the fouling at which the model gives the measured pressure."""
    hours = _steady_hours(log, unit, _MOST_HOURS[model.settles_quickly])
    if hours.empty:
        return no_history()
    levels, inputs = _LEVELS_K / (unit.heat_kw or 1.0), inputs_of(hours)
    # Saturation pressure is close to exponential in temperature, so its logarithm is nearly straight.
    with np.errstate(invalid="ignore", divide="ignore"):
        simulated = np.log([settle(model.having({FOULING: level}), inputs)[PRESSURE] for level in levels])
        measured, hour = np.log(hours[PRESSURE].to_numpy()), np.arange(len(hours))
        piece = (simulated[1:-1] > measured).sum(axis=0)
        upper, lower = simulated[piece, hour], simulated[piece + 1, hour]
        fouling = levels[piece] + np.diff(levels)[piece] * (upper - measured) / (upper - lower)
    hours[FOULING] = np.where((upper > lower) & (np.abs(fouling) < 1.5 * levels[-1]), fouling, np.nan)
    hours = hours.dropna(subset=FOULING).rename_axis("time").reset_index()
    days = hours.groupby(hours["time"].dt.floor("D"))
    rows = days[["time", FOULING, PRESSURE]].median()[days.size() >= _FEWEST_HOURS]
    return rows.set_index("time")


def _steady_hours(log: pd.DataFrame, unit: HeatPump, most: int) -> pd.DataFrame:
    """Hourly means of running, without starts or a stuck sensor, at most `most` spread over each day."""
    recording = record(log, unit)
    rows = recording.rows[recording.scored].dropna(subset=PRESSURE)
    flat = rows["heat_kw"].groupby((rows[PRESSURE].diff() != 0).cumsum())
    long = flat.transform("size") * recording.step_s >= 4 * 3600
    rows = rows[~(long & (flat.transform("max") > 1.1 * flat.transform("min")))]
    hours = rows.groupby(pd.DatetimeIndex(rows.index).floor("h")).mean()
    days = hours["heat_kw"].groupby(pd.DatetimeIndex(hours.index).floor("D"))
    place, count = days.cumcount(), days.transform("size")
    return hours[(place + 1) * most // count > place * most // count].shift(freq=HOUR / 2)


def _stops(log: pd.DataFrame, unit: HeatPump) -> list[Period]:
    """An hour or more without running, or without a log."""
    running, step = log.index[is_running(log, unit)], step_of(log.index)
    gaps = np.flatnonzero(np.diff(seconds_of(running)) >= step + 3600)
    return [(running[i] + pd.Timedelta(seconds=step), running[i + 1]) for i in gaps.tolist()]
