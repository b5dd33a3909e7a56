import json
from datetime import date

import pandas as pd
import pytest

from hptwin.pipeline.replay import run_backfill
from hptwin.plant.plant import load_plant
from tests.design.studies import EXAMPLES, hourly


@pytest.fixture
def study(tmp_path):
    text = (EXAMPLES / "hub-scenario-2.toml").read_text("utf-8").replace("Campus hub", "<b>Campus</b>")
    short = '[demand]\nlength = "3d"\n[demand.generated]'
    path = tmp_path / "hub.toml"
    path.write_text(
        text.replace("[demand.generated]", short) + "supply_c = [80, 90]\n[search]\nfront_points = 2\n",
        "utf-8",
    )
    return path


def test_a_study_writes_its_results_and_a_plant_file(cli, study, tmp_path):
    out = tmp_path / "out"
    outcome = cli("design", "hub", study, "--out", out)
    assert outcome.code == 0
    assert "simulated" in outcome.err
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert (summary["format"], summary["simulated"], len(summary["sweep"])) == (1, True, 2)
    assert summary["total_cost"] == pytest.approx(sum(summary["costs"].values()))
    page = (out / "report.html").read_text("utf-8")
    assert "Simulated demand" in page
    assert "<b>Campus" not in page
    steps = pd.read_excel(out / "design.xlsx", "Operation", engine="openpyxl")
    made = steps.filter(regex="_heat_kw$").sum(axis=1)
    assert made.to_numpy() == pytest.approx(steps.heat_demand_kw + steps.heat_loss_kw, abs=0.01)
    plant = load_plant(out)
    assert plant.simulated
    assert plant.heat_pumps["heat_pump"].preheat.supply_c in plant.signals
    assert pd.read_csv(out / "plant-heat-pump.csv").heat_kw.max() == pytest.approx(
        summary["heat_pump_kw"], abs=1
    )
    assert cli("check", out / "plant.toml").code == 0

    edited = (out / "plant.toml").read_text("utf-8") + "# mine\n"
    (out / "plant.toml").write_text(edited, "utf-8")
    again = cli("design", "hub", study, "--out", out)
    assert (again.code, (out / "plant.toml").read_text("utf-8")) == (2, edited)


def test_a_file_in_megawatts_needs_air_or_a_climate(cli, study, tmp_path):
    hourly(**{"Heat_MW": [1.0] * 72, "cooling_kw": 500}).frame.to_csv(tmp_path / "site.csv")
    arguments = ("design", "hub", study, "--demands", tmp_path / "site.csv", "--out", tmp_path / "out")
    refused = cli(*arguments)
    assert refused.code == 2
    assert 'site.csv: has no column "air_c"' in refused.err
    study.write_text(study.read_text("utf-8") + "[demand.climate]\nmean_c = 9\n", "utf-8")
    assert "has no air temperature. It is simulated" in cli(*arguments).err
    steps = pd.read_excel(tmp_path / "out" / "design.xlsx", "Operation", engine="openpyxl")
    assert (set(steps.heat_demand_kw), set(steps.cool_demand_kw)) == ({1000}, {500})


@pytest.mark.slow
def test_backfill_operates_the_plant_at_the_study_s_own_cost(cli, study, tmp_path):
    # Without the peak price of gas, which a plant file lacks, both solve the same hourly problem.
    text = study.read_text("utf-8").replace("12.149", "0").replace('"3d"', '"10d"')
    study.write_text(text, "utf-8")
    assert cli("design", "hub", study, "--out", tmp_path).code == 0
    run_backfill(load_plant(tmp_path), date(2025, 1, 5), date(2025, 1, 5), tmp_path / "replay")
    replay = json.loads((tmp_path / "replay" / "summary.json").read_text("utf-8"))
    day = pd.read_excel(tmp_path / "design.xlsx", "Operation", index_col=0, engine="openpyxl")[
        "2025-01-05 22:00":
    ][:24].sum()
    gas_kwh = -day.filter(regex="_gas_kw").sum()
    cost = (28.24 * gas_kwh + 145.06 * day.power_bought_kw - 64.42 * day.power_sold_kw) / 1000
    assert load_plant(tmp_path).heat_pumps
    assert (replay["unmet_heat_kwh"], replay["unmet_cool_kwh"], replay["failed_nights"]) == (0, 0, [])
    assert replay["hindsight_cost"] == pytest.approx(cost, rel=0.01)
