"""Which number of a date is the day and which the month, and how to undo a spreadsheet's wrong guess."""

import re
from datetime import date

import numpy as np
import pyarrow.compute as pc

from hptwin.sources.tables.cells import Cells

#: How month names begin in English, the Nordic languages, German, Dutch and French.
_MONTHS = (
    "jan", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr", "may|maj|mai|mei", "jun|juin", "jul|juil",
    "aug|aoû|aou", "sep", "oct|okt", "nov", "dec|dez|des|déc",
)  # fmt: skip
_MEND = 'Set date_order = "dmy" or "mdy" (--date-order).'


def _date(text: str, order: str) -> date | None:
    """`order` applies only where the text itself does not show it."""
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d年月日]{3,}", text.lower()):
        month = next((k for k, names in enumerate(_MONTHS, 1) if re.match(names, word[0])), 0)
        numbers.insert(1, str(month))
        order = "dmy"
    elif len(numbers) == 1:
        numbers = [text[:4], text[4:6], text[6:]]
    if len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, map(int, numbers), strict=True))
    year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
    try:
        return date(year, parts["m"], parts["d"])
    except ValueError:
        return None


def _breaks(days: np.ndarray) -> int:
    """How often the calendar of these days skips some."""
    return int((np.diff(np.unique(days[~np.isnat(days)])) > np.timedelta64(1, "D")).sum())


def read_dates(
    cells: Cells, name: str, texts: list[str], codes: np.ndarray, order: str | None, *, within_day: bool
) -> np.ndarray:
    """The day that each of `texts` means. `codes` gives each row's text."""
    orders = [order] if order else ["dmy", "mdy"]
    if not order and any(re.fullmatch(r"\d\d[-/]\d\d[-/]\d\d", text) for text in texts):
        orders.append("ymd")
    readings = [np.array([_date(text, each) for text in texts], dtype="M8[D]") for each in orders]
    unread = [int(np.isnat(days).sum()) for days in readings]
    best = [days for days, failed in zip(readings, unread, strict=True) if failed == min(unread)]
    if len(readings) > 1:
        _refuse_mixed(cells, name, readings[0], readings[1], codes)
    differs = np.any([(days != best[0]) & ~np.isnat(days) for days in best], axis=0)
    if not differs.any() or all("." in text for text in np.array(texts)[differs]):
        return best[0]  # with dots, the day comes first
    # Rows within a day that run on over midnight go to the next day, not to the next month.
    unbroken = [days for days in best if _breaks(days) == 0]
    if len(unbroken) == 1 and (within_day or len(texts) > 13):
        return unbroken[0]
    row = int(np.argmax(differs[codes]))
    meanings = " or ".join(dict.fromkeys(f"{days[codes[row]].item():%d %B %Y}".lstrip("0") for days in best))
    raise cells.fault(row, f'"{cells.text(name, row)}" may be {meanings}. {_MEND}')


def _refuse_mixed(cells: Cells, name: str, dmy: np.ndarray, mdy: np.ndarray, codes: np.ndarray) -> None:
    day_first, month_first = ~np.isnat(dmy) & np.isnat(mdy), np.isnat(dmy) & ~np.isnat(mdy)
    if day_first.any() and month_first.any():
        one, other = int(np.argmax(day_first[codes])), int(np.argmax(month_first[codes]))
        raise cells.fault(
            one,
            f'"{cells.text(name, one)}" has the day first, but "{cells.text(name, other)}" on line '
            f"{cells.lines[other]} has the month first. Export it again with one form of date.",
        )


def _turns(days: np.ndarray) -> int:
    """How often a sequence of days goes against its main direction."""
    steps = np.diff(days).astype(int)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def undo_swap(cells: Cells, name: str, clock: np.ndarray) -> np.ndarray:
    """A spreadsheet that expects the other order swaps day and month where it can, and keeps the rest.

    The swap is undone only if that closes breaks in the calendar, and the file shows a second sign of it.
    """
    known = np.flatnonzero(~np.isnat(clock))
    all_days = clock[known].astype("M8[D]")
    starts = np.flatnonzero(np.r_[True, all_days[1:] != all_days[:-1]][: len(known)])
    days = all_days[starts]
    years, months = days.astype("M8[Y]"), days.astype("M8[M]")
    day, month = (days - months).astype(int), (months - years).astype(int)
    low = day < 12
    swapped = np.where(low, (years + day.astype("m8[M]")).astype("M8[D]") + month.astype("m8[D]"), days)
    if _breaks(swapped) >= _breaks(days):
        return clock
    forms = np.asarray(pc.replace_substring_regex(cells.columns[name].take(known[starts]), r"\d+|[AP]M", ""))
    two_forms = not low.all() and not set(forms[low]) & set(forms[~low])
    if not two_forms and not _turns(swapped) == 0 < _turns(days):
        if low.all() and _breaks(swapped) == 0 and len(known) > 2 * len(days):
            cells.warnings.append(
                f"{cells.where}: holds single days a month apart. If they should follow each other, a "
                "spreadsheet has swapped day and month: export it again."
            )
        return clock
    shift = np.repeat(swapped - days, np.diff(np.r_[starts, len(known)]))
    moved = known[shift.astype(int) != 0]
    mended = clock.copy()
    mended[known] += shift
    cells.warnings.append(
        f"{cells.where}: a spreadsheet has swapped day and month in {len(moved):,} dates, which are swapped "
        f'back: "{cells.text(name, moved[0])}" on line {cells.lines[moved[0]]} is read as '
        f"{mended[moved[0]].item():%d %B %Y}. Check this, or export the file again."
    )
    return mended
