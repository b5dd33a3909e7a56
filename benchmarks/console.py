"""The console on Billund's published plant, with a year in the store.

    python benchmarks/console.py

Three nights are planned. The rest of the year is copies of the last, each moved in time, with 1,000 entries.
The console runs in a process of its own, whose clock is set to 03:20 after the last night.
"""

import asyncio
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

PLANT = Path(__file__).resolve().parents[2] / "shared/cases/billund-published/plant.toml"
NIGHT, DAY = pd.Timestamp("2026-01-14T22:00Z"), pd.Timedelta(days=1)
PAGES = ("now", "tell", "pay", "health", "plant", "", "plan.json", "metrics")
READERS, SECONDS, PASSWORD = 20, 15, "correct horse"


def fill_store() -> float:
    """Gives the seconds that a night takes here, with its report."""
    from hptwin.pipeline.night import run_night
    from hptwin.plant.entries import Entry
    from hptwin.plant.plant import load_plant
    from hptwin.store.accounts import Accounts
    from hptwin.store.runs import open_store

    plant, store = load_plant(PLANT), open_store()
    for back in (2, 1, 0):
        began = time.perf_counter()
        run = run_night(plant, NIGHT - back * DAY)["run"]
    seconds, record = time.perf_counter() - began, store.load(run)
    for back in range(3, 365):
        settled = record.summary["settled"]
        moved = {key: (pd.Timestamp(settled[key]) - back * DAY).isoformat() for key in ("start", "end")}
        store.publish(
            replace(record, at=NIGHT - back * DAY, summary=record.summary | {"settled": settled | moved})
        )
    for at in pd.date_range(NIGHT - 365 * DAY, NIGHT - 4 * DAY, periods=1000):
        store.logbook.add(plant.name, Entry("outage", "gas", at, at + DAY / 4, "anna", at))
    Accounts(store.database).put("anna", "operator", PASSWORD)
    return seconds


def serve() -> None:
    from starlette.responses import Response

    from hptwin.console import server
    from hptwin.plant.plant import load_plant
    from hptwin.sources import clock
    from hptwin.store.runs import open_store

    ahead = pd.Timestamp.now("UTC") - (NIGHT + pd.Timedelta("4h20min"))
    clock.now = lambda: pd.Timestamp.now("UTC") - ahead
    settings, bare = server.Settings(port=0), server.listen("127.0.0.1", 0, "")
    with (
        server.console(settings, open_store(), {PLANT: load_plant(PLANT)}) as site,
        server.watching(site.room),
        server._web_server(Response(b"x" * 10_000), bare, settings),
    ):
        print(site.url, server.url_of(*bare.getsockname()), flush=True)
        sys.stdin.read()


def replans(url: str) -> tuple[list[float], str]:
    """From the click to the drawn chart, for a trip of each unit in turn; and the login's cookie."""
    from playwright.sync_api import sync_playwright

    seconds = []
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        page.goto(f"{url}/now")
        page.fill("#user", "anna")
        page.fill("#password", PASSWORD)
        page.press("#password", "Enter")
        page.wait_for_selector(".chart svg")
        for unit in ("straw", "air", "electric_new", "gas", "engine"):
            page.goto(f"{url}/tell")
            page.get_by_label("Unit").select_option(unit)
            page.get_by_label("Until").fill("12h")
            began = time.perf_counter()
            page.get_by_text("Enter and plan again").click()
            page.wait_for_selector(".chart svg", timeout=120_000)
            seconds.append(time.perf_counter() - began)
            page.goto(f"{url}/tell")
            page.get_by_role("button", name="Withdraw").first.click()
        return seconds, "{name}={value}".format(**page.context.cookies()[0])


async def read(url: str, cookie: str) -> dict[str, list[float]]:
    """Each reader asks for the next page as soon as it has the last, which no person does."""
    host, port = url.removeprefix("http://").split(":")
    times, end = {page: list[float]() for page in PAGES}, time.perf_counter() + SECONDS

    async def reader(turn: int) -> None:
        answers, requests = await asyncio.open_connection(host, int(port))
        while (began := time.perf_counter()) < end:
            page = PAGES[(turn := turn + 1) % len(PAGES)]
            lines = (
                f"GET /{page}?name=Billund,+published HTTP/1.1",
                f"Host: {host}:{port}",
                f"Cookie: {cookie}",
            )
            requests.write("\r\n".join([*lines, "Accept-Encoding: gzip", "\r\n"]).encode())
            head = await answers.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200"), head
            await answers.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            times[page].append(time.perf_counter() - began)

    await asyncio.gather(*map(reader, range(READERS)))
    return times


def main() -> None:
    with tempfile.TemporaryDirectory() as os.environ["HPTWIN_HOME"]:
        night = fill_store()
        command = [sys.executable, __file__, "serve"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            url, bare = process.stdout.readline().split()
            seconds, cookie = replans(url)
            pages, peer = asyncio.run(read(url, cookie)), asyncio.run(read(bare, cookie))
    median = statistics.median(seconds)
    print(f"Click to chart: median {median:.2f} s, worst {max(seconds):.2f} s")
    print(f"  {median / night:.1f} times a night with its report, which took {night:.2f} s")
    least = np.percentile(np.concatenate(list(peer.values())), 95)
    for page, times in (pages | {"(all)": np.concatenate(list(pages.values()))}).items():
        p95 = np.percentile(times, 95)
        print(f"/{page:<10} {len(times):>5} read, p95 {1000 * p95:4.0f} ms, {p95 / least:.0f} x a fixed page")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
