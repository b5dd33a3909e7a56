"""A time that is spread over columns: year, month and day, the time of day or its number, and a zone."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.names import bare, first_of, is_end, is_identifier
from hptwin.sources.tables.cells import Cells
from hptwin.sources.tables.stamps import Stamps, time_of_day

_YEARS = ("year", "yyyy", "yr", "år", "aar", "jahr", "jaar", "vuosi", "année", "año", "anno", "rok", "y")
_MONTHS = ("month", "mm", "mo", "måned", "månad", "monat", "maand", "kuukausi", "kk", "mois", "mes", "m")
_DAYS = ("day", "dd", "dy", "dag", "tag", "päivä", "pv", "jour", "día", "dia", "giorno", "d")
_MINUTES = ("minute", "min", "mi", "minut", "minuut", "minuutti")
_ZONES = (
    "timezone",
    "tz",
    "aikavyöhyke",
    "tidszon",
    "tidszone",
    "tidssone",
    "zeitzone",
    "zeitzonevon",
    "utcoffset",
)
_HOURS = re.compile(
    r"(delivery|opr)?(hours?|hr)(ending|beginning|ofday|number)?|hh?|he|time|tid|timme|klo?|stunde|uur|tunti"
    r"|hora|heure|ora"
)
_PERIODS = re.compile(r"(settlement|trading|delivery)?period[eo]?(number)?|sp|isp|ptu|quarter(hour)?")
_CLOCK = re.compile(r"(kl\.? ?)?\d\d?(:\d\d.*|( ?[ap]m)| ?[-–] ?\d\d?)")
#: "7", "H7", "Hour 3B" for the repeated hour, or "H7Q2" for a quarter.
_NUMBERED = re.compile(r"(?:h|he|hr|hour|hora|stunde|sp|p|q)?[ _]?(\d{1,3})(?:[.,]0+)?(?: ?[ab*]|q([1-4]))?")
#: A day of 23, 24 or 25 hours has this many periods of each length in minutes.
_PERIOD_MINUTES = {hours * 60 // step: step for step in (60, 30, 15, 10, 5) for hours in (23, 24, 25)}


def _plain(label: str) -> str:
    return " ".join(label.lower().split())


def is_clock(label: str) -> bool:
    return bool(_CLOCK.fullmatch(_plain(label)))


def number_of(label: str) -> float:
    """Which hour or period of its day a label names, or NaN."""
    if not (match := _NUMBERED.fullmatch(_plain(label))):
        return np.nan
    return 4 * (int(match[1]) - 1) + int(match[2]) if match[2] else int(match[1])


def holds_clocks(cells: Cells, name: str) -> bool:
    head = cells.head(name)
    return sum(map(is_clock, head)) > len(head) / 2


def join_date(cells: Cells) -> str | None:
    """Make one column of dates from those of year, month and day, and give its name."""
    parts = [first_of(cells.columns, options) for options in (_YEARS, _MONTHS, _DAYS)]
    unnamed = [f"column_{k}" for k in (1, 2, 3)]
    if list(cells.columns)[:3] == unnamed and re.match(r"20\d\d\b", " ".join(cells.head(unnamed[0]))):
        parts = list(unnamed)
    if not all(parts):
        return None
    texts = [pc.cast(cells.columns.pop(str(part)), pa.string()) for part in parts]
    texts = [
        pc.replace_substring_regex(text, r"[.,]0{1,2}$|[\s.,\x{a0}]", "") for text in texts
    ]  # 1.0; 2,026
    year = pc.replace_substring_regex(texts[0], r"^(\d\d)$", r"20\1")
    name = ", ".join(map(str, parts))
    cells.columns = {name: pc.binary_join_element_wise(year, *texts[1:], "-"), **cells.columns}
    return name


def holds_days(cells: Cells, name: str) -> bool:
    """Whether a column of times has only dates."""
    head = [re.sub(r"[T ]0?0:00(:00(\.0+)?)?$| 12:00(:00)? AM$", "", cell) for cell in cells.head(name)]
    return not any(
        re.search(r"\d:\d|\d{9}|\d[T ]+(kl\.? ?)?\d\d?(\D|$)", cell, re.IGNORECASE) for cell in head
    )


def find_time_of_day(cells: Cells, date: str) -> str | None:
    """The column that goes with a column of dates: by its content, its name, or its counting through days."""
    others = sorted((name for name in cells.columns if name != date), key=is_end)
    named = [name for name in others if _HOURS.fullmatch(bare(name)) or _PERIODS.fullmatch(bare(name))]
    for name in others:
        if holds_clocks(cells, name):
            return name
    if len(set(days := cells.head(date))) == len(days) > 1:
        return None  # one row a day, where "hours" are running hours
    for name in named:
        if any(cell[0].isdigit() or number_of(cell) >= 0 for cell in cells.head(name)):
            return name
    return next((name for name in others if not is_identifier(name) and _counts(cells, name, date)), None)


def _counts(cells: Cells, name: str, date: str) -> bool:
    """Whether a column begins by counting through a whole day, and starts again on the next."""
    days = cells.head(date, 300)
    first = list(dict.fromkeys(map(number_of, cells.head(name, 300))))
    return (
        len(first) in _PERIOD_MINUTES
        and len(first) <= 1.1 * days.count(days[0])
        and first[0] in (0, 1)
        and first == [first[0] + k for k in range(len(first))]
    )


def add_time_of_day(cells: Cells, days: Stamps, name: str, layout: Layout) -> Stamps:
    codes, labels = cells.labels(name)
    numbers = np.array([number_of(label) for label in labels])
    minute = first_of(cells.columns, _MINUTES)
    if np.isfinite(numbers).sum() > sum(map(bool, labels)) / 2 and not _is_hhmm(numbers):
        if not minute or len(set(cells.head(minute))) < 2:
            cells.columns.pop(minute or "", None)
            return _numbered(cells, days, name, numbers[codes], layout)
        minute_codes, minutes = cells.labels(minute)
        del cells.columns[minute]
        return days.after(3600 * numbers[codes] + 60 * np.array([*map(number_of, minutes)])[minute_codes])
    starts = [re.sub(r"^((?:kl\.? ?)?[\d:.]+) ?[-–] ?[\d:.]+$", r"\1", _plain(label)) for label in labels]
    is_range = starts != list(map(_plain, labels))
    clocks = [time_of_day(text.zfill(4) if text.isdecimal() and not is_range else text) for text in starts]
    seconds, offsets = np.array(clocks).T
    seconds[[not text for text in starts]] = np.nan
    known = np.unique(seconds[np.isfinite(seconds)])
    if len(known) > 1 and known[0] > 0 and known[-1] == 86400 and layout.stamp != "start":
        step = np.diff(np.r_[0, known]).min()  # a day that runs to 24:00 is stamped at the ends
        return replace(days.after(seconds[codes] - step), offset=offsets[codes], side="start")
    stamps = replace(days.after(seconds[codes]), offset=offsets[codes])
    return replace(stamps, side="start" if is_range else "end" if is_end(name) else None)


def _is_hhmm(numbers: np.ndarray) -> bool:
    return bool(np.nanmax(numbers) > max(_PERIOD_MINUTES))


def _numbered(cells: Cells, days: Stamps, name: str, numbers: np.ndarray, layout: Layout) -> Stamps:
    """Hours or periods by their number in the day."""
    numbers = np.where(np.isnat(days.clock), np.nan, numbers)
    if np.isnan(numbers).all():
        return days.after(numbers)
    low, high = int(np.nanmin(numbers)), int(np.nanmax(numbers))
    in_hours = bool(_HOURS.fullmatch(bare(name))) and high <= 25
    step_s = 3600 if in_hours else _period_s(cells, name, high + (low == 0), layout)
    per_day = 86400 // step_s
    if low == 0 and high != per_day or low > 0 and high < per_day and layout.stamp == "start" and in_hours:
        return replace(days.after(numbers * step_s), side="end" if is_end(name) else None)
    dates = pd.DatetimeIndex(days.clock).dropna()
    is_whole = (
        high >= 24 or high == 23 and ((dates.month == 3) & (dates.day_of_week == 6)).all()
    )  # a short day
    if low == 0 or in_hours and not is_whole and layout.stamp != "end" and not is_end(name):
        raise InputError(
            f'{cells.where}: "{name}" does not show whether its hours count from 0 or from 1. '
            'If 1 is the hour from 00:00, set stamp = "end"; if from 01:00, stamp = "start" (--stamp).'
            if low
            else f'{cells.where}: "{name}" has both 0 and {high}. Write the times of day, such as 00:00.'
        )
    numbers, counted = _across_clock_changes(days.clock, numbers, per_day)
    stamps = days.after((numbers - 1) * step_s)
    return replace(stamps, elapsed=np.where(counted, stamps.clock - days.clock, 0), side="start")


def _period_s(cells: Cells, name: str, periods: int, layout: Layout) -> int:
    if layout.interval and timedelta(minutes=1) <= layout.interval <= timedelta(days=1):
        return int(layout.interval.total_seconds())
    if periods not in _PERIOD_MINUTES:
        raise InputError(
            f'{cells.where}: "{name}" counts to {periods}, which does not show how long a period is. '
            'Set interval, such as "30min" (--interval).'
        )
    cells.notes.append(
        f'{cells.where}: "{name}" counts to {periods}, so it is read as periods of '
        f"{_PERIOD_MINUTES[periods]} minutes from midnight. If that is wrong, set interval."
    )
    return 60 * _PERIOD_MINUTES[periods]


def _across_clock_changes(
    days: np.ndarray, numbers: np.ndarray, per_day: int
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, and where they count the time since midnight instead of following the clock.

    When the clock changes, some publishers count on to 23 or 25. Others skip or repeat an hour and end on 24.
    """
    before, after = np.r_[np.nan, numbers[:-1]], np.r_[numbers[1:], np.nan]
    inserted = (numbers > per_day) & (before < per_day / 4) & (after == before + 1)  # 1, 2, 25, 3
    numbers = np.where(inserted, before, numbers)
    rows = pd.DataFrame({"day": days, "number": numbers}).value_counts().rename("rows").reset_index()
    each = rows.groupby("day").agg(
        last=("number", "max"), first=("number", "min"), seen=("rows", "size"), kinds=("rows", "nunique")
    )
    even = (each["last"] - each["first"] + 1 == each["seen"]) & (each["kinds"] == 1)
    counted = (each["last"] > per_day) | (each["last"] < per_day) & even
    return numbers, np.isin(days, each.index[counted])


def take_zone_column(cells: Cells, stamps: Stamps) -> Stamps:
    """A column that gives each row's zone, as "UTC", "CEST" or "+02:00", or the whole table's by name."""
    if not (name := first_of(cells.columns, _ZONES)):
        return stamps
    codes, labels = cells.labels(name)
    offsets = np.array(
        [time_of_day(f"00:00{label}")[1] if not label[:1].isdigit() else np.nan for label in labels]
    )
    if len(named := {label for label in labels if "/" in label}) == 1:
        cells.declare_zone(*named)
    elif np.isnan(offsets).all():
        return stamps
    del cells.columns[name]
    return replace(stamps, offset=np.where(np.isnan(stamps.offset), offsets[codes], stamps.offset))
