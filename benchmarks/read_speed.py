"""Time `read_file` against a plain `pandas.read_csv` with date parsing, on simulated one-minute data.

    python benchmarks/read_speed.py [--years 10]

Each reading is a process of its own, so that its peak memory can be told. Imports are not timed.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from hptwin.sources.files import read_file

COLUMNS, MINUTES = 25, 525_600
ZONE = "Europe/Copenhagen"
#: How each form is written, and what pandas must be told to read it.
FORMS = {
    "ISO, UTC": {},
    "Danish, local time": {"sep": ";", "decimal": ",", "date_format": "%d-%m-%Y %H:%M"},
}


def write(path: Path, years: int, form: str) -> None:
    random, danish = np.random.default_rng(0), bool(FORMS[form])
    numbers = {f"tag_{k}": random.normal(10 * 1.25**k, 3, MINUTES).round(2) for k in range(COLUMNS)}
    with path.open("wb") as file:
        for year in range(years):
            index = pd.Timestamp("2015-01-01T00:00Z") + pd.to_timedelta(
                np.arange(MINUTES) + year * MINUTES, "min"
            )
            stamps = pa.array(index.tz_convert(ZONE if danish else "UTC").tz_localize(None).as_unit("s"))
            times = pa.compute.strftime(stamps, FORMS[form].get("date_format", "%Y-%m-%dT%H:%MZ"))
            sink = pa.BufferOutputStream()
            options = arrow_csv.WriteOptions(include_header=not year, quoting_style="none")
            arrow_csv.write_csv(pa.table({"time": times, **numbers}), sink, options)
            text = sink.getvalue().to_pybytes()
            file.write(text.replace(b",", b";").replace(b".", b",") if danish else text)


def read(reader: str, path: str, form: str) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    if reader == "pandas":
        frame = pd.read_csv(path, index_col="time", parse_dates=["time"], **FORMS[form])
    else:
        frame = read_file(path, timezone=ZONE).frame
    figures = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    figures["gb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    assert isinstance(frame.index, pd.DatetimeIndex)
    print(json.dumps(figures | {"rows": len(frame), "sum": float(frame.sum().sum())}))


def measure(reader: str, path: Path, form: str, repeats: int) -> dict[str, float]:
    command = [sys.executable, __file__, "--read", reader, str(path), form]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return min(runs, key=lambda run: run["cpu"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--read", nargs=3, help=argparse.SUPPRESS)
    parser.add_argument("--write", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        return write(Path(arguments.write[0]), int(arguments.write[1]), arguments.write[2])
    if arguments.read:
        return read(*arguments.read)
    print(f"{'form':20}{'years':>6}{'MB':>6}  reader   CPU s  wall s  peak GB")
    first = next(iter(FORMS))
    cases = dict.fromkeys([*((form, 1) for form in FORMS), (first, arguments.years)])
    year_cpu = {}
    with tempfile.TemporaryDirectory() as folder:
        for form, years in cases:
            path = Path(folder) / "data.csv"
            subprocess.check_call([sys.executable, __file__, "--write", path, str(years), form])
            runs = {name: measure(name, path, form, 3 if years == 1 else 1) for name in ("pandas", "hptwin")}
            peer, ours = runs.values()
            assert ours["rows"] == peer["rows"] == years * MINUTES and np.isclose(ours["sum"], peer["sum"])
            for name, run in runs.items():
                size = f"{form:20}{years:6}{path.stat().st_size / 1e6:6.0f}"
                print(f"{size}  {name} {run['cpu']:7.2f} {run['wall']:7.2f} {run['gb']:8.2f}")
            growth = ours["cpu"] / year_cpu.setdefault(form, ours["cpu"])
            print(
                f"  hptwin / pandas: {ours['cpu'] / peer['cpu']:.2f}; against its own year: {growth:.1f}",
                flush=True,
            )
    return None


if __name__ == "__main__":
    main()
