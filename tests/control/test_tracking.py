import numpy as np
import pytest

from hptwin.control.horizon import Horizon, StoreModel
from hptwin.control.tracking import Weights, best_utilities, track
from tests.control.studies import allowed_sequences, random_horizon


def paper_weights(horizon):
    return Weights(1.0, 10 * (51.5 / horizon.stores["hot"].pump_kw) ** 2, 1e9)


def equation_21(horizon, weights, on, utility_kw):
    """The paper's cost, one step at a time."""
    cost = 0.0
    for side, store in horizon.stores.items():
        added = 0.0
        for k in range(horizon.steps):
            added += store.per_kw * (store.pump_kw * on[k] + utility_kw[side][k])
            level = store.idle[k] + added
            slack = max(0, store.lower[k] - level, level - store.upper[k])
            cost += weights.level * (level - store.target[k]) ** 2 + weights.slack * slack**2
            cost += weights.utility * utility_kw[side][k] ** 2
    return cost


def check_against_enumeration(horizon, weights, solver="highs"):
    answers = sorted(
        (best_utilities(horizon, weights, on) for on in allowed_sequences(horizon)), key=lambda m: m.cost
    )
    found = track(horizon, weights, solver)
    assert found.proven
    assert equation_21(horizon, weights, found.on, found.utility_kw) == pytest.approx(
        answers[0].cost, rel=1e-6
    )
    if len(answers) == 1 or answers[1].cost > answers[0].cost * (1 + 2e-6):
        assert found.on.tolist() == answers[0].on.tolist()


@pytest.mark.parametrize("seed", range(12))
def test_the_answer_equals_enumeration(seed):
    horizon = random_horizon(seed, steps=5)
    check_against_enumeration(horizon, paper_weights(horizon), "cbc" if seed % 4 == 1 else "highs")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 32))
def test_the_answer_equals_enumeration_on_longer_horizons(seed):
    horizon = random_horizon(seed, steps=7)
    weights = paper_weights(horizon)
    check_against_enumeration(horizon, weights if seed % 2 else Weights(1.0, weights.utility / 1e6, 1e3))


@pytest.mark.parametrize("seed", range(20))
def test_no_small_change_of_the_utilities_is_better(seed):
    # The cost is convex in them, so this makes the enumeration above exact. Moving heat between two
    # steps is the change that a level at its limit leaves open.
    horizon = random_horizon(seed)
    weights, on = paper_weights(horizon), np.random.default_rng(seed).integers(2, size=6).astype(float)
    found = best_utilities(horizon, weights, on)
    assert equation_21(horizon, weights, on, found.utility_kw) == pytest.approx(found.cost)
    ones = np.vstack([np.eye(6), np.zeros(6)])
    for side, store in horizon.stores.items():
        for change in (ones[:, None] - ones).reshape(-1, 6):
            moved = (found.utility_kw[side] + 1e-4 * store.utility_max_kw * change).clip(
                0, store.utility_max_kw
            )
            assert equation_21(horizon, weights, on, {**found.utility_kw, side: moved}) >= found.cost * (
                1 - 1e-10
            )


def test_a_known_deficit_is_spread_evenly_over_the_steps_before_it():
    # The fourth step draws 80 kW from an empty store, and four steps of 10 kW leave 40 to find.
    # Squares are least when the utility gives 10 kW in each; with no look ahead it would be 0, 0, 0, 40.
    store = StoreModel(np.array([0, 0, 0, -0.8]), 0.01, 10, 30, np.zeros(4), np.ones(4), np.ones(4))
    found = track(Horizon({"hot": store}), Weights(1, 10, 1e9))
    assert found.on.tolist() == [1, 1, 1, 1]
    assert found.utility_kw["hot"] == pytest.approx([10] * 4, abs=0.01)


def test_a_load_that_cannot_be_met_gets_everything_there_is():
    store = StoreModel(-np.arange(1.0, 5), 0.01, 10, 30, np.zeros(4), np.ones(4), np.ones(4))
    found = track(Horizon({"hot": store}), Weights(1, 10, 1e9))
    assert found.on.all()
    assert found.utility_kw["hot"] == pytest.approx([30] * 4)


def test_with_no_time_left_the_answer_is_valid_but_not_proven():
    horizon = random_horizon(3)
    found = track(horizon, paper_weights(horizon), seconds=0)
    assert not found.proven
    assert any(np.array_equal(found.on, on) for on in allowed_sequences(horizon))
