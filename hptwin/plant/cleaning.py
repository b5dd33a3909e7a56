"""What the plant file says of cleaning."""

from datetime import date, time, timedelta
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from hptwin.plant.base import Duration, Model, Moment, NonNegative, Positive, TimeOfDay, format_duration
from hptwin.plant.grid import DAY

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"all": WEEKDAYS, "weekdays": WEEKDAYS[:5], "weekends": WEEKDAYS[5:]}
#: How long a cleaning takes unless the plant file says.
USUAL_DURATION = timedelta(hours=8)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _days(value: Any) -> Any:
    words = [str(word).strip().lower() for word in _listed(value)]
    return [day for word in words for day in _GROUPS.get(word, [word[:3] if word in _FULL_NAMES else word])]


def _day_alone(value: Any) -> Any:
    """A date with no time stays a date, so that `start_time` applies to it."""
    if isinstance(value, str) and len(value.strip()) == 10:
        try:
            return {"day": date.fromisoformat(value.strip())}
        except ValueError:
            pass
    if isinstance(value, dict | Booking):
        return value
    return {"day": value} if type(value) is date else {"at": value}


class Booking(Model):
    """When a cleaning starts: on a day, or at an instant."""

    #: The local day. It starts at `start_time`.
    day: date | None = None
    #: In place of `day`, the time at which it starts.
    at: Moment | None = None
    #: Replaces the unit's usual duration.
    duration: Duration | None = None

    def near(self) -> pd.Timestamp:
        """Its start, to within half a day, for which no time zone is needed."""
        return pd.Timestamp(self.at) if self.at else pd.Timestamp(f"{self.day}T08:00Z")

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if (self.day is None) == (self.at is None):
            raise ValueError(
                'give either day or at, or write the entry as "2026-03-10" or "2026-03-10T08:00".'
            )
        if self.day and not 1900 <= self.day.year <= 2200:
            raise ValueError(f"{self.day} is not between the years 1900 and 2200. Check the year.")
        if self.duration is not None and not self.duration:
            raise ValueError('duration is zero. Try "8h".')
        return self


Bookings = Annotated[tuple[Annotated[Booking, BeforeValidator(_day_alone)], ...], BeforeValidator(_listed)]


class UnitCleaning(Model):
    """The `cleaning` or `condenser_cleaning` table of one unit."""

    #: Chemicals and labour for one cleaning, without the stop. By default a guess of 1 EUR per kW of
    #: `heat_kw`. No guess is made in a currency whose rate to the euro is unknown.
    cost: NonNegative | None = None
    #: How long the unit is down. By default `"8h"`.
    duration: Duration | None = None
    #: The fouling that a cleaning leaves. By default the median that past ones left. Before one is seen: 0,
    #: or the lowest value so far if the clean state is not known.
    leaves_k_per_kw: Annotated[NonNegative, Field(le=1)] | None = None
    #: Past cleanings that the log may not show, written as in `confirmed`.
    done: Bookings = ()
    #: Booked cleanings: `"2026-03-10"` (at `start_time`), `"2026-03-10T06:00"`, or `{ day = 2026-03-10,
    #: duration = "12h" }` (or `at` for `day`).
    confirmed: Bookings = ()
    #: The fixed interval to compare with. By default the median past interval, or 90 days.
    interval: Duration | None = None
    #: The day's median pressure in that exchanger to compare with. By default where past cleanings were made,
    #: or 5 K from clean.
    threshold_bar: Positive | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.duration is not None and not timedelta(0) < self.duration <= 14 * DAY:
            raise ValueError(
                f'duration "{format_duration(self.duration)}" must be above zero and at most 14 days.'
            )
        if self.interval is not None and self.interval < DAY:
            raise ValueError(f'interval "{format_duration(self.interval)}" is under a day. Try "60d".')
        return self


class Blocked(Model):
    """Local days, both included, on which no unit may be cleaned."""

    #: The first local day.
    start: date
    #: The last local day.
    end: date

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}). Swap them.")
        return self


class CleaningRules(Model):
    """The plant's [cleaning] table."""

    #: How far ahead cleanings are planned: 30 to 366 days.
    horizon: Duration = timedelta(days=180)
    #: Heat pumps and modelled chillers that may be down on one day, other outages included.
    max_down: Annotated[int, Field(ge=1)] = 1
    #: When a cleaning may start: `"all"`, `"weekdays"`, `"weekends"` or a list such as `["tue", "thu"]`.
    days: Annotated[
        tuple[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], ...], BeforeValidator(_days)
    ] = WEEKDAYS  # type: ignore[assignment]
    #: Whether it may start on a public holiday.
    on_holidays: bool = True
    #: Periods with no cleaning: a list of `{ start, end }` in local days, both included.
    blocked: tuple[Blocked, ...] = ()
    #: The local time at which a cleaning starts.
    start_time: TimeOfDay = time(8)
    #: The least time from the advice to the cleaning.
    notice: Duration = timedelta(0)
    #: The mean spot price that you expect, such as a forward price. By default from the `spot_price` signal,
    #: or 100 EUR.
    spot_per_mwh: float | None = None
    #: The cost of heat or cooling that the plant's own units cannot make. By default that of an electric
    #: boiler.
    backup_per_mwh: NonNegative | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not 30 * DAY <= self.horizon <= 366 * DAY:
            raise ValueError(f'horizon "{format_duration(self.horizon)}" must be 30 to 366 days. Try "180d".')
        if self.notice >= self.horizon:
            raise ValueError("notice is as long as the horizon. Shorten it, or lengthen the horizon.")
        if not self.days:
            raise ValueError('days is empty, so no cleaning could be planned. Try "weekdays".')
        return self
