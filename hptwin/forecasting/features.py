"""What demand is regressed on: the local calendar and the weather.

Each block of columns comes with its ridge penalty, in hours of data that it takes to half believe it.
"""

import numpy as np
import pandas as pd

from hptwin.forecasting.history import Hours, day_kinds
from hptwin.forecasting.series import bridged, smoothed
from hptwin.plant.curves import Floats

Blocks = list[tuple[Floats, float]]
_HEATING_LIMIT_C = 16.0
_KNOTS_C = (0.0, 6.0, 11.0, 21.0)


def calendar_blocks(hours: Hours) -> Blocks:
    kinds = day_kinds(hours.local, hours.holiday)
    hour, day, weekend = np.eye(24)[hours.local.hour], np.eye(7)[kinds], _weekend(hours)
    wave = _daily_waves(hours, 1)
    return [
        (np.ones_like(weekend), 1e-6),
        (np.hstack([hour, weekend]), 0.2),
        (hour * (weekend - 2 / 7), 1.0),
        (np.column_stack([day, hours.holiday]), 3.0),
        (np.hstack([day[:, [kind]] * wave for kind in (0, 4, 5, 6)]), 10.0),
    ]


def weather_blocks(hours: Hours, air_c: Floats) -> Blocks:
    """Rows in a gap of the temperature are NaN."""
    air = bridged(air_c)
    quick, middle, daily, slow = (smoothed(air, lag_h)[:, None] for lag_h in (2, 8, 20, 96))
    cold, cold_now = _below(daily, _HEATING_LIMIT_C), _below(quick, _HEATING_LIMIT_C)
    heating = np.minimum(cold / 0.6, 1)
    waves, (season, lag) = _daily_waves(hours, 2), _seasons(hours)
    # Few plants measure the sun. A wide daily swing means a clear sky, and warming air a sun that is up.
    swing = pd.Series(air).rolling(24, center=True, min_periods=1).std(ddof=0).to_numpy()[:, None] / 2.5 - 1
    clear = swing * np.column_stack([np.ones(len(air)), waves])
    warming = np.column_stack([np.r_[air[2:], air[-1], air[-1]] - air, air - quick[:, 0]]) / 10
    return [
        (np.hstack([quick / 10, daily / 10, cold_now, cold]) + 0 * air_c[:, None], 0.2),
        (np.hstack([_below(quick, *_KNOTS_C), _below(daily, *_KNOTS_C)]), 1.5),
        (np.hstack([middle / 10, slow / 10, _below(middle, 14), _below(slow, 14)]), 1.5),
        (np.hstack([cold * _daily_waves(hours, 4), cold_now * waves, cold * _weekend(hours)]), 6.0),
        (np.hstack([clear, clear * heating]), 8.0),
        (np.hstack([warming, warming * heating]), 1.0),
        (np.hstack([season, lag, season * cold, lag * cold, season * heating * waves]), 3.0),
    ]


def _below(air_c: Floats, *limits_c: float) -> Floats:
    """Degrees below each limit, in tens, with a rounded corner: buildings differ in when they need heat."""
    return np.logaddexp(0, (np.array(limits_c) - air_c) / 1.5) * 0.15


def _weekend(hours: Hours) -> Floats:
    return (day_kinds(hours.local, hours.holiday) >= 5).astype(float)[:, None]


def _daily_waves(hours: Hours, count: int) -> Floats:
    angle = 2 * np.pi * np.arange(24)[:, None] * np.arange(1, count + 1) / 24
    return np.hstack([np.sin(angle), np.cos(angle)])[hours.local.hour]


def _seasons(hours: Hours) -> tuple[Floats, Floats]:
    """The year as a wave that peaks at the December solstice, and the same a quarter later."""
    angle = 2 * np.pi * (hours.local.day_of_year.to_numpy()[:, None] + 10) / 365.25
    return np.cos(angle), np.sin(angle)
