"""hptwin against PyPSA, oemof.solph and a textbook MILP, on plants of the usual kinds and real windows.

    pip install pypsa oemof.solph
    python benchmarks/scheduling/usual.py

In each window every tool may stop the same amount of money above the optimum: the gap times the gross cost.
"""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from functools import partial

import pandas as pd
import peers
from frameworks import geometric_mean
from plants import PLANTS, WINDOWS, plain_case, window
from timed import given_for, planned, timed
from worker import limit_highs

PEERS = {"textbook": peers.textbook, "PyPSA": peers.pypsa, "oemof.solph": peers.solph}


def race(plant: str, frame: pd.DataFrame, gap: float, seconds: float) -> Iterator[dict]:
    given, case = given_for(plant, frame), plain_case(plant, frame)
    yield (own := planned(given, gap)) | {"tool": "hptwin"}
    yield planned(given) | {"tool": "hptwin, no gap set"}
    for name, peer in PEERS.items():
        with limit_highs(seconds):
            yield timed(partial(peer, case, gap * own["gross"])) | {"tool": name}


def report(results: pd.DataFrame, gap: float) -> str:
    table = results.pivot(index="window", columns="tool")
    cpu, cost = table["cpu"].astype(float), table["cost"].astype(float)
    over = cost.sub(cost.min(axis=1), axis=0).div(table["gross"]["hptwin"].astype(float), axis=0)
    summary = {
        "CPU s": cpu.apply(geometric_mean),
        "longest": cpu.max(),
        "unproven": (~table["proven"].astype(bool)).sum(),
        "worst % over the best": 100 * over.max(),
        "dearer than the gap": (over > gap).sum(),
    }
    lines = [pd.DataFrame(summary).round(4).to_string()]
    for clock in ("cpu", "wall"):
        for name in ("hptwin", "hptwin, no gap set"):
            ratio = (table[clock][list(PEERS)].min(axis=1) / table[clock][name]).astype(float)
            lines.append(
                f"fastest peer / {name}, {clock}: {geometric_mean(ratio):.1f}, least {ratio.min():.1f}"
            )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=PLANTS)
    parser.add_argument("--gaps", nargs="+", type=float, default=[1e-4, 5e-3])
    parser.add_argument("--windows", choices=WINDOWS, default="unseen")
    parser.add_argument("--seconds", type=float, default=5, help="each peer's limit in HiGHS, in CPU time")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    say = partial(print, file=os.fdopen(os.dup(1), "w"), flush=True)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # solvers print
    for plant in arguments.plants:
        list(race(plant, window(plant, WINDOWS["tuned"][0], 24), 0.05, 1))  # so that no import is timed
        for gap in arguments.gaps:
            rows = []
            for start in WINDOWS[arguments.windows]:
                found = list(race(plant, window(plant, start), gap, arguments.seconds))
                say(plant, start, *(f"| {row['cpu']:5.2f} s {row['cost']:10.1f}" for row in found))
                rows += [row | {"window": start} for row in found]
            say(f"\n{plant}, {len(WINDOWS[arguments.windows])} windows, gap {gap:.2%}")
            say(report(pd.DataFrame(rows), gap), end="\n\n")


if __name__ == "__main__":
    main()
