import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hptwin.forecasting.prices import forecast_prices

HOURS = pd.date_range("2026-01-01", periods=120 * 24, freq="h", tz="UTC")
RNG = np.random.default_rng(2)
WIND = pd.Series(lfilter([0.3], [1, -0.95], RNG.normal(size=len(HOURS))), HOURS)
PRICES = (60 - 35 * WIND + RNG.normal(0, 3, len(HOURS))).clip(0)


def forecasts(wind=None, days=range(100, 118, 3)):
    for day in days:
        index = HOURS[day * 24 : day * 24 + 48]
        drivers = None if wind is None else wind(index).to_frame("wind")
        yield forecast_prices(PRICES[: day * 24], index, drivers=drivers), PRICES[index]


def error(found):
    return np.mean([(forecast.frame["spot_per_mwh"] - came).abs().mean() for forecast, came in found])


def test_a_driver_helps_only_as_far_as_it_is_published():
    alone = error(forecasts())
    assert error(forecasts(lambda index: WIND)) < 0.4 * alone
    assert error(forecasts(lambda index: WIND[WIND.index < index[0]])) > 0.8 * alone


def test_the_band_holds_about_eight_prices_in_ten_and_keeps_to_prices_that_occur():
    found = list(forecasts(days=range(70, 118, 2)))
    inside = [
        came.between(each.quantiles["p10"] - 1e-6, each.quantiles["p90"]).mean() for each, came in found
    ]
    assert 0.7 < np.mean(inside) < 0.92
    assert min(each.scenarios.min() for each, _ in found) > -10


def test_published_prices_are_the_same_in_every_scenario():
    forecast = forecast_prices(PRICES[:2400], HOURS[2390:2440])
    assert (forecast.scenarios[:, :10] == PRICES[2390:2400].to_numpy()).all()
    assert len(forecast.scenarios) == 60 and forecast.scenarios[:, 10:].std(axis=0).min() > 1
