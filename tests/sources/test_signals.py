import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.plant.plant import load_plant
from hptwin.sources.clock import prices_known_until
from hptwin.sources.signals import read_signal
from tests.sources.helpers import AT, DAY, HOUR, csv_of, plant_with, read, utc

#: Two lively days of hourly demand that end at AT.
LOAD = [3000.0 + 37 * (k % 11) for k in range(48)]


@pytest.fixture
def signal(write):
    """Read one column, which by default is hourly and ends at AT."""

    def make(
        values,
        name="heat_demand",
        *,
        column="x",
        every="1h",
        step="1h",
        start=None,
        at=AT,
        source=None,
        **keys,
    ):
        start = start or AT - len(values) * pd.Timedelta(every)
        path = write(csv_of(start, every, **{column: values}), f"{len(list(write('').parent.iterdir()))}.csv")
        sources = {"s": {"kind": "file", "path": str(path), **(source or {})}}
        return read(plant_with(sources, {name: {"source": "s", "column": column, **keys}}, step), name, at)

    return make


@pytest.mark.parametrize("later", [1e300, -5e4, 0, None, "Bad", "1,5", "7 MW", -9999])
@pytest.mark.parametrize(("name", "known"), [("heat_demand", 48), ("spot_price", 48 + 25)])
@pytest.mark.parametrize("at", [AT, AT + HOUR / 2])
def test_nothing_that_was_unknown_at_the_time_changes_a_reading(signal, name, known, later, at):
    # Tomorrow's prices end at 23:00 UTC, 25 hours after AT. The hour that holds `at` has not ended.
    values = [80.5 + 7 * (k % 11) for k in range(140)]
    values[known - 3] = None
    changed = values[:known] + [later] * (140 - known)
    one, other = (signal(v, name, start=AT - 2 * DAY, at=at, step="15min") for v in (values, changed))
    assert one.values.equals(other.values) and one.provenance.equals(other.provenance)
    assert (one.warnings, one.age, one.latest) == (other.warnings, other.age, other.latest)
    assert one.values.last_valid_index() == AT - 2 * DAY + known * HOUR - HOUR / 4


@pytest.mark.parametrize(
    ("at", "until"),
    [
        ("2026-01-14 11:59", "2026-01-14 23:00"),
        ("2026-01-14 12:00", "2026-01-15 23:00"),
        ("2026-03-28 12:00", "2026-03-29 22:00"),
        ("2026-07-01 22:30", "2026-07-02 22:00"),
    ],
)
def test_a_day_s_prices_are_known_from_one_o_clock_the_day_before(at, until):
    assert prices_known_until(utc(at)) == utc(until)


def test_hourly_values_are_held_and_minutes_are_averaged(signal):
    held = signal(LOAD, step="15min")
    assert held.values[: AT - HOUR / 4].tolist() == list(np.repeat(LOAD, 4))
    assert (held.filled_share, held.age, held.source) == (0, pd.Timedelta(0), "s")
    assert set(held.provenance.dropna()) == {"measured"}
    assert signal([3000.0 + k for k in range(120)], every="1min").values.dropna().tolist() == pytest.approx(
        [3029.5, 3089.5]
    )


def test_prices_may_change_from_hours_to_quarters(write):
    text = csv_of(AT - 9 * HOUR, p=range(10, 19)) + csv_of(AT, "15min", p=range(50, 150)).partition("\n")[2]
    prices = read(plant_with({"s": write(text)}, {"spot_price": {"source": "s"}}, "15min"), "spot_price")
    assert prices.values[AT - HOUR : AT + HOUR / 4].tolist() == [18, 18, 18, 18, 50, 51]
    assert set(prices.provenance.dropna()) == {"published"} and prices.warnings == ()


def test_a_short_gap_is_filled_and_marked_and_a_long_one_never(signal):
    values = [*LOAD[:30], 100, None, None, 400, None, None, None, *LOAD[37:]]
    reading = signal(values)
    np.testing.assert_equal(reading.values.to_numpy()[30:37], [100, 200, 300, 400, np.nan, np.nan, np.nan])
    assert reading.provenance.iloc[30:34].tolist() == ["measured", "filled", "filled", "measured"]
    assert reading.filled_share == 2 / 45
    assert reading.warnings == (
        "signals.heat_demand has no values from 2026-01-14 08:00 UTC to 2026-01-14 11:00 UTC.",
    )


def test_a_stamp_at_the_end_is_known_when_it_is_written(signal):
    reading = signal([*LOAD, 5000, 6000], start=AT - 2 * DAY, source={"stamp": "end"})
    assert (reading.values.last_valid_index(), reading.latest) == (AT - HOUR, 5000)


def test_a_value_logged_on_change_holds_until_the_run_or_a_bad_flag(write):
    text = "time,x,quality\n2026-01-14T18:00Z,100,good\n2026-01-14T18:30Z,0,bad\n2026-01-14T20:15Z,300,good\n"
    source = {"kind": "file", "path": str(write(text)), "on_change": True}
    reading = read(
        plant_with({"s": source}, {"heat_demand": {"source": "s", "max_gap": "0h"}}), "heat_demand"
    )
    np.testing.assert_equal(reading.values[AT - 4 * HOUR : AT].to_numpy(), [100, np.nan, 300, 300, np.nan])


@pytest.mark.parametrize(
    ("name", "column", "keys", "value", "right"),
    [
        ("heat_demand", "x", {"unit": "MW"}, 3.5, 3500),
        ("heat_demand", "heat_mw", {}, 3.5, 3500),
        ("heat_demand", "Heat [GJ/h]", {}, 3.6, 1000),
        ("heat_demand", "x", {"unit": "MWh", "every": "15min"}, 1, 4000),
        ("air_temperature", "x", {"unit": "K"}, 283.15, 10),
        ("air_temperature", "x", {"unit": "°F"}, 50, 10),
        ("wind_speed", "wind (km/h)", {}, 36, 10),
        ("spot_price", "x", {"unit": "ct/kWh"}, 8.5, 85),
    ],
)
def test_units_are_converted(signal, name, column, keys, value, right):
    assert signal([value] * 48, name, column=column, **keys).latest == pytest.approx(right)


@pytest.mark.parametrize(
    ("name", "value", "unit"),
    [
        ("heat_demand", 3.5, "MW"),
        ("heat_demand", 3.5e6, "W"),
        ("air_temperature", 280, "K"),
        ("spot_price", 0.09, "per kWh"),
    ],
)
def test_a_likely_wrong_unit_stops_the_run_and_its_mend_works(signal, name, value, unit):
    with pytest.raises(InputError, match=f'signals.{name}.*not plausible.*unit = "{unit}"'):
        signal([value] * 80, name)
    assert not any("plausible" in text for text in signal([value] * 80, name, unit=unit).warnings)


def test_a_stated_unit_is_believed_with_a_warning(signal):
    reading = signal([3.5] * 48, unit="kW")
    assert reading.latest == 3.5 and "Check that its unit is kW" in reading.warnings[0]


@pytest.mark.parametrize("column", ["price_dkk_mwh", "Pris [øre/kWh]"])
def test_prices_must_be_in_the_market_s_currency(signal, column):
    with pytest.raises(InputError, match='prices are in (dkk|øre).*currency = "DKK"'):
        signal([60] * 48, "spot_price", column=column)


def test_a_unit_that_is_stated_but_unknown_is_not_passed_over(signal):
    assert "is in kcal/h, which is not a known unit" in signal(LOAD, column="Heat [kcal/h]").warnings[0]
    assert signal(LOAD, column="Heat (north)").warnings == ()


@pytest.mark.parametrize(
    ("bad", "cause"), [(60_000, "spike"), (-3000, "range"), (-9999, "dead sensor"), ("Bad", "Bad")]
)
@pytest.mark.parametrize("row", [40, 47])
def test_an_impossible_value_is_left_out_and_named(signal, bad, cause, row):
    reading = signal([*LOAD[:row], bad, *LOAD[row + 1 :]])
    assert reading.values.dropna().between(3000, 3400).all()
    assert cause in reading.warnings[-1] and f"{AT - (48 - row) * HOUR:%H:%M}" in reading.warnings[-1]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("heat_demand", [3000] * 48),
        ("heat_demand", [*LOAD[:10], *[0] * 30, *LOAD[:8]]),
        ("heat_demand", [*[0] * 30, 9000, *[0] * 17]),
        ("heat_demand", [*[400] * 24, *[9000] * 24]),
        ("air_temperature", [5] * 120),
        ("spot_price", [*[0] * 30, -500, 3900, *[80] * 41]),
    ],
)
def test_flat_stretches_stops_batches_and_price_peaks_are_data(signal, name, values):
    reading = signal(values, name, start=AT - 2 * DAY)
    assert reading.values.dropna().tolist() == values
    assert not any("signals." in text for text in reading.warnings)


def test_a_frozen_meter_is_named_and_left_out_only_on_request(signal):
    values = LOAD + [3210] * 15
    assert "has been exactly 3,210 since 2026-01-14 07:00" in signal(values).warnings[0]
    assert signal(values, stuck_after="12h").age == 15 * HOUR


def test_a_stuck_thermometer_is_left_out(signal):
    reading = signal([k % 7 for k in range(40)] + [9.5] * 30, "air_temperature")
    assert reading.values.max() == 6 and any("stuck" in text for text in reading.warnings)


def test_old_or_thin_demand_stops_the_run_with_its_cause(signal):
    assert "5 h old" in signal(LOAD, at=AT + 5 * HOUR).warnings[0]
    with pytest.raises(InputError, match="too old.*ends 2026-01-14 22:00 UTC, 72 h before.*max_age is 48h"):
        signal(LOAD, at=AT + 3 * DAY)
    with pytest.raises(InputError, match="no values.*runs from 2026-01-12 22:00 UTC to 2026-01-14 21:00"):
        signal(LOAD, at=AT + 300 * DAY)
    sparse = [value if k % 6 == 5 else None for k, value in enumerate(LOAD * 4)]
    with pytest.raises(InputError, match="too thin: 17% of the last week"):
        signal(sparse)
    assert signal(sparse, min_coverage=0.1).values.count() == 8


def test_missing_weather_only_warns(signal):
    reading = signal([5, 6, 7], "air_temperature", at=AT + 30 * DAY)
    assert reading.values.isna().all() and reading.age is None and "has no values" in reading.warnings[0]


def test_observations_stand_in_for_the_forecast_of_a_replay_and_say_so(signal):
    reading = signal([k % 9 for k in range(120)], "air_temperature", start=AT - 2 * DAY)
    assert reading.values.notna().all() and "observations stand in" in reading.warnings[0]


def test_later_sources_fill_what_earlier_ones_lack(write, tmp_path):
    sources = {
        "gone": tmp_path / "gone.csv",
        "main": write(csv_of(AT - 2 * DAY, kw=LOAD[:40]), "main.csv"),
        "spare": write(csv_of(AT - 2 * DAY, mw=[5.0] * 48), "spare.csv"),
    }
    feeds = [{"source": "gone"}, {"source": "main"}, {"source": "spare", "unit": "MW"}]
    reading = read(plant_with(sources, {"heat_demand": feeds}), "heat_demand")
    assert reading.values.dropna().tolist() == LOAD[:40] + [5000] * 8 and reading.source == "main, spare"
    assert "gone.csv: there is no such file" in reading.warnings[0]


def test_heat_comes_from_flow_and_temperatures(write):
    path = write(csv_of(AT - 3 * HOUR, flow=[10, 0, 20], hot=[158, None, 158], cold=104))
    feed = {"source": "s", "flow": "flow", "flow_unit": "l/s", "temperature_unit": "°F"}
    right = feed | {"supply_temperature": "hot", "return_temperature": "cold"}
    # 9.98 kg/s from 40 to 70 °C at 4.18 kJ/(kg K) is 1251.492 kW. No flow is no heat.
    heat = read(plant_with({"s": path}, {"heat_demand": right}), "heat_demand").values.dropna()
    assert heat.tolist() == pytest.approx([1251.492, 0, 2502.984])
    with pytest.raises(InputError, match="negative. Swap"):
        read(plant_with({"s": path}, {"cool_demand": right}), "cool_demand")


def test_power_comes_from_an_energy_meter_across_a_reset(signal):
    reading = signal([100, 103, 107, 1, 3, 6], unit="MWh", cumulative=True, max_gap="0h")
    np.testing.assert_equal(
        reading.values[AT - 6 * HOUR : AT - 2 * HOUR].to_numpy(), [3000, 4000, np.nan, 2000, 3000]
    )


@pytest.mark.parametrize(("side", "right"), [("hot", 0.75), ("cold", 0.25)])
def test_a_store_s_level_comes_from_its_sensors(write, side, right):
    # A straight profile from 60 to 80 °C has a mean of 70, three quarters of the way from 40 to 80.
    # The dead middle sensor is bridged.
    path = write(csv_of(AT - HOUR / 6, "5min", a=[60, 60], b=[70, 0], c=80))
    store = {"side": side, "volume_m3": 100, "min_c": 40, "max_c": 80, "level": "tank"}
    plant = plant_with(
        {"s": path}, {"tank": {"source": "s", "sensors": ["a", "b", "c"]}}, stores={"t": store}
    )
    assert read(plant, "tank").latest == pytest.approx(right)
    assert read(plant, "tank", AT + 4 * HOUR).latest is None


def test_times_may_be_given_in_any_zone(signal):
    assert signal(LOAD, at=AT.tz_convert("Asia/Kolkata")).values.equals(signal(LOAD).values)


def test_a_changed_file_is_read_again(write):
    plant = plant_with({"s": write(csv_of(AT - 2 * DAY, x=LOAD))}, {"heat_demand": {"source": "s"}})
    assert read(plant, "heat_demand").latest == LOAD[-1]
    write(csv_of(AT - 2 * DAY, x=[*LOAD[:-1], 3000.25]))
    assert read(plant, "heat_demand").latest == 3000.25


def test_no_measured_value_of_billund_is_rejected(shared):
    plant = load_plant(shared / "cases/billund")
    start, end = utc("2025-06-01"), utc("2026-06-01")
    for name in plant.signals:
        reading = read_signal(plant, name, end, start, end, strict=False)
        assert reading.values.notna().all() and reading.warnings == () and reading.filled_share < 0.002
