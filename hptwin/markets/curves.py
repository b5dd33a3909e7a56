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
from hptwin.plant.elements import POWER, Flags

#: A solver's volume may lie this far below a whole lot, and still mean it.
_NOISE_KW = 0.01


def fixed_rows(times: pd.DatetimeIndex, kw: Floats, limits: tuple[float, float], lot_kw: float) -> list[Row]:
    """One volume for each step, at any price."""
    volumes = whole(kw, lot_kw)
    return [(at, DAY_AHEAD, p, kw) for at, kw in zip(times, volumes, strict=True) for p in limits]


def day_ahead_bids(outlook: Outlook) -> Bids:
    trial, exchange = Trial(outlook, outlook.steps.stop), outlook.rules.exchange
    times, limits = outlook.system.index[trial.day], exchange.limits(outlook.day)
    if outlook.rules.day_ahead == "fixed":
        planned = _takeable(
            trial.bought.at(trial.expected), _has_room(trial, trial.expected), exchange.lot_kw
        )
        rows = fixed_rows(times, planned, limits, exchange.lot_kw)
        return Bids(table(rows), committed=trial.committed)
    scenarios = [trial.scenario(n) for n in range(min(outlook.rules.scenarios, len(outlook.scenarios)))]
    best = best_policy(trial, scenarios)
    response = best.response
    rows, bends, reasons, tell = [], [], [], _Reasons(trial, best.worth, response)
    room = np.take_along_axis(
        np.array([_has_room(trial, x) for x in response.solutions]), response.numbers, 0
    )
    volumes = _volumes(response.kw, room, exchange.lot_kw)
    for step, at in enumerate(times):
        likely = outlook.scenarios[:, trial.day.start + step]
        ways, prices, kw = _staircase(volumes[:, step], response.until[:, step], likely, exchange, limits)
        points = {limits[0]: kw[0]}
        for number, price in enumerate(prices):
            points |= {price: kw[number], float(whole(price + exchange.tick, exchange.tick)): kw[number + 1]}
            bends.append((at, str(DAY_AHEAD), price, kw[number + 1]))
            reasons.append(tell(step, ways[number], ways[number + 1], price))
        rows += [(at, DAY_AHEAD, price, volume) for price, volume in (points | {limits[1]: kw[-1]}).items()]
    return Bids(table(rows), with_reasons(bends, reasons), trial.committed, best.freedom)


def _has_room(trial: Trial, solution: Floats) -> Flags:
    """The day's steps in which a unit on the power bus runs below its full load."""
    room, slack = np.zeros(len(trial.bought), dtype=bool), 1e-4 * trial.system.scale_kw
    for unit, _ in trial.system.ports_on(POWER):
        load = trial.ledger.follows[unit.name](unit.loads)[trial.day].at(solution)
        room |= (load > slack) & (load < unit.high[trial.day] - slack)
    return room


def _takeable(kw: Floats, room: Flags, lot_kw: float) -> Floats:
    """Whole lots. With every running unit at full load, rounding up would start another for a few kW."""
    return np.where(room | (kw < 0), whole(kw, lot_kw), whole(kw + _NOISE_KW, lot_kw, np.floor))


def _volumes(kw: Floats, room: Flags, lot_kw: float) -> Floats:
    """Each way's volume in whole lots, falling, and within what the plant can take. Shaped (ways, steps)."""
    least, most = whole(kw.min(axis=0), lot_kw, np.ceil), whole(kw.max(axis=0), lot_kw, np.floor)
    volumes = np.minimum.accumulate(_takeable(kw, room, lot_kw), axis=0)
    return np.where(least <= most, volumes.clip(least, most), whole(kw, lot_kw))


def _staircase(
    volumes: Floats, until: Floats, likely: Floats, exchange: Exchange, limits: tuple[float, float]
) -> tuple[list[int], list[float], list[float]]:
    """The ways that are bid, the last price of each but the last, and their volumes."""
    tick = exchange.tick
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
