"""prefect.yaml on a real Prefect server and worker, and a fleet on Dask, all storing in PostgreSQL."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import httpx
import pandas as pd
import psutil
import pytest

from hptwin.flows.runtime import PRIVATE
from hptwin.store.runs import open_store
from tests.flows.live import HPTWIN, Prefect, write_live_town
from tests.services import environment, free_port, need, postgres, running, until

pytestmark = [pytest.mark.services, pytest.mark.timeout(1200)]
PREFECT = [sys.executable, "-m", "prefect"]


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("pool"), free_port()
    shutil.copy(Path(__file__).parents[2] / "prefect.yaml", folder)
    write_live_town(folder / "plants")
    prefect = Prefect(port)
    with postgres() as new_database:
        url = new_database()
        settings = environment(**PRIVATE, PREFECT_HOME=folder / "prefect", PREFECT_API_URL=prefect.url)
        settings |= {"HPTWIN_HOME": str(folder), "HPTWIN_CACHE": str(folder), "HPTWIN_DATABASE_URL": url}
        settings |= {"HPTWIN_PLANTS": str(folder / "plants"), "PREFECT_WORKER_QUERY_SECONDS": "2"}
        options = {"env": settings, "cwd": folder}

        def run(*command):
            return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)

        def answers():
            try:
                return prefect.send("/health", "GET")
            except httpx.HTTPError:
                return False

        server = [*PREFECT, "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui"]
        worker = [*PREFECT, "worker", "start", "--pool", "hptwin", "--type", "process"]
        with running(server, folder / "server.log", **options):
            until(answers, "Prefect's server")
            with running(worker, folder / "worker.log", **options):
                until(lambda: prefect.send("/work_pools/filter"), "the work pool")
                deployed = run(*PREFECT, "--no-prompt", "deploy", "--all")
                assert deployed.returncode == 0, deployed.stdout + deployed.stderr
                yield SimpleNamespace(
                    prefect=prefect, store=open_store(url), folder=folder, run=run, options=options
                )


def test_the_file_deploys_every_flow_and_a_scheduled_run_finishes(pool):
    deployments = pool.prefect.deployments()
    assert set(deployments) == {
        f"{flow}/hptwin" for flow in ("nightly", "bid", "backfill", "fleet", "control-step")
    }
    nightly = deployments["nightly/hptwin"]
    # The file's own schedule, moved from 23:00 to the coming minute.
    due = (pd.Timestamp.now("UTC") + pd.Timedelta(seconds=20)).ceil("min").tz_convert("Europe/Copenhagen")
    (schedule,) = nightly["schedules"]
    moved = schedule["schedule"] | {"cron": f"{due.minute} {due.hour} * * *"}
    pool.prefect.send(f"/deployments/{nightly['id']}/schedules/{schedule['id']}", "PATCH", schedule=moved)
    pool.prefect.send(f"/deployments/{nightly['id']}/schedule", min_runs=1)
    (run,) = until(lambda: pool.prefect.finished(nightly), "the scheduled run")
    assert run["state_type"] == "COMPLETED" and run["auto_scheduled"], (
        pool.folder / "worker.log"
    ).read_text()
    assert [(info.plant, info.at) for info in pool.store.runs()] == [("Smalltown", due)]


def test_a_fleet_hands_its_plants_to_the_workers(pool):
    plant = write_live_town(pool.folder / "handed", "Handed")
    done = pool.run(*HPTWIN, "fleet", plant, "--deployment", "nightly/hptwin")
    assert done.returncode == 0 and f"run {pool.store.latest('Handed').id}," in done.stdout, done.stderr
    assert len(pool.prefect.finished(pool.prefect.deployments()["nightly/hptwin"])) == 2


def test_a_fleet_on_two_dask_workers_outlives_its_failing_plants(pool):
    need(find_spec("prefect_dask"), "prefect-dask")
    fleet = pool.folder / "fleet"
    fleet.mkdir()
    for name in ("East", "West", "Unfed", "Broken"):
        write_live_town(fleet / name, name)
    (fleet / "Unfed" / "data.csv").unlink()
    (fleet / "Broken" / "plant.toml").write_text("name = ")
    command, log, parents = (
        [*HPTWIN, "fleet", fleet, "--dask", "local", "--jobs", 2, "--out", fleet],
        fleet / "log",
        set(),
    )

    def ended(process):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if "hptwin.flows.member" in child.cmdline() and child.pid == os.getpgid(child.pid):
                    parents.add(child.ppid())
        return process.poll() is not None

    with running(command, log, **pool.options) as process:
        until(lambda: ended(process), "the fleet")
    assert process.returncode == 1 and "Traceback" not in log.read_text(), log.read_text()
    assert len(parents - {process.pid}) == 2
    rows = {
        Path(row["file"]).parent.name: row for row in json.loads((fleet / "fleet.json").read_text())["plants"]
    }
    assert "data.csv" in rows["Unfed"]["error"] and "not valid TOML" in rows["Broken"]["error"]
    assert [rows[name]["run"] for name in ("East", "West")] == [
        pool.store.latest(name).id for name in ("East", "West")
    ]
    assert len(list(fleet.glob("*/report.html"))) == 2 and pool.store.failures("Unfed")
