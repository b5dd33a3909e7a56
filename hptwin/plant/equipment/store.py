"""A tank or a pit."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from hptwin.errors import InputError
from hptwin.plant import elements
from hptwin.plant.base import Celsius, Duration, Level, Model, Moment, Positive, Price, Share, Size
from hptwin.plant.curves import Floats
from hptwin.plant.elements import Element, Target
from hptwin.plant.equipment.unit import Equipment
from hptwin.plant.site import MAIN, Side, Site
from hptwin.plant.water import store_capacity_kwh

#: A pit below its level curve makes up for it with this time constant, and not with every boiler at once.
CATCH_UP_HOURS = 30 * 24
_YEAR_DAYS = 365


class LevelTarget(Model):
    #: When the target holds.
    time: Moment
    #: The least level then.
    min_level: Share | None = None
    #: The highest level then.
    max_level: Share | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.min_level is None and self.max_level is None:
            raise ValueError("give min_level, max_level or both.")
        if self.max_level is not None and self.max_level < (self.min_level or 0):
            raise ValueError(f"max_level ({self.max_level:g}) is below min_level. Swap them.")
        return self


class CurvePoint(Model):
    #: A day of every year, as "MM-DD".
    day: str
    #: The least level on that day.
    level: Share

    @field_validator("day")
    @classmethod
    def _readable(cls, day: str) -> str:
        try:
            date(2024, *map(int, re.fullmatch(r"(\d\d)-(\d\d)", day).groups()))  # type: ignore[union-attr]
        except (AttributeError, ValueError):
            raise ValueError(f'"{day}" is not a day of the year. Write 1 October as "10-01".') from None
        return day


def _year_day(times: pd.DatetimeIndex) -> Floats:
    """Days since New Year, with 29 February as the 28th."""
    leap_day = times.is_leap_year & (times.day_of_year > 59)
    return np.asarray(times.day_of_year - 1 - leap_day + times.hour / 24 + times.minute / 1440)


class Store(Equipment):
    """A hot one is full at `max_c`, and a cold one at `min_c`."""

    #: The area that it stands in. By default `"main"`.
    area: str | None = None
    #: `"hot"` or `"cold"`.
    side: Side
    #: Its useful content. Or give `volume_m3`, `min_c` and `max_c`. Levels are shares of a signal's largest
    #: value in the horizon.
    given_kwh: Size | None = Field(None, alias="capacity_kwh")
    #: Its water's volume.
    volume_m3: Positive | None = None
    #: The temperature of an empty hot store, or of a full cold one.
    min_c: Celsius | None = None
    #: The temperature of a full hot store, or of an empty cold one.
    max_c: Celsius | None = None
    #: Used when neither a sensor nor an earlier plan gives a level.
    start_level: Share = 0.5
    #: The level at the horizon's end. Without it, [what remains is
    #: valued](scheduling.md#what-a-plan-leaves-behind).
    end_level: Share | None = None
    #: A list of `{ time, min_level, max_level }`, such as `{ time = "2026-01-05T04:00", min_level = 0.4 }`.
    targets: tuple[LevelTarget, ...] = ()
    #: The share of capacity that may be used.
    max_level: Level | None = None
    #: What its content is worth, in place of the plan's own estimate.
    value_per_mwh: Price | None = None
    #: The least that it should hold through the year: a list of `{ day = "10-01", level = 0.9 }`, linear
    #: between them.
    level_curve: tuple[CurvePoint, ...] = ()
    #: The share of its content that the store loses in a day.
    loss_per_day: Annotated[float, Field(ge=0, lt=1)] = 0.0
    #: The limit on charging.
    charge_kw: Size | None = None
    #: The limit on discharging.
    discharge_kw: Size | None = None
    #: The share of capacity that is kept back unless demand would go unmet. With none, a plan that goes below
    #: 10 % within a day says so.
    reserve: Share = 0.0
    #: Also keep what the p90 demand would take beyond the forecast over this long.
    forecast_reserve: Duration = timedelta(0)
    #: A signal with the measured level, 0 to 1.
    level: str | None = None

    @property
    def capacity_kwh(self) -> float:
        if isinstance(self.given_kwh, str):
            raise InputError(f'A store whose capacity follows "{self.given_kwh}" needs its level as a share.')
        if self.given_kwh is not None:
            return self.given_kwh
        assert self.volume_m3 is not None and self.min_c is not None and self.max_c is not None
        return store_capacity_kwh(self.volume_m3, self.min_c, self.max_c)

    @property
    def on_cold_side(self) -> bool:
        return self.side == "cold" and self.area in (None, MAIN)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        missing = [key for key in ("volume_m3", "min_c", "max_c") if getattr(self, key) is None]
        if self.given_kwh is None and missing:
            raise ValueError(f"{missing[0]} is missing. Give volume_m3, min_c and max_c, or capacity_kwh.")
        if self.given_kwh is not None and self.volume_m3 is not None:
            raise ValueError("capacity_kwh and volume_m3 each give its size. Keep one of them.")
        if self.min_c is not None and self.max_c is not None and self.max_c <= self.min_c:
            raise ValueError(f"max_c ({self.max_c:g}) must be above min_c ({self.min_c:g}). Swap them.")
        if self.end_level is not None and self.end_level < self.reserve:
            raise ValueError(f"end_level ({self.end_level:g}) is below reserve ({self.reserve:g}). Raise it.")
        if self.end_level is not None and (self.level_curve or self.value_per_mwh is not None):
            raise ValueError(
                "end_level fixes the last level, so it can have no level_curve or value_per_mwh."
            )
        if isinstance(self.max_level, float) and self.max_level < max(self.reserve, self.end_level or 0):
            raise ValueError(f"max_level ({self.max_level:g}) is below its reserve or end_level. Raise it.")
        if len({point.day for point in self.level_curve}) < len(self.level_curve):
            raise ValueError("level_curve has two points on one day. Keep one of them.")
        return self

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        site.follow(self.level, "level", "level")
        sizes = site.series(self.given_kwh or self.capacity_kwh, "number", "capacity_kwh").clip(0)
        size, ends = max(float(sizes.max()), 1e-3), site.inputs.index + site.inputs.step
        usual = None if self.end_level is None else site.full(self.end_level)
        targets = [found for each in self.targets if len((found := self._target(each, size, site)).steps)]
        most = np.minimum(site.of(self, "max_level", "share"), sizes / size)
        if (most < 1).any():
            title = "its capacity" if self.max_level is None else "its max_level"
            targets.append(Target(np.arange(site.steps), site.full(0.0), most * size, title))
        seasonal_kw, kept = 0.0, (1 - self.loss_per_day) ** (site.inputs.hours / 24)
        if self.level_curve:
            usual = self._curve(ends, site)
            first = site.inputs.state.levels_kwh.get(name, self.start_level * size) / size
            behind = max(0.0, self._curve(site.inputs.index[:1], site)[0] - first)
            least = max(0.0, usual[-1] - behind * np.exp(-site.steps * site.inputs.hours / CATCH_UP_HOURS))
            seasonal_kw = ((least - first) / site.steps + (1 - kept) * first) * size / site.inputs.hours
            last = np.array([site.steps - 1])
            targets.append(Target(last, np.array([least * size]), np.array([size]), "its level_curve"))
        yield elements.Store(
            name,
            site.bus(self.area, self.side),
            size,
            self.start_level * size,
            kept,
            site.of(self, "charge_kw", "capacity"),
            site.of(self, "discharge_kw", "capacity"),
            self.reserve * size,
            np.minimum(self.reserve * size + self._for_high_demand_kwh(site), size),
            None if usual is None else np.maximum(usual, self.reserve) * size,
            None if self.end_level is None else self.end_level * size,
            tuple(targets),
            None if self.value_per_mwh is None else site.of(self, "value_per_mwh", "price"),
            seasonal_kw,
        )

    def _target(self, target: LevelTarget, size_kwh: float, site: Site) -> Target:
        """A time inside a step holds at both of the step's ends, and so all through it."""
        time, index, step = pd.Timestamp(target.time), site.inputs.index, site.inputs.step
        steps = np.flatnonzero((index < time) & (time < index + 2 * step) & (time <= index[-1] + step))
        levels = target.min_level or 0.0, 1.0 if target.max_level is None else target.max_level
        low, high = (np.full(len(steps), level * size_kwh) for level in levels)
        return Target(steps, low, high, f"its target for {time.tz_convert(site.timezone):%a %d %b %H:%M}")

    def _curve(self, times: pd.DatetimeIndex, site: Site) -> Floats:
        days = _year_day(pd.DatetimeIndex([f"2024-{point.day}" for point in self.level_curve]))
        levels = [point.level for point in self.level_curve]
        return np.interp(_year_day(times.tz_convert(site.timezone)), days, levels, period=_YEAR_DAYS)

    def _for_high_demand_kwh(self, site: Site) -> Floats:
        taken_kwh = np.cumsum(site.above_forecast_kw(self.area, self.side)) * site.inputs.hours
        steps = np.arange(site.steps)
        return np.interp(steps + self.forecast_reserve / site.inputs.step, steps, taken_kwh) - taken_kwh
