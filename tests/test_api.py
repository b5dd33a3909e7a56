import ast
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hptwin
from hptwin.errors import InputError
from tests.pipeline.town import AT, town_data, write_town

ROOT = Path(__file__).resolve().parents[1]
#: Heat pumps at COP 4 and 2, of 100 kW each, in an hour at 40 EUR/MWh and one at 80.
PLANT = """
name = "Two"
timezone = "Europe/Copenhagen"
heat_pumps.good = { heat_kw = 100, cop = 4, min_load = 0 }
heat_pumps.poor = { heat_kw = 100, cop = 2, min_load = 0 }
"""
HOURS = pd.date_range("2026-01-05", periods=2, freq="h", tz="Europe/Copenhagen")
INPUTS = pd.DataFrame({"heat_demand_kw": [150, 100], "price_per_mwh": [40, 80]}, HOURS)


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    return hptwin.load_plant(tmp_path)


def loaded_by(code):
    code = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    return set(done.stdout.split())


def test_importing_loads_nothing_and_the_types_name_the_same_things():
    assert {name for name in loaded_by("import hptwin") if name.startswith(("hptwin.", "numpy"))} == set()
    stub = ast.parse((ROOT / "hptwin" / "__init__.pyi").read_text())
    typed = {line.names[0].name: line.module for line in stub.body if isinstance(line, ast.ImportFrom)}
    assert typed == {name: getattr(hptwin, name).__module__ for name in hptwin.__all__}


def test_the_schedule_command_loads_nothing_that_it_does_not_use(plant, tmp_path):
    INPUTS.to_csv(tmp_path / "in.csv", index_label="time")
    arguments = ["schedule", tmp_path, "--inputs", tmp_path / "in.csv", "--out", tmp_path / "out"]
    arguments += ["--write-model", tmp_path / "model.lp"]
    loaded = loaded_by(f"from hptwin.cli.app import main; main({list(map(str, arguments))})")
    heavy = {"prefect", "sqlalchemy", "requests", "fmpy", "scipy.signal", "scipy.optimize", "statsmodels"}
    assert loaded & {"highspy", *heavy} == {"highspy"}
    assert "heat_balance_1:" in (tmp_path / "model.lp").read_text()


def test_a_schedule_has_figures_tables_and_a_plot(plant, tmp_path):
    # 25 + 25 kWh at 40 EUR/MWh, and 25 kWh at 80. The rows may come in any order.
    plan = hptwin.schedule(plant, INPUTS[::-1])
    assert (plan.status, plan.cost) == ("optimal", approx(4))
    assert plan.schedule["poor_heat_kw"].tolist() == approx([50, 0])
    assert list(plan.schedule.index) == list(HOURS)
    assert {"good", "poor", "Demand"} <= {trace.name for trace in plan.plot().data}
    assert "cost 4.00 EUR" in repr(plan)
    plan.write(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (INPUTS.reset_index(), "index does not hold times"),
        (INPUTS.tz_localize(None), "no time zone"),
        (INPUTS.iloc[[0, 0]], "several rows"),
        (INPUTS.iloc[:0], "has 0 rows"),
        (INPUTS.iloc[:, [0, 1, 1]], "several columns"),
        (INPUTS["heat_demand_kw"], "Give a DataFrame"),
        (INPUTS.drop(columns="price_per_mwh"), "price_per_mwh"),
        (INPUTS.assign(heat_demand_kw=[1, "off"]), "heat_demand_kw has no number at 2026-01-05 00:00 UTC"),
        (INPUTS.assign(price_per_mwh=[np.inf, 1]), "price_per_mwh has no number"),
        (INPUTS.assign(heat_demand_kw=[-50, 100]), "is negative"),
    ],
)
def test_bad_inputs_are_named(plant, inputs, message):
    with pytest.raises(InputError, match=message):
        hptwin.schedule(plant, inputs)


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_misspelt_solver_is_found_before_any_work(tmp_path, cli, command):
    (tmp_path / "plant.toml").write_text(PLANT + 'schedule.solver = "hihgs"\n')
    done = cli(command, tmp_path / "plant.toml")
    assert done.code == 2 and 'no solver "hihgs". Did you mean "highs"?' in done.out + done.err


def test_a_constraint_of_ones_own_is_kept(plant):
    import pulp

    # With the good unit held to 60 kW in the dear hour, 40 kWh take 10 kWh more power, at 80 EUR/MWh.
    problem = hptwin.to_pulp(plant, INPUTS)
    problem += problem.variablesDict()["good_heat_kw_1"] <= 60
    problem.solve(pulp.HiGHS(msg=False))
    assert problem.variablesDict()["cost"].value() == approx(4.8)


def test_a_forecast_sees_only_what_came_before():
    demand = town_data()["heat_demand_kw"].tz_convert("Europe/Copenhagen")
    found = hptwin.forecast(demand, "2026-02-10T23:00", horizon="24h", method="yesterday")
    assert (found.at, found.timezone) == (AT, "Europe/Copenhagen")
    yesterday = demand.resample("h").mean()[AT - pd.Timedelta("24h") :].iloc[:24]
    assert found.table["forecast"].tolist() == approx(yesterday.tolist())
    assert "Forecast" in {trace.name for trace in found.plot().data}
    with pytest.raises(InputError, match="^step: "):
        hptwin.forecast(demand, step="7min")


def test_a_night_a_calibration_and_a_backfill(tmp_path, cli):
    path = write_town(tmp_path)
    night = hptwin.run_night(path, "2026-02-10T23:00", tmp_path / "out")
    assert (night.summary["run"], len(night.schedule), len(night.forecasts["heat_demand"])) == (1, 48, 48)
    done = cli("run", path, "--at", AT.isoformat(), "--no-prefect", "--out", tmp_path / "again")
    assert f"{night.cost:,.2f} EUR" in done.out and "Prefect" not in done.err
    maps = hptwin.calibrate(path)
    assert maps.units.loc["hp1", "kind"] == "cop_table"
    assert maps.cop_maps["hp1"]["cop"].tolist() == list(maps.plot().data[0].y) == [3.6, 3.5, 3.2]
    past = hptwin.backfill(path, "2026-02-10", pd.Timestamp("2026-02-11"))
    assert past.nights.loc["2026-02", "cost"].sum() == approx(past.cost) == past.months["cost"].sum()
    assert past.plot().data[0].y[-1] == approx(past.saving, abs=1e-3)
    done = cli(
        "backfill", path, "--from", "2026-02-10", "--to", "2026-02-11", "--no-prefect", "--out", tmp_path
    )
    assert f"{past.cost:,.2f} EUR" in done.out


def test_the_examples_of_the_manual_run_outside_a_clone(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), {}
    assert cli(*re.search(r"```sh\nhptwin (.*)", page)[1].split()).code == 0
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert [names["x"][name].value() for name in ("air_heat_kw_5", "penalty")] == approx([0, 0], abs=1e-6)
    assert names["plan"].status == "optimal"
