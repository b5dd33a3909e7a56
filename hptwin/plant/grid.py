"""Instants and the UTC time grid."""

import math
import re
from datetime import date, datetime, time, timedelta

import pandas as pd

from hptwin.errors import InputError

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
#: The least difference between two stored instants.
TICK = timedelta(microseconds=1)
#: How every output file writes an instant.
STAMP = "%Y-%m-%dT%H:%M:%SZ"


def parse_time(value: str | date, timezone: str = "UTC") -> pd.Timestamp:
    """An ISO 8601 time as UTC. Without an offset it is local time in `timezone`."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(re.sub(r"\s*(z|utc)$", "Z", value.strip(), flags=re.IGNORECASE))
        except ValueError:
            raise InputError(
                f'"{value}" is not a time. Write it as 2026-01-14T23:00+01:00, or with Z for UTC.'
            ) from None
    if not 1900 <= value.year <= 2200:
        raise InputError(f"{value} is not between the years 1900 and 2200. Check the year.")
    stamp = pd.Timestamp(value)
    if stamp.tzinfo is None:
        local = stamp.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
        if pd.isna(local):
            raise InputError(
                f"{stamp:%Y-%m-%d %H:%M} is skipped or repeated by the clock change in {timezone}. "
                "Add its offset, such as +01:00."
            )
        stamp = local
    return stamp.tz_convert("UTC")


def local_instant(day: date, clock: time, timezone: str) -> pd.Timestamp:
    """When a local clock first shows `clock` on `day`, or jumps past it, in UTC."""
    naive = pd.Timestamp(datetime.combine(day, clock))
    return naive.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward").tz_convert("UTC")


def plan_grid(at: pd.Timestamp, horizon: timedelta, step: timedelta) -> pd.DatetimeIndex:
    """The starts of a plan's steps, from the first boundary at or after `at`."""
    start = at.tz_convert("UTC").ceil(pd.Timedelta(step))
    return pd.date_range(start, periods=steps_in(horizon, step), freq=step, name="time")


def steps_in(duration: timedelta, step: timedelta) -> int:
    """The fewest steps that cover a duration."""
    return math.ceil(duration / step - 1e-9)
