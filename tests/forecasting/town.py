"""A simulated town and market, whose noise is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hptwin.forecasting.demand import forecast_demand
from hptwin.plant.forecast import ForecastSettings

ZONE = "Europe/Copenhagen"
METHODS = ("auto", "cm", "lm", "arx", "yesterday")


def town(days, seed=0, start="2025-02-01T22:00Z", noise=0.03):
    """`days` of history and three more. `true` is the demand before its noise."""
    random = np.random.default_rng(seed)
    index = pd.date_range(start, periods=24 * (days + 3), freq="h", name="time")
    local = index.tz_convert(ZONE)
    hour = local.hour.to_numpy()
    air = (
        6 + lfilter([1], [1, -0.985], random.normal(0, 0.7, len(index))) - 2 * np.cos((hour - 3) * np.pi / 12)
    )
    felt = pd.Series(air).ewm(alpha=0.1).mean().to_numpy()
    true = 3000 + 600 * np.maximum(16 - felt, 0) + 1500 * ((hour >= 6) & (hour < 9) & (local.day_of_week < 5))
    heat = true * (1 + random.normal(0, noise, len(index)))
    return pd.DataFrame({"heat_kw": heat, "air_c": air, "true": true}, index)


def forecast(frame, method="auto", weather=True, index=None, country=None, **settings):
    """The last 72 hours of `frame`, from all before them."""
    return forecast_demand(
        frame["heat_kw"],
        frame.index[-72:] if index is None else index,
        temperature=frame["air_c"] if weather else None,
        timezone=ZONE,
        country=country,
        settings=ForecastSettings(method=method, **settings),
    )


def nrmse(found, frame):
    true = frame["true"].reindex(found.frame.index)
    return np.sqrt(((found.frame["forecast"] - true) ** 2).mean()) / true.mean()
