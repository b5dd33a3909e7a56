import numpy as np
import pytest
from pydantic import ValidationError

from hptwin.forecasting.paper import arx, arx_order
from hptwin.plant.forecast import ForecastSettings
from tests.forecasting.town import forecast, town

HOURS = np.arange(48)


def test_cm_is_the_mean_of_the_window():
    frame = town(9)
    for window, hours in (("2d", 48), ("5d", 120)):
        mean = frame["heat_kw"][-72 - hours : -72].mean()
        assert forecast(frame, "cm", window=window).frame["forecast"].to_numpy() == pytest.approx(mean)


def test_lm_recovers_a_straight_line():
    frame = town(5)
    frame["heat_kw"] = 9000 - 250 * frame["air_c"]
    assert forecast(frame, "lm").frame["forecast"].to_numpy() == pytest.approx(frame["heat_kw"][-72:])


def test_lm_without_a_temperature_says_that_cm_stands_in():
    found = forecast(town(20), "lm", weather=False)
    assert found.method == "cm" and "stands in" in found.warnings[0]


@pytest.mark.parametrize("period", [6, 12, 24])
def test_the_order_is_the_cycle_in_the_autocorrelation(period):
    # The paper reads 12 for heating and 6 for cooling off such peaks.
    assert arx_order(10 + np.cos(2 * np.pi * np.arange(96) / period)) == period


def test_the_user_may_set_the_order():
    assert "order 3," in forecast(town(5), "arx", arx_order=3).reason
    with pytest.raises(ValidationError, match='at least "60h"'):
        ForecastSettings(arx_order=30)


def test_arx_carries_a_cycle_on():
    wave = 100 + 20 * np.sin(2 * np.pi * np.arange(60) / 12)
    # A stable model must damp the wave, but keeps its phase.
    ahead = arx(wave[:48], None, 12, None).values
    assert np.corrcoef(ahead, wave[48:])[0, 1] > 0.98 and 20 < np.ptp(ahead) < 40


def test_arx_follows_the_temperature():
    air = np.random.default_rng(0).normal(5, 3, 200)
    demand = 100 - 4 * np.r_[5, air[:-1]]
    assert np.corrcoef(arx(demand[:176], air, 24, 2).values, demand[176:])[0, 1] > 0.99


def test_arx_does_not_continue_an_explosion():
    # Least squares would find the root 1.1, and reach 1.1^72, or 955 times the last value.
    demand = 1.1**HOURS
    assert arx(demand, None, 72, 12).values.max() <= 2 * demand.max()


def test_a_runaway_arx_gives_way_visibly():
    air = np.r_[np.sin(HOURS), np.full(72, -999.0)]  # a dead sensor
    fit = arx(10 - 9 * np.sin(HOURS), air, 72, 1)
    assert fit.method == "lm" and "unstable" in fit.warnings[0] and fit.values.max() <= 38
