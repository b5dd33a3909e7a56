"""Time and memory of one solve at a time, in another Python. Linux only.

The worker imports its tool and solves two steps once. Each job then runs in a fork, so that no import is
timed and each peak of memory is that job's own.
"""

import json
import os
import resource
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from unittest.mock import patch


class Worker:
    def __init__(self, python: str) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([python, __file__], stdin=pipe, stdout=pipe, text=True)

    def run(self, tool: str, case: dict, options: dict) -> dict:
        print(json.dumps([tool, case, options]), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            raise SystemExit(f"{tool} failed on {case['start']}.")
        return json.loads(answer)


def cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def peak_mb() -> float:
    """This process's peak, or that of a solver that it started."""
    lines = Path("/proc/self/status").read_text().splitlines()
    own = next(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024


def limit_highs(seconds: float) -> AbstractContextManager:
    """Give each run of HiGHS its time in CPU seconds, so that a busy machine takes none from it."""
    import highspy

    run = highspy.Highs.run

    def limited(highs: highspy.Highs) -> object:
        done, end = threading.Event(), time.process_time() + seconds

        def watch() -> None:
            while not done.wait(0.2):
                if time.process_time() > end:
                    highs.setOptionValue("time_limit", 0.0)

        threading.Thread(target=watch, daemon=True).start()
        try:
            return run(highs)
        finally:
            done.set()

    return patch.object(highspy.Highs, "run", limited)


def measure(tool: Callable[..., dict], case: dict, options: dict) -> dict:
    with nullcontext() if tool.__name__ == "hptwin" else limit_highs(options["seconds"]):
        wall, cpu = time.perf_counter(), cpu_seconds()
        result = tool(case, **options)
        result |= {"wall": time.perf_counter() - wall, "cpu": cpu_seconds() - cpu, "mb": peak_mb()}
    checked = result.pop("afterwards", dict)()
    return result | checked


def serve() -> None:
    import contestants
    import pulp

    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # solvers print
    if bundled := getattr(pulp, "PULP_CBC_CMD", None):  # Pyomo gets the same CBC
        os.environ["PATH"] = f"{Path(bundled.pulp_cbc_path).parent}{os.pathsep}{os.environ['PATH']}"
    warmed = set()
    for line in sys.stdin:
        name, case, options = json.loads(line)
        tool = getattr(contestants, name)
        if (name, options["solver"]) not in warmed:
            tool(case | {key: case[key][:2] for key in ("spot", "price", "heat_kw", "cool_kw")}, **options)
            warmed.add((name, options["solver"]))
        if name == "flixopt":  # its libraries' thread pools hang in a fork, so its peak is that of all jobs
            print(json.dumps(measure(tool, case, options)), file=answers, flush=True)
        elif not (child := os.fork()):
            print(json.dumps(measure(tool, case, options)), file=answers, flush=True)
            os._exit(0)
        elif os.waitpid(child, 0)[1]:
            return


if __name__ == "__main__":
    serve()
