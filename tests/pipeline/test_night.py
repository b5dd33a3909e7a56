import json
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from hptwin.errors import InputError, SolverError
from hptwin.pipeline.night import run_night
from hptwin.pipeline.planning import plan_night
from hptwin.plant.grid import DAY
from hptwin.plant.plant import load_plant
from hptwin.reports.markdown import plan_markdown
from hptwin.scheduling import decision
from hptwin.store.runs import open_store
from tests.pipeline.town import AT, PLANT, town_data, write_town


def test_a_night_writes_files_that_agree_with_each_other(tmp_path):
    summary = run_night(load_plant(write_town(tmp_path)), AT, tmp_path / "out")
    schedule = pd.read_csv(tmp_path / "out" / "schedule.csv")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["cost"] == summary["cost"]
    assert (summary["format"], summary["status"], summary["simulated"]) == (1, "optimal", True)
    assert (schedule["time"][0], len(schedule)) == ("2026-02-10T22:00:00Z", 48)
    # At 23:00 the rest of today and all of tomorrow are published.
    assert schedule["price_is_forecast"].tolist() == [False] * 25 + [True] * 23
    paid = (schedule["price_per_mwh"] * schedule["hp1_power_kw"] + 55 * schedule["gas_fuel_kw"]).sum() / 1000
    starts = (schedule["hp1_on"].diff().fillna(schedule["hp1_on"]) > 0).sum()
    assert summary["cost"] == pytest.approx(paid + 5 * starts)
    assert sum(summary["saving_split"].values()) == pytest.approx(summary["baseline_cost"] - summary["cost"])
    assert summary["cost"] < summary["baseline_cost"]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Simulated data" in page and "Tue 10 Feb 2026, 23:00" in page and "<script src" not in page


def test_the_next_night_settles_the_last_and_starts_where_it_ended(tmp_path, cli):
    plant = load_plant(write_town(tmp_path))
    first, second = run_night(plant, AT), run_night(plant, AT + DAY)
    assert (first["settled"], first["stores"]["tank"]["start_from"]) == (None, "start_level")
    settled = open_store().load(second["run"]).frames["settled"]
    measured = town_data()["heat_demand_kw"][AT:][:24]
    assert settled["heat_demand_kw"].tolist() == pytest.approx(measured.tolist())
    assert second["stores"]["tank"]["start_from"] == "settled"
    assert second["stores"]["tank"]["start_kwh"] == pytest.approx(settled["tank_level_kwh"].iloc[-1])
    again = run_night(plant, AT + DAY)
    assert (again["cost"], again["settled"]) == (second["cost"], second["settled"])
    assert [info.revision for info in open_store().runs(plant.name, all_revisions=True)] == [1, 1, 2]
    for file in tmp_path.iterdir():
        file.unlink()
    assert "The run is reproduced" in cli("reproduce", second["run"]).out


def test_the_hour_in_progress_is_no_gap_in_the_settlement(tmp_path):
    plant, at = load_plant(write_town(tmp_path)), AT + pd.Timedelta(minutes=10)
    run_night(plant, at)
    summary = run_night(plant, at + DAY)
    assert (summary["settled"]["measured_share"], summary["warnings"]) == (1, [])


def test_reproduce_tells_a_run_that_differs(tmp_path, cli):
    store = open_store()
    record = store.load(run_night(load_plant(write_town(tmp_path)), AT)["run"])
    record.settings["fuels"]["gas"]["price_per_mwh"] = 5
    outcome = cli("reproduce", store.publish(record).id)
    assert outcome.code == 1 and "does not come out the same" in outcome.err


def test_a_sensor_gives_the_level_and_a_meter_the_cost(tmp_path):
    text = PLANT.replace("max_c = 70", 'max_c = 70\nlevel = "tank_level"')
    text += 'tank_level = { source = "data", column = "level" }\n'
    text += 'power_meter = { source = "data", column = "meter" }'
    data = town_data()
    data = data.assign(level=[0.3 + 0.01 * t.hour for t in data.index], meter=data["heat_demand_kw"] / 3)
    plant = load_plant(write_town(tmp_path, text, data))
    run_night(plant, AT)
    summary = run_night(plant, AT + DAY)
    assert summary["stores"]["tank"]["start_from"] == "measured"
    assert summary["stores"]["tank"]["start_kwh"] == pytest.approx(0.51 * plant.stores["tank"].capacity_kwh)
    day = data[AT:][:24]
    assert summary["settled"]["metered_power_cost"] == pytest.approx(
        (day["meter"] * day["price_per_mwh"]).sum() / 1000
    )


def test_a_plan_that_ran_out_is_not_settled_and_a_failure_is_kept(tmp_path):
    plant = load_plant(write_town(tmp_path))
    run_night(plant, AT)
    later = run_night(plant, AT + 5 * DAY)
    assert later["settled"] is None and "is not settled" in later["warnings"][-1]
    with pytest.raises(InputError, match="too old"):
        run_night(plant, AT + 40 * DAY)
    assert "too old" in open_store().failures(plant.name)[0].message


def test_a_shortfall_leads_the_warnings_and_the_report(tmp_path):
    plant = load_plant(write_town(tmp_path), {"boilers.gas.heat_kw": 100, "grid.import_kw": 700})
    summary = run_night(plant, AT, tmp_path / "out")
    assert summary["status"] == "shortfall" and "cannot be met" in summary["warnings"][0]
    assert sum(each["energy_kwh"] for each in summary["shortfalls"]) == pytest.approx(
        summary["unmet_heat_kwh"]
    )
    assert "Demand that cannot be met" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_names_stay_text_in_pages_cells_and_markdown(tmp_path):
    name = "=1+1 <img src=x onerror=alert(1)></script>"
    text = PLANT.replace("Smalltown", name).replace("heat_pumps.hp1", f'heat_pumps."{name}"')
    plant = load_plant(write_town(tmp_path, text))
    run_night(plant, AT, tmp_path / "out")
    assert "<img src=x" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<img" not in plan_markdown(plan_night(plant, AT, split=False))
    cells = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "out" / "plan.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {cell.data_type for cell in cells if name in str(cell.value)} == {"s"}
    assert not any(column.startswith("=") for column in pd.read_csv(tmp_path / "out" / "schedule.csv"))


def test_no_plan_that_fails_the_audit_is_given_out(tmp_path, monkeypatch):
    night = plan_night(load_plant(write_town(tmp_path)), AT, split=False)
    wrong = replace(night.decision.plan, cost=1.0)
    mended = decision.audited(night.decision.system, wrong)
    assert mended.cost > 1000 and "failed the audit" in mended.warnings[-1]
    monkeypatch.setattr(decision, "optimise", lambda *_: wrong)
    with pytest.raises(SolverError, match="states a cost of 1.00"):
        decision.audited(night.decision.system, wrong)


def test_the_repeated_hour_of_the_clock_change_is_told_apart(tmp_path):
    plant = load_plant(write_town(tmp_path, data=town_data("2025-10-15", "2025-10-30")))
    text = plan_markdown(plan_night(plant, pd.Timestamp("2025-10-25T21:00Z"), split=False)).replace(
        "\xa0", " "
    )
    assert "| Sun 02:00 CEST |" in text and "| Sun 02:00 CET |" in text
