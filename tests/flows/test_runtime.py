"""Prefect's temporary server, and a fleet's processes."""

import os
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from hptwin.flows import runtime
from hptwin.flows.member import Order, run_apart
from hptwin.pipeline.catch_up import remember
from hptwin.plant.plant import load_plant
from hptwin.store.runs import open_store
from tests.flows.live import HPTWIN
from tests.pipeline.town import AT, write_town
from tests.services import environment, free_port, until, webhook

SECRET = """
from hptwin.flows.runtime import prepare_prefect
prepare_prefect()
from prefect.blocks.system import Secret
from hptwin.flows.secrets import load_block
Secret(value="t0ken").save("scada")
print(load_block("scada"))
load_block("absent")
"""


def test_telemetry_is_off_unless_the_user_has_set_it(monkeypatch, home):
    monkeypatch.setattr(os, "environ", {"PREFECT_SERVER_ANALYTICS_ENABLED": "true", "HPTWIN_HOME": str(home)})
    runtime.configure()
    assert os.environ["DO_NOT_TRACK"] == "1" and os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] == "true"


@pytest.mark.services
def test_two_runs_start_at_once_on_a_new_machine(tmp_path):
    # An earlier first start was cut off, and the proxy and the configured server are both dead.
    (folder := tmp_path / "home" / "prefect").mkdir(parents=True)
    (folder / "prefect.db.unfinished").touch()
    (folder / "prefect.db").write_text("half a database" * 20)
    plant, dead = write_town(tmp_path / "town"), f"http://127.0.0.1:{free_port()}"
    settings = environment(HPTWIN_HOME=tmp_path / "home", HOME=tmp_path)

    def run(command, **extra):
        return subprocess.run(command, env=settings | extra, cwd=tmp_path, capture_output=True, text=True)

    night = [*HPTWIN, "run", plant, "--at", AT.isoformat()]
    with ThreadPoolExecutor() as threads:
        proxied = threads.submit(run, night, http_proxy=dead, no_proxy="", NO_PROXY="")
        both = run(night, PREFECT_API_URL=f"{dead}/api"), proxied.result()
    assert [done.returncode for done in both] == [0, 0], [done.stderr for done in both]
    assert "does not answer" in both[0].stderr
    store = open_store(f"sqlite:///{tmp_path / 'home' / 'hptwin.db'}")
    assert [info.revision for info in store.runs(all_revisions=True)] == [1, 2]
    with closing(sqlite3.connect(folder / "prefect.db")) as prefect:
        assert prefect.execute("select state_name from flow_run").fetchall() == [("Completed",)] * 2
        # Prefect's telemetry notes a session here before it sends anything.
        assert not prefect.execute("select 1 from configuration where key like 'TELEMETRY%'").fetchall()
    assert not (tmp_path / ".prefect").exists()
    secret = run([sys.executable, "-c", SECRET])
    assert secret.stdout == "t0ken\n" and 'no Secret block "absent"' in secret.stderr, secret.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "cause"), [(0.5, "time limit of 0.5 s"), (500, "process died")])
def test_a_plant_that_hangs_or_crashes_is_an_outcome_and_is_reported(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setenv("HPTWIN_CACHE", str(tmp_path))
    plant, store = write_town(tmp_path), open_store()
    order = Order(str(plant), AT.isoformat(), None, None, store.database.name, limit)

    def members():
        return [child for child in psutil.Process().children() if str(plant) in " ".join(child.cmdline())]

    with webhook() as hook, ThreadPoolExecutor() as threads, store.lock("Smalltown", "catch-up"):
        remember(plant, load_plant(plant, {"operations.webhook": hook.url}))
        outcome = threads.submit(run_apart, order, {})
        if cause == "process died":
            until(members, "the plant's process")[0].kill()
        assert outcome.result()["status"] == "failed" and cause in outcome.result()["error"]
    assert cause in hook.messages[0]["text"] and cause in store.failures()[0].message
