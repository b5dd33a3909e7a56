"""A store that release 2fe9ed4 wrote. Its reports were made without the Plotly library in them."""

import asyncio
import json
import shutil

import httpx
import pandas as pd
import pytest

from hptwin.console.site import reports_app
from hptwin.flows.night import run_night
from hptwin.plant.plant import load_plant
from hptwin.store.runs import open_store
from tests.release.demo import AT, write_demo


@pytest.fixture
def plant(tmp_path, home):
    path = write_demo(tmp_path)
    shutil.move(tmp_path / "hptwin.db", home)
    return path


def test_every_run_opens_whole(plant, cli, tmp_path):
    assert cli("history", "--verify").code == 0
    assert len(json.loads(cli("history", "--all", "--json").out)["runs"]) == 5
    assert cli("history", "--run", 2, "--out", tmp_path / "run").code == 0
    summary = json.loads((tmp_path / "run" / "summary.json").read_bytes())
    assert (summary["cost"], summary["baseline_cost"]) == pytest.approx((7844.768, 8738.340), abs=1e-3)
    assert len(pd.read_csv(tmp_path / "run" / "schedule.csv")) == 72


def test_the_next_night_settles_its_last_plan_and_goes_on_from_it(plant):
    summary = run_night(load_plant(plant), AT + pd.Timedelta(days=1))
    assert summary["settled"]["start"] == "2026-03-10T22:00:00Z"
    assert summary["stores"]["tank"]["start_from"] == "settled"
    # Release 2fe9ed4 settles this night at the same cost.
    assert summary["settled"]["cost"] == pytest.approx(2868.119, rel=2e-3)


def test_its_runs_are_reproduced(plant, cli):
    done = cli("reproduce", 2)
    assert done.code == 0, done.out + done.err


@pytest.mark.parametrize(
    ("route", "text"),
    [
        ("/", "Demo"),
        ("/plant?name=Demo", "runs/2/report.html"),
        ("/plant?name=Demo&before=1773180000", "runs/1/report.html"),
        ("/latest/summary.json?name=Demo", '"at": "2026-03-10T22:00:00Z"'),
        ("/runs/1/schedule.csv", "hp1_heat_kw"),
        ("/runs/5/report.html", "Demo"),
    ],
)
def test_its_routes_serve_it(plant, route, text):
    async def fetch():
        transport = httpx.ASGITransport(reports_app(open_store()))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return await client.get(route, follow_redirects=True)

    answer = asyncio.run(fetch())
    assert answer.status_code == 200 and text in answer.text
