"""How much power each step of the day would take at any price, given what stored energy is worth."""

from dataclasses import dataclass

import numpy as np

from hptwin.markets.trial import Scenario, Trial
from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER
from hptwin.scheduling.model.position import per_power

_MOST_PROBES = 30
#: The steepest rise of a worth with the price, as a share of that at which a unit would be indifferent.
_STEEPEST = 0.8
#: Halvings that narrow the exchange's range of prices to well within a tick.
_HALVINGS = 22


@dataclass(frozen=True, eq=False)
class Worth:
    """What stored energy is worth if a step clears at a price. A dear step tells of a dear day."""

    at_zero: Floats
    slope: Floats
    low: Floats
    high: Floats

    @classmethod
    def fitted(cls, trial: Trial, scenarios: list[Scenario], worth: Floats) -> "Worth":
        """`worth` is shaped (scenarios, stores, the day's steps)."""
        spot = np.array([each.spot[trial.day] for each in scenarios])[:, None]
        apart = spot - spot.mean(axis=0)
        slope = (apart * worth).sum(axis=0) / np.maximum((apart**2).sum(axis=0), 1e-9)
        leverage = np.ones(trial.system.steps)
        for unit, _ in trial.system.ports_on(POWER):
            moved = sum(np.abs(per_power(unit, unit.into(bus))).max(axis=0) for bus in trial.system.thermal)
            leverage = np.maximum(leverage, moved)
        steepest = _STEEPEST * trial.outlook.rate / leverage[trial.day]
        slope = slope.clip(-steepest, steepest)
        at_zero = worth.mean(axis=0) - slope * spot.mean(axis=0)
        return cls(at_zero, slope, worth.min(axis=0), worth.max(axis=0))

    def at(self, spot: Floats) -> Floats:
        """Shaped (stores, *spot.shape)."""
        axes = (slice(None), *[None] * (spot.ndim - 1))
        return np.minimum(
            np.maximum(self.at_zero[axes] + self.slope[axes] * spot, self.low[axes]), self.high[axes]
        )


@dataclass(frozen=True, eq=False)
class Response:
    """Ways to run each step, from the lowest price up. Arrays are shaped (ways, the day's steps)."""

    kw: Floats
    #: The price at which each way but the last gives way to the next.
    until: Floats
    #: The number of each way's solution.
    numbers: np.ndarray
    solutions: list[Floats]

    def at(self, spot: Floats) -> Floats:
        return self.kw[(spot > self.until).sum(axis=0), np.arange(len(spot))]


def respond(trial: Trial, worth: Worth, freedom: float) -> Response:
    """Where two neighbouring ways cost the same, a probe finds a better one or proves a bend.

    That is Eisner and Severance's search for the corners of a parametric programme, in all steps at once.
    """
    apart, steps = trial.apart(freedom), np.arange(len(trial.bought))
    exchange, lot = trial.outlook.rules.exchange, trial.outlook.rules.exchange.lot_kw
    asked = [np.full(len(steps), limit) for limit in exchange.limits(trial.outlook.day)]
    asked.insert(1, trial.outlook.spot[trial.day].clip(*asked))
    solutions = [trial.probe(apart, spot, worth.at(spot)) for spot in asked]
    found = [trial.flows(x) for x in solutions]

    def crossing(change: Floats, low: Floats, high: Floats) -> Floats:
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            early = trial.cost(change, middle, worth.at(middle)) > 0
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return (low + high) / 2

    while True:
        order = np.lexsort((-np.array(found)[:, 1], asked), axis=0)
        prices = np.take_along_axis(np.array(asked), order, axis=0)
        flows = np.stack(found, axis=1)[:, order, steps]
        change = np.diff(flows, axis=1)
        tie = np.abs(change[1]) * exchange.tick * trial.outlook.rate * trial.ledger.mwh
        gains = [trial.cost(change, ends, worth.at(ends)) for ends in (prices[:-1], prices[1:])]
        unsure = (gains[0] > tie) & (gains[1] < -tie) & (-change[1] > lot)
        if not unsure.any() or len(asked) == _MOST_PROBES:
            kw = np.minimum.accumulate(flows[1], axis=0)
            return Response(kw, crossing(change, prices[:-1], prices[1:]), order, solutions)
        widest = (unsure * -change[1]).argmax(axis=0)
        asked.append(crossing(change[:, widest, steps], prices[widest, steps], prices[widest + 1, steps]))
        solutions.append(trial.probe(apart, asked[-1], worth.at(asked[-1])))
        found.append(trial.flows(solutions[-1]))
