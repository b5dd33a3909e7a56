"""The base model and the value types of plant and study files."""

import math
import re
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    ValidationInfo,
    model_validator,
)

from hptwin.errors import InputError, suggest
from hptwin.plant.grid import parse_time

_SECONDS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
_SECONDS |= {"hour": 3600, "d": 86400, "day": 86400, "w": 604800, "week": 604800}
# "ms" is not the plural of "m".
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|[a-z]+?)s?(?![a-z])\s*")


class Model(BaseModel):
    """A table of a TOML file. A validator's `ValueError` text is shown to the user after the table's name."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, serialize_by_alias=True
    )

    @model_validator(mode="before")
    @classmethod
    def _no_flags_as_numbers(cls, data: Any) -> Any:
        # pydantic would read `heat_kw = true` as 1 kW.
        for key, value in data.items() if isinstance(data, dict) else ():
            if not isinstance(value, bool):
                continue
            field = next((f for name, f in cls.model_fields.items() if (f.alias or name) == key), None)
            if field and not re.search(r"bool|Any", str(field.annotation)):
                raise ValueError(f"{key} is {str(value).lower()}, but it is not a switch. Give it a value.")
        return data


def parse_duration(value: Any) -> timedelta:
    """Read "15min", "2h", "1.5 h", "1h30min" or "30d". Only zero needs no unit."""
    if isinstance(value, timedelta):
        return value
    text = re.sub(r"^0(\.0*)?$", "0s", str(value).strip().lower())
    parts = _DURATION_PART.findall(text)
    seconds = sum(float(amount) * _SECONDS.get(unit, math.nan) for amount, unit in parts)
    if not parts or _DURATION_PART.sub("", text) or not seconds <= 4e9:
        raise ValueError(f'{value!r} is not a duration. Write it with a unit, such as "15min", "2h" or "3d".')
    return timedelta(seconds=seconds)


def format_duration(value: timedelta) -> str:
    seconds = value.total_seconds()
    for unit in ("h", "min"):
        if seconds % _SECONDS[unit] == 0:
            return f"{seconds / _SECONDS[unit]:.0f}{unit}"
    return f"{seconds:f}".rstrip("0").rstrip(".") + "s"


def check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = sorted(available_timezones())
        hint = suggest(name, [zone for zone in zones if name.lower() in zone.lower()] or zones)
        if len(hint) > 200 or re.search(r"[+-]\s*\d", name):  # the nearest name has another offset
            hint = 'Use the name of a place, such as "Europe/Copenhagen".'
        raise ValueError(f'"{name}" is not a time zone. {hint}') from None
    return name


def _beside_file(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str):
        return value
    # Backslashes are separators, so that a file written on Windows runs anywhere.
    return (info.context or {}).get("folder", Path()) / Path(value.replace("\\", "/")).expanduser()


def _moment(value: Any, info: ValidationInfo) -> datetime:
    if not isinstance(value, str | date):
        raise ValueError(f'{value!r} is not a time. Write it as "2026-01-14T23:00".')
    try:
        return parse_time(value, (info.context or {}).get("timezone", "UTC")).to_pydatetime()
    except InputError as error:
        raise ValueError(str(error)) from None


def _clock(value: Any) -> time:
    if isinstance(value, time):
        return value
    match = re.fullmatch(r"\s*([01]?\d|2[0-3])[:.]([0-5]\d)(:00)?\s*", str(value))
    if not match:
        raise ValueError(f'{value!r} is not a time of day. Write it as "23:00".')
    return time(int(match[1]), int(match[2]))


Duration = Annotated[
    timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration, when_used="json")
]
#: A path, relative to the file that names it.
FilePath = Annotated[Path, BeforeValidator(_beside_file)]
#: An instant, in UTC. Written without an offset, it is in the file's `timezone`.
Moment = Annotated[datetime, BeforeValidator(_moment)]
TimeOfDay = Annotated[time, BeforeValidator(_clock)]
Timezone = Annotated[str, AfterValidator(check_timezone)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Celsius = Annotated[float, Field(ge=-60, le=200)]


def names_signal(value: Any) -> bool:
    """Text that starts as a number does, such as "12 MW", is a faulty number and no signal's name."""
    return isinstance(value, str) and bool(re.match(r"(?!(inf|nan)$)[^\W\d]", value, re.IGNORECASE))


def _number_or_signal(value: Any) -> str:
    return "signal" if names_signal(value) else "number"


def _one_or_list(value: Any) -> str:
    return "list" if isinstance(value, list | tuple) else "one"


# With a discriminator, a faulty value gets one message, and not one for each form that it may take.
one_or_list = Discriminator(_one_or_list)
_either = Discriminator(_number_or_signal)
_Signal = Annotated[str, Tag("signal")]
#: A number, or the name of a signal that gives one for each step.
Price = Annotated[Annotated[float, Tag("number")] | _Signal, _either]
Amount = Annotated[Annotated[NonNegative, Tag("number")] | _Signal, _either]
Size = Annotated[Annotated[Positive, Tag("number")] | _Signal, _either]
Level = Annotated[Annotated[Share, Tag("number")] | _Signal, _either]
Temperature = Annotated[Annotated[Celsius, Tag("number")] | _Signal, _either]


class StudyHeader(Model):
    """The keys that every study file begins with."""

    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)]
    timezone: Timezone = "UTC"
    currency: str = "EUR"
