import json
import shutil

import pandas as pd
import pytest

from tests.control.studies import EXAMPLES


def test_a_study_gives_its_summary_traces_and_a_page_in_which_names_stay_text(cli, tmp_path):
    text = (EXAMPLES / "cold-start.toml").read_text(encoding="utf-8").replace('"3h"', '"30min"')
    text = text.replace("streams.C1", 'streams."<img src=x>"').replace("Cold start", "<b>Ærø</b>")
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    done = cli("control", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert done.code == 0 and "(simulated)" in done.out
    summary = json.loads((tmp_path / "out" / "summary.json").read_bytes())
    # Half an hour at the utility's full 30 kW, before there is anything to cool.
    assert summary["hot_utility_kwh"] == pytest.approx(15, abs=0.05)
    assert summary["heat_recovery_share"] is None
    assert summary["cold_utility_kwh"] < 1 < summary["thermostat"]["cold_utility_kwh"]
    assert summary["median_step_seconds"] > 0 and summary["format"] == 1
    trace = pd.read_csv(tmp_path / "out" / "trace.csv")
    assert trace["hot_utility_kw"].mean() / 2 == pytest.approx(summary["hot_utility_kwh"], abs=1e-3)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<img src=x>" not in page and "\\u003cimg src=x" not in page and "&lt;b&gt;Ærø" in page


def test_a_live_step_prints_json(cli):
    done = cli(
        "control", EXAMPLES / "live.toml", "--live", "--at", "2026-01-12T06:40", "--mode", "thermostat"
    )
    assert (json.loads(done.out)["mode"], done.err) == ("thermostat", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--live"], "live: is missing"),
        (["--at", "2026-01-12"], "Add --live"),
        (["--mode", "price"], '"prices"'),
    ],
)
def test_a_mistake_is_explained(cli, tmp_path, arguments, message):
    done = cli("control", EXAMPLES / "nominal.toml", "--out", tmp_path, *arguments)
    assert done.code == 2 and message in done.err


@pytest.mark.slow
def test_a_district_plant_stays_on_its_nightly_plan(cli, tmp_path):
    folder = shutil.copytree(EXAMPLES / "district", tmp_path / "district")
    assert (
        cli(
            "schedule", folder / "plant.toml", "--inputs", folder / "inputs.csv", "--out", folder / "out"
        ).code
        == 0
    )
    assert cli("control", folder / "study.toml", "--out", tmp_path).code == 0
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    # The sensors are 5 % of the height apart, and the unknown load alone would take 12 % of the tank.
    assert summary["plan_level_error"] < 0.06 < 0.3 < summary["thermostat"]["plan_level_error"]
    assert summary["comparable_cost"] < summary["thermostat"]["comparable_cost"]
    assert summary["warnings"] == []
