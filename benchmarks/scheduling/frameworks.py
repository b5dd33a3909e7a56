"""hptwin against oemof.solph, flixOpt and the paper's own formulation, on the dispatch plant.

flixOpt needs pandas 2, so the peers live in an environment of their own:

    python -m venv PEERS && PEERS/bin/pip install flixopt oemof.solph highspy "pulp<4"
    python benchmarks/scheduling/frameworks.py --peers PEERS/bin/python
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from cases import WINDOWS, dispatch_case
from worker import Worker

GAP = 1e-4
OWN = {
    "hptwin": {"solver": "cbc"},
    "hptwin highs": {"solver": "highs"},
    "hptwin general": {"solver": "cbc", "form": "general"},
}
#: A pilot picks each peer's fastest set-up. INC and MC are two of Pyomo's piecewise forms.
SET_UPS = {
    "oemof": [{"solver": solver, "form": form} for form in ("INC", "MC") for solver in ("highs", "cbc")],
    "flixopt": [{"solver": "highs", "form": form} for form in ("plain", "status")],
    "paper": [{"solver": "highs"}, {"solver": "cbc"}],
}
PILOT_WINDOWS, PILOT_HOURS = ("2022-08-15", "2024-08-10"), 24
LINE = "  {window} {minutes} min {cpu:7.3f} CPU-s {wall:7.3f} s {mb:5.0f} MB {cost:10.2f} EUR"


def fastest_set_up(worker: Worker, tool: str, seconds: float) -> dict:
    def score(options: dict) -> tuple[int, float]:
        cases = [dispatch_case(start, 60, PILOT_HOURS) for start in PILOT_WINDOWS]
        results = [worker.run(tool, case, options | {"gap": GAP, "seconds": seconds}) for case in cases]
        unproven, cpu = sum(not r["proven"] for r in results), sum(r["cpu"] for r in results)
        print(f"pilot: {tool} {options}: {cpu:.1f} CPU-s, {unproven} unproven", flush=True)
        return unproven, cpu

    return min(SET_UPS[tool], key=score)


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def report(results: pd.DataFrame) -> None:
    table = results.pivot(index=["minutes", "window"], columns="name")
    cost = table["cost"].astype(float)
    excess = cost.sub(cost.min(axis=1), axis=0).div(table["gross"]["hptwin"], axis=0) * 100
    for minutes, rows in table.groupby("minutes"):
        summary = {
            "CPU s": rows["cpu"].apply(geometric_mean),
            "wall s": rows["wall"].apply(geometric_mean),
            "peak MB": rows["mb"].max(),
            "unproven": (~rows["proven"].astype(bool)).sum(),
            "no plan": cost.loc[minutes].isna().sum(),
            "worst % over best": excess.loc[minutes].max(),
        }
        print(f"\n{minutes}-minute steps; times are geometric means")
        print(pd.DataFrame(summary).astype(float).round(4).to_string())
    print("\nThe faster framework's time over hptwin's in each window. Time limits make it a lower bound.")
    for clock, name in product(("cpu", "wall"), OWN):
        ratio = table[clock][["oemof", "flixopt"]].min(axis=1) / table[clock][name]
        steps = ", ".join(f"{geometric_mean(r):.0f} at {m} min" for m, r in ratio.groupby("minutes"))
        print(f"{name}, {clock}: mean {geometric_mean(ratio):.0f} ({steps}), least {ratio.min():.1f}")


def run_windows(name: str, worker: Worker, tool: str, options: dict, windows: int) -> Iterator[dict]:
    print(f"{name}: {options}")
    for window, minutes in product(WINDOWS[:windows], (60, 15)):
        row = worker.run(tool, dispatch_case(window, minutes), options)
        row |= {"name": name, "minutes": minutes, "window": window}
        print(LINE.format(**row), "" if row["proven"] else " unproven", flush=True)
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", required=True, help="the Python that has the peers")
    parser.add_argument("--seconds", type=float, default=10, help="each solver's limit, in CPU time")
    parser.add_argument("--windows", type=int, default=len(WINDOWS), help="use only the first so many")
    arguments = parser.parse_args()
    rows, limits = [], {"gap": GAP, "seconds": arguments.seconds}
    for window in WINDOWS[: arguments.windows]:
        price = np.array(dispatch_case(window, 15)["price"])
        print(f"{window}: {(price < 0).mean():.0%} of prices below 0, {(abs(price) < 15).mean():.0%} near it")
    own = Worker(sys.executable)
    for name, options in OWN.items():
        rows += run_windows(name, own, "hptwin", options | limits, arguments.windows)
    for tool in SET_UPS:
        worker = Worker(arguments.peers)
        options = fastest_set_up(worker, tool, arguments.seconds / 3)
        rows += run_windows(tool, worker, tool, options | limits, arguments.windows)
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
