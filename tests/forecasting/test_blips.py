"""One wrong reading at the origin must not carry the forecast away, and a lasting change must."""

import numpy as np
import pandas as pd
import pytest

from hptwin.forecasting.demand import forecast_demand
from hptwin.plant.forecast import ForecastSettings

HOURS = pd.date_range("2026-01-05T00:00Z", periods=21 * 24, freq="h")
AHEAD = pd.date_range(HOURS[-1], periods=25, freq="h")[1:]
NOISE = np.random.default_rng(3).normal(0, 60, len(HOURS))
DEMAND = pd.Series(4000 + 500 * np.sin(np.arange(len(HOURS)) * np.pi / 12) + NOISE, HOURS)


def forecast(factors=(), method="auto", demand=DEMAND):
    history = demand * np.r_[np.ones(len(demand) - len(factors)), factors]
    return forecast_demand(history, AHEAD, settings=ForecastSettings(method=method))


@pytest.mark.parametrize("method", ["auto", "arx", "yesterday"])
@pytest.mark.parametrize("factors", [[3], [0], [2, 2], [0.1, 1], [3, 1, 1, 1]], ids=str)
def test_a_spike_or_dropout_is_left_out_with_a_warning(factors, method):
    clean, found = forecast(method=method), forecast(factors, method)
    assert found.frame["forecast"].to_numpy() == pytest.approx(clean.frame["forecast"], rel=0.05)
    assert "leapt" in found.warnings[0] and "leapt" not in " ".join(clean.warnings)


@pytest.mark.parametrize("factor", [0.4, 1.8])
def test_a_change_that_has_lasted_three_hours_is_followed_as_if_nothing_were_checked(factor, monkeypatch):
    clean, found = forecast(), forecast([factor] * 3)
    assert (found.frame["forecast"] / clean.frame["forecast"] - 1)[:3].mean() / (factor - 1) > 1 / 3
    monkeypatch.setattr("hptwin.forecasting.history.blips", np.isinf)
    assert forecast([factor] * 3).frame.equals(found.frame)


def test_a_weekly_batch_is_no_spike():
    batch = DEMAND + 9000 * (np.arange(len(HOURS)) % 168 == 160)
    assert "leapt" not in " ".join(forecast(demand=batch).warnings)
