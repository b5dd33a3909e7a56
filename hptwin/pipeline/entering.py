"""From what an operator types, in the console or a shell, to an entry; and back to words."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import time, timedelta
from typing import Any, get_args

import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.plant.base import parse_duration
from hptwin.plant.cleaning import USUAL_DURATION
from hptwin.plant.entries import READINGS, Entry, Kind
from hptwin.plant.grid import DAY, HOUR, local_instant, parse_time
from hptwin.plant.plant import Plant

#: Unless it is told otherwise, a reading outranks the sensor for this long.
READING_HOLDS = 2 * HOUR
#: A start given as a time of day, and further back than this, may as well mean the next such time.
SURELY_PAST = 6 * HOUR
LONGEST_NOTE = 500
_AMOUNT = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(%|kw|mw|)")


@dataclass(frozen=True)
class Form:
    """What one kind of entry asks for."""

    title: str
    #: What its subject is called.
    subject: str
    subjects: Callable[[Plant], list[str]]
    #: What its amount is called, if it has one, and the units that it may be in.
    amount: str = ""
    units: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()


def _equipment(plant: Plant) -> list[str]:
    return list(plant.equipment)


def _units(plant: Plant) -> list[str]:
    return list(plant.units)


FORMS: dict[str, Form] = {
    "outage": Form("Trip or outage", "unit", _equipment),
    "derating": Form("Derating", "unit", _equipment, "Most output", ("%", "kW", "MW")),
    "lock_on": Form("Locked on", "unit", _units),
    "lock_off": Form("Locked off", "unit", _equipment),
    "level": Form("Tank level", "store", lambda plant: list(plant.stores), "Level", ("%",)),
    "state": Form("Unit's state", "unit", _units, "Output, if known", ("kW", "MW"), ("on", "off")),
    "demand": Form(
        "Change in demand",
        "demand",
        lambda plant: [name for name in plant.demands if name in plant.signals],
        "Change, + or −",
        ("%", "kW", "MW"),
    ),
    "cleaning": Form(
        "Cleaning done", "heat pump", lambda plant: list(plant.mapped), choices=("evaporator", "condenser")
    ),
}
assert tuple(FORMS) == get_args(Kind)


class WrongEntry(InputError):
    """`faults` has a sentence for each field that is wrong."""

    def __init__(self, faults: Mapping[str, str]) -> None:
        super().__init__(" ".join(faults.values()))
        self.faults = dict(faults)


def read_entry(plant: Plant, typed: Mapping[str, str], author: str, at: pd.Timestamp) -> Entry:
    """From the fields kind, subject, start, end, amount, unit, choice and note. `at` is when it is made."""
    text = {key: " ".join(value.split()) for key, value in typed.items()}
    kind, subject, faults = text.get("kind", ""), typed.get("subject", ""), dict[str, str]()
    if (form := FORMS.get(kind)) is None:
        raise WrongEntry({"kind": f'There is no kind of entry "{kind}". {suggest(kind, FORMS)}'})

    def attempt(field: str, read: Callable[[str], Any]) -> Any:
        try:
            return read(text.get(field, ""))
        except (InputError, ValueError) as error:
            faults[field] = str(error)
            return None

    if subject not in (subjects := form.subjects(plant)):
        faults["subject"] = f'The plant has no {form.subject} "{subject}". {suggest(subject, subjects)}'
    choice = text.get("choice", "").lower() if form.choices else ""
    if form.choices and choice not in form.choices:
        faults["choice"] = f"Choose {' or '.join(form.choices)}."
    if len(note := text.get("note", "")) > LONGEST_NOTE:
        faults["note"] = f"The note has {len(note)} characters. Keep it to {LONGEST_NOTE}."
    start = attempt("start", lambda given: _start(plant, kind, subject, given, text.get("end", ""), at))
    end = start and attempt("end", lambda given: _end(plant, kind, given, start, at))
    amounts = attempt(
        "amount", lambda given: _amounts(plant, kind, subject, choice, given, text.get("unit", ""))
    )
    if faults:
        raise WrongEntry(faults)
    return Entry(kind, subject, start, end, author, at, choice=choice, note=note, **amounts)  # type: ignore[arg-type]


def _times(plant: Plant, given: str, near: pd.Timestamp, other_forms: str = "") -> list[pd.Timestamp]:
    """The one time that is meant. For a time of day alone, each such time in the days around `near`."""
    zone = plant.timezone
    if clock := re.fullmatch(r"([01]?\d|2[0-3]|24(?=.00))[:.]([0-5]\d)", given):
        today, shown = near.tz_convert(zone).date(), time(int(clock[1]) % 24, int(clock[2]))
        firsts = [local_instant(today + day * DAY, shown, zone) for day in range(-2, 3)]
        repeats = [t + HOUR for t in firsts if (t + HOUR).tz_convert(zone).time() == shown]
        return sorted([*firsts, *repeats])
    if not re.match(r"\d{4}-?\d\d-?\d\d", given):
        example = f"{near.tz_convert(zone):%Y-%m-%d %H:00}"
        raise ValueError(f'"{given}" is not a time. Write {example[11:]}, or {example}{other_forms}.')
    return [parse_time(given, zone)]


def _start(plant: Plant, kind: str, subject: str, given: str, end: str, at: pd.Timestamp) -> pd.Timestamp:
    if kind == "cleaning" and not given:
        unit = plant.mapped.get(subject)
        if end:
            raise ValueError("Give the cleaning's start too.")
        return at - ((unit and unit.cleaning.duration) or USUAL_DURATION)
    times = _times(plant, given, at) if given else [at]
    before = max((t for t in times if t <= at), default=None)
    after = min((t for t in times if t > at), default=None)
    if kind in (*READINGS, "cleaning"):
        # A clock that is a little fast must not turn today's reading into yesterday's.
        if before is None or (after and after - at < HOUR < at - before):
            raise ValueError("That time has not come yet. Enter what has been seen or done.")
        return before
    if before is None or after is None:
        return times[0]
    if after - at < at - before:
        return after
    if at - before > SURELY_PAST:
        either = " or ".join(f"{t.tz_convert(plant.timezone):%Y-%m-%d %H:%M}" for t in (before, after))
        raise ValueError(f"{given} may be past or to come. Write {either}.")
    return before


def _end(plant: Plant, kind: str, given: str, start: pd.Timestamp, at: pd.Timestamp) -> pd.Timestamp | None:
    if not given:
        if kind == "demand":
            raise ValueError("Say until when. The forecast learns a lasting change by itself.")
        if kind == "cleaning":
            return min(at, start + USUAL_DURATION) if start < at else start + timedelta(minutes=1)
        return at + READING_HOLDS if kind in READINGS else None
    try:
        end = start + parse_duration(given)
    except ValueError:
        times = _times(plant, given, start, ", or a length such as 8h")
        end = next((t for t in times if t > start), times[0])
    if end <= start:
        raise ValueError(f"The end, {_local(end, plant)}, is not after the start, {_local(start, plant)}.")
    if kind == "cleaning" and end > at:
        raise ValueError("The cleaning is not over. Until it is, enter it as an outage.")
    return end


def _amounts(plant: Plant, kind: str, subject: str, choice: str, given: str, unit: str) -> dict[str, float]:
    form = FORMS[kind]
    if not form.amount or (kind == "state" and not given):
        return {}
    match = _AMOUNT.fullmatch(given.lower().replace(" ", "").replace("−", "-"))
    if not match or not math.isfinite(value := float(match[1].replace(",", "."))):
        raise ValueError(f'"{given}" is not a number.' if given else "Give a number.")
    unit = match[2] or unit.lower()
    if unit not in [each.lower() for each in form.units] + [""] * (kind == "level"):
        raise ValueError(f'Give "{given}" in {" or ".join(form.units)}.')
    if unit == "kw" and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", match[1]):
        whole = re.sub("[.,]", "", match[1])
        raise ValueError(f'"{match[1]}" kW can be read in two ways. Write {whole}, or use fewer decimals.')
    if unit in ("kw", "mw"):
        return {"kw": _checked_kw(plant, kind, subject, choice, value * (1000 if unit == "mw" else 1))}
    share, (low, high) = value / (100 if unit else 1), (-1, 10) if kind == "demand" else (0, 1)
    if not low <= share <= high:
        hint = "" if unit else f" For percent, write {match[1]}%."
        raise ValueError(f"{100 * share:g} % is not between {100 * low} and {100 * high} %.{hint}")
    return {"share": share}


def _checked_kw(plant: Plant, kind: str, subject: str, choice: str, kw: float) -> float:
    if kind == "demand":
        if abs(kw) > 10 * (plant.size_kw(subject) or 1e6):
            raise ValueError(f"{kw:,.0f} kW is far more than this plant can make. Check the unit.")
        return kw
    if kw < 0 or (kw and choice == "off"):
        raise ValueError("An output cannot be negative." if kw < 0 else "A unit that is off has no output.")
    if not kw and choice == "on":
        raise ValueError("A unit that makes nothing is off. Enter it as off.")
    converter = plant.outline.converters.get(subject)
    # In the outline, a size from a table is 0, and one from a signal is 1. A map may exceed its rating.
    if converter and (size := float(converter.loads.max())) > 1 and kw > 1.5 * size:
        raise ValueError(f"{kw:,.0f} kW is more than {subject} can make, which is {size:,.0f} kW.")
    return kw


def _local(moment: pd.Timestamp, plant: Plant) -> str:
    return f"{moment.tz_convert(plant.timezone):%a %d %b %Y %H:%M}"


def in_words(entry: Entry, timezone: str) -> str:
    def when(moment: pd.Timestamp) -> str:
        far = abs(moment - entry.entered) > 150 * DAY
        return moment.tz_convert(timezone).strftime("%a %d %b %Y %H:%M" if far else "%a %d %b %H:%M")

    name, sign = entry.subject, "+" * (entry.kind == "demand")
    amount = (
        f"{100 * entry.share:{sign}.4g} %" if entry.share is not None else f"{entry.kw or 0:{sign},.0f} kW"
    )
    span = f"from {when(entry.start)} until {when(entry.end) if entry.end else 'further notice'}"
    return {
        "outage": f"{name} is out {span}",
        "derating": f"{name} makes at most {amount} {span}",
        "lock_on": f"{name} is locked on {span}",
        "lock_off": f"{name} is locked off {span}",
        "level": f"{name} was {amount} full at {when(entry.start)}",
        "state": f"{name} is {entry.choice}{f', at {amount},' if entry.kw else ''} since {when(entry.start)}",
        "demand": f"{name} is expected to differ by {amount} {span}",
        "cleaning": f"The {entry.choice} of {name} was cleaned {span}",
    }[entry.kind]
