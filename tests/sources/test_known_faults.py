"""Fifteen faults that the users of other tools have met. Each test names its report."""

import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError, SourceError
from hptwin.plant.data.signals import LogRef
from hptwin.plant.grid import plan_grid
from hptwin.sources.archive import MemoryArchive
from hptwin.sources.files import read_file
from hptwin.sources.logs import read_log
from hptwin.sources.signals import read_signal
from tests.sources.helpers import AT, DAY, HOUR, csv_of, plant_with, read, utc
from tests.sources.servers import air_c, document_xml, price, series_xml

START = "2026-01-14T23:00Z"


def prices_in(write, *series):
    return read_file(write(document_xml(*series), "prices.xml")).frame["price_per_mwh"]


def priced(services, *names, step="15min"):
    return plant_with(services.sources(), {"spot_price": {"source": list(names)}}, step)


def test_hourly_prices_labelled_as_quarters_are_placed_by_position(write):
    """JaccoR/hass-entso-e, issue 190."""
    prices = prices_in(
        write, series_xml(START, {1: 10, 5: 20}, 8), series_xml("2026-01-15T01:00Z", {1: 30}, 2, 60)
    )
    assert prices.tolist() == [10] * 4 + [20] * 4 + [30] * 2 and prices.index[-1] == utc("2026-01-15 02:00")


def test_a_last_position_left_out_is_filled_and_a_copy_merged(write):
    """JaccoR/hass-entso-e, issue 319."""
    day = series_xml(START, {k: k for k in range(1, 96)}, 96)
    assert prices_in(write, day, day).tolist() == [*range(1, 96), 95]


def test_a_second_auction_is_never_mixed_in(write):
    """EnergieID/entsoe-py, issue 469."""
    both = series_xml(START, {1: 70, 2: 71}, 2, sequence=2), series_xml(START, {1: 10, 2: 11}, 2, sequence=1)
    assert prices_in(write, *both).tolist() == [10, 11]


def test_a_second_auction_alone_is_unpublished_and_falls_back(services):
    """mampfes/ha_epex_spot, pull request 317."""
    services.always["api"] = 200, document_xml(series_xml(START, {1: 999}, 96, sequence=2))
    reading = read(priced(services, "entsoe", "eds"), "spot_price")
    assert reading.source == "eds" and reading.values[utc(START[:-1])] == price(pd.DatetimeIndex([START]))


def test_a_long_span_is_asked_for_in_chunks_and_loses_no_hour(services):
    """EnergieID/entsoe-py, issue 531."""
    start, end = utc("2024-11-20"), utc("2025-02-01")
    values = read_signal(priced(services, "entsoe", step="1h"), "spot_price", end, start, end).values
    assert values.tolist() == list(price(pd.date_range(start, end, freq="h", inclusive="left")))
    assert len(services.asked("api")) == 3


def test_an_outage_is_named_as_one_after_bounded_tries(services):
    """JaccoR/hass-entso-e, issue 321."""
    services.always["api"] = 503, "Scheduled maintenance"
    with pytest.raises(
        SourceError, match=r'503 Service Unavailable: "Scheduled maintenance". It is down \(4 at'
    ) as error:
        read(priced(services, "entsoe"), "spot_price")
    assert "token" not in str(error.value) and services.waits == [2, 4, 8]
    assert read(priced(services, "entsoe", "eds"), "spot_price").source == "eds"


def test_wrong_prices_are_noticed_against_a_second_source_and_fetched_again(services):
    """EnergieID/entsoe-py, issue 468."""
    plant, archive = priced(services, "entsoe", "eds"), MemoryArchive()
    services.price = lambda index: price(index - HOUR)
    assert "entsoe and eds disagree" in read(plant, "spot_price", archive=archive).warnings[0]
    services.price, services.now = price, AT + DAY
    values = read(plant, "spot_price", AT + DAY, archive=archive).values[AT:].dropna()
    assert values.tolist() == list(price(values.index))


def test_energinet_s_dataset_follows_the_date_and_empty_is_no_success(services):
    """evcc-io/evcc, pull request 23986."""
    values = read(priced(services, "eds"), "spot_price", utc("2025-09-30 21:00")).values.dropna()
    assert len(values) == (48 + 25) * 4 and values.tolist() == list(price(values.index))
    assert [request.path for request in services.requests] == [
        "/dataset/DayAheadPrices",
        "/dataset/Elspotprices",
    ]
    services.always["dataset"] = 200, '{"total": 0, "dataset": "DayAheadPrices", "records": []}'
    with pytest.raises(InputError, match="spot_price has no values"):
        read(priced(services, "eds"), "spot_price")


def test_retry_after_is_obeyed_and_settled_days_are_not_asked_for_again(services):
    """openhab/openhab-addons, issue 20897."""
    services.faults["dataset"] = [
        (429, '{"statusCode": 429, "message": "Rate limit"}', {"Retry-After": "290"})
    ]
    plant, archive = priced(services, "eds"), MemoryArchive()
    first = read(plant, "spot_price", archive=archive, back=20 * DAY)
    assert first.warnings == () and services.waits == [290] and len(services.requests) == 2
    assert read(plant, "spot_price", archive=archive, back=20 * DAY).values.equals(first.values)
    assert [request.query["start"] for request in services.requests[2:]] == ["2026-01-13T00:00"]


def test_an_unpublished_day_is_unknown_not_zero(services):
    """EnergieID/entsoe-py, issue 288."""
    services.missing_days = {"2026-01-15"}
    reading = read(priced(services, "entsoe"), "spot_price")
    assert reading.values[START:].isna().all() and reading.provenance[START:].isna().all()
    assert "no values from 2026-01-14 23:00 UTC to 2026-01-15 23:00 UTC" in reading.warnings[0]


def test_open_meteo_is_asked_in_utc_so_the_spring_hour_does_not_shift_it(services):
    """davidusb-geek/emhass, pull request 592."""
    services.now, services.forecast_error = utc("2026-03-28 22:00"), 0
    plant = plant_with(
        services.sources(), {"air_temperature": {"source": "meteo"}}, timezone="Europe/Copenhagen"
    )
    values = read(plant, "air_temperature", services.now).values
    np.testing.assert_allclose(values, (air_c(values.index) + air_c(values.index + HOUR)) / 2)


def test_every_signal_is_on_the_plan_s_grid_across_a_clock_change(services):
    """davidusb-geek/emhass, pull request 766."""
    services.now = at = utc("2026-03-27 22:00")
    signals = {"air_temperature": {"source": "meteo"}, "spot_price": {"source": "entsoe"}}
    plant = plant_with(services.sources(), signals, "15min", timezone="Europe/Copenhagen")
    grid = plan_grid(at, 7 * DAY, plant.schedule.step)
    assert len(grid) == 672
    assert all(read_signal(plant, name, at, at, at + 7 * DAY).values.index.equals(grid) for name in signals)


def test_a_file_with_two_offsets_is_read_and_hptwin_s_output_reads_back(write, cli):
    """davidusb-geek/emhass, issue 778."""
    first = cli("read", write("time,v\n2025-10-26 02:30:00+02:00,1\n2025-10-26 02:30:00+01:00,2\n")).out
    assert first == "time,v\n2025-10-26T00:30:00Z,1\n2025-10-26T01:30:00Z,2\n"
    assert cli("read", write(first, "again.csv")).out == first


def test_zero_is_data_and_an_unknown_tag_is_an_error(write):
    """davidusb-geek/emhass, pull request 1122."""
    path = write(csv_of(AT - 3 * HOUR, heat_new=[3000, 0, 3100], other=1))
    reading = read(
        plant_with({"s": path}, {"heat_demand": {"source": "s", "column": "heat_new"}}), "heat_demand"
    )
    assert reading.values.dropna().tolist() == [3000, 0, 3100] and reading.filled_share == 0
    with pytest.raises(
        InputError, match='signals.humidity: data.csv has no column "heat_old". Did you mean "heat_new"'
    ):
        read(plant_with({"s": path}, {"humidity": {"source": "s", "column": "heat_old"}}), "humidity")


def test_a_log_s_gaps_stay_open_for_the_calibration(write):
    """davidusb-geek/emhass, pull request 1063."""
    text = csv_of(AT - 2 * HOUR, "1min", power_kw=[400] * 10 + [None] * 100 + [410] * 10)
    frame = read_log(plant_with({"s": write(text)}), LogRef(source="s"), end=AT).frame
    assert frame["power_kw"].dropna().tolist() == [400] * 10 + [410] * 10
