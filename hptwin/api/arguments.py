"""Arguments as people write them. `flag` goes before a name in a message, and is "--" for a command."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import get_args

import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.flows.secrets import load_block
from hptwin.plant.base import parse_duration
from hptwin.plant.forecast import ForecastSettings, Method
from hptwin.plant.grid import DAY, parse_time
from hptwin.plant.holidays import country_of, holidays_in
from hptwin.plant.plant import Plant, load_plant
from hptwin.plant.tomlfile import validate
from hptwin.sources.secrets import set_block_loader

PlantLike = Plant | str | Path
#: Without an offset, it is local time.
TimeLike = str | datetime
DurationLike = str | timedelta


def plant_of(plant: PlantLike) -> Plant:
    """Ready to be run: its secrets can be read, also those that Prefect keeps."""
    set_block_loader(load_block)
    return plant if isinstance(plant, Plant) else load_plant(plant)


def moment_of(at: TimeLike | None, timezone: str) -> pd.Timestamp:
    return parse_time(at, timezone) if at else pd.Timestamp.now("UTC").floor("s")


def date_of(name: str, given: str | date) -> date:
    try:
        day = date.fromisoformat(given.strip()) if isinstance(given, str) else given
    except ValueError:
        day = date.min
    if not 1900 <= day.year <= 2200:
        raise InputError(f'{name}: "{given}" is not a date. Write it as 2026-01-14.')
    return date(day.year, day.month, day.day)


def _duration(name: str, given: DurationLike) -> timedelta:
    try:
        return parse_duration(given)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def step_of(given: DurationLike, flag: str = "") -> timedelta:
    step = _duration(f"{flag}step", given)
    if step <= timedelta(0) or step % timedelta(minutes=1) or DAY % step:
        raise InputError(
            f'{flag}step: "{given}" must be whole minutes and divide a day. Try "15min" or "1h".'
        )
    return step


def horizon_of(given: DurationLike, step: timedelta, flag: str = "") -> timedelta:
    if not step <= (horizon := _duration(f"{flag}horizon", given)) <= 14 * DAY:
        raise InputError(f'{flag}horizon: "{given}" must be between one step and 14 days. Try "72h".')
    return horizon


def settings_of(method: str, window: DurationLike, arx_order: int | None, flag: str = "") -> ForecastSettings:
    if method.lower() not in get_args(Method):
        raise InputError(f'{flag}method: there is no method "{method}". {suggest(method, get_args(Method))}')
    given = {"method": method.lower(), "window": _duration(f"{flag}window", window), "arx_order": arx_order}
    return validate(given, ForecastSettings, folder=Path(), label=f"{flag}window")


def holiday_country(country: str | None, timezone: str, flag: str = "") -> str | None:
    if country is None:
        return country_of(timezone)
    if country.lower() != "none" and not holidays_in(country.upper(), 2026):
        raise InputError(
            f'{flag}country: "{country}" is not known. Use a code such as DK or DE-BY, or "none".'
        )
    return None if country.lower() == "none" else country.upper()
