"""Look around a design for one that suits whole units better.

The search treats units as divisible above their minimum load. Where that is far off, as with units that
only run at full load, a mix of sizes or a larger store can be worth more. Trials use a sample of the days.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hptwin.design.select.bound import RunLimits
from hptwin.design.select.case import Case, Design
from hptwin.design.select.evaluate import evaluate
from hptwin.design.select.search import relaxed
from hptwin.progress import Progress

SAMPLE_STEPS = 2000
#: Changes of volume, as shares of what one unit fills in one minimum run.
VOLUME_STEPS = (0.5, 0.125)


def climb(case: Case, start: Design, least_gain: float, deadline: float, progress: Progress) -> list[Design]:
    """Ever better designs, each one change from the last, until no change helps or time is up."""
    sample = _sample(case)
    limits = RunLimits(sample)

    def value(design: Design) -> float:
        return evaluate(sample, design, relaxed(sample, design, limits.can_run(design.volumes_m3))[0]).npv

    path, best, tried = [start], value(start), {start}
    while time.thread_time() < deadline:
        for design in _around(case, path[-1]):
            if design in tried or not _allowed(case, design) or time.thread_time() > deadline:
                continue
            tried.add(design)
            if (npv := value(design)) > best + least_gain:
                progress(f"Neighbour {len(tried) - 1} is worth about {npv - best:,.0f} more.")
                path, best = [*path, design], npv
                break
        else:
            break
    return path[1:]


def _sample(case: Case) -> Case:
    """Every nth day, where n is no multiple of 7, so that all days of the week are in it."""
    stride = math.ceil(len(case) / SAMPLE_STEPS)
    stride += stride % 7 == 0
    days = np.arange(len(case)) // max(round(24 / case.step_h), 4 * case.run_steps)
    steps = np.flatnonzero(days % stride == min(stride // 2, days[-1]))
    return replace(case.window(steps), worth=case.worth * len(case) / len(steps))


def _around(case: Case, design: Design) -> Iterator[Design]:
    counts, one = np.array(design.counts), np.eye(len(design.counts), dtype=int)
    unit_kw = [(case.max_power_kw * gain).mean(axis=1) for gain in case.gains]
    run_m3 = [
        kw[design.bought].mean() * case.run_steps * case.step_h / max(side.kwh_per_m3.mean(), 1e-9)
        for kw, side in zip(unit_kw, case.sides, strict=True)
    ]
    for share in VOLUME_STEPS:
        for way in ((1, 1), (1, 0), (0, 1), (-1, 0), (0, -1)):
            volumes = np.maximum(design.volumes_m3 + share * np.multiply(way, run_m3), 0).round(3)
            yield replace(design, volumes_m3=tuple(volumes.tolist()))
    models = np.argsort(-case.cop.mean(axis=1), kind="stable")
    changes = [-one[old] for old in design.bought] + [one[new] for new in models]
    changes += [number * one[new] - one[old] for number in (1, 2) for new in models for old in design.bought]
    for change in changes:
        yield replace(design, counts=tuple((counts + change).tolist()))


def _allowed(case: Case, design: Design) -> bool:
    within = bool((design.counts <= case.max_count).all()) and sum(design.volumes_m3) <= case.max_volume_m3
    return within and any(design.counts)
