import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from hptwin.errors import InputError
from hptwin.forecasting.prices import forecast_prices

ZONE = "Europe/Copenhagen"


def market(days, end="2025-09-12T22:00Z"):
    """Simulated: a solar dip below zero at noon, and weekends 30 cheaper. The last 48 h are a weekend."""
    index = pd.date_range(end=pd.Timestamp(end) + pd.Timedelta("47h"), periods=24 * days, freq="h")
    local = index.tz_convert(ZONE)
    return pd.Series(45 + 50 * np.cos((local.hour - 1) * np.pi / 12) - 30 * (local.day_of_week >= 5), index)


def ahead(prices, step="h", **more):
    """72 hours, of which the first 24 are published."""
    end = prices.index[-1].floor("h") + pd.Timedelta("1h")
    index = pd.date_range(end - pd.Timedelta("72h"), end, freq=step, inclusive="left")
    return forecast_prices(prices[prices.index < end - pd.Timedelta("48h")], index, timezone=ZONE, **more)


def test_published_prices_are_kept_exactly_and_flagged():
    prices = market(30) + np.random.default_rng(0).normal(0, 9, 720)
    frame = ahead(prices, "15min").frame
    assert frame["spot_per_mwh"][:96].tolist() == prices[-72:-48].repeat(4).tolist()
    assert frame["price_is_forecast"].tolist() == [False] * 96 + [True] * 192


def test_the_weekend_and_its_negative_prices_are_foreseen():
    # Repeating Friday would be 30 out in every hour.
    prices = market(90)
    spot = ahead(prices).frame["spot_per_mwh"][24:]
    assert (spot - prices[-48:]).abs().mean() < 6 and spot.min() < -20


def test_wind_is_learnt_where_it_moves_prices():
    errors = []
    for seed in range(4):
        prices = market(150)
        wind = 7 + lfilter([1], [1, -0.96], np.random.default_rng(seed).normal(0, 0.8, len(prices)))
        prices -= 10 * (wind - 7)
        blind, seeing = ahead(prices), ahead(prices, weather=pd.DataFrame({"wind_speed": wind}, prices.index))
        errors.append([(one.frame["spot_per_mwh"] - prices).abs().mean() for one in (blind, seeing)])
    assert np.mean(errors, axis=0) @ [-0.5, 1] < 0 and "wind speed" in seeing.method


def test_a_change_to_quarter_hours_brings_their_pattern():
    hourly = market(40)
    assert ahead(hourly, "15min").frame["spot_per_mwh"].resample("h").std().max() < 1e-9
    quarters = hourly[-120:].repeat(4).set_axis(pd.date_range(hourly.index[-120], periods=480, freq="15min"))
    mixed = pd.concat([hourly[:-120], quarters + np.tile([6, 2, -2, -6], 120)])
    spot, flat = ahead(mixed, "15min").frame["spot_per_mwh"], ahead(hourly).frame["spot_per_mwh"]
    assert (spot.to_numpy() - flat.repeat(4).to_numpy()) == pytest.approx(np.tile([6, 2, -2, -6], 72))
    assert ahead(mixed).frame["spot_per_mwh"].to_numpy() == pytest.approx(flat)


def test_a_hole_in_the_published_day_is_estimated_and_named():
    prices = market(40)
    holed = prices.mask(prices.index == prices.index[-60])
    found = ahead(holed)
    assert found.frame["price_is_forecast"].iloc[12] and "1 step(s)" in found.warnings[0]
    assert found.frame["spot_per_mwh"].iloc[12] == pytest.approx(prices.iloc[-60], abs=3)


def test_one_day_of_prices_is_repeated_and_a_fixed_price_stays():
    prices = market(3)
    found = ahead(prices)
    assert found.frame["spot_per_mwh"].to_numpy() == pytest.approx(np.tile(prices[:24], 3))
    assert "no weekly shape" in found.warnings[0]
    assert ahead(0 * market(20) + 61).frame["spot_per_mwh"].to_numpy() == pytest.approx(61)


def test_a_spike_is_not_repeated():
    prices = market(60)
    prices.iloc[-54] = 4000
    assert ahead(prices).frame["spot_per_mwh"][24:].max() < 150


def test_stale_prices_are_named_and_none_at_all_are_refused():
    prices = market(40)
    assert "end 24 h before" in forecast_prices(prices[:-96], prices.index[-72:]).warnings[0]
    with pytest.raises(InputError, match="no spot price"):
        forecast_prices(prices[:24], prices.index[-72:])
