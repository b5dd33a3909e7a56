import numpy as np
import pytest

from hptwin.control.economic import Costs, economise
from hptwin.control.horizon import Horizon, StoreModel


def plan(running, utility=100.0, start=0.0, upper=1.0, load=1.0, **dwell):
    """Each step of running adds half a store, and the last step draws `load` stores."""
    idle = np.append(np.zeros(len(running) - 1), -load)
    store = StoreModel(idle, 0.05, 10, 40, np.zeros(len(idle)), np.full(len(idle), upper))
    return economise(
        Horizon({"hot": store}, **dwell), Costs(np.array(running, float), start, {"hot": utility})
    )


def test_it_runs_in_the_cheapest_steps():
    found = plan([2, 9, 1, 9, 9])
    assert found.on.tolist() == [1, 0, 1, 0, 0]
    assert found.utility_kw["hot"] == pytest.approx(0)


def test_a_dear_start_joins_the_runs():
    # Apart they cost 2 + 1 and two starts of 20; together 8 + 1 and one.
    assert plan([2, 9, 1, 8, 9], start=20).on.tolist() == [0, 0, 1, 1, 0]


def test_a_minimum_run_joins_the_runs():
    assert plan([2, 9, 1, 8, 9], min_run=2).on.tolist() == [0, 0, 1, 1, 0]


def test_a_cheaper_utility_takes_over_and_waits_until_it_is_needed():
    # A step's 10 kW cost 3 from the utility, so only the step at 1 is worth running.
    found = plan([5, 9, 1, 9, 9], utility=0.3)
    assert found.on.tolist() == [0, 0, 1, 0, 0]
    assert found.utility_kw["hot"] == pytest.approx([0, 0, 0, 0, 10], abs=1e-6)


def test_a_negative_price_does_not_overfill_the_store():
    assert plan([-50, -90, -10, -20], upper=0.6, load=0).on.tolist() == [0, 1, 0, 0]


def test_what_is_left_is_worth_the_mean_price():
    # Nothing is needed, but the step at 1 is far below the mean of 7.
    assert plan([9, 1, 9, 9], load=0).on.tolist() == [0, 1, 0, 0]
