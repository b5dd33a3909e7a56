"""Faults that look like data: a changed unit, a flat day, a wrong currency or zone."""

import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.sources.check import check_sources
from tests.sources.helpers import AT, DAY, csv_of, plant_with, read
from tests.sources.servers import heat_kw, price

PAST = pd.date_range(AT - 10 * DAY, AT, freq="h", inclusive="left")
MARKET = pd.date_range(AT - 10 * DAY, periods=240 + 25, freq="h")


@pytest.fixture
def signal(write):
    def get(name, values, column="x", step="1h", start=PAST[0], source=(), **keys):
        file = {"kind": "file", "path": str(write(csv_of(start, step, **{column: values}))), **dict(source)}
        return read(plant_with({"s": file}, {name: {"source": "s", **keys}}), name)

    return get


@pytest.mark.parametrize(("factor", "word"), [(1e-3, "smaller"), (1e3, "larger")])
def test_a_demand_whose_unit_changes_is_named_and_not_used(signal, factor, word):
    reading = signal("heat_demand", heat_kw(PAST) * np.r_[np.ones(228), np.full(12, factor)])
    assert reading.values.last_valid_index() == PAST[227]
    assert f"1,000 times {word}" in " ".join(reading.warnings)
    with pytest.raises(InputError, match=f"too old.*1,000 times {word}"):
        signal("heat_demand", heat_kw(PAST) * np.r_[np.ones(180), np.full(60, factor)])


@pytest.mark.parametrize("idle", [[0] * 12, [4] * 12, [4, 1, 6, 0, 2, 9] * 2, [40, 41, 39] * 4])
def test_a_stop_is_no_change_of_unit(signal, idle):
    assert signal("heat_demand", np.r_[heat_kw(PAST[:228]), idle]).values.dropna().tolist()[-12:] == idle


@pytest.mark.parametrize(("factor", "cause"), [(0, "flat day"), (1e-3, "1,000 times smaller")])
def test_a_day_of_wrong_prices_comes_from_the_second_source(write, factor, cause):
    wrong = price(MARKET) * np.r_[np.ones(241), np.full(24, factor)]
    sources = {
        name: write(csv_of(MARKET[0], x=x), f"{name}.csv") for name, x in (("a", wrong), ("b", price(MARKET)))
    }
    reading = read(plant_with(sources, {"spot_price": {"source": ["a", "b"]}}), "spot_price")
    assert reading.values.dropna().tolist()[-25:] == list(price(MARKET[-25:]))
    assert cause in " ".join(reading.warnings)


@pytest.mark.parametrize(
    "values",
    [
        np.full(265, 80.0),
        np.arange(265) // 24 + 70.0,
        np.r_[price(MARKET[:247]), np.zeros(12), [-3, -8, -1, 0, 4, 9]],
    ],
    ids=["fixed", "daily", "zero and negative"],
)
def test_prices_that_are_truly_flat_stay(signal, values):
    reading = signal("spot_price", values)
    assert reading.values.count() == 73 and reading.warnings == ()


def test_a_currency_that_the_source_states_is_never_overruled(signal):
    with pytest.raises(InputError, match='is in dkk/mwh, but the plant file has unit = "EUR/MWh"'):
        signal("spot_price", price(MARKET), "x [DKK/MWh]", unit="EUR/MWh")
    for keys in ({}, {"unit": "per MWh"}):
        with pytest.raises(InputError, match='currency = "EUR".*currency = "NOK"'):
            signal("spot_price", price(MARKET), "NO1 Price (NOK)", **keys)


def test_a_currency_alone_does_not_vouch_for_the_energy_unit(signal):
    with pytest.raises(InputError, match="looks like per kWh"):
        signal("spot_price", price(MARKET) / 1000, "Price (EUR)")
    assert signal("spot_price", price(MARKET) / 1000, "Price (EUR)", unit="EUR/kWh").warnings == ()


def test_tenths_of_a_degree_are_named_and_read(signal):
    tenths = np.round(170 + 60 * np.sin(np.arange(240) / 4))
    with pytest.raises(InputError, match='unit = "0.1 °C"'):
        signal("air_temperature", tenths)
    assert signal("air_temperature", tenths, unit="0.1 °C").latest == pytest.approx(tenths[-1] / 10)


@pytest.mark.parametrize(
    ("values", "keys"), [(5000 + 48.0 * np.arange(11), {"cumulative": True}), ([48.0] * 11, {})]
)
def test_a_meter_that_is_read_once_a_day(signal, values, keys):
    reading = signal("heat_demand", values, "heat_mwh", "24h", **keys)
    assert reading.values[: AT - pd.Timedelta("1h")].tolist() == [2000] * 48  # 48 MWh in 24 h
    assert "one reading in 24 h" in reading.warnings[0]


def test_daily_means_ask_for_their_interval(signal):
    with pytest.raises(InputError, match='set interval = "24h"'):
        signal("heat_demand", [2000] * 11, step="24h")
    assert signal("heat_demand", [2000] * 11, step="24h", source={"interval": "24h"}).latest == 2000


@pytest.mark.parametrize(
    ("name", "peak_h", "least"), [("air_temperature", 14, -99), ("solar_radiation", 12, 0)]
)
@pytest.mark.parametrize("stamps", ["UTC", "Europe/Copenhagen"])
def test_check_tests_an_assumed_zone_against_the_day(write, name, peak_h, least, stamps):
    times = pd.date_range("2026-06-01T00:00Z", periods=40 * 24, freq="h")
    solar_h = times.hour + 0.5 + 12.6 / 15
    values = np.maximum(least, 9 * np.cos((solar_h - peak_h) * np.pi / 12)).to_numpy().round(2)
    path = write(
        pd.DataFrame({"time": times.tz_convert(stamps).tz_localize(None), "x": values}).to_csv(index=False)
    )
    plant = plant_with({"s": path}, {name: {"source": "s"}}, timezone="Europe/Copenhagen")
    warnings = " ".join(check_sources(plant, times[-80])[-1].warnings)
    assert ("h earlier in the day" in warnings, "peaks" in warnings) == (stamps == "UTC",) * 2


def test_check_refuses_values_that_do_not_fit_the_unit_in_their_name(write):
    def finding(**keys):
        path = write(csv_of(PAST[0], heat_kw=heat_kw(PAST) / 1000))
        return check_sources(plant_with({"s": path}, {"heat_demand": {"source": "s", **keys}}), AT)[-1]

    assert not finding().ok and 'unit = "MW"' in finding().text and finding(unit="MW").ok
