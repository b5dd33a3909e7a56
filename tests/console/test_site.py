import asyncio

import httpx
import pandas as pd
import pytest

from hptwin.console.site import reports_app
from hptwin.store.runs import Record, open_store
from tests.store.samples import AT, DAY

NAME = "A/B & <i>C</i>?"


def publish(at, status="optimal", page="plan"):
    summary = {"status": status, "saving": 1234.0, "currency": "DKK", "warnings": ["x"]}
    summary["settled"] = {"cost": 100, "baseline_cost": 177}
    settings = {"timezone": "Europe/Copenhagen", "simulated": True}
    return open_store().publish(
        Record(NAME, "live", at, settings, summary, files={"report.html": page.encode()})
    )


def get(path, login=None, **request):
    async def fetch():
        transport = httpx.ASGITransport(reports_app(open_store(), prefect_port=4200, login=login))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost:4201") as client:
            return await client.get(path, follow_redirects=True, **request)

    return asyncio.run(fetch())


def test_an_empty_store_says_what_to_do():
    page = get("/")
    assert "hptwin run" in page.text and 'href="http://localhost:4200/"' in page.text
    assert "http" not in page.headers["Content-Security-Policy"]


def test_the_index_tells_a_current_plan_from_an_old_failed_short_or_retired_one():
    now = pd.Timestamp.now("UTC")
    publish(AT, "shortfall")
    page = get("/").text
    assert "2026-01-14 23:00" in page and "simulated" in page and "<i>" not in page
    assert "No longer planned" in page and 'class="fault"' not in page
    publish(now - 2 * DAY)
    assert "Out of date" in get("/").text
    open_store().record_failure(NAME, "live", now - DAY, "No data.")
    assert "Failed at" in get("/").text
    publish(now)
    assert "Current" in (page := get("/").text) and "Failed" not in page
    publish(now, "shortfall")
    assert "Demand is not met" in (page := get("/").text) and "Current" not in page


def test_a_plants_page_has_revisions_failures_and_the_way_to_older_nights():
    old, first, second = publish(AT - 200 * DAY), publish(AT, page="first"), publish(AT, page="second")
    open_store().record_failure(NAME, "live", AT + DAY, "<script>No data.")
    page = get("/plant", params={"name": NAME}).text
    assert f'runs/{first.id}/report.html">Revision 1' in page and f"runs/{second.id}/plan.xlsx" in page
    assert "&lt;script&gt;No data." in page and "77 DKK" in page and f"runs/{old.id}/" not in page
    assert "Made afterwards" in page
    link = page.split('">Earlier nights')[0].rpartition('href="')[2].replace("&amp;", "&")
    assert f"runs/{old.id}/" in get(link).text
    assert get("/latest/report.html", params={"name": NAME}).text == "second"


def test_the_newest_bids_are_served_apart_from_the_plan():
    publish(AT)
    assert "no bids yet" in get("/bids/report.html", params={"name": NAME}).text
    for at, page in ((AT, b"old"), (AT + DAY, b"new")):
        open_store().publish(Record(NAME, "bids", at, {}, {"status": "ok"}, files={"report.html": page}))
    assert get("/bids/report.html", params={"name": NAME}).text == "new"
    assert get("/latest/report.html", params={"name": NAME}).text == "plan"
    assert "bids/report.html" in get("/plant", params={"name": NAME}).text


@pytest.mark.parametrize(
    "path", ["/runs/9/report.html", f"/runs/{10**30}/x", "/runs/1/hptwin.db", "/plant", "/latest/x?name=%00"]
)
def test_what_is_not_stored_is_not_found(path):
    publish(AT)
    assert get(path).status_code == 404


def test_without_a_password_only_this_machines_own_pages_are_served():
    assert get("/", headers={"Origin": "http://localhost:4201"}).status_code == 200
    assert get("/", headers={"Host": "[::1]:4201"}).status_code == 200
    for headers in ({"Host": "plant.example"}, {"Origin": "https://plant.example"}, {"Host": "["}):
        assert get("/", headers=headers).status_code == 403


def test_with_a_password_any_name_of_the_machine_works():
    request = {"login": "hptwin:correct horse", "headers": {"Host": "plant.example"}}
    assert get("/", **request, auth=("hptwin", "correct horse")).status_code == 200
    refused = get("/", **request, auth=("hptwin", "cørrect horse"))
    assert refused.status_code == 401 and refused.headers["WWW-Authenticate"].startswith("Basic")
