"""Kill the real commands, and fill a real disk under them, on Billund.

python benchmarks/mishaps.py run backfill
unshare --map-root-user --mount python benchmarks/mishaps.py disk    # mounts a small private tmpfs
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from hptwin.store.care import verify
from hptwin.store.runs import RunInfo, open_store

PLANT = Path(__file__).resolve().parents[2] / "shared" / "cases" / "billund"
COMMANDS = {
    "run": ["run", PLANT, "--at", "2026-01-14T23:00"],
    "backfill": ["backfill", PLANT, "--from", "2026-01-01", "--to", "2026-01-20"],
}
RESULT = {"run": "schedule.csv", "backfill": "summary.json"}
KILLS = 20


def attempt(command: str, home: Path, out: Path, watch: Callable[[psutil.Process], None]) -> tuple[int, str]:
    """Run a command while `watch` meddles with it."""
    arguments = [sys.executable, "-m", "hptwin", *map(str, COMMANDS[command]), "--out", str(out)]
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(arguments, env=os.environ | {"HPTWIN_HOME": str(home)}, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                watch(process)
            time.sleep(0.005)
        log.seek(0)
        return process.returncode, log.read()


def cpu(process: psutil.Process) -> float:
    """The command's own CPU time places a moment in its work, whatever the machine's load."""
    return sum(process.cpu_times()[:2])


def whole(home: Path, before: list[RunInfo]) -> list[RunInfo]:
    store = open_store(f"sqlite:///{home / 'hptwin.db'}")
    runs = sorted(store.runs(line=None, all_revisions=True), key=lambda run: run.id)
    assert not verify(store) and runs[: len(before)] == before
    assert all(store.load(run.id).settings for run in runs[len(before) :])
    return runs


def undisturbed(command: str, folder: Path) -> tuple[bytes, float]:
    spent = [0.0]
    code, log = attempt(command, folder / "calm", folder / "calm", lambda process: spent.append(cpu(process)))
    assert code == 0, log
    return (folder / "calm" / RESULT[command]).read_bytes(), max(spent)


def finish(command: str, home: Path, out: Path, expected: bytes) -> str:
    code, log = attempt(command, home, out, lambda process: None)
    assert code == 0 and (out / RESULT[command]).read_bytes() == expected, log
    return f"Run again, its {RESULT[command]} equals an undisturbed one byte for byte."


def kills(command: str, folder: Path) -> None:
    expected, seconds = undisturbed(command, folder)
    home, rng, runs, counts = folder / "home", random.Random(1), [], []
    while len(counts) < KILLS:
        # A backfill resumes, so its kills come early enough to leave nights for the later ones.
        moment = rng.uniform(0, seconds * (1 if command == "run" else 0.4))
        code, log = attempt(
            command, home, home, lambda process, at=moment: cpu(process) > at and process.kill()
        )
        assert code in (0, -9), log
        runs = whole(home, runs)
        counts += [len(runs)] * (code != 0)
    print(
        f"{command}: whole after {KILLS} kills, with {counts} runs stored.",
        finish(command, home, home, expected),
    )


def disk(folder: Path) -> None:
    (home := folder / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", home], check=True)
    try:
        for command in COMMANDS:
            full_disk(command, home, folder)
    finally:
        subprocess.run(["umount", "--lazy", home], check=True)


def full_disk(command: str, home: Path, folder: Path) -> None:
    expected, seconds = undisturbed(command, folder)
    filler, runs = home / "filler", whole(home, [])
    for share in (0, 0.6):

        def fill(process: psutil.Process, moment: float = share * seconds) -> None:
            with suppress(OSError), filler.open("ab", buffering=0) as file:
                while cpu(process) >= moment:
                    file.write(bytes(1 << 16))

        code, log = attempt(command, home, folder / "out", fill)
        runs = whole(home, runs)
        filler.unlink()
        print(f"{command}, full from {share:.0%} on, {len(runs)} runs stored: {log.splitlines()[-1]}")
        assert code == 1 and "Traceback" not in log, log
    print(finish(command, home, folder / "out", expected))


if __name__ == "__main__":
    for part in sys.argv[1:] or COMMANDS:
        with tempfile.TemporaryDirectory() as scratch:
            disk(Path(scratch)) if part == "disk" else kills(part, Path(scratch))
