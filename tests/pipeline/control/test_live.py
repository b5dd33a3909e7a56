import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pytest

from hptwin.pipeline.control.live import advise_now
from tests.control.studies import EXAMPLES

AT = "2026-01-12T06:40"
ROWS = pd.read_csv(EXAMPLES / "sensors.csv")


@pytest.fixture
def step(tmp_path):
    def take(rows=ROWS, at=AT, more="", old="", new=""):
        rows.to_csv(tmp_path / "sensors.csv", index=False)
        text = (EXAMPLES / "live.toml").read_text(encoding="utf-8").replace(old, new)
        (tmp_path / "live.toml").write_text(text + more, encoding="utf-8")
        return advise_now(tmp_path / "live.toml", at)

    return take


def test_the_advice_keeps_the_cold_store_from_running_empty(step):
    # It holds 0.63 × 37.3 = 23.6 kWh. The 50 minutes to the batch's end take 61.1 and the heat pump gives
    # 33.8, which leaves 3.7 kWh. The weight on squares spreads that evenly.
    advice = step()
    assert (advice["mode"], advice["heat_pump_on"], advice["warnings"]) == ("recovery", True, [])
    assert sum(row["cold_utility_kw"] for row in advice["horizon"]) / 12 == pytest.approx(3.7, abs=0.1)
    assert advice["cold_utility_kw"] == pytest.approx(3.7 * 60 / 50, abs=0.1)


def test_later_rows_are_not_known(step):
    later = ROWS.tail(1).assign(time="2026-01-12T06:41:00+01:00", TT204=11.5, TT203=11.5)
    assert step(pd.concat([ROWS, later]))["cold_level"] == step()["cold_level"]


def test_kelvin_reads_like_celsius(step):
    kelvin = ROWS.assign(**{name: ROWS[name] + 273.15 for name in ROWS.filter(like="TT")})
    assert step(kelvin, more='temperature_unit = "K"')["hot_level"] == step()["hot_level"]
    assert "temperature_unit" in step(kelvin)["warnings"][0]


@pytest.mark.parametrize("reading", [None, -9999, 0, 850, "Bad"])
def test_a_dead_sensor_gives_the_thermostats_answer_unless_one_may_be_missing(step, reading):
    advice = step(ROWS.assign(TT102=reading))
    assert (advice["mode"], advice["fallback"], advice["heat_pump_on"]) == ("thermostat", True, True)
    assert any("tt102" in warning.lower() for warning in advice["warnings"])
    assert step(ROWS.assign(TT102=reading), more="max_missing_sensors = 1")["mode"] == "recovery"


@pytest.mark.parametrize("fault", ["Bad", -9999])
def test_a_value_that_is_logged_on_change_holds_for_hours_but_not_past_a_fault(step, fault):
    held = {"at": "2026-01-12T08:10", "old": '"sensors.csv"', "new": '"sensors.csv", on_change = true'}
    assert step(**held)["mode"] == "recovery"
    advice = step(ROWS.assign(TT102=[35.9, 35.9, fault]), **held)
    assert advice["mode"] == "thermostat" and '"TT102" has failed' in " ".join(advice["warnings"])


def test_old_readings_keep_the_last_advice(step):
    assert (
        step(
            ROWS.assign(TT202=11.5, TT203=11.5, TT204=11.5),
            old="[live]",
            new='[controller]\nmode = "thermostat"\n[live]',
        )["cold_utility_kw"]
        == 30
    )
    advice = step(at="2026-01-12T07:00")
    assert (advice["heat_pump_on"], advice["cold_utility_kw"], advice["hot_level"]) == (True, 30, None)
    assert "no valid value of any column in the 15min" in advice["warnings"][0]


def test_a_missing_file_is_a_warning(step):
    advice = step(old='"sensors.csv"', new='"gone.csv"')
    assert advice["fallback"]
    assert "live.source" in advice["warnings"][0] and "gone.csv" in advice["warnings"][0]


def test_a_replay_leaves_the_memory_alone_and_a_broken_one_is_replaced(step, home):
    step()
    (kept,) = (home / "control").iterdir()
    before = kept.read_bytes()
    step(at="2026-01-12T06:39")
    assert kept.read_bytes() == before
    kept.write_text("{")
    assert "cannot be read" in step()["warnings"][0]
    assert step()["warnings"] == []


def test_a_store_that_will_run_empty_is_announced(step):
    advice = step(old="[cold_utility]\nmax_kw = 30", new="")
    assert advice["warnings"] == [
        "The cold store is expected to run empty by 07:30 CET, and its streams to lack up to 3.7 kWh."
    ]


def test_sensors_in_a_database_read_like_those_in_a_file(step, tmp_path):
    with closing(sqlite3.connect(tmp_path / "scada.db")) as database:
        ROWS.assign(time=[int(pd.Timestamp(time).timestamp()) for time in ROWS["time"]]).to_sql(
            "log", database, index=False
        )
    url = f"sqlite:///{(tmp_path / 'scada.db').as_posix()}"
    source = f'kind = "sql", url = "{url}", table = "log", time_column = "time", time_type = "epoch_s"'
    advice = step(old='kind = "file", path = "sensors.csv"', new=source)
    assert advice["horizon"] == step()["horizon"] != []


@pytest.mark.services
def test_the_prefect_flow_returns_and_writes_the_advice(tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    script = (
        "import sys; from hptwin.flows.runtime import prepare_prefect; prepare_prefect()\n"
        "from hptwin.flows.control import control_step; print(control_step(*sys.argv[1:])['mode'])"
    )
    command = [sys.executable, "-c", script, str(EXAMPLES / "live.toml"), AT, str(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout.strip() == "recovery", done.stderr
    assert json.loads((tmp_path / "advice.json").read_bytes())["heat_pump_on"] is True
