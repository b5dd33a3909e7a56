"""A unit's fouling day by day: rebuilt from a long log, or gathered from the nightly calibrations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hptwin.cleaning.events import Cleaning, Period, find_cleanings
from hptwin.cleaning.growth import Growth, fit_growth
from hptwin.plant.curves import Floats
from hptwin.plant.grid import DAY
from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Calibration
from hptwin.twin.daily import PRESSURE, daily_fouling
from hptwin.twin.foreign.model import ForeignModel
from hptwin.twin.model import CONDENSER_FOULING, FOULING, Twin
from hptwin.twin.recording import DRIVERS, absent, is_running, seconds_of, spells_of, step_of


@dataclass(frozen=True)
class Exchanger:
    name: str
    #: Its table under a unit in the plant file, and its fields in a calibration.
    table: str
    fouling: str
    measurement: str
    #: Its saturation pressure, and which way fouling moves that.
    pressure: str
    sign: int


EVAPORATOR = Exchanger("evaporator", "cleaning", FOULING, "last_good", PRESSURE, -1)
CONDENSER = Exchanger(
    "condenser", "condenser_cleaning", CONDENSER_FOULING, "condenser_last_good", "condensation_bar", 1
)


@dataclass(frozen=True, eq=False)
class Trend:
    #: An exchanger's `fouling_k_per_kw`, and its `bar` if known, at the middle of each day's running.
    history: pd.DataFrame
    cleanings: tuple[Cleaning, ...]
    #: None if the history is too short.
    growth: Growth | None
    #: The model's fouling where the history shows none. It is negative if the unit beats the clean model.
    zero_k_per_kw: float = 0.0
    exchanger: Exchanger = EVAPORATOR

    def pressure_line(self) -> Floats | None:
        """Slope and intercept of a day's usual pressure against its fouling."""
        known = self.history.dropna()
        if len(known) < 5 or not np.ptp(known[FOULING]):
            return None
        line = np.polyfit(known[FOULING], known["bar"], 1)
        return line if line[0] * self.exchanger.sign > 0 else None


def no_history() -> pd.DataFrame:
    return pd.DataFrame(columns=[FOULING, "bar"], index=pd.DatetimeIndex([], tz="UTC"), dtype=float)


def trend_of(
    history: pd.DataFrame,
    heat_kw: float,
    at: pd.Timestamp,
    stops: Sequence[Period] = (),
    given: Sequence[pd.Timestamp] = (),
    exchanger: Exchanger = EVAPORATOR,
) -> Trend:
    cleanings, kept = find_cleanings(history[FOULING], heat_kw, stops, given)
    # A clean model that is worse than the real unit gives negative values. Then its best days count as clean.
    zero = min(0.0, float(kept.nsmallest(2).iloc[-1])) if len(kept) >= 4 else 0.0
    growth, history = (
        fit_growth(kept - zero, cleanings, at),
        history.assign(**{FOULING: history[FOULING] - zero}),
    )
    return Trend(history, growth.cleanings if growth else tuple(cleanings), growth, zero, exchanger)


def from_calibrations(stored: Iterable[Mapping[str, Any]], exchanger: Exchanger = EVAPORATOR) -> pd.DataFrame:
    """From `Calibration.to_dict()`s, oldest first. A value that was kept over several nights counts once."""
    goods = [good for one in stored if (good := one.get(exchanger.measurement))]
    # A night's window is the day that ends at its last row.
    times = pd.to_datetime([good["at"] for good in goods], utc=True, format="ISO8601") - DAY / 2
    rows = pd.DataFrame(
        {FOULING: [good["fitted_k_per_kw"] for good in goods], "bar": np.nan}, times, dtype=float
    )
    return rows[~times.floor("D").duplicated(keep="last")].sort_index()


def of_exchanger(daily: pd.DataFrame, exchanger: Exchanger) -> pd.DataFrame:
    """One exchanger's history, from the days that `from_log` gives."""
    rows = daily.reindex(columns=[exchanger.fouling, exchanger.pressure])
    return rows.set_axis([FOULING, "bar"], axis=1).dropna(subset=FOULING)


def joined(stored: pd.DataFrame, rebuilt: pd.DataFrame) -> pd.DataFrame:
    """The rebuilt days, which all rest on today's model, and the stored ones on the other days."""
    days = [pd.DatetimeIndex(rows.index).floor("D") for rows in (stored, rebuilt)]
    return pd.concat([stored[~days[0].isin(days[1])], rebuilt]).sort_index()


def from_log(
    unit: Modelled, calibration: Calibration, log: pd.DataFrame
) -> tuple[pd.DataFrame, list[Period]]:
    """Each UTC day's foulings, and the unit's stops. `log` is completed; the model is the clean one."""
    if absent(log, (*DRIVERS, PRESSURE)):
        return no_history(), []
    clean = calibration.initial.parameters if calibration.initial else {}
    spells = spells_of(log, unit)
    if unit.fmu is None:
        return daily_fouling(Twin.rated(unit).having(clean), unit, spells), _stops(log, unit)
    with ForeignModel.open(unit.fmu, calibration.name) as model:
        rows = daily_fouling(model.having(clean), unit, spells) if model.binding.fouling else no_history()
    return rows, _stops(log, unit)


def _stops(log: pd.DataFrame, unit: Modelled) -> list[Period]:
    """An hour or more without running, or without a log."""
    running, step = log.index[is_running(log, unit)], step_of(log.index)
    gaps = np.flatnonzero(np.diff(seconds_of(running)) >= step + 3600)
    return [(running[i] + pd.Timedelta(seconds=step), running[i + 1]) for i in gaps.tolist()]
