"""Each kind of layout, in files of invented numbers."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from hptwin.errors import InputError
from hptwin.plant.data.units import unit_in_name
from hptwin.sources.files import find_column, read_file
from tests.sources.helpers import utc

ZONE = "Europe/Copenhagen"
#: Local midnights of an ordinary day, the short one and the long one, and their hours.
DAYS = {"2026-02-17": 24, "2026-03-29": 23, "2025-10-26": 25}


def hours_of(day, step="h"):
    start = pd.Timestamp(day, tz=ZONE)
    return pd.date_range(start, start + pd.DateOffset(days=1), freq=step, inclusive="left")


def assert_counts(table, times):
    assert table.frame.iloc[:, -1].to_dict() == {time: k for k, time in enumerate(times.tz_convert("UTC"))}


LABELS = {
    "counted": lambda k, t: k + 1,
    "by the clock, from 1": lambda k, t: t.hour + 1,
    "by the clock, from 0": lambda k, t: t.hour,
    "lettered": lambda k, t: f"H{k + 1}",
    "range": lambda k, t: f"{t:%H}\u00a0-\u00a0{(t.hour + 1) % 24:02}",
    "range with minutes": lambda k, t: f"{t:%H:%M}-{t.hour + 1:02}:00",
    "ending at 24:00": lambda k, t: f"{t.hour + 1:02}:00",
    "with a dot": lambda k, t: f"{t:%H.%M}",
    "hhmm": lambda k, t: f"{t:%H%M}",
}


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("form", LABELS)
def test_a_date_and_its_hour_in_two_columns(write, form, day):
    times = hours_of(day)
    rows = "".join(f"{day};{LABELS[form](k, t)};{k}\n" for k, t in enumerate(times))
    assert_counts(read_file(write("Date;Hour;v\n" + rows), timezone=ZONE), times)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(("step", "name"), [("30min", "Period"), ("15min", "Viertel")])
def test_periods_count_from_midnight(write, day, step, name):
    times = hours_of(day, step)
    rows = "".join(f"{day},{k + 1},{k}\n" for k in range(len(times)))
    assert_counts(read_file(write(f"Date,{name},v\n" + rows), timezone=ZONE), times)


def test_an_hour_25_that_stands_at_the_repeated_hour(write):
    rows = "".join(f"2025-10-26,{n},{k}\n" for k, n in enumerate([1, 2, 3, 25, *range(4, 25)]))
    assert_counts(read_file(write("Date,HE,v\n" + rows), timezone=ZONE), hours_of("2025-10-26"))


@pytest.mark.parametrize(
    ("head", "last", "cause", "mend", "first"),
    [
        ("Hour", 12, "from 0 or from 1", {"stamp": "end"}, "00:00"),
        ("Hour", 12, "from 0 or from 1", {"stamp": "start"}, "01:00"),
        ("Period", 30, "Set interval", {"interval": "30min"}, "00:00"),
    ],
)
def test_part_of_a_numbered_day_asks_and_the_answer_reads_right(write, head, last, cause, mend, first):
    path = write(f"Date,{head},v\n" + "".join(f"2026-02-17,{k},{k}\n" for k in range(1, last + 1)))
    with pytest.raises(InputError, match=cause):
        read_file(path)
    frame = read_file(path, **mend).frame
    assert (frame.index[0], len(frame)) == (utc(f"2026-02-17 {first}"), last)


def test_a_25th_hour_needs_the_zone_that_has_one(write):
    with pytest.raises(InputError, match="more hours than that day has in UTC"):
        read_file(write("Date,Hour,v\n" + "".join(f"2025-10-26,{k},1\n" for k in range(1, 26))))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Jahr;Monat;Tag;Stunde;Minute;v", "{t.year};{t.month};{t.day};{t.hour};{t.minute};{k}"),
        ("year;month;day;time;time zone;v", "{u:%Y;%m;%d;%H:%M};UTC;{k}"),
        ("time;v", "{t:%Y-%m-%d %H:%M}-{e:%H:%M};{k}"),
        ("date;end time;v", "{e:%Y-%m-%d;%H:%M};{k}"),
        ("time;v", "{t:%Y%m%d:%H%M};{k}"),
        ("time;v", "{t:%d %b %Y %H:%M} CST;{k}"),
        ("yyyymmdd;time;v", "{t:%Y%m%d;%H%M};{k}"),
    ],
)
def test_other_ways_to_spread_a_time(write, head, row):
    times = hours_of("2026-02-17", "30min")[:20]
    rows = [
        row.format(t=t, u=t.tz_convert("UTC"), e=t + pd.Timedelta("30min"), k=k) for k, t in enumerate(times)
    ]
    assert_counts(read_file(write("\n".join([head, *rows, ""])), timezone=ZONE), times)


@pytest.mark.parametrize(
    ("stamps", "first"),
    [(["05-06"], "04:00"), (["kl. 05-06", "kl. 06-07"], "04:00"), (["05:00-06:00", "06:00-06:00"], "11:00")],
)
def test_a_range_of_hours_is_no_offset_but_an_offset_is(write, stamps, first):
    path = write("time,v\n" + "".join(f"2026-02-17 {stamp},1\n" for stamp in stamps))
    assert read_file(path, timezone=ZONE).frame.index[0] == utc(f"2026-02-17 {first}")


@pytest.mark.parametrize(
    "names",
    [range(1, 26), [f"Hour {k}" for k in range(1, 26)], [f"H{k:02}" for k in range(1, 26)]],
)
def test_days_down_and_hours_across(write, names):
    rows = [
        f"2025-10-25;{';'.join(map(str, range(24)))};;276",
        f"2025-10-26;{';'.join(map(str, range(24, 49)))};900",
    ]
    path = write("\n".join([f"Day;{';'.join(map(str, names))};Sum", *rows, ""]))
    assert_counts(read_file(path, timezone=ZONE), hours_of("2025-10-25").append(hours_of("2025-10-26")))


def test_series_down_and_quarters_across_take_the_title_s_day(write):
    head = ";".join(f"H{h}Q{q}" for h in range(1, 25) for q in range(1, 5))
    body = f";{head};\nPrice (EUR/MWh);{';'.join(map(str, range(96)))};\n"
    table = read_file(write(f"Auction;issued 16/02/2026 - 13:05;17/02/2026\n\n{body}"), timezone=ZONE)
    assert list(table.frame) == ["price (eur/mwh)"]
    assert_counts(table, hours_of("2026-02-17", "15min"))
    with pytest.raises(InputError, match="which day"):
        read_file(write(body))


@pytest.mark.parametrize(
    "text",
    [
        "A time,A,B time,B\n{0},1,{1},7\n{1},2,{2},8\n{2},3,,\n",
        "A,,B,\n{0},1,{1},7\n{1},2,{2},8\n{2},3,,\n",
        "A,time,B,time\n1,{0},7,{1}\n2,{1},8,{2}\n3,{2},,\n",
        "mode time,mode,A time,A,B time,B\n{2},auto,{0},1,{1},7\n,,{1},2,{2},8\n,,{2},3,,\n",
    ],
)
@pytest.mark.parametrize("form", ["{:%Y-%m-%dT%H:%MZ}", "{0.value}"])
def test_each_tag_keeps_its_own_times(write, text, form):
    form = "{:%d-%b-%y %H:%M}" if text.startswith("A,,") else form  # bare numbers need a time's name
    times = pd.date_range("2026-02-17T10:00Z", periods=3, freq="h")
    frame = read_file(write(text.format(*map(form.format, times)))).frame
    assert list(frame) == ["a", "b"] and frame.index.equals(times)
    np.testing.assert_equal(frame.to_numpy(), [[1, np.nan], [2, 7], [3, 8]])


@pytest.mark.parametrize("other", ["sunrise", "updated_time"])
def test_a_second_time_that_belongs_to_no_tag_moves_nothing(write, other):
    path = write(f"time,a,{other},b\n2026-02-17T10:00Z,1,2026-02-17T06:41Z,7\n")
    assert read_file(path).frame.to_dict("index") == {utc("2026-02-17 10:00"): {"a": 1, "b": 7}}


@pytest.mark.parametrize(
    ("text", "first", "unit"),
    [
        ("STATIONS_ID;MESS_DATUM;TT_TU;eor\n 7;2026070105; 12.5;eor\n", "05:00", "°C"),
        ("# STN,YYYYMMDD,HH,T\n 7,20260701,6,125\n 7,20260701,7,130\n", "05:00", "0.1 °C"),
        ("# KNMI\n# \n# STN,YYYYMMDD,HH,T\n# \n 7,20260701,6,125\n 7,20260701,7,130\n", "05:00", "0.1 °C"),
        ("# STN,YYYYMMDD,HH,T\n 7,20260701,6,125\n 8,20260701,6,130\n", "05:00", "0.1 °C"),
        ("Stasjon;Tid(norsk normaltid);Temp\nSN1;01.07.2026 06:00;12,5\n", "05:00", None),
        ("Havaintoasema,Vuosi,Kuukausi,Päivä,Aika,T\nX,2026,7,1,08:00,12.5\n", "05:00", None),
    ],
)
def test_a_publisher_s_zone_comes_before_the_plant_s(write, text, first, unit):
    table = read_file(write(text), timezone=ZONE)
    assert table.frame.index[0] == utc(f"2026-07-01 {first}")
    assert table.units.get(table.frame.columns[-1]) == unit


@pytest.mark.parametrize("rows", [3, 70])
def test_tables_above_and_notes_beside_the_data(write, rows):
    times = pd.date_range("2026-02-17T00:00Z", periods=rows, freq="h")
    text = (
        "Site;Number\nMill;41\n\nQuantity;About;Unit\nFlow;each hour;l/s\n\nOpened;Closed;Height\n"
        "2003-01-01 00:00;2010-01-01 00:00;12.0\n2010-01-01 00:00;2026-03-01 00:00;14.0\n\n"
        "Date;Time (UTC);Flow\n"
    ) + "".join(f"{t:%Y-%m-%d;%H:%M};{k}{';;checked on 3 March' * (k < 2)}\n" for k, t in enumerate(times))
    table = read_file(write(text))
    assert_counts(table, times)
    assert table.units == {"flow": "l/s"} and table.warnings == ()


def test_a_legend_gives_units_and_the_names_may_be_a_comment(write):
    text = (
        "Readings, hourly\nTA = air (in 0.1 degrees Celsius), shaded\n\n# time,TA\n\n2026-02-17T10:00Z,-35\n"
    )
    table = read_file(write(text))
    assert table.frame["ta"].tolist() == [-35] and table.units == {"ta": "0.1 degrees Celsius"}


@pytest.mark.parametrize(
    "text", ["1771322400,5.5\n", "2026-02-17,10:00,5.5\n", "PRICES;\n2026;02;17;10:00;5.5;\n"]
)
def test_a_file_with_no_header(write, text):
    assert read_file(write(text)).frame.iloc[:, 0].to_dict() == {utc("2026-02-17 10:00"): 5.5}


@pytest.mark.parametrize("keys", [None, ["Meter", "What"]])
def test_two_columns_name_a_series(write, keys):
    rows = [
        f"2026-02-17T1{h}:00Z,{m},{w},{m * 10 + h}\n"
        for m in (1, 2)
        for w in ("heat", "flow")
        for h in (0, 1)
    ]
    frame = read_file(write("time,Meter,What,value\n" + "".join(rows)), tag_column=keys).frame
    assert frame.iloc[1].to_dict() == {"1.heat": 11, "1.flow": 11, "2.heat": 21, "2.flow": 21}


def test_rows_that_differ_only_in_their_unit(write):
    rows = [f"2026-02-17T1{h}:00Z;{h + 1},125;m³\n2026-02-17T1{h}:00Z;1{h},500;kWh\n" for h in (0, 1)]
    table = read_file(write("time;Gas;Unit\n" + "".join(rows)))
    assert table.frame.to_dict("list") == {"gas (m3)": [1.125, 2.125], "gas (kwh)": [10.5, 11.5]}
    assert table.units["gas (kwh)"] == "kWh"


def test_niagara_s_states(write):
    states = ["{ok}", "{down,stale}", "{alarm,unackedAlarm}", "{fault,alarm}", "{overridden}"]
    rows = "".join(f"2026-02-17T1{k}:00Z;{state};{k}\n" for k, state in enumerate(states))
    assert read_file(write("Timestamp;Status;Value\n" + rows)).frame["value"].dropna().tolist() == [0, 2, 4]


def test_a_unit_in_each_cell(write):
    cells = ["1.5 MW", "900 kW", "40 W", "500 mW", "0", "7", "3 bar"]
    table = read_file(
        write("time,heat\n" + "".join(f"2026-02-17T1{k}:00Z,{c}\n" for k, c in enumerate(cells)))
    )
    np.testing.assert_allclose(table.frame["heat"], [1500, 900, 0.04, 0.0005, 0, np.nan, np.nan])
    assert table.units == {"heat": "kW"}


@pytest.mark.parametrize(
    ("name", "currency", "factor"),
    [
        ("SE3 Price (SEK)", "SEK", 1),
        ("Zone [€/MWh] hourly", "EUR", 1),
        ("SpotPriceDKK", "DKK", 1),
        ("nok_price_per_kwh", "NOK", 1000),
        ("pris øre/kWh inkl. moms", "DKK", 10),
        ("Trondheim cascade price", None, None),
    ],
)
def test_a_currency_anywhere_in_a_name(name, currency, factor):
    unit = unit_in_name(name.lower(), "price")
    assert (unit and unit.currencies[0], unit and unit.factor) == (currency, factor)


def test_a_column_is_found_by_the_words_before_its_unit():
    frame = pd.DataFrame(columns=["zone 1 [€/mwh] hourly", "zone 2 [€/mwh] hourly"])
    assert find_column(frame, "Zone 2", "f") == "zone 2 [€/mwh] hourly"


def test_a_table_that_is_saved_as_a_web_page(write):
    times = hours_of("2026-02-17")
    rows = "".join(
        f"<tr><td>{t:%d-%m-%Y}<td>{t:%H}&nbsp;-&nbsp;{t.hour + 1}<td><b>{k},0</b>"
        for k, t in enumerate(times)
    )
    page = f"<html><table><tr><td colspan=3>Prices in SEK/MWh<tr><th><th>Hours<th>SE3{rows}</table></html>"
    table = read_file(write(page, "prices.xls"), timezone=ZONE)
    assert_counts(table, times)
    assert table.units == {"se3": "SEK/MWh"}
    with pytest.raises(InputError, match="cut off"):
        read_file(write(page[:-40], "prices.xls"))


def old_excel():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Cover").write(0, 0, "Export")
    sheet = book.add_sheet("Data")
    sheet.write(1, 0, "Time"), sheet.write(1, 1, "v")
    for k, value in enumerate([1.234, 2]):
        sheet.write(2 + k, 0, pd.Timestamp(2026, 2, 17, k), xlwt.easyxf(num_format_str="D-M-YY h:mm"))
        sheet.write(2 + k, 1, value)
    book.save(buffer)
    return buffer.getvalue()


def open_document():
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    rows = [cell("string", "string-value", "Time") + cell("string", "string-value", "v")]
    rows += [
        cell("date", "date-value", f"2026-02-17T0{k}:00:00") + cell("float", "value", value)
        for k, value in enumerate([1.234, 2])
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<office:body><table:table table:name="A">{body}</table:table></office:body>'
        )
    return buffer.getvalue()


@pytest.mark.parametrize("make", [old_excel, open_document])
def test_other_kinds_of_workbook(write, make):
    assert read_file(write(make())).frame["v"].to_dict() == {
        utc("2026-02-17"): 1.234,
        utc("2026-02-17 01:00"): 2,
    }


@pytest.mark.parametrize(
    ("stamps", "advises_means"),
    [
        (["2026-02-17"] * 24 + ["2026-02-18"] * 24, False),
        ([f"2026-02-17 {h % 12 + 1:02}:00" for h in range(24)], False),
        ([f"2026-02-17 10:{k // 6:02}" for k in range(60)], True),
    ],
)
def test_means_are_advised_only_for_lost_seconds(write, stamps, advises_means):
    with pytest.raises(InputError, match="more than once") as caught:
        read_file(write("time,v\n" + "".join(f"{stamp},{k}\n" for k, stamp in enumerate(stamps))))
    assert ("mean" in str(caught.value).split("values")[1]) == advises_means


@pytest.mark.parametrize(
    ("last", "kept"), [("1", False), ("13", False), ("135", True), ("0", True), ("80", True)]
)
def test_a_file_that_stops_inside_its_last_number(write, last, kept):
    rows = "".join(f"2026-02-17T{h:02}:00Z,{90 + h}.25\n" for h in range(12))
    table = read_file(write(f"time,price\n{rows}2026-02-17T12:00Z,{last}"))
    assert table.frame["price"].count() == 12 + kept
    assert any("cut off" in warning for warning in table.warnings) != kept
