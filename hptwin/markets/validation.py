"""Check a table of bids against the markets' rules. This shares nothing with the code that makes them."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hptwin.plant.bidding import DAY_AHEAD, Bidding, Gate


def validate(bids: pd.DataFrame, rules: Bidding, gate: Gate, day: date, step: timedelta) -> list[str]:
    """Every way in which the bids for one gate would be refused, or would promise too much."""
    if bids.isna().any(axis=None) or not np.isfinite(bids[["price_per_mwh", "power_kw"]].to_numpy()).all():
        return ["A bid has a value that is missing or not finite."]
    markets = [DAY_AHEAD] if gate == DAY_AHEAD else list(rules.reserves)
    faults = [f"{name} is no market of this gate." for name in set(bids["market"]) - set(markets)]
    check = _curves if gate == DAY_AHEAD else _offers
    return faults or list(check(bids, rules, day, rules.steps_of(day, step)))


def _is_whole(values: np.ndarray, unit: float) -> bool:
    return bool(np.abs(values / unit - np.rint(values / unit)).max(initial=0.0) < 1e-6)


def _curves(bids: pd.DataFrame, rules: Bidding, day: date, steps: pd.DatetimeIndex) -> Iterator[str]:
    exchange, curves = rules.exchange, bids.groupby("time").indices
    prices, volumes = bids["price_per_mwh"].to_numpy(), bids["power_kw"].to_numpy()
    if set(curves) != set(steps):
        yield f"The curves are not one for each of the {len(steps)} periods of {day}."
    for time, rows in curves.items():
        price, kw = prices[rows], volumes[rows]
        checks = {
            "does not run from the lowest price to the highest": (price[0], price[-1])
            == exchange.limits(day),
            "has a price that is not above the one before": (np.diff(price) > exchange.tick / 2).all(),
            "buys more at a higher price": (np.diff(kw) <= 0).all(),
            f"has over {exchange.max_points} points": len(rows) <= exchange.max_points,
            "has a price between two ticks": _is_whole(price, exchange.tick),
            "has a volume between two lots": _is_whole(kw, exchange.lot_kw),
        }
        yield from (f"The curve for {time} {fault}." for fault, kept in checks.items() if not kept)


def _offers(bids: pd.DataFrame, rules: Bidding, day: date, steps: pd.DatetimeIndex) -> Iterator[str]:
    local, market = steps.tz_convert(rules.timezone).tz_localize(None), rules.reserve_market
    if not bids["time"].isin(steps[(local - local[0]) % market.period == timedelta(0)]).all():
        yield f"An offer is not for the start of one of the periods of {day}."
    for name, reserve in rules.reserves.items():
        price, kw = bids.loc[bids["market"] == name, ["price_per_mwh", "power_kw"]].to_numpy().T
        checks = {
            f"is below {reserve.min_kw:g} kW": (kw >= reserve.min_kw).all(),
            "has a volume between two lots": _is_whole(kw, reserve.lot_kw),
            "has a price between two ticks": _is_whole(price, market.tick),
            "has a negative price": (price >= 0).all(),
        }
        yield from (f"An offer of {name} {fault}." for fault, kept in checks.items() if not kept)
    offered, pooled = bids.groupby("time")["power_kw"].sum(), sum(pool.power_kw for pool in rules.pools)
    for time, total in offered[offered > pooled + 1e-6].items():
        yield f"The offers for {time} add up to {total:g} kW, but the pools have {pooled:g} kW."
