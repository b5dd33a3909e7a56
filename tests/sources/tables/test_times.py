import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hptwin.errors import InputError
from hptwin.plant.data.sources import Layout
from hptwin.sources.files import read_file
from hptwin.sources.tables.formats import read_bytes
from tests.sources.helpers import utc

ZONE = "Europe/Copenhagen"


def rows(*stamps, head="time"):
    return f"{head};v\n" + "".join(f"{stamp};{k}\n" for k, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-01-14T13:30Z", "2026-01-14 14:30:00+01:00", "2026-01-14T19:00:00.000+0530", "2026-01-14 14:30",
        "2026-01-14T13:30:00.0000000Z", "2026/01/14 14:30", "14-01-2026 14:30", "14.01.2026 14.30.00",
        "14/1/26 14:30", "1/14/2026 2:30:00 PM", "14-Jan-26 14:30:00", "14. januar 2026 kl. 14.30",
        "Jan 14, 2026 2:30 pm", "Wed, 14 Jan 2026 13:30:00 GMT", "2026-01-14 14:30:00 CET", "20260114T143000",
        "2026-01-14 14:30:00 +0100 CET", "14/01/2026 14:30:00 - 14/01/2026 14:45:00", "202601141430",
        "1768397400", "1768397400000", "46036,6041666667",
    ],
)  # fmt: skip
def test_every_spelling_is_the_same_instant(write, stamp):
    # 14:30 in Copenhagen. 46036 is Excel's number for that day, and 1768397400 the Unix time.
    assert list(read_file(write(rows(stamp)), timezone=ZONE).frame.index) == [utc("2026-01-14 13:30")]


@pytest.mark.parametrize(
    "text",
    [
        "Dato;Tid;v\n14-01-2026;00:00;1\n14-01-2026;01:00;2\n",
        "Date;Hour;v\n" + "".join(f"2026-01-14;{hour};1\n" for hour in range(1, 25)),
        "time (UTC+01:00);v\n2026-01-14;1\n2026-01-14 01:00;2\n",
        "From;To;v\n2026-01-14 00:00;2026-01-14 01:00;1\n2026-01-14 01:00;2026-01-14 02:00;1\n",
        "Interval end;v\n2026-01-14 01:00;1\n2026-01-14 02:00;1\n",
        "time;v\n13.01.2026 24:00;1\n14.01.2026 01:00;1\n",
    ],
)
def test_times_spread_over_columns_and_names(write, text):
    frame = read_file(write(text), timezone=ZONE).frame
    assert list(frame.index[:2]) == [utc("2026-01-13 23:00"), utc("2026-01-14 00:00")] and list(frame) == [
        "v"
    ]


def test_an_ambiguous_date_asks_for_its_order(write):
    path = write(rows("01/02/2026 10:00", "01/02/2026 11:00"))
    with pytest.raises(InputError, match="line 2.*1 February 2026 or 2 January 2026.*date_order"):
        read_file(path)
    assert read_file(path, date_order="mdy").frame.index[0] == utc("2026-01-02 10:00")


@pytest.mark.parametrize("next_day", ["02/02/2026 00:00", "01/03/2026 00:00"])
def test_rows_that_run_over_midnight_show_the_order(write, next_day):
    index = read_file(write(rows("01/02/2026 23:00", next_day))).frame.index
    assert index[1] - index[0] == pd.Timedelta(hours=1)


def test_both_orders_in_one_file_are_refused(write):
    with pytest.raises(InputError, match="day first.*line 3 has the month first"):
        read_file(write(rows("13/01/2026 10:00", "01/14/2026 10:00")))


@pytest.mark.parametrize("form", ["xlsx", "csv", "sorted xlsx"])
def test_days_and_months_that_a_spreadsheet_swapped_are_swapped_back(write, form):
    # A day-first spreadsheet opens month-first text: up to the 12th it sees dates, and after that only text.
    true = pd.date_range("2026-03-10", "2026-03-14 12:00", freq="12h")
    cells = [t.replace(month=t.day, day=t.month) if t.day <= 12 else f"{t:%m/%d/%Y %I:%M %p}" for t in true]
    sheet, buffer = pd.DataFrame({"Date": cells, "v": range(len(true))}), io.BytesIO()
    (sheet if form == "xlsx" else pd.concat([sheet[6:], sheet[:6]])).to_excel(buffer, index=False)
    table = read_file(
        write(sheet.to_csv(index=False) if form == "csv" else buffer.getvalue()), timezone="UTC"
    )
    assert table.frame["v"].to_dict() == dict(zip(true.tz_localize("UTC"), range(10), strict=True))
    assert "swapped day and month in 6 dates" in table.warnings[0]


def test_monthly_rows_are_not_mistaken_for_a_swap(write):
    months = pd.date_range("2026-01-01T00:00Z", periods=12, freq="MS")
    assert list(read_file(write(rows(*months))).frame.index) == list(months)


@given(
    st.sampled_from([(ZONE, "2025-10-26"), (ZONE, "2026-03-29"), ("America/Chicago", "2025-11-02")]),
    st.sampled_from(["1h", "15min", "7min"]),
    st.sampled_from(["as logged", "newest first", "each row twice", "pasted twice", "constant"]),
)
def test_local_time_across_a_clock_change_is_the_utc_series(night, step, form):
    zone, day = night
    index = pd.date_range(
        pd.Timestamp(day, tz=zone).tz_convert("UTC") - pd.Timedelta("2h"), periods=60, freq=step
    )
    values = [0.0] * 60 if form == "constant" else list(range(60))
    body = [f"{t:%Y-%m-%d %H:%M},{v}\n" for t, v in zip(index.tz_convert(zone), values, strict=True)]
    forms = {
        "newest first": body[::-1],
        "each row twice": [r for r in body for _ in "12"],
        "pasted twice": body * 2,
    }
    text = "time,v\n" + "".join(forms.get(form, body))
    frame = read_bytes(text.encode(), Layout(timezone=zone), "f", None).frame
    assert frame["v"].to_dict() == dict(zip(index, values, strict=True))


def test_a_skipped_hour_with_values_means_another_zone(write):
    with pytest.raises(
        InputError, match="line 3: 2026-03-29 02:00 does not exist in Europe/Copenhagen.*timezone.*Etc/GMT-1"
    ):
        read_file(write(rows("2026-03-29 01:00", "2026-03-29 02:00")), timezone=ZONE)


def test_a_repeated_hour_with_no_zone_asks_for_one(write):
    with pytest.raises(InputError, match="comes twice.*--timezone"):
        read_file(write(rows("2025-10-26 01:00", "2025-10-26 02:00", "2025-10-26 02:00", "2025-10-26 03:00")))


def test_stamps_with_no_zone_are_utc_and_say_so(write):
    table = read_file(write(rows("2026-01-14 10:00")))
    assert table.frame.index[0] == utc("2026-01-14 10:00") and "taken as UTC" in table.warnings[0]
