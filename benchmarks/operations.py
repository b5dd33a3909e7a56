"""The cost of a night in a fleet, and of a temporary Prefect server: python benchmarks/operations.py"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
FIRST_NIGHTS = {"billund": "2026-01-10T22:00Z", "copenhagen": "2022-08-10T21:00Z"}
NIGHTS = 5
FLOW = "from prefect import flow, task\nflow(lambda: task(lambda: 1)())()"
STARTS = {
    "Prefect's own": FLOW,
    "hptwin's": f"from hptwin.flows.runtime import prepare_prefect\nprepare_prefect()\n{FLOW}",
}


def measure(arguments: list[str], **settings: str) -> tuple[float, float]:
    """CPU seconds with children, and the largest process's peak in MB."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "DO_NOT_TRACK": "1", **settings}
    environment["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, *arguments], env=environment, text=True, **pipes) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status or '"status": "failed"' in output:
        sys.exit(output)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def nights(case: str, home: Path) -> None:
    """As a fleet runs them: a new process each. The first night has nothing to settle and is left out."""
    store, rows = home / "hptwin.db", []
    for at in pd.date_range(FIRST_NIGHTS[case], periods=NIGHTS + 1).map(pd.Timestamp.isoformat):
        order = {
            "file": str(CASES / case),
            "due": at,
            "at": at,
            "out": None,
            "store": str(store),
            "time_limit_s": 0,
        }
        settings = {"HPTWIN_HOME": str(home), "HPTWIN_HELPER_OF": f"{os.getpid()} {home / 'stop'}"}
        cost = measure(["-m", "hptwin.flows.member", json.dumps(order)], **settings)
        rows.append((*cost, store.stat().st_size / 1000))
    cpu, memory, size = pd.DataFrame(rows).T.to_numpy()
    print(
        f"{case}: {cpu[1:].mean():.1f} CPU-s a night (most {cpu[1:].max():.1f}), peak {memory.max():.0f} MB, "
        f"store {size[0]:.0f} kB and then {(size[-1] - size[0]) / NIGHTS:.0f} kB a night"
    )


def starts(folder: Path) -> None:
    costs = {}
    for number, (name, code) in enumerate(STARTS.items()):
        settings = {
            "PREFECT_HOME": str(folder / str(number)),
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "600",
        }
        costs[name] = [measure(["-c", code], **settings) for _ in range(2)]
        (first, memory), (later, _) = costs[name]
        print(f"{name} temporary server: {first:.1f} CPU-s at first, then {later:.1f}; peak {memory:.0f} MB")
    print(
        "ratio: "
        + ", then ".join(f"{ours[0] / theirs[0]:.2f}" for theirs, ours in zip(*costs.values(), strict=True))
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or [*FIRST_NIGHTS, "start"]:
        with tempfile.TemporaryDirectory() as scratch:
            starts(Path(scratch)) if part == "start" else nights(part, Path(scratch).resolve())
