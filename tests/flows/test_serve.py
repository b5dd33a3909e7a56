"""One real `hptwin serve` with a password, from its start to its restart. The tests run in file order."""

import signal
import socket
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import httpx
import pandas as pd
import psutil
import pytest

from hptwin.pipeline.night import run_night
from hptwin.plant.plant import load_plant
from hptwin.store.runs import BACKFILLS, open_store
from tests.flows.live import DAY, HPTWIN, Prefect, write_live_town
from tests.services import browser, environment, free_port, running, until, until_gone, webhook

pytestmark = [pytest.mark.services, pytest.mark.timeout(1200)]
LOGIN = ("hptwin", "correct horse")
NAME, DEPLOYED = "Værk <b>1/2</b>", "Værk -b-1-2--b-"
CONTROL = Path(__file__).parents[2] / "examples" / "control" / "live.toml"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A plant whose last run was two days before its last night, and one that has never run."""
    folder, night = tmp_path_factory.mktemp("serve"), pd.Timestamp.now("UTC").floor("min")
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        hook = stack.enter_context(webhook())
        plant = write_live_town(folder / "a", NAME, night, f'[operations]\nwebhook = "{hook.url}"\n')
        other = write_live_town(folder / "b", "Other")
        patch.setenv("HPTWIN_HOME", str(folder / "home"))
        run_night(load_plant(plant), night - 2 * DAY)
        store, port, reports = open_store(), free_port(), free_port()
        settings = environment(HPTWIN_HOME=folder / "home", HPTWIN_CACHE=folder / "cache", HOME=folder)
        settings |= {"HPTWIN_PASSWORD": LOGIN[1], "PREFECT_RUNNER_POLL_FREQUENCY": "2"}

        def start(*arguments):
            command, log = (
                [*HPTWIN, "serve", "--port", port, "--reports-port", reports, *arguments],
                folder / "log",
            )
            process = stack.enter_context(running(command, log, env=settings, cwd=folder))
            until(lambda: process.poll() is not None or "Ready" in log.read_text(), "the service")
            assert process.poll() is None, log.read_text()
            return process

        found = {
            "start": start,
            "process": start(plant, other),
            "log": folder / "log",
            "prefect": Prefect(port, LOGIN),
        }
        found |= {
            "ui": f"http://127.0.0.1:{port}",
            "reports": f"http://127.0.0.1:{reports}",
            "ports": (port, reports),
        }
        yield SimpleNamespace(**found, plant=plant, night=night, store=store, hook=hook, folder=folder)


def deployment(site, flow):
    return next(d for name, d in site.prefect.deployments().items() if name.startswith(f"{flow}/{DEPLOYED}"))


def assert_all_gone(processes, site):
    until_gone(processes)
    for port in site.ports:
        socket.create_server(("127.0.0.1", port)).close()


def test_each_plant_is_scheduled_in_its_local_time(site):
    other = site.prefect.deployments()["nightly/Other"]
    runs = until(lambda: site.prefect.runs(other, "SCHEDULED"), "scheduled runs")
    times = {
        f"{pd.Timestamp(run['expected_start_time']).tz_convert('Europe/Copenhagen'):%H:%M}" for run in runs
    }
    assert times == {"23:00"}


def test_missed_nights_are_caught_up_in_order(site):
    (run,) = until(lambda: site.prefect.finished(deployment(site, "nightly")), "the catch-up")
    assert run["state_type"] == "COMPLETED", site.log.read_text()
    nights = site.store.runs(NAME)
    assert [night.at for night in nights] == [site.night - n * DAY for n in (2, 1, 0)]
    assert [night.summary["stores"]["tank"]["start_from"] for night in nights] == [
        "start_level",
        "settled",
        "settled",
    ]


def test_a_backfill_takes_dates(site):
    backfill, day = deployment(site, "backfill"), f"{site.night - 4 * DAY:%Y-%m-%d}"
    assert backfill["parameter_openapi_schema"]["properties"]["start"]["format"] == "date"
    site.prefect.start(backfill, start=day, end=day)
    (run,) = until(lambda: site.prefect.finished(backfill), "the backfill")
    assert run["state_type"] == "COMPLETED" and site.store.latest(NAME, BACKFILLS).summary["from"] == day


def test_both_servers_want_the_password_and_listen_on_loopback_only(site):
    for url in (f"{site.ui}/api/admin/version", site.reports, f"{site.reports}/runs/1/report.html"):
        logins = (None, ("hptwin", "wrong horse"), LOGIN)
        codes = [httpx.get(url, auth=login, timeout=120, trust_env=False).status_code for login in logins]
        assert codes == [401, 401, 200], url
    family = [main := psutil.Process(site.process.pid), *main.children()]
    assert {link.laddr.ip for process in family for link in process.net_connections()} == {"127.0.0.1"}
    assert LOGIN[1] not in site.log.read_text() + str([process.cmdline() for process in family])


def test_a_browser_opens_the_run_page_and_the_reports_and_calls_no_other_host(site):
    (run,) = site.prefect.finished(deployment(site, "nightly"))
    credentials = {"username": LOGIN[0], "password": LOGIN[1], "origin": site.reports}
    with browser(http_credentials=credentials) as page:
        page.goto(site.reports)
        page.get_by_role("link", name=NAME, exact=True).click()
        page.locator(".chart svg").first.wait_for()
        page.get_by_role("link", name="Plans").click()
        page.get_by_role("link", name="Always the newest plan").click()
        page.locator(".main-svg").first.wait_for()
        assert NAME in page.locator("h1").inner_text() and not page.errors
        page.goto(site.ui)
        page.locator("input[type=password]").fill(":".join(LOGIN))
        page.keyboard.press("Enter")
        page.wait_for_url("**/dashboard*")
        page.goto(f"{site.ui}/v2/runs/flow-run/{run['id']}")
        for text in (run["name"], "Completed", "Planning as of"):
            page.get_by_text(text).first.wait_for()
        page.screenshot(path=site.folder / "run.png")
        assert not [
            url for url in page.fetched if not url.startswith((site.ui, site.reports, "blob:", "data:"))
        ]


def test_a_run_whose_process_is_killed_reaches_the_webhook(site):
    nightly = deployment(site, "nightly")
    with site.store.lock(NAME, "live"):
        site.prefect.start(nightly)
        until(lambda: site.prefect.runs(nightly, "RUNNING"), "the run to start")
        (runner,) = [
            p for p in psutil.Process(site.process.pid).children() if "flows.runner" in str(p.cmdline())
        ]
        for process in runner.children(recursive=True):
            process.kill()
    (message,) = until(lambda: site.hook.messages, "the webhook")
    assert (message["event"], message["plant"]) == ("failure", NAME) and "ended early" in message["text"]


def test_sigterm_stops_everything_also_a_run_under_way(site):
    nightly = deployment(site, "nightly")
    with site.store.lock(NAME, "live"):
        site.prefect.start(nightly)
        until(lambda: site.prefect.runs(nightly, "RUNNING"), "the run to start")
        helpers = psutil.Process(site.process.pid).children(recursive=True)
        site.process.send_signal(signal.SIGTERM)
        assert site.process.wait(120) == 0
        assert_all_gone(helpers, site)
    assert len(site.hook.messages) == 1


def test_a_restart_follows_the_files_and_doubles_no_schedule(site):
    later = site.night - pd.Timedelta(hours=3)
    site.plant.write_text(site.plant.read_text().replace(f"{site.night:%H:%M}", f"{later:%H:%M}"))
    site.process = site.start(site.plant, "--control", CONTROL)
    deployments, nightly = site.prefect.deployments(), deployment(site, "nightly")
    assert sorted(name.partition("/")[0] for name in deployments) == ["backfill", "control-step", "nightly"]
    assert deployments["control-step/Live step"]["schedules"][0]["schedule"]["interval"] == 300
    assert len(nightly["schedules"]) == 1 and not site.prefect.runs(nightly, "RUNNING", "PENDING")
    runs = until(lambda: site.prefect.runs(nightly, "SCHEDULED"), "scheduled runs")
    assert [pd.Timestamp(run["expected_start_time"]) for run in runs] == [
        later + (n + 1) * DAY for n in range(len(runs))
    ]


def test_not_even_sigkill_leaves_a_helper_behind(site):
    helpers = psutil.Process(site.process.pid).children(recursive=True)
    site.process.kill()
    assert len(helpers) >= 2
    assert_all_gone(helpers, site)
