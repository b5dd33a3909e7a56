import numpy as np
import pandas as pd
import pytest

from hptwin.forecasting.backtest import backtest, nightly_origins
from hptwin.forecasting.prices import forecast_prices
from hptwin.plant.forecast import ForecastSettings
from tests.forecasting.town import METHODS, ZONE, town


def test_scores_of_a_ramp():
    # Demand rises by 1 an hour, so yesterday repeated is 24, 48 and 72 too low on the three days.
    demand = pd.Series(np.arange(480.0), town(17).index)
    result = backtest(demand, demand.index[[240, 264]], {"yesterday": ForecastSettings(method="yesterday")})
    assert result.scores(24)["bias"].tolist() == [-24, -48, -72]
    rmse = 24 * np.sqrt((1 + 4 + 9) / 3)
    assert result.scores().iloc[0][["rmse", "mae", "nrmse"]].tolist() == pytest.approx(
        [rmse, 48, rmse / 287.5]
    )


def test_origins_keep_the_local_run_time_over_a_clock_change():
    origins = nightly_origins(town(120)["heat_kw"], ZONE)
    assert {origin.tz_convert(ZONE).hour for origin in origins} == {23} and {o.hour for o in origins} == {
        21,
        22,
    }


def test_an_origin_that_cannot_be_forecast_is_left_out_and_named():
    demand = town(10)["heat_kw"]
    result = backtest(demand, demand.index[[2, 100]], {"cm": ForecastSettings(method="cm")})
    assert result.rows["origin"].nunique() == 1 and "1 origin(s) are left out" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "column", "zone", "country", "share"),
    [
        ("billund-heat-weather", "heat_mw", ZONE, "DK", 0.6),
        ("stanford-heat-cool", "heat_demand_kw", "America/Los_Angeles", "US", 1),
        ("campus-year", "cool_demand_kw", "Europe/Berlin", "DE", 1),
    ],
)
def test_auto_beats_the_other_methods_on_real_load(shared, file, column, zone, country, share):
    # Every 11th night, so the coverage is a noisier figure than the benchmark's.
    frame = pd.read_csv(shared / "data" / f"{file}.csv", index_col="time", parse_dates=True)
    methods = {name: ForecastSettings(method=name) for name in METHODS}
    origins = nightly_origins(frame[column], zone)[::11]
    given = {"temperature": frame.get("air_c"), "timezone": zone, "country": country}
    scores = backtest(frame[column], origins, methods, **given).scores()
    assert scores["nrmse"].idxmin() == "auto"
    assert scores["nrmse"]["auto"] < share * scores["nrmse"][["cm", "lm"]].min()
    assert 0.72 < scores["coverage"]["auto"] < 0.88


@pytest.mark.slow
def test_the_price_forecast_beats_the_last_published_day_on_dk1(shared):
    prices = pd.read_csv(shared / "data/prices-dk1-2024-2026.csv", index_col="time", parse_dates=True)
    prices = prices["price_eur_mwh"].resample("h").mean()
    errors = []
    for end in range(90 * 24 - 1, len(prices) - 48, 9 * 24):
        actual = prices[end : end + 48]
        found = forecast_prices(prices[:end], actual.index, timezone=ZONE, country="DK").frame["spot_per_mwh"]
        errors.append(
            [(guess - actual).abs().mean() for guess in (found, np.tile(prices[end - 24 : end], 2))]
        )
    ours, repeated = np.mean(errors, axis=0)
    assert ours < 0.85 * repeated
