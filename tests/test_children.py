"""These take the same path on every system: `children` uses no fork, process group or signal to stop."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from hptwin import children
from tests.services import environment, until, until_gone

ROOT = Path(__file__).resolve().parents[1]
#: Tells the id of a child of its own, and notes that it was stopped in good order.
HELPER = """
import os, pathlib, subprocess, sys, time
from hptwin import children

children.GRACE_SECONDS = 0.1
children.when_released(pathlib.Path(sys.argv[1]).touch)
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
children.tell(ids=[os.getpid(), child.pid], reads_null=os.path.samestat(os.fstat(0), os.stat(os.devnull)))
time.sleep(600)
"""
PARENT = """
import os, sys, time
from hptwin import children

print(*children.hear(children.spawn("helper", sys.argv[1], environment=os.environ))["ids"], flush=True)
time.sleep(600)
"""
#: A market split problem, on which branch and bound takes hours.
SOLVING = """
import numpy as np
from hptwin.solver.problem import Problem
from hptwin.solver.solve import solve

problem = Problem()
taken = problem.binaries(60)
for row in np.random.default_rng(0).integers(0, 100, (7, 60)):
    problem.add((taken * row).sum() == row.sum() // 2)
solve(problem, "cbc")
"""


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER)
    return environment(PYTHONPATH=os.pathsep.join(map(str, (tmp_path, ROOT))))


def test_a_released_helper_tidies_up_and_takes_its_children_along(tmp_path, settings):
    helper = children.spawn("helper", str(tmp_path / "tidied"), environment=settings)
    news = children.await_ready(helper, "The helper")
    family = list(map(psutil.Process, news["ids"]))
    children.release(helper)
    assert news["reads_null"] and (tmp_path / "tidied").exists()
    until_gone(family)


def test_so_does_one_whose_parent_is_killed(tmp_path, settings):
    command = [sys.executable, "-c", PARENT, tmp_path / "tidied"]
    with subprocess.Popen(command, env=settings, stdout=subprocess.PIPE) as parent:
        family = [psutil.Process(int(number)) for number in parent.stdout.readline().split()]
        parent.kill()
        until_gone(family)
    assert len(family) == 2 and (tmp_path / "tidied").exists()


def test_cbc_does_not_outlive_a_parent_that_is_killed(settings, tmp_path):
    with psutil.Popen([sys.executable, "-c", SOLVING], env=settings | {"TMPDIR": str(tmp_path)}) as parent:
        try:
            until(lambda: {"model.mps", "hptwin.children"} <= words_of(parent.children(True)), "CBC", 60)
            family = parent.children(recursive=True)
        finally:
            parent.kill()
    until_gone(family)


def words_of(processes):
    return {word for process in processes for word in process.cmdline()}


def test_a_late_program_is_killed_with_its_children(tmp_path, settings, monkeypatch):
    started = []

    def late(process, timeout):
        started.extend(psutil.Process(int(number)) for number in process.stdout.readline().split())
        raise subprocess.TimeoutExpired("program", timeout)

    monkeypatch.setenv("PYTHONPATH", settings["PYTHONPATH"])
    monkeypatch.setattr(subprocess.Popen, "communicate", late)
    with pytest.raises(TimeoutError, match="within 5 s"):
        children.run([sys.executable, "-c", PARENT, str(tmp_path / "tidied")], 5)
    assert len(started) == 2
    until_gone(started)


def test_a_crash_on_windows_is_named_as_its_manuals_do():
    assert [children.cause_of_death(code) for code in (3, 3221225477)] == [
        "exit code 3",
        "exit code 0xC0000005",
    ]
