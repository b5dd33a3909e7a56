import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hptwin.errors import InputError
from tests.forecasting.town import METHODS, ZONE, forecast, nrmse, town


def test_auto_comes_closer_to_the_truth_than_one_measurement_does():
    # The noise is 3 %, so only a model that has learnt weather, lag and calendar gets below it.
    frame = town(60)
    found = forecast(frame)
    assert nrmse(found, frame) < 0.025
    assert all(nrmse(forecast(frame, other), frame) > 2 * nrmse(found, frame) for other in METHODS[1:])
    assert found.nrmse == pytest.approx(0.035, abs=0.007)
    assert "weather and calendar" in found.reason and found.warnings == ()


@pytest.mark.parametrize("method", METHODS)
def test_nothing_after_the_origin_changes_the_forecast(method):
    frame = town(20)
    index = frame.index[-200:-128]
    changed = frame.copy()
    changed.loc[index[0] :, "heat_kw"] *= -7
    changed.loc[changed.index > index[-1], "air_c"] = 90
    before = forecast(frame, method, index=index).frame
    assert before.equals(forecast(changed, method, index=index).frame)
    changed.loc[index[0] - pd.Timedelta("1h"), "heat_kw"] *= 1.2
    assert not before.equals(forecast(changed, method, index=index).frame)


def test_an_hour_that_has_not_ended_is_not_known():
    frame = town(10)
    index = pd.date_range(frame.index[-72] + pd.Timedelta("30min"), periods=96, freq="15min")
    changed = frame.assign(heat_kw=frame["heat_kw"].mask(frame.index == frame.index[-72], 1.0))
    assert forecast(frame, index=index).frame.equals(forecast(changed, index=index).frame)


def test_two_days_are_enough_and_the_band_is_called_rough():
    frames = [town(2, seed) for seed in range(8)]
    auto, constant = (np.mean([nrmse(forecast(f, method), f) for f in frames]) for method in ("auto", "cm"))
    assert auto < 0.8 * constant
    assert "band is rough" in forecast(frames[0]).warnings[0]


def test_the_band_is_as_wide_as_the_noise():
    # p10 to p90 of a normal error spans 2.56 standard errors: 20.5 % of the demand at 8 % noise.
    found = forecast(town(90, noise=0.08)).frame
    assert ((found["p90"] - found["p10"]) / found["forecast"]).mean() == pytest.approx(0.205, rel=0.2)


def test_without_weather_the_band_widens_with_lead_time():
    found = forecast(town(90), weather=False).frame
    width = (found["p90"] - found["p10"]).to_numpy()
    assert width[48:].mean() > 2 * width[:2].mean()


def test_a_holiday_is_forecast_like_a_sunday():
    # Ascension Day, Thursday 29 May 2025, has no morning peak of 1,500 kW.
    frame = town(116, noise=0.005)
    morning = pd.Timestamp("2025-05-29 07:00", tz=ZONE)
    plain, danish = (forecast(frame, country=code).frame["forecast"][morning] for code in (None, "DK"))
    assert plain - danish == pytest.approx(1500, rel=0.3)


def test_the_morning_peak_follows_the_clock_change():
    frame = town(56, noise=0.005)  # the horizon holds Sunday 30 March and the Monday after
    rises = forecast(frame).frame["forecast"].diff().tz_convert(ZONE)
    assert rises["2025-03-31"].idxmax().hour == 6


def test_gaps_a_spike_and_late_data_cost_little():
    frame = town(60)
    frame.iloc[300:700, 0] = frame.iloc[800:900, 1] = frame.iloc[-82:, 0] = np.nan
    frame.iloc[-100, 0], frame.iloc[-110, 0] = 9e6, -9999
    found = forecast(frame)
    assert nrmse(found, frame) < 0.03
    assert "2 demand value(s)" in found.warnings[0] and "10 h old" in found.warnings[1]


@pytest.mark.parametrize("hours", [20, 24 * 10])
def test_a_past_shutdown_does_not_drag_the_forecast_down(hours):
    frame = town(60)
    frame.iloc[-75 - hours : -75, 0] = 0
    assert nrmse(forecast(frame), frame) < 0.04


def test_a_shutdown_is_taken_to_last_as_long_again():
    frame = town(40)
    frame.iloc[-72 - 30 :, 0] = 0
    found = forecast(frame)
    assert (found.frame["forecast"][:30] == 0).all()
    assert found.frame["forecast"][30:].to_numpy() == pytest.approx(frame["true"][-42:], rel=0.15)
    assert (found.frame["p90"][4:] > 3000).all() and "off for 30 h" in found.warnings[0]


def test_weekends_off_are_learnt_and_are_no_shutdown():
    frame = town(42)  # the origin is a Saturday night
    frame["true"] = np.where(frame.index.tz_convert(ZONE).day_of_week < 5, 1000.0, 0)
    frame["heat_kw"] = frame["true"]
    found = forecast(frame)
    assert nrmse(found, frame) < 0.02 and found.warnings == ()


@pytest.mark.parametrize(
    ("rows", "value", "words"),
    [
        (slice(-72, None), np.nan, "no temperature for the hours ahead"),
        (slice(-24, None), np.nan, "ends 24 h before"),
        (slice(None, -72), np.nan, "too little of the history"),
        (slice(None), 280.0, "not the air's in °C"),
    ],
)
def test_a_faulty_temperature_is_named(rows, value, words):
    frame = town(30)
    frame.iloc[rows, 1] = value
    found = forecast(frame)
    assert words in found.warnings[0] and nrmse(found, frame) < 0.35


def test_quarter_hours_keep_each_hours_mean():
    frame = town(20)
    hourly = forecast(frame).frame["forecast"]
    blocks = frame.resample("15min").ffill()
    index = pd.date_range(hourly.index[0], periods=288, freq="15min")
    assert forecast(blocks, index=index).frame["forecast"].to_numpy() == pytest.approx(hourly.repeat(4))
    blocks["heat_kw"] += np.resize([-50, 50], len(blocks))
    smooth = forecast(blocks, index=index).frame["forecast"]
    assert smooth.resample("h").mean().to_numpy() == pytest.approx(hourly) and smooth.nunique() > 200


def test_the_unit_does_not_matter():
    frame = town(15)
    in_mw = forecast(frame.assign(heat_kw=frame["heat_kw"] / 1000)).frame
    assert (1000 * in_mw).to_numpy() == pytest.approx(forecast(frame).frame.to_numpy(), rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda heat: heat.iloc[-77:], "only 5 h"),
        (lambda heat: heat.iloc[:100], "days before"),
        (lambda heat: heat * np.nan, "no demand is measured"),
        (lambda heat: -heat, "negative"),
    ],
)
def test_unusable_history_is_refused_with_its_cause(change, words):
    frame = town(30)
    with pytest.raises(InputError, match=words):
        forecast(frame.assign(heat_kw=change(frame["heat_kw"])))


SHAPES = {
    "zero": lambda n, random: np.zeros(n),
    "constant": lambda n, random: np.full(n, 7.0),
    "growth": lambda n, random: 1.02 ** np.arange(n),
    "bursts": lambda n, random: 100.0 * (random.random(n) < 0.05),
    "wild": lambda n, random: random.lognormal(0, 2, n),
    "stop": lambda n, random: 50.0 * (np.arange(n) < random.integers(1, n)),
    "start": lambda n, random: 50.0 * (np.arange(n) > random.integers(1, n)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", SHAPES)
@given(
    days=st.integers(2, 12),
    seed=st.integers(0, 999),
    method=st.sampled_from(METHODS),
    hours=st.integers(1, 72),
)
def test_no_method_is_ever_negative_endless_or_runaway(shape, days, seed, method, hours):
    random, frame = np.random.default_rng(seed), town(days, seed)
    frame["heat_kw"] = SHAPES[shape](len(frame), random)
    frame = frame.mask(random.random(frame.shape) < random.choice([0, 0.4]))
    found = forecast(frame, method, weather=seed % 3 > 0, index=frame.index[-72:][:hours]).frame
    p10, point, p90 = found[["p10", "forecast", "p90"]].to_numpy().T
    assert ((p10 >= 0) & (p10 <= point) & (point <= p90) & (p90 <= 2 * frame["heat_kw"][:-72].max())).all()
