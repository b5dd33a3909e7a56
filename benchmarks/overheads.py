"""What the commands take around their solve, as ratios to a yardstick that is timed in the same run.

    python benchmarks/overheads.py schedule     # against `python -c "import pandas"`
    python benchmarks/overheads.py run          # against release 2fe9ed4, from this checkout's history
    python benchmarks/overheads.py backfill [FIRST LAST]

Both trees are compiled first. The contestants take turns, and the median of the turns' ratios is shown.
"""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT.parent / "shared" / "cases"
RELEASE = "2fe9ed4"
TURNS = 7
#: Seconds on the clock, and of CPU in all processes.
Timing = tuple[float, float]


def timed(tree: Path, folder: Path, *arguments: object) -> Timing:
    state = {name: str(folder / tree.name / name) for name in ("HPTWIN_HOME", "HPTWIN_CACHE")}
    began, before = time.monotonic(), os.times()
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | state | {"PYTHONPATH": str(tree)},
        cwd=folder,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])


def race(title: str, contestants: dict[str, Callable[[], Timing]], turns: int = TURNS) -> None:
    """The first is the yardstick. With several turns, one more comes first, to fill the caches."""
    rounds = [[each() for each in contestants.values()] for _ in range(turns + (turns > 1))][-turns:]
    print(title)
    for place, name in enumerate(contestants):
        seconds, cpu = (median(turn[place][kind] for turn in rounds) for kind in (0, 1))
        ratio, cpu_ratio = (median(turn[place][kind] / turn[0][kind] for turn in rounds) for kind in (0, 1))
        print(f"  {name:<28}{seconds:7.2f} s {cpu:7.2f} CPU-s   ratio {ratio:.2f}, of CPU {cpu_ratio:.2f}")


def release_in(folder: Path) -> Path:
    packed = subprocess.run(["git", "archive", RELEASE, "hptwin"], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder / RELEASE, filter="data")
    compileall.compile_dir(folder / RELEASE, quiet=1)
    return folder / RELEASE


def schedule(folder: Path) -> None:
    def without_solve(case: str, inputs: str) -> Timing:
        arguments = "schedule", CASES / case, "--inputs", CASES / case / inputs
        seconds, cpu = timed(ROOT, folder, "-m", "hptwin", *arguments)
        solve = json.loads((folder / "out" / "summary.json").read_bytes())["solve_seconds"]
        return seconds - solve, cpu - solve

    cases = {"dispatch": "inputs.csv", "town": "inputs-2026-01-12.csv"}
    race(
        "hptwin schedule, less its solve",
        {"import pandas": partial(timed, ROOT, folder, "-c", "import pandas")}
        | {case: partial(without_solve, case, inputs) for case, inputs in cases.items()},
    )


def command(tree: Path, folder: Path, *arguments: object) -> Callable[[], Timing]:
    return partial(timed, tree, folder, "-m", "hptwin", *arguments)


def run(folder: Path) -> None:
    """A plant's first night also fits its clean twins. Every later one settles the night before."""
    release = release_in(folder)
    for case, month in {"billund": "2026-01", "copenhagen": "2022-08"}.items():
        for night, at in (("first night", f"{month}-14T23:00"), ("next night", f"{month}-15T23:00")):
            old, new = (command(tree, folder, "run", CASES / case, "--at", at) for tree in (release, ROOT))
            ways = {RELEASE: old, "now": new, "--no-prefect": partial(new, "--no-prefect")}
            race(f"hptwin run, {case}, {night}", ways, 3)


def backfill(folder: Path, first: str = "2025-06-01", last: str = "2026-05-31") -> None:
    nights = "backfill", CASES / "billund", "--from", first, "--to", last, "--fresh", "--out"
    ways = {
        RELEASE: command(release_in(folder), folder, *nights, RELEASE),
        "now": command(ROOT, folder, *nights, "now"),
        "no-prefect": command(ROOT, folder, *nights, "no-prefect", "--no-prefect"),
    }
    race(f"hptwin backfill, {first} to {last}", ways, 1)
    for name in ways:
        summary = json.loads((folder / name / "summary.json").read_bytes())
        failed, best = len(summary["failed_nights"]), summary["hindsight_cost"]
        print(f"  {name}: {failed} nights failed, and hindsight costs {best:,.0f} EUR")


if __name__ == "__main__":
    compileall.compile_dir(ROOT / "hptwin", quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        {"schedule": schedule, "run": run, "backfill": backfill}[sys.argv[1]](Path(scratch), *sys.argv[2:])
