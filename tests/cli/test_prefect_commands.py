"""The commands that run a flow on Prefect's temporary server."""

import json
import os
import sqlite3
import subprocess
import sys

import pytest

from hptwin.pipeline.simulated import DEMO_FOULING_K_PER_KW
from tests.pipeline.town import write_town

pytestmark = pytest.mark.services


@pytest.fixture(scope="module")
def prefect_home(tmp_path_factory):
    return tmp_path_factory.mktemp("prefect")


@pytest.fixture
def hptwin(prefect_home, tmp_path):
    def run(*arguments):
        clean = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        command = [sys.executable, "-m", "hptwin", *map(str, arguments)]
        environment = clean | {"PREFECT_HOME": str(prefect_home)}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_the_demo_runs_every_stage_as_a_task_and_finds_its_fouling(hptwin, prefect_home, tmp_path):
    done = hptwin("demo", "--out", "demo")
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "demo" / "summary.json").read_text())
    assert summary["simulated"] and summary["cost"] < summary["baseline_cost"] and "simulated" in done.stdout
    for name, fouling in DEMO_FOULING_K_PER_KW.items():
        assert summary["heat_pumps"][name]["fouling_k_per_kw"] == pytest.approx(fouling, abs=1e-4)
    with sqlite3.connect(prefect_home / "prefect.db") as database:
        tasks = {name for (name,) in database.execute("select name from task_run")}
        ((artifact,),) = database.execute("select data from artifact where key = 'plan-demo'")
    assert {"Read heat_demand", "Calibrate hp1", "COP map hp2", "Solve the MILP", "Audit the plan"} <= tasks
    assert "The next 24 hours" in artifact


def test_a_mistake_inside_the_flow_shows_no_traceback(hptwin, tmp_path):
    done = hptwin("run", write_town(tmp_path), "--at", "2026-06-01T23:00")
    assert done.returncode == 2 and "too old" in done.stderr and "Traceback" not in done.stderr


def test_a_backfill_goes_on_past_a_night_with_no_data(hptwin, tmp_path):
    done = hptwin(
        "backfill", write_town(tmp_path), "--from", "2026-01-24", "--to", "2026-01-27", "--out", "past"
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert json.loads((tmp_path / "past" / "summary.json").read_text())["failed_nights"] == ["2026-01-24"]
