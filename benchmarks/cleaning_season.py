"""The fouling history, cleanings and 30-day forecasts on the simulated 200-day log, against its truth.

python benchmarks/cleaning_season.py
"""

import tempfile
import time
from pathlib import Path

import pandas as pd

from hptwin.cleaning.history import trend_of
from hptwin.pipeline.cleaning import cleaning_outlook
from hptwin.plant.grid import DAY
from hptwin.plant.plant import load_plant
from hptwin.store.runs import open_store
from hptwin.twin.model import FOULING

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
PLANT = f"""
name = "Fouling season"
timezone = "UTC"
sources.log = {{ kind = "file", path = "{CASES.as_posix()}/fouling-season/log.csv" }}
sources.test = {{ kind = "file", path = "{CASES.as_posix()}/copenhagen/acceptance-test.csv" }}
[heat_pumps.hp]
heat_kw = 2000
rated = {{ source_in_c = 23, source_out_c = 18, sink_in_c = 53, sink_out_c = 68, cop = 4.4 }}
log = {{ source = "log" }}
"""


def measure(folder: Path, extra: str) -> None:
    (folder / "plant.toml").write_text(PLANT + extra)
    truth = pd.read_csv(CASES / "fouling-season/truth.csv", index_col="time", parse_dates=True)[FOULING]
    store, began = open_store(f"sqlite:///{folder.as_posix()}/store.db"), time.process_time()
    trend = cleaning_outlook(load_plant(folder), truth.index[-1] + DAY, store).units["hp"].trend
    print(f"{extra or 'no acceptance test'}: {time.process_time() - began:.1f} CPU-s")
    error = trend.history[FOULING].set_axis(trend.history.index.floor("D")) - truth
    print(f"  RMS {(error**2).mean() ** 0.5:.2e}, mean {error.mean():.2e} K/kW over {error.count()} days")
    print("  cleanings", *(f"{one.time:%Y-%m-%d %H:%M}" for one in trend.cleanings), sep="  ")
    cycles, misses = (truth.diff() < 0).cumsum(), []
    for _, cycle in truth.groupby(cycles):
        for at in cycle.index[30:-30]:
            growth = trend_of(trend.history[trend.history.index < at], 2000, at).growth
            misses.append(growth.ahead(30.5) / truth[at + 30 * DAY] - 1)
    print(f"  {len(misses)} forecasts of 30 days: errors {min(misses):+.1%} to {max(misses):+.1%}")


if __name__ == "__main__":
    for test in ('acceptance_test = { source = "test" }', ""):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch), test)
