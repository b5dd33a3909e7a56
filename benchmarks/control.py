"""The intraday controller's speed, and its answers beside enumeration.

    python benchmarks/control.py [STUDY.toml ...]

It fails if, in one of the paper's cases, the median step takes 0.3 s or the whole command a minute.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hptwin.control.step import Memory, build_horizon
from hptwin.control.study import load_study
from hptwin.control.timetable import Outlook
from hptwin.control.tracking import Weights, best_utilities, track

EXAMPLES = Path(__file__).resolve().parents[1] / "examples" / "control"
CASES = [EXAMPLES / f"{name}.toml" for name in ("nominal", "cold-start", "disturbance")]


def time_command(study: Path) -> bool:
    with tempfile.TemporaryDirectory() as out:
        before, began = os.times(), time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "hptwin", "control", study, "--out", out], check=True, capture_output=True
        )
        wall, after = time.perf_counter() - began, os.times()
        summary = json.loads(Path(out, "summary.json").read_bytes())
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    median = summary["median_step_seconds"]
    print(
        f"{study.stem:<12} median step {median:.3f} s, longest {summary['max_step_seconds']:.3f} s; "
        f"command {wall:.1f} s, {cpu:.1f} CPU-s"
    )
    return study not in CASES or median < 0.3 and wall < 60


def against_enumeration(steps: int = 9, states: int = 12) -> bool:
    study, weights, random = load_study(CASES[0]), Weights(1, 10, 1e9), np.random.default_rng(0)
    worst = ours = theirs = 0.0
    for _ in range(states):
        edges = 300.0 * (random.integers(18) + np.arange(steps + 1))
        levels = dict(zip(study.stores, random.random(2), strict=True))
        horizon = build_horizon(study, "recovery", edges, levels, Memory(), Outlook())
        began = time.process_time()
        found = track(horizon, weights).cost
        between = time.process_time()
        best = min(
            best_utilities(horizon, weights, np.array(on)).cost
            for on in itertools.product((0.0, 1.0), repeat=steps)
        )
        ours, theirs = ours + between - began, theirs + time.process_time() - between
        worst = max(worst, abs(found / best - 1))
    print(
        f"{states} states, {steps} steps: cost within {worst:.1e} of enumeration, "
        f"in {ours / theirs:.3f} of its CPU time"
    )
    return worst <= 1e-6


if __name__ == "__main__":
    passed = [time_command(study) for study in [Path(name) for name in sys.argv[1:]] or CASES]
    sys.exit(not all([*passed, against_enumeration()]))
