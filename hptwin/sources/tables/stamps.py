"""Time stamps, however they are spelled, as clock readings and the offsets written beside them."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hptwin.sources.tables.cells import Cells, distinct, is_text
from hptwin.sources.tables.dates import read_dates, undo_swap
from hptwin.sources.tables.numbers import read_numbers

NAT = np.datetime64("NaT", "us")
_WORD = r"[A-Za-zÄÅÉÛäåéû]{3,9}\.?"
_DATE = (
    r"\d{4}[-./]\d\d?[-./]\d\d?|\d\d?[-./] ?\d\d?[-./] ?(?:\d{4}|\d\d)|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?[-./ ]*{_WORD}[-,/ ]*(?:\d{{4}}|\d\d)|{_WORD} \d\d?,? \d{{4}}|\d{{4}}[- ]{_WORD}[- ]\d\d?"
)
_STAMP = (
    rf"^[\s']*(?:{_WORD},? )??(?P<date>{_DATE}|(?:19|20)\d{{6}})(?P<clock>(?:[\sTt_,.:Zz+].*|\d\d:\d\d)?)$"
)
_IS_STAMP = re.compile(
    rf"(?:{_WORD},? )?(?:{_DATE})(?:$|[\sTt_,.:Zz+])|(?:19|20)\d{{6}}(?:[T _:]\d|\d\d:\d\d)"
)
_RANGE_END = rf"\s+(?:-|–|to)\s+(?:{_DATE}).*$"
_HOUR_RANGE = r"(?:[\sT_,.])(\d\d?)([:.]\d\d)?(?::00)?\s?[-–]\s?(\d\d?)([:.]\d\d)?(?::00)?\s*$"
_CLOCK = re.compile(
    r"(?:(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d)(?:[.,:](?P<f>\d+))?)?)?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"(?:\s+[-–]\s+\d\d?(?::\d\d){0,2})?\s*\(?(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+−])(?P<oh>\d\d?):?(?P<om>\d\d)?)?\)?"
    r"(?:\s*\[[\w/+-]+\]|\s+[a-z]{3,4})?"
)
#: Hours east of UTC. CST and IST mean several things, so they say no more than no zone does.
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "aest": 10, "aedt": 11, "cst": np.nan, "ist": np.nan,
}  # fmt: skip
_EXCEL_DAY_OF_1970 = 25569


@dataclass(frozen=True)
class Stamps:
    #: NaT where there is no readable time.
    clock: np.ndarray
    #: Seconds east of UTC, or NaN where the stamp does not say.
    offset: np.ndarray
    #: The part of `clock` that is time gone by since midnight, which a clock change does not affect.
    elapsed: np.ndarray | None = None
    #: Which edge of their intervals the file shows the stamps to be.
    side: Literal["start", "end"] | None = None

    def __getitem__(self, rows: np.ndarray) -> "Stamps":
        elapsed = None if self.elapsed is None else self.elapsed[rows]
        return Stamps(self.clock[rows], self.offset[rows], elapsed, self.side)

    def after(self, seconds: np.ndarray) -> "Stamps":
        return replace(self, clock=self.clock + np.round(seconds * 1e6).astype("m8[us]"))


def looks_like_stamp(cell: str) -> bool:
    return bool(_IS_STAMP.match(cell.replace("\xa0", " ").strip(" '")))


def read_stamps(cells: Cells, name: str, date_order: str | None, *, within_day: bool = False) -> Stamps:
    """`within_day` says that another column holds the time of day."""
    column = cells.columns[name]
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        stamps = _typed(column)
    elif is_text(column) and any(map(looks_like_stamp, pc.drop_null(column[:500]).to_pylist())):
        column = _without_range_ends(column)
        stamps = _iso(column) or _spelled(cells, name, column, date_order, within_day)
        stamps = Stamps(undo_swap(cells, name, stamps.clock), stamps.offset)
    else:
        stamps = counted(read_numbers(cells, name, None, ".").values)
    plausible = (stamps.clock >= np.datetime64("1900")) & (stamps.clock < np.datetime64("2200"))
    return Stamps(np.where(plausible, stamps.clock, NAT), stamps.offset)


def _without_range_ends(column: Any) -> Any:
    """Of "05-06" only the start. The end of a range moves with its start, and an offset from UTC does not."""
    head = [" ".join(cell.split()) for cell in pc.drop_null(column[:500]).to_pylist()]
    if any(re.search(_RANGE_END, cell) for cell in head):
        return pc.replace_substring_regex(column, _RANGE_END, "")
    found = [
        match
        for cell in head
        if "-" in cell[9:] or "–" in cell
        if (match := re.search(_HOUR_RANGE, cell[6:]))
    ]
    minutes = {tuple(60 * int(m[k]) + int((m[k + 1] or ":0")[1:]) for k in (1, 3)) for m in found}
    spans, ends = {(end - start) % 1440 for start, end in minutes}, {end for _, end in minutes}
    if len(spans) < len(ends) or len(minutes) == 1 and not found[0][2]:
        end = r"([\s\x{a0}T_,.]\d\d?(?:[:.]\d\d){0,2})[\s\x{a0}]?[-–][\s\x{a0}]?\d\d?(?:[:.]\d\d){0,2}\s*$"
        return pc.replace_substring_regex(column, end, r"\1")
    return column


def _typed(column: Any) -> Stamps:
    aware = getattr(column.type, "tz", None) is not None
    clock = np.asarray(pc.cast(column, pa.timestamp("us", "UTC" if aware else None), safe=False))
    return Stamps(clock, np.full(len(clock), 0.0 if aware else np.nan))


def _iso(column: Any) -> Stamps | None:
    for zone in ("UTC", None):
        try:
            pc.cast(pc.drop_null(column[:20]), pa.timestamp("us", zone))  # a cast that fails is slow
            return _typed(pc.cast(column, pa.timestamp("us", zone)))
        except pa.ArrowInvalid:
            continue
    return None


def _spelled(cells: Cells, name: str, column: Any, date_order: str | None, within_day: bool) -> Stamps:
    """Dates and times of day repeat, so each distinct one is read once."""
    parts = pc.extract_regex(pc.replace_substring(pc.fill_null(column, ""), "\xa0", " "), _STAMP)
    clock_codes, clocks = distinct(pc.struct_field(parts, "clock"))
    seconds, offsets = np.array([time_of_day(text) for text in clocks]).T
    date_codes, dates = distinct(pc.struct_field(parts, "date"))
    within_day = within_day or len(set(clocks) - {""}) > 1
    days = read_dates(cells, name, dates, date_codes, date_order, within_day=within_day)
    return Stamps(days[date_codes], offsets[clock_codes]).after(seconds[clock_codes])


def time_of_day(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC."""
    match = _CLOCK.fullmatch(re.sub(r"^[\st_,.:]*(kl\.?|at)?\s*", "", " ".join(text.lower().split())))
    if not match or match["zone"] and match["zone"] not in _ZONES:
        return np.nan, np.nan
    hour, minute, second = (int(match[part] or 0) for part in "hms")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p") if hour <= 12 else 99
    seconds = 3600 * hour + 60 * minute + second + float(f"0.{match['f'] or 0}")
    offset = 3600.0 * _ZONES[match["zone"]] if match["zone"] else np.nan
    if match["sign"]:
        offset = (3600 * int(match["oh"]) + 60 * int(match["om"] or 0)) * (1 if match["sign"] == "+" else -1)
    valid = minute < 60 and second < 60 and seconds <= 86400 and not abs(offset) > 14 * 3600
    return seconds if valid else np.nan, offset


def counted(values: np.ndarray) -> Stamps:
    """Numbers as times. For the years 1980 to 2100, each way to count has a range of its own."""
    known = values[~np.isnan(values)]
    typical, local = np.median(known) if len(known) else 0, np.full(len(values), np.nan)
    for digits, pattern in ((8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if 1980 <= typical / 10 ** (digits - 4) < 2100:
            text = pd.Series(values).map("{:.0f}".format)
            clock = pd.to_datetime(text, format=pattern, errors="coerce").to_numpy("M8[us]")
            if np.isnat(clock).sum() <= len(values) - 0.9 * len(known):
                return Stamps(clock, local)
    per_second = next((scale for scale in (1, 1e3, 1e6, 1e9) if 3.2e8 <= typical / scale < 4.1e9), None)
    per_day = next((scale for scale in (1, 1e6) if 29221 <= typical / scale < 73051), None)  # WinCC's is 1e6
    if per_second:
        microseconds, offset = np.round(values * (1e6 / per_second)), np.zeros(len(values))
    elif per_day:
        microseconds, offset = np.round((values / per_day - _EXCEL_DAY_OF_1970) * 86400) * 1e6, local
    else:
        return Stamps(np.full(len(values), NAT), local)
    usable = np.abs(microseconds / np.nanmedian(microseconds) - 1) < 0.9
    return Stamps(np.where(usable, microseconds, np.nan).astype("M8[us]"), offset)
