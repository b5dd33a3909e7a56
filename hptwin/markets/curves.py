"""Day-ahead bids: a curve for each step, in the exchange's lots and ticks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hptwin.markets.orders import Bids, Outlook, Row, table, whole, with_reasons
from hptwin.markets.policy import best_policy
from hptwin.markets.response import Response, Worth
from hptwin.markets.trial import Trial
from hptwin.plant.bidding import DAY_AHEAD, Exchange
from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER


def fixed_rows(times: pd.DatetimeIndex, kw: Floats, limits: tuple[float, float], lot_kw: float) -> list[Row]:
    """One volume for each step, at any price."""
    volumes = whole(kw, lot_kw)
    return [(at, DAY_AHEAD, p, kw) for at, kw in zip(times, volumes, strict=True) for p in limits]


def day_ahead_bids(outlook: Outlook) -> Bids:
    trial, exchange = Trial(outlook, outlook.steps.stop), outlook.rules.exchange
    times, limits = outlook.system.index[trial.day], exchange.limits(outlook.day)
    if outlook.rules.day_ahead == "fixed":
        rows = fixed_rows(times, trial.bought.at(trial.expected), limits, exchange.lot_kw)
        return Bids(table(rows), committed=trial.committed)
    scenarios = [trial.scenario(n) for n in range(min(outlook.rules.scenarios, len(outlook.scenarios)))]
    best = best_policy(trial, scenarios)
    response = best.response
    rows, bends, reasons, tell = [], [], [], _Reasons(trial, best.worth, response)
    for step, at in enumerate(times):
        likely = outlook.scenarios[:, trial.day.start + step]
        ways, prices, kw = _staircase(response.kw[:, step], response.until[:, step], likely, exchange, limits)
        points = {limits[0]: kw[0]}
        for number, price in enumerate(prices):
            points |= {price: kw[number], float(whole(price + exchange.tick, exchange.tick)): kw[number + 1]}
            bends.append((at, str(DAY_AHEAD), price, kw[number + 1]))
            reasons.append(tell(step, ways[number], ways[number + 1], price))
        rows += [(at, DAY_AHEAD, price, volume) for price, volume in (points | {limits[1]: kw[-1]}).items()]
    return Bids(table(rows), with_reasons(bends, reasons), trial.committed, best.freedom)


def _staircase(
    kw: Floats, until: Floats, likely: Floats, exchange: Exchange, limits: tuple[float, float]
) -> tuple[list[int], list[float], list[float]]:
    """The ways that are bid, the last price of each but the last, and their volumes."""
    lot, tick = exchange.lot_kw, exchange.tick
    least, most = whole(kw.min(), lot, np.ceil), whole(kw.max(), lot, np.floor)
    volumes = whole(kw, lot).clip(least, most) if least <= most else whole(kw, lot)
    ends = np.append(whole(until, tick, np.floor).clip(limits[0], whole(limits[1] - tick, tick)), limits[1])
    ways = np.flatnonzero(np.diff(ends, prepend=-np.inf) > tick / 2)
    ways = ways[np.diff(volumes[ways], append=np.inf) != 0]
    ends = ends[ways]
    while 2 * len(ways) > exchange.max_points:  # the way that is least likely to clear goes
        chance = np.diff(np.arctan((ends - likely.mean()) / (likely.std() + tick)), prepend=-np.pi / 2)
        gone = int(chance.argmin())
        ways, ends = np.delete(ways, gone), np.delete(ends, min(gone, len(ends) - 2))
    return ways.tolist(), ends[:-1].tolist(), volumes[ways].tolist()


class _Reasons:
    """Says what changes in the plant at a bend."""

    def __init__(self, trial: Trial, worth: Worth, response: Response) -> None:
        self.trial, self.worth, self.numbers = trial, worth, response.numbers
        self.units = list(trial.system.units.values())
        amounts = [trial.ledger.follows[unit.name](unit.loads)[trial.day] for unit in self.units]
        self.kw = np.array([[each.at(x) for each in (*amounts, *trial.charges)] for x in response.solutions])

    def __call__(self, step: int, below: int, above: int, price: float) -> str:
        before, after = (self.kw[self.numbers[way, step], :, step] for way in (below, above))
        moved = np.abs(after - before) > 1e-4 * self.trial.system.scale_kw
        units = sorted(np.flatnonzero(moved[: len(self.units)]), key=lambda n: not self.units[n].port(POWER))
        parts = [f"{self.units[n].name} {_verb(before[n], after[n])}" for n in units]
        return ", ".join([*parts, *self._stores(step, after - before, moved, price)]) or "less is taken"

    def _stores(self, step: int, change: Floats, moved: np.ndarray, price: float) -> Iterator[str]:
        worth = self.worth.at(np.full(self.kw.shape[2], price))[:, step] / self.trial.outlook.rate
        for number, name in enumerate(self.trial.system.stores):
            if moved[place := len(self.units) + number]:
                does = "goes into" if change[place] > 0 else "comes from"
                yield f"the difference {does} {name}, where a MWh is worth {worth[number]:,.0f}"


def _verb(before: float, after: float) -> str:
    if after < before:
        return "stops" if after < 1e-4 * before else "turns down"
    return "starts" if before < 1e-4 * after else "turns up"
