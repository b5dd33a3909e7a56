"""Whole nightly runs against local servers, with SCADA in a SQL database."""

import json
import logging
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing, suppress
from urllib.parse import quote

import pandas as pd
import pytest

from hptwin.errors import HptwinError
from hptwin.pipeline.night import run_night
from hptwin.plant.plant import load_plant
from tests.services import environment
from tests.sources.helpers import AT, DAY
from tests.sources.servers import ERROR_PAGE, NO_DATA, TOKEN, Services, heat_kw, price

PLANT = """
name = "Simulated town"
timezone = "Europe/Copenhagen"
simulated = true

[sources]
scada = {{ kind = "sql", url = "sqlite:///scada.db", table = "log", time_column = "time", timezone = "UTC" }}
entsoe = {{ kind = "entsoe", zone = "DK1", token = {{ env = "PLANTED" }}, url = "{url}/api", {patience} }}
eds = {{ kind = "energi_data_service", zone = "DK1", url = "{url}", retries = 0 }}
dmi = {{ kind = "dmi", station = "06104", latitude = 55.73, longitude = 9.11, url = "{url}", retries = 0 }}

[sources.meteo]
kind = "open_meteo"
latitude = 55.73
longitude = 9.11
api_key = {{ env = "PLANTED" }}
url = "{url}"
retries = 0

[signals]
heat_demand = {{ source = "scada", column = "heat_mw" }}
air_temperature = {{ source = ["dmi", "meteo"] }}
spot_price = {{ source = ["entsoe", "eds"] }}

[heat_pumps.hp]
cop_table = "cop.csv"

[boilers.electric]
heat_kw = 6000
fuel = "electricity"
efficiency = 1.0
"""


def plant_file(folder, services, patience="retries = 1"):
    index = pd.date_range(services.now.floor("D") - 15 * DAY, services.now + 2 * DAY, freq="15min")
    with closing(sqlite3.connect(folder / "scada.db")) as connection:
        log = pd.DataFrame({"time": index.tz_localize(None), "heat_mw": heat_kw(index) / 1000})
        log.to_sql("log", connection, index=False, if_exists="replace")
    (folder / "cop.csv").write_text("heat_kw,cop\n0,3.5\n3000,3.5\n")
    (folder / "plant.toml").write_text(PLANT.format(url=services.url, patience=patience))
    services.since = index[0]
    return folder / "plant.toml"


def assert_planned_on_published_prices(out, hours=25):
    schedule = pd.read_csv(out / "schedule.csv", index_col="time", parse_dates=True)
    published = schedule["price_per_mwh"][~schedule["price_is_forecast"]]
    assert len(schedule) == 72 and len(published) == hours and not schedule["unmet_heat_kw"].any()
    assert published.tolist() == pytest.approx(price(published.index))


def assert_no_token(*folders, text=""):
    """Searches every file, and every compressed value in every SQLite database."""
    contents, databases = [text.encode()], 0
    for path in (path for folder in folders for path in folder.rglob("*") if path.is_file()):
        contents.append(path.read_bytes())
        if contents[-1].startswith(b"SQLite format 3"):
            databases += 1
            with closing(sqlite3.connect(path)) as connection:
                for (table,) in connection.execute(
                    "SELECT name FROM sqlite_master WHERE type = 'table'"
                ).fetchall():
                    for cell in (
                        cell for row in connection.execute(f'SELECT * FROM "{table}"') for cell in row
                    ):
                        with suppress(zlib.error, TypeError):
                            contents.append(zlib.decompress(cell))
    assert sum(b"Simulated town" in content for content in contents) >= 2, "the search sees what is stored"
    for form in (TOKEN, quote(TOKEN, safe=""), "7f3a9c1e"):
        assert not any(form.encode() in content for content in contents)
    return databases


def test_a_night_with_every_service_up_then_one_with_all_down(services, tmp_path, home, caplog, capsys):
    plant = load_plant(plant_file(tmp_path, services))
    with caplog.at_level(logging.DEBUG):
        summary = run_night(plant, AT, tmp_path / "first")
        assert not any("sources." in text or "signals." in text for text in summary["warnings"])
        assert_planned_on_published_prices(tmp_path / "first")
        assert "dmi, meteo" in (tmp_path / "first/report.html").read_text()

        services.now = AT + DAY
        for route in ("api", "dataset", "v1", "v2"):
            services.routes[route] = lambda request: (
                503,
                f"Cannot serve {request.target} {request.headers}"[-190:],
            )
        services.always["v1"] = 500, f"Bad key {TOKEN}"
        summary = run_night(plant, services.now, tmp_path / "second")
        assert any("503" in text and "what is kept from entsoe" in text for text in summary["warnings"])
        assert any("Bad key ***" in text for text in summary["warnings"])
        assert_planned_on_published_prices(tmp_path / "second", hours=1)

        services.now = AT + 4 * DAY
        plant_file(tmp_path, services)
        with pytest.raises(HptwinError, match="spot_price is too old.*503") as error:
            run_night(plant, services.now)
    assert_no_token(home, tmp_path, text=caplog.text + str(error.value) + "".join(capsys.readouterr()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ((429, "", {"Retry-After": "600"}), "429 Too Many Requests"),
        ((503, "Maintenance"), "It is down"),
        ("hang", "within the timeout"),
        ((200, ERROR_PAGE), "is a web page"),
        ("cut", "XML is cut off"),
        ((200, NO_DATA), "entsoe has no prices"),
    ],
)
def test_a_night_passes_on_the_second_source_whatever_ails_the_first(services, tmp_path, fault, warning):
    plant = load_plant(
        plant_file(tmp_path, services, 'retries = 1, timeout = "1s"' if fault == "hang" else "retries = 1")
    )
    services.always["api"] = fault
    summary = run_night(plant, AT, tmp_path)
    assert any(warning in text and "eds" in text for text in summary["warnings"]), summary["warnings"]
    assert_planned_on_published_prices(tmp_path)


@pytest.mark.slow
def test_a_night_passes_on_estimates_when_a_day_is_missing_everywhere(services, tmp_path):
    services.missing_days = {"2026-01-15"}
    summary = run_night(load_plant(plant_file(tmp_path, services)), AT, tmp_path)
    assert any("should be published by now" in text for text in summary["warnings"])
    assert_planned_on_published_prices(tmp_path, hours=1)


@pytest.mark.services
def test_the_real_command_leaves_the_token_nowhere(tmp_path, home):
    """Prefect's own database and debug log are searched too."""
    with Services(pd.Timestamp.now("UTC")) as services:
        services.always["v1"] = 500, f"Bad key {TOKEN}"
        env = environment(HPTWIN_HOME=home)
        env |= {"PLANTED": TOKEN, "PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_LOGGING_LEVEL": "DEBUG"}
        env |= {"PREFECT_LOGGING_EXTRA_LOGGERS": "urllib3,entsoe"}
        command = [
            sys.executable,
            "-m",
            "hptwin",
            "run",
            plant_file(tmp_path, services),
            "--out",
            tmp_path / "out",
        ]
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=550)
        assert done.returncode == 0, done.stderr[-3000:]
        assert services.asked("api")[0].headers["security_token"] == TOKEN
    assert any(
        "Bad key ***" in text for text in json.loads((tmp_path / "out/summary.json").read_text())["warnings"]
    )
    assert (
        assert_no_token(home, tmp_path, text=done.stdout + done.stderr) >= 3
    )  # SCADA's, hptwin's and Prefect's
