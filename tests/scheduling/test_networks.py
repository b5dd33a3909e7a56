"""Random plants with areas and every element, against a plain MILP that is written apart."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hptwin.scheduling import optimise as optimiser
from hptwin.scheduling.audit import audit
from hptwin.scheduling.baseline import baseline
from hptwin.scheduling.decision import decide
from hptwin.scheduling.dispatch.intent import follow
from hptwin.scheduling.valuation import prices_of
from tests.scheduling.random_networks import random_network, system_of
from tests.scheduling.textbook import Textbook


def matches_the_textbook(seed):
    """Whether the plant has a plan that keeps everything. If not, ours must say what gave way."""
    case = random_network(seed)
    plan, least = optimiser.optimise(system := system_of(*case)), Textbook(*case).cheapest()
    assert audit(system, plan) == [], seed
    if least is None:
        assert plan.shortfalls or plan.warnings, seed
    else:
        assert (plan.status, plan.warnings, plan.cost) == ("optimal", (), approx(least, abs=5e-3)), seed
    return least is not None


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 150), marks=pytest.mark.slow)])
def test_plans_pass_the_audit_and_cost_what_the_textbook_finds(seeds, monkeypatch):
    # The textbook puts no value on run time that is owed at the end.
    monkeypatch.setattr(optimiser, "prices_of", lambda system: replace(prices_of(system), owed_hour={}))
    assert np.mean([matches_the_textbook(seed) for seed in seeds]) > 0.6


def broken(system, run):
    """With no view ahead a unit may have to trip, which must then be stated."""
    tripped = {warning.split()[0] for warning in run.warnings}
    faults = audit(system, run, targets=False)
    return [f for f in faults if not (f.split()[0] in tripped and (" is on for" in f or "must run" in f))]


@pytest.mark.parametrize("rule", ["merit-order", "heat-pumps-first"])
@pytest.mark.parametrize("seed", range(12))
def test_each_rule_keeps_every_balance_limit_and_quota(seed, rule):
    file, frame, hours = random_network(seed, steps=12)
    system = system_of(file | {"schedule": {"baseline": rule}}, frame, hours)
    assert broken(system, baseline(system)) == []


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_is_followed_to_the_letter_and_holds_on_other_days(seed):
    file, frame, hours = random_network(seed)
    decision = decide(system := system_of(file, frame, hours), split=False)
    assert decision.saving > -0.005 or decision.saving_note
    schedule = decision.plan.schedule
    assert follow(system, schedule, system).cost == approx(decision.plan.cost, abs=0.01)
    other = frame.copy()
    for name in ("heat_demand_kw", "village_demand", "sun", "waste", "available"):
        other[name] = frame[name].to_numpy()[::-1]
    actual = system_of(file, other, hours)
    assert broken(actual, follow(system, schedule, actual)) == []
