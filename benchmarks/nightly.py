"""Time and memory of the demo and of a backfill, each beside an empty Prefect flow in the same run.

    python benchmarks/nightly.py demo
    python benchmarks/nightly.py backfill billund 2025-06-01 2026-05-31

Memory is the resident size of the whole process tree, Prefect's server and the solver included.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
EMPTY_FLOW = """
from hptwin.flows.runtime import prepare_prefect
prepare_prefect()
from prefect import flow
flow(lambda: None, name="empty")()
"""


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    megabytes: list[float]

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU-s, peak {max(self.megabytes):.0f} MB"


def measure(arguments: list[str], folder: Path) -> Usage:
    """Run Python as on a new machine: no store, no Prefect database and no compiled FMU."""
    environment = os.environ | {name: str(folder / name) for name in ("HPTWIN_HOME", "HPTWIN_CACHE")}
    began, before, sizes = time.monotonic(), os.times(), []
    child = psutil.Popen([sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL)
    while child.poll() is None:
        with suppress(psutil.Error):
            sizes.append(sum(each.memory_info().rss for each in [child, *child.children(True)]) / 1e6)
        time.sleep(0.2)
    if child.returncode:
        raise SystemExit(f"{arguments} failed")
    return Usage(time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4]), sizes)


def main(command: str, case: str = "billund", first: str = "2025-06-01", last: str = "2026-05-31") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch), Path("out") / f"benchmark-{case if command == 'backfill' else command}"
        peer = measure(["-c", EMPTY_FLOW], folder / "peer")
        nights = [str(CASES / case), "--from", first, "--to", last] if command == "backfill" else []
        ours = measure(["-m", "hptwin", command, *nights, "--out", str(out)], folder / "ours")
        stored = sum(file.stat().st_size for file in (folder / "ours" / "HPTWIN_HOME").glob("*.*")) / 1e6
    print(f"empty Prefect flow: {peer}\nhptwin {command}: {ours}; store {stored:.1f} MB")
    memory = max(ours.megabytes) / max(peer.megabytes)
    print(f"ratios: time {ours.seconds / peer.seconds:.1f}, memory {memory:.1f}")
    if nights:
        fifth = len(ours.megabytes) // 5
        middles = [sorted(ours.megabytes[part * fifth :][:fifth])[fifth // 2] for part in range(5)]
        print("median memory in each fifth of the run, MB:", *(f"{size:.0f}" for size in middles))
        summary = json.loads((out / "summary.json").read_text())
        costs = ("cost", "baseline_cost", "hindsight_cost", "saving_share", "captured_share")
        print(
            *(f"{key}: {summary[key]}" for key in ("nights", "failed_nights", "unmet_heat_kwh", *costs)),
            sep="\n",
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
