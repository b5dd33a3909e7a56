"""Improve a day's curves by trying them on the scenarios.

A scenario's own optimum knows the whole day's prices, but a curve knows only its step's. So curves that trust
its worths run the stores dry, or over. Clearing them in each scenario shows where, and corrects the worths.
"""

from dataclasses import dataclass

import numpy as np

from hptwin.markets.response import Response, Worth, respond
from hptwin.markets.trial import Scenario, Trial
from hptwin.plant.curves import Floats
from hptwin.scheduling.model.position import DEVIATION_SHARE

#: The weight of each round's worths against those before.
CORRECTIONS = (0.3, 0.2)
#: Tried for a small store, or while volumes cannot be delivered. With none, stores keep to the expected plan.
FREEDOMS = (0.5, 0.2, 0.0)
#: What a MWh that cannot be delivered is taken to cost, in standard deviations of the day's prices.
_IMBALANCE_SPREADS = 1.5


@dataclass(frozen=True, eq=False)
class Policy:
    worth: Worth
    freedom: float
    response: Response
    #: Means over the scenarios.
    cost: float
    missed_mwh: float
    #: By scenario, what stored energy turned out to be worth.
    found: Floats


def best_policy(trial: Trial, scenarios: list[Scenario]) -> Policy:
    worths = np.array([each.worth for each in scenarios])
    best = last = _tried(trial, scenarios, Worth.fitted(trial, scenarios, worths), 1.0)
    for weight in CORRECTIONS if trial.charges else ():
        worths = worths + weight * (last.found - worths)
        last = _tried(trial, scenarios, Worth.fitted(trial, scenarios, worths), 1.0)
        best = min(best, last, key=lambda policy: policy.cost)
    small = _has_small_store(trial)
    for freedom in FREEDOMS if trial.charges else ():
        if not small and best.missed_mwh < 1e-3:
            break
        last = _tried(trial, scenarios, best.worth, freedom)
        if not small and last.cost >= best.cost:
            break
        best = min(best, last, key=lambda policy: policy.cost)
    return best


def _has_small_store(trial: Trial) -> bool:
    """Whether one day can fill a store from empty. No single worth then holds for long."""
    system = trial.system
    return any(
        np.minimum(store.charge_kw, system.reach_kw(store.bus)[1])[trial.day].sum() * system.hours
        > store.capacity_kwh
        for store in system.stores.values()
    )


def _tried(trial: Trial, scenarios: list[Scenario], worth: Worth, freedom: float) -> Policy:
    """Clear the curves in each scenario, and keep to the volumes as a plan would."""
    ledger, response, costs, missed, found = trial.ledger, respond(trial, worth, freedom), [], [], []
    premium = (
        _IMBALANCE_SPREADS * float(np.std([each.spot[trial.day] for each in scenarios])) * trial.outlook.rate
    )
    for scenario in scenarios:
        setting, kw = scenario.setting.copy(), response.at(scenario.spot[trial.day])
        setting.bound(trial.bought, kw, kw)
        for side in (trial.over, trial.under):
            setting.bound(side, 0.0, np.inf)
            setting.pay(side, DEVIATION_SHARE * ledger.prices.shortfall * ledger.mwh)
        x = trial.solve(setting)
        missed.append((trial.over + trial.under).at(x).sum() * ledger.mwh)
        costs.append(scenario.setting.cost @ x + premium * missed[-1])
        # The penalty on a deviation is no real cost, and would swamp the others.
        found.append(scenario.worth + (trial.worth() - scenario.worth).clip(-premium, premium))
    return Policy(worth, freedom, response, float(np.mean(costs)), float(np.mean(missed)), np.array(found))
