"""Studies and small optimisation problems for the control tests."""

import itertools
from pathlib import Path

import numpy as np

from hptwin.control.horizon import Horizon, StoreModel
from hptwin.control.step import Sensors
from hptwin.control.study import load_study

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "control"


def example(name="nominal", **overrides):
    """An example, with `hot_store__volume_m3=2` for a dotted key."""
    return load_study(
        EXAMPLES / f"{name}.toml", {key.replace("__", "."): value for key, value in overrides.items()}
    )


def sensors(study, hot, cold, **more):
    """Readings in which the given number of sensors in each store are charged."""
    temperatures = {}
    for (side, store), charged in zip(study.stores.items(), (hot, cold), strict=False):
        column = np.where(np.arange(store.sensors) < charged, store.charged_c, store.empty_c)
        temperatures[side] = column[::-1] if side == "hot" else column
    return Sensors(temperatures, **more)


def random_horizon(seed, steps=6):
    """Plants from 5 kW to 20 MW, with stores that run empty or full, and minimum run times."""
    random, stores = np.random.default_rng(seed), {}
    size_kw = 10 ** random.uniform(0.7, 4.3)
    for side in ("hot", "cold"):
        per_kw = random.uniform(0.05, 0.25) / size_kw
        loads_kw = size_kw * random.uniform(0, 1.8, steps) * (random.random(steps) < 0.6)
        idle = random.choice([0.0, 0.1, 0.5, 0.8, 1.0]) - per_kw * np.cumsum(loads_kw)
        target = np.full(steps, random.choice([1.0, 0.6]))
        utility_kw = size_kw * random.choice([0, 0.3, 1.0])
        stores[side] = StoreModel(idle, per_kw, size_kw, utility_kw, np.zeros(steps), np.ones(steps), target)
    dwell = random.integers(1, 4, 3).tolist() if seed % 3 == 0 else [1, 1, 1]
    return Horizon(stores, bool(random.integers(2)), dwell[0] - 1, *dwell[1:])


def allowed_sequences(horizon):
    for sequence in itertools.product((False, True), repeat=horizon.steps):
        state, wait = horizon.was_on, horizon.held
        for on in sequence:
            if on != state:
                if wait > 0:
                    break
                state, wait = on, horizon.min_run if on else horizon.min_pause
            wait -= 1
        else:
            yield np.array(sequence, dtype=float)
