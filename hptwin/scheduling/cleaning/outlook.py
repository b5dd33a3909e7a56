"""Sample weeks that stand for the coming months, drawn from the plant's own past."""

import numpy as np
import pandas as pd

from hptwin.plant.grid import DAY, HOUR
from hptwin.scheduling.cleaning.costs import Sample

SPOT = "spot_per_mwh"
WEEK = 7 * DAY
_APART_DAYS = 60
#: The time constant with which the last four weeks' price gives way to the last year's.
_PRICE_MEMORY_DAYS = 60


def price_level(spot: pd.Series, day: float) -> float:
    """The mean spot price expected some days ahead."""
    spot = spot.dropna()
    recent, year = (spot[spot.index > spot.index[-1] - days * DAY].mean() for days in (28, 365))
    return float(year + (recent - year) * np.exp(-day / _PRICE_MEMORY_DAYS))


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
