import json

import openpyxl
import pandas as pd
import pytest

from hptwin.plant.plant import load_plant
from hptwin.sources.cop_table import read_cop_table
from tests.design.select.studies import EXAMPLE, TEXT, demand

DAY = demand(([0] * 6 + [200] * 6) * 2, [75] * 24).frame


def run(cli, folder, text=TEXT, frame=DAY, *flags):
    (folder / "study.toml").write_text(text, "utf-8")
    frame.to_csv(folder / "demand.csv")
    arguments = [folder / "study.toml", "--demands", folder / "demand.csv", "--out", folder / "out", *flags]
    outcome = cli("design", "select", *arguments)
    assert outcome.code == 0, outcome.err
    return json.loads((folder / "out" / "summary.json").read_text("utf-8"))


def test_every_output_describes_the_same_design(cli, tmp_path):
    name = "=<b>A</b>"
    summary = run(cli, tmp_path, TEXT.replace('"A"', f'"{name}"') + "[stores]\nprice_per_m3 = 100\n")
    assert (summary["format"], summary["status"], summary["demand"]["step_h"]) == (1, "optimal", 0.25)
    assert [(unit["model"], unit["count"]) for unit in summary["heat_pumps"]] == [(name, 1)]
    book = openpyxl.load_workbook(tmp_path / "out" / "design.xlsx")
    assert (book["Heat pumps"]["A2"].value, book["Heat pumps"]["A2"].data_type) == (name, "s")
    assert book["Operation"].max_row == 97
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert name not in page
    assert f"<strong>{summary['npv']:,.0f}</strong>" in page
    plant = load_plant(tmp_path / "out")
    (unit,) = plant.heat_pumps.values()
    assert read_cop_table(unit.cop_table).heat_kw.tolist() == [[30, 100]]
    assert plant.stores["hot_store"].capacity_kwh == pytest.approx(summary["stores"]["hot"]["capacity_kwh"])
    chiller = plant.chillers["existing_cooling"]
    assert 120 / chiller.cop + chiller.cost_per_mwh == pytest.approx(60)


def test_buying_nothing_is_a_result(cli, tmp_path):
    text = TEXT.replace("30000", "3e6").replace("enabled = false", "enabled = true")
    summary = run(cli, tmp_path, text)
    assert (summary["npv"], summary["gap"], summary["heat_pumps"], summary["simulation"]) == (0, 0, [], None)
    assert {case["npv"] for case in summary["parameter_studies"]} == {0}
    assert run(cli, tmp_path, text, DAY, "--quick")["parameter_studies"] == []


def test_prices_and_return_temperatures_come_from_the_file(cli, tmp_path):
    text = TEXT.replace("[economics]", 'return_column = "T back"\n[economics]\npower_column = "Spot"')
    frame = demand([100] * 24, [500] * 24, **{"T back": [20] * 24, "Spot": [-130, 500] * 12}).frame
    summary = run(cli, tmp_path, text, frame)
    # In every other hour a unit runs flat out at a COP of 3.8, and is paid 10 a MWh for its power.
    assert summary["heat_pumps"][0]["cop"] == pytest.approx(3.8)
    assert summary["saving_per_year"] == pytest.approx(4380 * 25 * (3.8 * 0.04 + 2.8 * 0.06 + 0.01))


def test_a_file_by_the_minute_reaches_the_simulation(cli, tmp_path):
    frame = demand([140, 50, 50] * 480, [500] * 1440, "1min").frame
    simulation = run(cli, tmp_path, TEXT, frame)["simulation"]
    # The plan meets a steady 80 kW, but a unit of 100 kW misses 40 in every third minute.
    assert simulation["measured_minutes"]
    assert simulation["existing_heat_mwh"] == pytest.approx(40 / 3 * 8.76)


@pytest.mark.slow
def test_the_example_sizes_a_year_within_one_per_cent(cli, tmp_path):
    assert cli("design", "select", EXAMPLE, "--out", tmp_path, "--quick").code == 0
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert (summary["demand"]["steps"], summary["models_on_offer"], summary["simulated"]) == (35040, 15, True)
    assert 0.99 * summary["npv_bound"] < summary["npv"] <= summary["npv_bound"]
    assert 0 < summary["simulation_error"] < 0.077  # the paper's error
    assert summary["hot_store_m3"] > 0
    assert len(pd.read_csv(tmp_path / "plant-data.csv")) == 35040
