"""Charges on power bought, by the local calendar."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from hptwin.plant.base import Model, Price
from hptwin.plant.curves import Floats
from hptwin.plant.holidays import is_holiday


def _minutes(hours: str) -> list[tuple[int, int]]:
    """Read "06:00-21:00" or "00:00-06:00, 21:00-24:00" as minutes of the day."""
    spans = []
    for part in hours.split(","):
        match = re.fullmatch(r"\s*(\d\d?)(?::([0-5]\d))?\s*[-–]\s*(\d\d?)(?::([0-5]\d))?\s*", part)
        span = [int(match[i]) * 60 + int(match[i + 1] or 0) for i in (1, 3)] if match else [0, 0]
        if span[0] == span[1] or max(span) > 1440:
            raise ValueError(f'"{hours}" is not a span of hours. Write it as "06:00-21:00".')
        spans.append((span[0], span[1]))
    return spans


class Tariff(Model):
    """A charge on power bought. Tariffs that apply at the same time add up. Times are local."""

    #: A name of your own for it.
    name: str = ""
    #: Added to power bought. Tariffs that overlap add up.
    per_mwh: Price
    #: Such as `[10, 11, 12]`. By default all.
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    #: `"all"`, `"weekdays"` or `"weekends"`. Public holidays count as weekend.
    days: Literal["all", "weekdays", "weekends"] = "all"
    #: Local time: `"06:00-21:00"`, or `"00:00-06:00, 21:00-24:00"`. A band that starts inside a step counts
    #: in part. By default all.
    hours: str | None = None
    #: The first local day on which it applies.
    valid_from: date | None = None
    #: The last local day on which it applies.
    valid_to: date | None = None

    @field_validator("hours")
    @classmethod
    def _readable(cls, hours: str | None) -> str | None:
        if hours is not None:
            _minutes(hours)
        return hours

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.valid_from and self.valid_to and self.valid_to < self.valid_from:
            raise ValueError(f"valid_to ({self.valid_to}) is before valid_from ({self.valid_from}).")
        return self

    def applies(self, local: pd.DatetimeIndex, country: str | None) -> np.ndarray:
        mask = np.ones(len(local), dtype=bool)
        if self.months:
            mask &= np.isin(local.month, self.months)
        if self.days != "all":
            free = (local.day_of_week >= 5) | is_holiday(local, country)
            mask &= free == (self.days == "weekends")
        if self.hours:
            minute = np.asarray(local.hour * 60 + local.minute)
            spans = _minutes(self.hours)
            mask &= np.any(
                [(minute - start) % 1440 < (end - start - 1) % 1440 + 1 for start, end in spans], 0
            )
        if self.valid_from:
            mask &= local.date >= self.valid_from
        if self.valid_to:
            mask &= local.date <= self.valid_to
        return mask


def tariffs_per_mwh(
    tariffs: Sequence[Tariff],
    amounts: Sequence[Floats | float],
    index: pd.DatetimeIndex,
    step: pd.Timedelta,
    timezone: str,
    country: str | None,
) -> Floats:
    """The mean sum of tariffs over each step, so that a band which starts inside a step counts in part."""
    parts = max(1, step // pd.Timedelta(minutes=15))
    fine = index.repeat(parts) + pd.to_timedelta(np.tile(np.arange(parts), len(index)) * (step / parts))
    local = fine.tz_convert(timezone)
    total = np.zeros(len(index))
    for tariff, per_mwh in zip(tariffs, amounts, strict=True):
        total += per_mwh * tariff.applies(local, country).reshape(-1, parts).mean(axis=1)
    return total
