import json

import numpy as np
import pandas as pd
import pytest
from fmpy import simulate_fmu

from hptwin.pipeline.calibration import calibrate
from hptwin.plant.plant import load_plant
from hptwin.store.runs import Record, open_store
from tests.twin.machine import AT, Machine

PLANT = """
name = "Works"
timezone = "UTC"
sources.scada = { kind = "file", path = "log.csv" }

[heat_pumps.hp]
heat_kw = 2000
log = { source = "scada" }

[heat_pumps.hp.rated]
source_in_c = 23
source_out_c = 18
sink_in_c = 53
sink_out_c = 68
cop = 4.3
evaporation_c = 16.5

[heat_pumps.old]
cop_table = "cop.csv"

[heat_pumps.small]
datasheet = { path = "sheet.csv", source_c = 0, sink_c = 55 }
"""


@pytest.fixture
def plant(tmp_path):
    Machine().log(2e-3, step="15min").to_csv(tmp_path / "log.csv", index_label="time")
    (tmp_path / "cop.csv").write_text("heat_kw,cop\n100,3\n300,3.5\n")
    (tmp_path / "sheet.csv").write_text(
        "Source in (°C);Sink out (°C);Heat (kW);COP\n0;55;40;2,5\n10;55;52;3,2\n", "utf-8"
    )
    (tmp_path / "plant.toml").write_text(PLANT)
    return tmp_path / "plant.toml"


def test_copenhagen_matches_its_truth_file(cli, shared):
    case = shared / "cases" / "copenhagen"
    done = cli("calibrate", case / "plant.toml", "--at", "2022-08-15T00:00Z", "--json")
    assert (done.code, done.err) == (0, "")
    results, truth = json.loads(done.out), json.loads((case / "truth-2022-08-15.json").read_text())
    assert results.keys() == truth.keys()
    for name, found in results.items():
        ours, true = pd.DataFrame(found["cop_map"]), pd.DataFrame(truth[name]["cop_map"])
        assert found["fouling_k_per_kw"] == pytest.approx(truth[name]["fouling_k_per_kw"], abs=0.2e-3)
        assert found["nrmse"] < 0.02 and ours["heat_kw"].min() <= 700 and ours["heat_kw"].max() >= 1900
        assert np.interp(true["heat_kw"], ours["heat_kw"], ours["cop"]) == pytest.approx(
            true["cop"], rel=0.02
        )


def test_every_kind_of_unit_is_listed(cli, plant):
    results = json.loads(cli("calibrate", plant, "--at", AT.isoformat(), "--json").out)
    assert [found["kind"] for found in results.values()] == ["twin", "cop_table", "datasheet"]
    assert results["hp"]["fouling_k_per_kw"] == pytest.approx(2e-3, abs=0.2e-3)
    assert results["small"]["cop_map"][-1] == {"heat_kw": 40, "cop": 2.5}
    text = cli("calibrate", plant, "--at", AT.isoformat()).out
    assert "hp: built-in twin, calibrated" in text and "95 % interval" in text and "old: COP table" in text


def test_the_last_stored_value_is_kept_when_the_log_has_ended(cli, plant):
    night = calibrate(load_plant(plant), "hp", AT)
    open_store().publish(Record("Works", "live", AT, {}, {}, {"calibrations": {"hp": night.to_dict()}}))
    done = cli("calibrate", plant, "--at", "2024-06-01", "--json")
    assert json.loads(done.out)["hp"]["fouling_k_per_kw"] == night.fouling_k_per_kw
    assert "warning: hp: there is too little data" in done.err


def test_a_missing_log_is_an_error_here_but_only_a_warning_at_night(cli, plant):
    (plant.parent / "log.csv").unlink()
    done = cli("calibrate", plant, "--at", AT.isoformat())
    assert done.code == 2 and "log.csv" in done.err and not done.out
    night = calibrate(load_plant(plant), "hp", AT)
    assert night.status == "uncalibrated" and "hp: the log cannot be read" in night.warnings[0]


def test_an_exported_unit_starts_at_the_top_of_its_map(cli, plant, tmp_path):
    top = json.loads(cli("calibrate", plant, "--at", AT.isoformat(), "--json").out)["hp"]["cop_map"][-1]
    assert (
        cli("export-fmu", plant, "--unit", "hp", "--at", AT.isoformat(), "--out", tmp_path / "hp.fmu").code
        == 0
    )
    result = simulate_fmu(str(tmp_path / "hp.fmu"))[-1]
    assert result["heat_kw"] == pytest.approx(top["heat_kw"], rel=1e-3)
    assert result["cop"] == pytest.approx(top["cop"], rel=0.01)  # the log's correction is not in the FMU


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "say which heat pump"),
        (["--unit", "hp1"], 'Did you mean "hp"'),
        (["--unit", "old"], "does not use the built-in twin"),
        (["--out", "plant.toml"], "ends in .fmu"),
    ],
)
def test_an_export_that_cannot_be_made_says_why(cli, plant, arguments, said):
    done = cli("export-fmu", plant, *arguments)
    assert done.code == 2 and said in done.err
