"""The layouts of portals and historians, in small files."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.sources.files import read_file
from tests.sources.helpers import utc
from tests.sources.servers import NO_DATA, document_xml, series_xml

NEW = (
    "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price "
    "(EUR/MWh)\n"
)
#: The hours from 23:00 UTC before the autumn clock change, priced 1 to 4.
AUTUMN = {
    "old ENTSO-E": '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DK1"\n'
    + "".join(
        f'"26.10.2025 0{h}:00 - 26.10.2025 0{h + 1}:00","{p}.00","EUR"\n'
        for h, p in [(1, 1), (2, 2), (2, 3), (3, 4)]
    )
    + '"26.10.2025 04:00 - 26.10.2025 05:00","n/e",""\n',
    "old ENTSO-E in UTC, saved by a spreadsheet": "MTU (UTC);Day-ahead Price [EUR/MWh];Currency;BZN|DK1\n"
    "25.10.2025 23:00 - 26.10.2025 00:00;1;EUR;\n"
    + "".join(f"26.10.2025 0{h}:00 - 26.10.2025 0{h + 1}:00;{h + 2},0;EUR;\n" for h in range(3)),
    "new ENTSO-E with two auctions and areas": NEW
    + "".join(
        f"26/10/2025 {start} - 26/10/2025 {end},BZN|{area},Sequence {sequence},{price + extra},,\n"
        for price, start, end in [
            (1, "01:00:00", "02:00:00 (CEST)"),
            (2, "02:00:00 (CEST)", "02:00:00 (CET)"),
            (3, "02:00:00 (CET)", "03:00:00"),
            (4, "03:00:00", "04:00:00"),
        ]
        for area, sequence, extra in [("DK1", 2, 50), ("DK1", 1, 0), ("DK2", 1, 70)]
    ),
    "Energinet, saved by a spreadsheet": "TimeUTC;TimeDK;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK\n"
    "26-10-2025 02:00;26-10-2025 03:00;DK1;4;29,9\n26-10-2025 01:00;26-10-2025 02:00;DK1;3;22,4\n"
    "26-10-2025 00:00;26-10-2025 02:00;DK1;2;14,9\n25-10-2025 23:00;26-10-2025 01:00;DK1;1;7,5\n",
    "Energinet with only Danish time": "HourDK,PriceArea,SpotPriceEUR\n"
    + "".join(
        f"2025-10-26 0{h}:00,{a},{p}\n" for h, p in [(3, 4), (2, 3), (2, 2), (1, 1)] for a in ("DK1", "DK2")
    ),
}


@pytest.mark.parametrize("portal", AUTUMN)
def test_price_exports_across_the_clock_change(write, portal):
    table = read_file(write(AUTUMN[portal]), zone="dk_1")
    hours = pd.date_range("2025-10-25T23:00Z", periods=4, freq="h")
    assert table.frame.to_dict() == {"price_per_mwh": dict(zip(hours, [1, 2, 3, 4], strict=True))}
    assert table.warnings == ()


@pytest.mark.parametrize(
    ("zone", "cause"), [(None, "DK1, DK2. Choose one with zone"), ("SE3", "no prices for SE3")]
)
def test_the_zone_must_be_one_that_the_file_has(write, zone, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write(AUTUMN["Energinet with only Danish time"]), zone=zone)


def test_prices_in_another_currency_say_so(write):
    table = read_file(write("HourUTC;PriceArea;SpotPriceDKK\n2025-01-01 00:00;DK1;409,48\n"))
    assert table.frame.iloc[0, 0] == 409.48 and "DKK/MWh" in table.warnings[0]


def test_early_entsoe_exports_have_the_currency_in_the_cell(write):
    table = read_file(
        write('"MTU (CET)","Day-ahead Price"\n"01.07.2018 00:00 - 01.07.2018 01:00","180.5 PLN"\n')
    )
    assert table.frame["price_per_mwh"].to_dict() == {utc("2018-06-30 22:00"): 180.5}
    assert "PLN/MWh" in table.warnings[0]


def test_prices_that_a_spreadsheet_has_ruined_are_not_read_in_silence(write):
    head = "HourUTC;PriceArea;SpotPriceEUR"
    with pytest.raises(InputError, match="split it at its decimal commas"):
        read_file(write(f"{head},\n2025-01-01 00:00;DK1;25,90000\n"))
    assert "dropped the decimal" in read_file(write(f"{head}\n2025-01-01 00:00;DK1;25.090.000\n")).warnings[0]


def test_open_meteo_s_one_offset_holds_in_summer_too(write):
    text = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "55.5,12.9,12.0,3600,Europe/Berlin,CET\n\ntime,temperature_2m (°C)\n"
        "2025-07-01T00:00,15.5\n2025-07-01T01:00,15.1\n\ntime,rain_sum (mm)\n2025-07-01,3.5\n"
    )
    table = read_file(write(text), timezone="Europe/Berlin")
    assert table.frame.iloc[:, 0].to_dict() == {utc("2025-06-30 23:00"): 15.5, utc("2025-07-01 00:00"): 15.1}
    assert "second table starts on line 8" in table.warnings[0]


def pi_item(minute, value, good=True):
    return {"Timestamp": f"2026-01-14T10:0{minute}:00Z", "Value": value, "Good": good}


#: Two tags at two minutes. The second reading of "flow" is bad.
HISTORIANS = {
    "WinCC": (
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
        '"Flow";"14.01.2026 11:00:00";1,5;1;46036458333,3333\n'
        '"Temp";"14.01.2026 11:00:00";70;1;46036458333,3333\n'
        '"Flow";"14.01.2026 11:01:00";0;0;46036459027,7778\n'
        '"Temp";"14.01.2026 11:01:00";71;1;46036459027,7778\n'
        '"$RT_OFF$";"14.01.2026 11:02:00";0;2;46036459722,2222\n"$RT_COUNT$";6;;;\n'
    ),
    "Ignition": (
        "tagpath,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp\nflow,,1.5,,192,1768384800000\n"
        "temp,70,,,192,1768384800000\nflow,,0,,8,1768384860000\ntemp,71,,,192,1768384860000\n"
    ),
    "InfluxDB": (
        "#group,false,false,true,true,false,false,true,true\n#default,_result,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement\n"
        ",,0,2026-01-01T00:00:00Z,2026-02-01T00:00:00Z,2026-01-14T10:00:00Z,1.5,flow,plant\n\n"
        "#group,false,false,true,true,false,false,true,true\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement\n"
        ",,1,2026-01-01T00:00:00Z,2026-02-01T00:00:00Z,2026-01-14T10:00:00Z,70,temp,plant\n"
        ",,1,2026-01-01T00:00:00Z,2026-02-01T00:00:00Z,2026-01-14T10:01:00Z,71,temp,plant\n"
    ),
    "PI Web API": json.dumps({"Items": [
        {"Name": "flow", "Items": [pi_item(0, 1.5), pi_item(1, {"Name": "Shutdown", "Value": 246}, False)]},
        {"Name": "temp", "Items": [pi_item(0, 70), pi_item(1, 71)]},
    ]}),
    "wide, with a flag beside a value": (
        "time,flow,flow_quality,temp\n2026-01-14 11:00,1.5,Good,70\n2026-01-14 11:01,0,Bad,71\n"
    ),
    "long, under names of its own": (
        "when,meter,reading\n2026-01-14 11:00,flow,1.5\n2026-01-14 11:00,temp,70\n"
        "2026-01-14 11:01,flow,Comm Fail\n2026-01-14 11:01,temp,71\n"
    ),
}  # fmt: skip


@pytest.mark.parametrize("historian", HISTORIANS)
def test_historian_exports_become_wide_tables_without_their_bad_values(write, historian):
    frame = read_file(write(HISTORIANS[historian]), timezone="Europe/Copenhagen").frame
    assert list(frame) == ["flow", "temp"] and frame.index[0] == utc("2026-01-14 10:00")
    np.testing.assert_equal(frame.to_numpy(), [[1.5, 70], [np.nan, 71]])


def test_quality_codes_that_could_go_either_way_need_the_setting(write):
    path = write("time,tag,value,quality\n2026-01-14T10:00Z,a,5,0\n2026-01-14T10:01Z,a,6,1\n")
    with pytest.raises(InputError, match="good_quality"):
        read_file(path)
    assert read_file(path, good_quality=0).frame["a"].dropna().tolist() == [5]


def test_a_workbook_s_data_sheet_is_found_or_chosen(write):
    def workbook(*names):
        buffer = io.BytesIO()
        with pd.ExcelWriter(buffer) as writer:
            pd.DataFrame({"About": ["Exported by the BMS"]}).to_excel(writer, sheet_name="Cover")
            for k, name in enumerate(names):
                times = pd.date_range("2026-01-14", periods=2, freq="h")
                pd.DataFrame({"Time": times, "v": [1.234, k]}).to_excel(
                    writer, sheet_name=name, startrow=2, index=False
                )
        return write(buffer.getvalue(), "book.xlsx")

    assert read_file(workbook("Jan")).frame["v"].tolist() == [1.234, 0]
    assert read_file(workbook("Jan", "Feb"), sheet="feb").frame["v"].tolist() == [1.234, 1]
    with pytest.raises(InputError, match="sheets Jan, Feb. Choose one with sheet"):
        read_file(workbook("Jan", "Feb"))


DAY = "2026-01-14T23:00Z"
WHOLE = document_xml(series_xml(DAY, {1: 10, 2: 20}, 4))
LAUGHS = '<!DOCTYPE d [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]><d>&b;</d>'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WHOLE[: WHOLE.index("<Point><position>2")], "cut off"),
        (document_xml(series_xml(DAY, {1: 10}, 4), series_xml(DAY, {1: 11}, 4)), "two series disagree"),
        (document_xml(series_xml(DAY, {1: 10, 5: 20}, 4)), "position 5"),
        (
            document_xml(series_xml(DAY, {1: 10}, 4), series_xml(DAY, {1: 10}, 4, currency="PLN")),
            "one currency",
        ),
        (NO_DATA, "not published"),
        (LAUGHS, "refuses to expand"),
        (LAUGHS.encode("utf-16"), "refuses to expand"),
    ],
)
def test_a_price_document_is_read_strictly(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write(text, "prices.xml"))


@pytest.mark.parametrize(
    ("series", "prices"),
    [
        (series_xml(DAY, {1: 10, 3: 30}, 4, curve="A01"), [10, np.nan, 30, np.nan]),
        (series_xml(DAY, {1: 10, 2: "", 4: -5}, 4), [10, np.nan, np.nan, -5]),
    ],
)
def test_only_curve_type_a03_repeats_a_price_and_never_an_unknown_one(write, series, prices):
    np.testing.assert_equal(read_file(write(document_xml(series))).frame["price_per_mwh"].to_numpy(), prices)
