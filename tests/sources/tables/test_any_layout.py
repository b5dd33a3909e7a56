"""Random series, written in random combinations of layouts, are read right or refused with their cause."""

import io
import random
import re
import zipfile
from collections import Counter

import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.intervals import starts_of
from hptwin.sources.tables.formats import read_bytes

ZONES = ("Europe/Copenhagen", "Europe/London", "Europe/Helsinki", "UTC")
STARTS = ("2025-10-25", "2025-10-26", "2026-03-28", "2026-03-29", "2026-01-14", "2026-07-01", "2025-12-31")
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%Y%m%d")
#: Each gives the names and the cells of a time, from its local start, its date and its number in the day.
TIMES = {
    "utc": lambda t, date, n, step: {"time": f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}"},
    "offset": lambda t, date, n, step: {"time": t.isoformat()},
    "unix": lambda t, date, n, step: {"timestamp": int(t.timestamp())},
    "local": lambda t, date, n, step: {"time": f"{date} {t:%H:%M}"},
    "range": lambda t, date, n, step: {"time": f"{t:%Y-%m-%d} kl. {t:%H:%M}-{t + step:%H:%M}"},
    "clock": lambda t, date, n, step: {"Date": date, "Time": f"{t:%H:%M}"},
    "clock range": lambda t, date, n, step: {"Date": date, "Hours": f"{t:%H:%M} - {t + step:%H:%M}"},
    "number": lambda t, date, n, step: {"Date": date, "Period": n},
    "parts": lambda t, date, n, step: {"Year": t.year, "Month": t.month, "Day": t.day, "Time": f"{t:%H:%M}"},
}
ABOVE = (
    [],
    [["Plant export"], []],
    [["# made up"]],
    [["heat = sent out (kW)"], ["flow = pumped (m3/h)"], []],
    [["Site", "Number"], ["Mill", 41], [], ["From", "To", "Height"], ["2001-05-01", "2030-01-01", 12], []],
)


def timed_rows(rng, series, step):
    """Each time's cells, and its values by tag."""
    spell, form = TIMES[rng.choice(list(TIMES))], rng.choice(DATES)
    numbers = series.groupby(series.index.date).cumcount() + 1
    return [
        (spell(t, t.strftime(form), n, step), values)
        for (t, values), n in zip(series.to_dict("index").items(), numbers, strict=True)
    ]


def wide(rng, series, step):
    rows = timed_rows(rng, series, step)[:: rng.choice([1, 1, -1])]
    return [[*rows[0][0], *series], *([*time.values(), *values.values()] for time, values in rows)]


def long(rng, series, step):
    rows = timed_rows(rng, series, step)
    cells = [[*time.values(), tag, values[tag]] for time, values in rows for tag in series]
    if rng.random() < 0.5:
        cells.sort(key=lambda row: row[-2])
    return [[*rows[0][0], *rng.choice([("tag", "value"), ("What", "Reading")])], *cells]


def time_for_each_tag(rng, series, step):
    series.iloc[1::2, 1] = None
    spell, form = TIMES[rng.choice(["utc", "offset", "unix"])], rng.choice(DATES)
    parts = [
        [
            [f"{tag} time", tag],
            *([*spell(t, form, 0, step).values(), v] for t, v in series[tag].dropna().items()),
        ]
        for tag in series
    ]
    return [row + (parts[1][k] if k < len(parts[1]) else ["", ""]) for k, row in enumerate(parts[0])]


def hours_across(rng, series, step):
    form, days = rng.choice(DATES), series.groupby(series.index.date)
    most = days.size().max()
    rows = [
        [day.strftime(form), tag, *part[tag], *[""] * (most - len(part))]
        for day, part in days
        for tag in series
    ]
    return [["Date", "Series", *range(1, most + 1)], *rows]


def as_file(rng, rows):
    separator = rng.choice(",;\t")
    mark = "." if separator == "," else rng.choice(".,")
    if rng.random() < 0.3:
        rows[2] = [*rows[2], "", "see the log"]
    lines = [
        separator.join(str(cell).replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row)
        for row in [*rng.choice(ABOVE), *rows]
    ]
    end = rng.choice(["\n", "\r\n"])
    raw = (end.join(lines) + rng.choice([end, ""])).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    if rng.random() < 0.8:
        return raw
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("metadata.txt", "id;height\n7;50\n")
        archive.writestr("values.txt", raw)
    return buffer.getvalue()


def outcome(seed):
    rng = random.Random(seed)
    zone, step = rng.choice(ZONES), pd.Timedelta(rng.choice(["1h", "1h", "30min", "15min"]))
    start = pd.Timestamp(rng.choice(STARTS), tz=zone)
    times = pd.date_range(start, start + pd.DateOffset(days=rng.randint(1, 3)), freq=step, inclusive="left")
    series = pd.DataFrame(
        {tag: [rng.randint(-999, 99999) / 100 for _ in times] for tag in ("heat", "flow")}, times
    )
    raw = as_file(rng, rng.choice([wide, wide, long, time_for_each_tag, hours_across])(rng, series, step))
    layout = Layout(timezone=zone)
    try:
        table = read_bytes(raw, layout, "f", None)
    except InputError as error:
        # The one thing that these files leave open is the order of a date such as 01/07/2026.
        assert re.search("may be .* Set date_order", str(error)), (seed, error)
        table = read_bytes(raw, Layout(timezone=zone, date_order="dmy"), "f", None)
        verdict = "refused, and read with the setting"
    else:
        verdict = "read"
    found = table.frame.set_axis(starts_of(table, layout)).tz_convert(zone)
    pd.testing.assert_frame_equal(
        found, series, check_like=True, check_freq=False, check_names=False, obj=f"seed {seed}"
    )
    return verdict


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 2000), marks=pytest.mark.slow)], ids=str)
def test_every_combination_is_read_right_or_refused_with_its_cause(seeds):
    assert Counter(map(outcome, seeds))["read"] > 0.9 * len(seeds)
