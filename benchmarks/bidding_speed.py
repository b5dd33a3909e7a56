"""One day's bids for Billund at 15 minutes, against one nightly solve of the same plant in the same run.

    python benchmarks/bidding_speed.py

Times are CPU-seconds, with those of the solver's own processes. A gate's time has its reading and forecasts.
"""

import os
import resource
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hptwin.pipeline.gate import run_bids
from hptwin.pipeline.preparation import prepare_night
from hptwin.plant.grid import parse_time
from hptwin.plant.plant import load_plant
from hptwin.scheduling.optimise import optimise

PLANT = Path(__file__).resolve().parents[2] / "shared" / "cases" / "billund-published" / "bidding.toml"
DAYS = ("2025-07-09", "2025-10-15", "2026-01-14")


def cpu_s(work: Callable[[], Any]) -> float:
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def main() -> None:
    plant, rows = load_plant(PLANT), {}
    for day in DAYS:
        reserves, noon, night = (
            parse_time(f"{day}T{at}", plant.timezone) for at in ("06:30", "11:00", "23:00")
        )
        system = prepare_night(plant, night).system
        row = {"nightly solve": cpu_s(partial(optimise, system))}
        row |= {
            "reserves": cpu_s(partial(run_bids, plant, reserves)),
            "day-ahead": cpu_s(partial(run_bids, plant, noon)),
        }
        both = row["reserves"] + row["day-ahead"]
        rows[day] = row | {"both gates": both, "ratio": both / row["nightly solve"]}
    print(pd.DataFrame(rows).T.round(2).to_string())
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["HPTWIN_HOME"] = home
        os.environ.pop("HPTWIN_DATABASE_URL", None)
        main()
