"""What bids come to at the published prices. The plant is taken to be too small to move them."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import cast

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.bidding import DAY_AHEAD, Bidding
from hptwin.plant.curves import Floats

#: The days of capacity prices that tell what an offer may earn.
RECENT_DAYS = 14


def clear(rules: Bidding, bids: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """The kW awarded in each market, which `prices` has a column for, in each of its steps.

    A curve whose price is not known gives NaN. An offer then counts as taken, as that is the safe side.
    """
    index = pd.DatetimeIndex(prices.index)
    awards = pd.DataFrame({DAY_AHEAD: np.nan} | dict.fromkeys(rules.reserves, 0.0), index)
    periods = rules.periods(index)
    for market, rows in bids[bids["market"].isin(awards.columns)].groupby("market"):
        cleared, kw = prices[market].to_numpy(float), awards[market].to_numpy(copy=True)
        asked, sizes = rows["price_per_mwh"].to_numpy(), rows["power_kw"].to_numpy()
        if market == DAY_AHEAD:
            times = pd.DatetimeIndex(rows["time"])
            # Bids keep the step that they were made with, also if the plant's has changed since.
            length = pd.Series(times.unique().sort_values()).diff().min()
            made = index.floor(length) if pd.notna(length) else index
            cleared = pd.Series(cleared).groupby(made).transform("mean", skipna=False).to_numpy()
            points = pd.Series(np.arange(len(rows))).groupby(times).indices
            for step, start in enumerate(made):
                if (own := points.get(start)) is not None:
                    flat = np.ptp(sizes[own]) == 0
                    kw[step] = sizes[own[0]] if flat else np.interp(cleared[step], asked[own], sizes[own])
        else:
            starts = pd.DatetimeIndex(rows["time"])
            for step, price, size in zip(index.get_indexer(starts).tolist(), asked, sizes, strict=True):
                if step >= 0 and not cleared[step] < price - 1e-6:
                    kw[periods == periods[step]] += size
        awards[market] = kw
    return awards


def with_awards(rules: Bidding, awards: pd.DataFrame, rows: pd.DataFrame, step: timedelta) -> pd.DataFrame:
    """With each market's day replaced where `rows` speak of it. Rows of one period add up."""
    awards, days = awards.copy(), rows["time"].dt.tz_convert(rules.timezone).dt.date
    for (market, day), own in rows.groupby(["market", days]):
        steps = rules.steps_of(cast(date, day), step)
        kw, place = own.groupby("time")["power_kw"].sum(), f"bidding.awards: {market} on {day}"
        if market == DAY_AHEAD:
            length = (steps[-1] + step - steps[0]) / len(kw)
            if (
                length not in rules.exchange.periods
                or (kw.index != steps[0] + length * np.arange(len(kw))).any()
            ):
                raise InputError(
                    f"{place} lacks some of the day's periods. Give each, with 0 where none cleared."
                )
            found = kw.resample(step).mean().reindex(steps).ffill()
        else:
            periods = rules.periods(steps)
            starts = steps[np.diff(periods, prepend=-1) != 0]
            if not kw.index.isin(starts).all():
                raise InputError(f"{place} has a time that does not start a period. Give one row for each.")
            found = kw.reindex(starts, fill_value=0.0).reindex(steps).ffill()
        awards[str(market)] = found.reindex(awards.index).fillna(awards[str(market)])
    return awards


def recent_prices(rules: Bidding, prices: pd.DataFrame, index: pd.DatetimeIndex) -> Mapping[str, Floats]:
    """By product with any, what it cleared at on each recent day, at the time of day of each step."""
    found, clocks = {}, index.tz_convert(rules.timezone).time
    for product in rules.reserves:
        if len(known := prices[product].dropna()):
            local = pd.DatetimeIndex(known.index).tz_convert(rules.timezone)
            days = known.groupby([local.date, local.time]).mean().unstack()
            rows = days.iloc[: -RECENT_DAYS - 1 : -1].reindex(columns=clocks).fillna(0.0).to_numpy()
            found[str(product)] = np.resize(rows.clip(0), (RECENT_DAYS, len(index)))
    return found
