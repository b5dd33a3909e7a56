"""A study's demand: complete series on one regular grid, from a file's rows or generated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from hptwin.design.generate import generate_air, generate_load
from hptwin.design.study import YEAR, DemandSettings, Load, Study
from hptwin.errors import InputError
from hptwin.plant.curves import Floats
from hptwin.plant.grid import DAY, HOUR, STAMP
from hptwin.plant.intervals import HOUR_US, MICROSECOND, Intervals, lengths, mean_on, micros, moment

HEAT, COOL, AIR = "heat_demand_kw", "cool_demand_kw", "air_c"
#: A gap up to this long is bridged by a line; a longer one is copied from the nearest days.
SHORT_GAP = 3 * HOUR
MOST_MISSING = 0.2
_GENERATED_START = pd.Timestamp("2025-01-01", tz="UTC")


@dataclass(frozen=True, eq=False)
class Demand:
    #: Mean kW in each step and, where it is known, `air_c`. No value is missing.
    frame: pd.DataFrame
    simulated: bool
    #: The file's name, or "generated".
    origin: str
    warnings: tuple[str, ...] = ()

    def __getitem__(self, column: str) -> Floats:
        return self.frame[column].to_numpy(float)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def index(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)

    @property
    def step(self) -> pd.Timedelta:
        return self.index[1] - self.index[0]

    @property
    def step_h(self) -> float:
        return self.step.total_seconds() / 3600

    @property
    def year_h(self) -> float:
        """The hours of a 365-day year that one step stands for: kW times this, summed, is kWh a year."""
        return (YEAR / HOUR) / len(self)

    def summary(self) -> dict[str, Any]:
        return {
            "origin": self.origin,
            "start": self.index[0].strftime(STAMP),
            "steps": len(self),
            "step_h": self.step_h,
        }


def generated_demand(
    study: Study, step: timedelta, loads: Mapping[tuple[str, str], Load] | None = None
) -> Demand:
    """`loads` maps the names of a heating and a cooling column to their consumer."""
    settings = study.demand
    if loads is None:
        if settings.generated is None:
            raise InputError(
                "demand: there is none. Give --demands FILE, or demand.file, or a [demand.generated] table "
                "with heat_mwh and cool_mwh."
            )
        loads = {(HEAT, COOL): settings.generated}
    step, length = settings.step or step, settings.length or YEAR
    start = pd.Timestamp(settings.start or _GENERATED_START).ceil(pd.Timedelta(step))
    index = pd.date_range(start, periods=max(length, YEAR) // step, freq=step, name="time")
    air = pd.Series(generate_air(index, settings.climate, study.timezone), index)
    columns: dict[str, Any] = {}
    for number, (names, load) in enumerate(loads.items(), start=1):
        made = generate_load(air, load, study.timezone, [settings.climate.seed, number])
        columns.update(zip(names, made, strict=True))
    frame = pd.DataFrame(columns | {AIR: air}, index).iloc[: max(2, length // step)].round(3)
    return Demand(frame, True, "generated", _length_warnings(len(frame) * step))


def measured_demand(rows: pd.DataFrame, settings: DemandSettings, step: timedelta, origin: str) -> Demand:
    """Put a file's rows, in kW and °C, on the study's grid and fill their gaps."""
    step = settings.step or step
    rows = rows.dropna(how="all").sort_index()
    if len(rows) < 2:
        raise InputError(f"{origin}: has {len(rows)} rows of demand. A study needs at least a day.")
    starts = micros(rows.index)
    held = lengths(starts)
    index, warnings = _window(rows.index[0], moment(starts[-1] + held[-1]), settings, step, origin)
    if (usual_h := np.median(held) / HOUR_US) >= 4 > step / HOUR:
        warnings.append(f"{origin} has one row in {usual_h:g} hours, which hides the peaks that set sizes.")
    columns = {}
    for name in rows.columns:
        values = _plausible(rows[name], origin, warnings)
        found = Intervals(starts, starts + held, values.to_numpy(float)).dropna()
        means = mean_on(found, micros(index), step // MICROSECOND, cover=0.01).round(5) + 0.0
        columns[name] = _filled(pd.Series(means, index, name=name), origin, warnings)
    return Demand(pd.DataFrame(columns), False, origin, (*warnings, *_length_warnings(len(index) * step)))


def with_air(demand: Demand, study: Study) -> Demand:
    """Simulate the air temperature if the demand came without it."""
    if AIR in demand.frame:
        return demand
    air_c = generate_air(demand.index, study.demand.climate, study.timezone).round(3)
    note = f"{demand.origin} has no air temperature. It is simulated, and unrelated to its demand."
    return replace(demand, frame=demand.frame.assign(**{AIR: air_c}), warnings=(*demand.warnings, note))


def _window(
    first: pd.Timestamp, end: pd.Timestamp, settings: DemandSettings, step: timedelta, origin: str
) -> tuple[pd.DatetimeIndex, list[str]]:
    start = pd.Timestamp(settings.start or first).floor(pd.Timedelta(step))
    covers = f"{origin} covers {first:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"
    if start + step <= first or start + (settings.length or max(DAY, 2 * step)) > end:
        wanted = f"{settings.length / DAY:g} days" if settings.length else "at least a day"
        raise InputError(
            f"{covers}, but the study needs {wanted} from {start:%Y-%m-%d %H:%M}. "
            "Give a longer file, or change demand.start or demand.length."
        )
    cut = settings.length is None and end - start > YEAR + DAY
    length = settings.length or (YEAR if cut else end - start)
    index = pd.date_range(start, periods=max(2, length // step), freq=step, name="time")
    note = f"{covers}. The study uses the 365 days from {start:%Y-%m-%d}; demand.start chooses another year."
    return index, [note] if cut and settings.start is None else []


def _plausible(values: pd.Series, origin: str, warnings: list[str]) -> pd.Series:
    air, signed = values.name == AIR, not str(values.name).endswith("_kw")
    wrong = (values.abs() > 60) if air else np.isinf(values) | ((values < 0) & (not signed))
    if wrong.any():
        first = f"first {values[wrong].iloc[0]:g} at {values.index[wrong][0]:%Y-%m-%d %H:%M} UTC"
        fault = f"{origin}: {values.name} has {wrong.sum()} impossible values ({first})."
        if wrong.mean() > MOST_MISSING:
            raise InputError(f"{fault} Give {'it in °C' if air else 'demand as positive numbers'}.")
        warnings.append(f"{fault} They are treated as missing.")
    return values.mask(wrong)


def _filled(values: pd.Series, origin: str, warnings: list[str]) -> pd.Series:
    missing = values.isna()
    if not missing.any():
        return values
    step = values.index[1] - values.index[0]
    fault = (
        f"{origin}: {values.name} is missing for {missing.sum() * step / HOUR:g} hours "
        f"({missing.mean():.1%}), first at {values.index[missing][0]:%Y-%m-%d %H:%M} UTC."
    )
    if missing.mean() > MOST_MISSING:
        raise InputError(f"{fault} Fill the gaps, or choose another period with demand.start and length.")
    short = missing & (missing.groupby((~missing).cumsum()).transform("sum") <= SHORT_GAP / step)
    values = values.mask(short, values.interpolate(limit_direction="both"))
    time_of_day = np.arange(len(values)) % (DAY // step)
    values = values.groupby(time_of_day).transform(lambda days: days.interpolate(limit_direction="both"))
    warnings.append(f"{fault} Those hours are interpolated, in long gaps between the days around them.")
    return values.interpolate(limit_direction="both")


def _length_warnings(length: timedelta) -> tuple[str, ...]:
    if length >= YEAR - 5 * DAY:
        return ()
    return (
        f"The demand covers {length / DAY:.3g} days, which are scaled to a year. "
        "The design suits those days only: other seasons and their peaks are not in it.",
    )
