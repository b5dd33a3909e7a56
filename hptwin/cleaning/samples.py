"""Sample weeks and power prices that stand for the coming months, drawn from the plant's own past."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.cleaning.costs import Sample
from hptwin.plant.curves import Floats
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.plant import Plant

SPOT = "spot_per_mwh"
WEEK = 7 * DAY
_APART_DAYS = 60
#: The time constant with which the last four weeks' price gives way to the last year's.
_PRICE_MEMORY_DAYS = 60


@dataclass(frozen=True, eq=False)
class PowerPrices:
    """Hourly, with tariffs."""

    expected: pd.Series
    published_until: pd.Timestamp
    #: The last 12 weeks' prices, each over the mean of the four weeks before it.
    swings: pd.Series


def mean_during(hourly: pd.Series, starts: pd.DatetimeIndex, duration: timedelta) -> Floats:
    hours = max(1, round(duration / HOUR))
    means = hourly.asfreq("h").rolling(hours, min_periods=1).mean()
    return means.reindex(starts.floor("h") + (hours - 1) * HOUR).to_numpy()


def power_prices(
    plant: Plant, at: pd.Timestamp, spot: pd.Series, near: pd.DataFrame | None, level: float | None
) -> PowerPrices:
    """The expected level with the last 12 weeks' weekly shape. `near` is the next days' price forecast."""
    spot = spot.dropna().asfreq("h")
    past = spot[spot.index > spot.index[-1] - 12 * WEEK]
    index = pd.date_range(at.floor("h"), at + plant.cleaning.horizon + 3 * WEEK, freq="h")
    past_hours, hours = (
        (local := pd.DatetimeIndex(times).tz_convert(plant.timezone)).day_of_week * 24 + local.hour
        for times in (past.index, index)
    )
    shape = (past - past.rolling(WEEK // HOUR, center=True, min_periods=1).mean()).groupby(past_hours).mean()
    mean = price_level(spot, ((index - at) / DAY).to_numpy()) if level is None else level
    expected, published_until = pd.Series(mean + shape.reindex(hours).fillna(0).to_numpy(), index), at
    if near is not None:
        published = near[~near["price_is_forecast"]]
        expected.update((near if level is None else published)[SPOT])
        published_until = published.index[-1] + HOUR if len(published) else at
    bought, paid = (
        pd.Series(plant.buy_price(prices, pd.Timedelta(HOUR)), prices.index)
        for prices in (expected, spot[spot.index > spot.index[-1] - 16 * WEEK])
    )
    usual = paid.rolling(4 * WEEK // HOUR, min_periods=1).mean()
    return PowerPrices(bought, published_until, (paid / usual.where(usual > 0)).reindex(past.index))


def price_level(spot: pd.Series, day: Floats | float) -> Floats:
    """The mean spot price expected some days ahead."""
    spot = spot.dropna()
    recent, year = (spot[spot.index > spot.index[-1] - days * DAY].mean() for days in (28, 365))
    return year + (recent - year) * np.exp(-day / _PRICE_MEMORY_DAYS)


def sample_weeks(
    known: pd.DataFrame, start: pd.Timestamp, horizon_days: int, spot_per_mwh: float | None = None
) -> tuple[list[Sample], bool]:
    """A week about every two months, and whether last year's seasons are in them.

    `known` is hourly, with the columns of `Inputs.frame`. `spot_per_mwh` fixes the level of prices.
    """
    samples, seasonal = [], True
    for day in (
        np.linspace(0, horizon_days, 1 + max(1, round(horizon_days / _APART_DAYS))).round().astype(int)
    ):
        index = pd.date_range(start.ceil("h") + day * DAY, periods=WEEK // HOUR, freq="h", name="time")
        frame = pd.DataFrame({"price_is_forecast": True}, index)
        for name, values in known.items():
            then = values.reindex(pd.date_range(index[0] - 54 * WEEK, periods=4 * WEEK // HOUR, freq="h"))
            by_season = bool(day and name != SPOT and then.notna().mean() > 0.6)
            seasonal &= by_season or not day or name == SPOT or not values.any()
            frame[name] = _week_like(then if by_season else values, index)
        level = price_level(known[SPOT], day) if spot_per_mwh is None else spot_per_mwh
        frame[SPOT] += level - frame[SPOT].mean()
        samples.append(Sample(int(day), frame))
    return samples, seasonal


def _week_like(values: pd.Series, index: pd.DatetimeIndex) -> np.ndarray:
    """Each day from another of the last four weeks of `values`, on the same day of the week."""
    values = values.dropna()
    last = values.index[-1]
    values = values[values.index > last - 4 * WEEK]
    weeks = np.ceil((index - last) / WEEK) + np.arange(len(index)) // 24 % 4
    found = values.reindex(index - pd.to_timedelta(7 * weeks, unit="D")).to_numpy()
    by_hour = (
        values.groupby(pd.DatetimeIndex(values.index).hour).mean().reindex(index.hour).fillna(values.mean())
    )
    return np.where(np.isnan(found), by_hour, found)
