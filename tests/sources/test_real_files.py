"""Real exports and recorded answers. Counts and sums are those published with the files."""

import csv
import io
from datetime import timedelta

import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.sources.files import read_file
from tests.sources.helpers import utc

PRICES = {
    "exports/eds_elspotprices_dk1_dk2.csv": ("DK2", 10_000, 753_996.00),
    "exports/entsoe_old_gui_DK1_2023.csv": (None, 3503, 354_906.93),
    "exports/entsoe_new_gui_DK2_2025_jan_apr.csv": (None, 2567, 244_947.17),
    "responses/entsoe/dk1_2025-09-30_hourly_then_15min.xml": (None, 120, 14_387.88),
    "responses/entsoe/dk1_2025-10-26_dst_100q.xml": (None, 100, 1228.64),
    "responses/entsoe/dk1_2026-03-29_dst_92q_two_series.xml": (None, 92, 6150.45),
    "responses/entsoe/nl_2024-09-02_hourly.xml": (None, 24, 2766.26),
    "responses/entsoe/be_2024-10-08_hourly.xml": (None, 24, 1691.96),
    "responses/entsoe/be_2024-10-06_hourly_prices_labelled_PT15M.xml": (None, 216, 12_452.96),
    "responses/entsoe/delu_2024-10-06_seq1_hourly_seq2_15min.xml": (None, 48, 3326.83),
    # The same day as ENTSO-E's 100 quarters.
    "responses/eds/DayAheadPrices_2025-10-26_dst_DK1_DK2.json": ("DK1", 100, 1228.64),
}


@pytest.mark.parametrize("name", PRICES)
def test_prices(shared, name):
    zone, rows, total = PRICES[name]
    table = read_file(shared / "data" / name, zone=zone)
    assert list(table.frame) == ["price_per_mwh"] and table.warnings == ()
    assert (len(table.frame), table.frame["price_per_mwh"].sum()) == (rows, pytest.approx(total, abs=0.005))


def test_energinet_s_last_hourly_day_is_entsoe_s(shared):
    ours = read_file(shared / "data/responses/eds/Elspotprices_2025-09-30_last_day_6_areas.json", zone="DK1")
    theirs = read_file(shared / "data/responses/entsoe/dk1_2025-09-30_hourly_then_15min.xml")
    pd.testing.assert_frame_equal(ours.frame, theirs.frame[:24], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "rows", "first", "value"),
    [
        ("exports/dmi_energydata_dk_2022.csv", 8650, "2021-12-31 23:00", 7.3),  # stamped at the hour's end
        ("exports/openmeteo_malmo_2023_2024.csv", 17_568, "2022-12-31 23:00", 8.3),
        ("responses/dmi/forecast_edr_coveragejson.json", 8, "2026-11-17 15:00", 278.82227 - 273.15),
        ("responses/dmi/forecast_edr_geojson_DOCS_EXAMPLE.json", 1, "2023-10-26 06:00", 280.9348 - 273.15),
        ("responses/dmi/metobs_observations_page.json", 1, "2026-09-01 12:10", 0.6),
        ("responses/openmeteo/archive_hourly_summer_offset_in_january.json", 3, "1953-01-30 22:00", 5.8),
        ("responses/openmeteo/forecast_minutely15_local_time.json", 288, "2025-02-23 23:00", -15.4),
    ],
)
def test_weather(shared, name, rows, first, value):
    frame = read_file(shared / "data" / name).frame
    assert (len(frame), frame.index[0], frame.iloc[0, 0]) == (rows, utc(first), pytest.approx(value))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("eds/DayAheadPrices_empty.json", "no records"),
        ("entsoe/ack_no_data_dk1_http200.xml", "not published"),
        ("openmeteo/no_variables_requested.json", "no variables"),
        ("openmeteo/outside_coverage_invalid_json.txt", "outside the area"),
    ],
)
def test_answers_with_no_data_name_their_cause(shared, name, cause):
    with pytest.raises(InputError, match=cause):
        read_file(shared / "data/responses" / name)


def test_the_substation_s_dead_rows_are_flagged(shared):
    table = read_file(shared / "data/exports/substation_scada.csv", timezone="Europe/Belgrade")
    # Seven of its rows are zero throughout, the energy counter too.
    assert len(table.frame) == 12_000 and table.frame.index.is_monotonic_increasing
    assert table.frame["t_sup_prim"].isna().sum() == 7 and table.frame["e"].min() > 17_000
    assert any("dead sensor" in warning for warning in table.warnings)


def test_the_building_s_long_silence_is_a_gap(shared):
    path = shared / "data/exports/bms_change_of_value_chw_supply.csv"
    means = read_file(path, on_change=True, step=timedelta(hours=1)).frame["value"]
    assert means.iloc[0] == pytest.approx((17.56 + 17.61) / 2)  # its first two rows, 15 minutes each
    assert means["2025-08-16":"2025-08-25"].isna().all() and means[:"2025-08-14"].notna().all()


def test_the_chiller_s_swapped_dates_are_mended(shared):
    table = read_file(shared / "data/exports/chiller_bms_export.xlsx")
    hours = pd.date_range("2025-03-09T23:00Z", "2025-10-27T16:00Z", freq="h")
    assert len(table.frame) == 5562 and table.frame.index.isin(hours).all()
    assert "swapped day and month" in table.warnings[0]


@pytest.mark.parametrize("name", [name for name in PRICES if name.startswith("exports")])
@pytest.mark.parametrize("saved", ["Danish CSV", "American CSV", "workbook"])
def test_prices_after_a_spreadsheet_has_saved_them(shared, write, name, saved):
    text = (shared / "data" / name).read_text().splitlines()[:1200]
    rows = list(csv.reader(text, delimiter=";" if "eds" in name else ","))
    sheet = pd.DataFrame(rows[1:]).reindex(columns=range(len(rows[0]))).set_axis(rows[0], axis=1)
    for column in sheet:
        if column.startswith("Hour"):
            sheet[column] = pd.to_datetime(sheet[column])
        elif "Price" in column and "Area" not in column:
            sheet[column] = pd.to_numeric(sheet[column].str.replace(",", "."), errors="coerce")
    buffer = io.BytesIO()
    if saved == "workbook":
        sheet.to_excel(buffer, index=False)
    elif saved == "Danish CSV":
        sheet.to_csv(
            buffer, sep=";", decimal=",", date_format="%d-%m-%Y %H:%M", index=False, encoding="cp1252"
        )
    else:
        sheet.to_csv(buffer, date_format="%m/%d/%y %I:%M %p", index=False, lineterminator="\r\n")
    original = read_file(write("\n".join(text), "original.csv"), zone=PRICES[name][0])
    pd.testing.assert_frame_equal(
        read_file(write(buffer.getvalue()), zone=PRICES[name][0]).frame, original.frame
    )
