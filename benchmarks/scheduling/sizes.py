"""Time and memory on `town` at ten times the units and the horizon, and over a year. Linux only.

    python benchmarks/scheduling/sizes.py

Each run has a process of its own, whose peak includes the imports. No gap is set.
"""

import argparse
import tomllib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from cases import SHARED, read_series
from peers import textbook
from plants import plain_case, window
from timed import given_for, planned, timed
from worker import peak_mb

TOWN = SHARED / "cases" / "town"
#: Spring, when the wood boiler is on the margin, is the hard season.
START = "2026-04-20"


def town(copies: int = 1, days: int = 3, minutes: int = 15, start: str = START) -> dict:
    """Each copy of a unit costs a little more to run, so that no two are alike."""
    file, frame = tomllib.loads((TOWN / "plant.toml").read_text("utf-8")), window("town", start, 24 * days)
    changes = {
        f"{table}.{name}_{copy}": keys | {"cost_per_mwh": 0.5 * copy}
        for table in ("heat_pumps", "chps", "boilers")
        for name, keys in file[table].items()
        for copy in range(1, copies)
    }
    changes["stores.tank.volume_m3"] = copies * file["stores"]["tank"]["volume_m3"]
    frame = frame.resample(f"{minutes}min").mean()
    return planned(given_for("town", frame.assign(heat_demand_kw=copies * frame["heat_demand_kw"]), changes))


def billund(gap: float | None = None, *, peer: bool = False) -> dict:
    frame = read_series(SHARED / "cases" / "billund-published" / "year.csv")
    if peer:  # the gross cost is 38 million
        return timed(partial(textbook, plain_case("billund-published", frame), gap * 38e6)) | {"gap": gap}
    return planned(given_for("billund-published", frame), gap)


RUNS = {
    "town": town,
    "70-units": partial(town, copies=10),
    "30-days": partial(town, days=30),
    "year": partial(town, days=365, minutes=60, start="2025-04-01"),
    "year-15min": partial(town, days=365, start="2025-04-01"),
    "billund": billund,
    "billund-0.3%": partial(billund, 3e-3),
    "textbook-0.3%": partial(billund, 3e-3, peer=True),
    "billund-0.01%": partial(billund, 1e-4),
    "textbook-0.01%": partial(billund, 1e-4, peer=True),
}


def measure(name: str) -> dict:
    return RUNS[name]() | {"mb": peak_mb()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", help="by default all")
    for name in parser.parse_args().runs or RUNS:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            run = pool.submit(measure, name).result()
        line = "{cpu:7.2f} CPU-s {wall:7.2f} s {mb:5.0f} MB {cost:14,.0f} {gap:7.3%}".format(**run)
        print(f"{name:15}", line, flush=True)


if __name__ == "__main__":
    main()
