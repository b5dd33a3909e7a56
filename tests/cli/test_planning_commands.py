"""`schedule`, `whatif`, `init` and `check`."""

import json

import pandas as pd
import pytest

from hptwin.pipeline.planning import plan_night
from hptwin.plant.plant import load_plant
from tests.pipeline.town import AT, PLANT, write_town

INPUTS = """time,heat_demand_kw,price_per_mwh
2026-01-05T00:00Z,4000,35
2026-01-05T00:30Z,4000,70
2026-01-05T01:00Z,4000,105
"""
NO_STORE = PLANT.replace("volume_m3 = 600", "volume_m3 = 1e-6")


def _given(tmp_path, inputs=INPUTS):
    (tmp_path / "inputs.csv").write_text(inputs)
    return write_town(tmp_path, NO_STORE), "--inputs", tmp_path / "inputs.csv", "--out", tmp_path / "out"


def test_the_dispatch_case_costs_what_a_separate_exact_model_found(shared, tmp_path, cli):
    case = shared / "cases" / "dispatch"
    assert cli("schedule", case / "plant.toml", "--inputs", case / "inputs.csv", "--out", tmp_path).code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["cost"] == pytest.approx(23_807.09, rel=2e-4)


def test_step_and_horizon_follow_the_file(tmp_path, cli):
    # Three half hours of 4 MW at COP 3.5 take 4/7 MWh each, at 210 EUR/MWh in all; one start is 5 EUR.
    assert "125.00 EUR" in cli("schedule", *_given(tmp_path)).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("T01:00Z", "T02:00Z", "the row at 2026-01-05 02:00 UTC comes 90min after"),
        ("4000,70", ",70", "heat_demand_kw has no number at 2026-01-05 00:30"),
        ("4000,70", "-1,70", "heat_demand_kw is negative (-1)"),
        ("heat_demand_kw", "heat_demand", '"heat_demand"'),
    ],
)
def test_faulty_inputs_are_named(tmp_path, cli, old, new, message):
    outcome = cli("schedule", *_given(tmp_path, INPUTS.replace(old, new)))
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("heat_kw,cop\n100,0.5\n", "cop = 0.5 is impossible"),
        ("heat_kw,cop\n100,3\n200,\n", "line 3: cop has no number"),
        ("heat_kw,cop\n9,3\n9,4\n", "two different COPs"),
    ],
)
def test_a_faulty_cop_table_is_named(tmp_path, cli, table, message):
    arguments = _given(tmp_path)
    (tmp_path / "cop.csv").write_text(table)
    assert message in cli("schedule", *arguments).err


def test_a_trip_is_covered_by_the_boiler(tmp_path, cli):
    assert cli("whatif", *_given(tmp_path), "--trip", "hp1").code == 0
    table = pd.read_csv(tmp_path / "out" / "whatif.csv")
    # 6 MWh of heat from gas at 55 EUR/MWh and 90 %.
    assert table["cost"].tolist() == pytest.approx([125, 6 * 55 / 0.9], abs=0.01)
    assert pd.read_csv(tmp_path / "out" / "tripped" / "schedule.csv")["hp1_heat_kw"].sum() == 0


def test_a_key_may_be_repeated_and_the_last_study_leaves_no_files(tmp_path, cli):
    out = tmp_path / "out"
    (out / "tripped").mkdir(parents=True)
    for name in ("whatif.csv", "case-3.csv", "case-notes.csv", "tripped/schedule.csv"):
        (out / name).write_text("old")
    key = "heat_pumps.hp1.start_cost"
    assert cli("whatif", *_given(tmp_path), "--set", f"{key}=6", "--set", f"{key}=9").code == 0
    assert pd.read_csv(out / "whatif.csv")["change"].tolist() == pytest.approx([0, 1, 4])  # one start, at 5
    assert [file.name for file in out.rglob("*.csv") if file.read_text() == "old"] == ["case-notes.csv"]


def test_cases_with_other_horizons_are_not_comparable(tmp_path, cli):
    plant = write_town(tmp_path, PLANT.replace("48h", "4h"))
    outcome = cli("whatif", plant, "--at", AT.isoformat(), "--set", "schedule.horizon=2h", "--out", tmp_path)
    assert "different lengths of time" in outcome.err


def test_a_larger_tank_never_costs_more_and_nothing_is_stored(tmp_path, cli):
    sweep = "stores.*.volume_m3=50,600,3000"
    assert (
        cli("whatif", write_town(tmp_path), "--at", AT.isoformat(), "--set", sweep, "--out", tmp_path).code
        == 0
    )
    change = pd.read_csv(tmp_path / "whatif.csv")["change"].tolist()
    assert change[1] > 0 == change[2] > change[3]
    assert "Smalltown" not in cli("history").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--trip", "hp3"], 'Did you mean "hp1"?'),
        (["--set", "stores.tank.volume=1,2"], 'Did you mean "volume_m3"?'),
        (["--set", "stores.tank.volume_m3"], "KEY=VALUE"),
        (["--set", "stores.tank.volume_m3=,"], "KEY=VALUE"),
        ([], "Say what to change"),
    ],
)
def test_a_wrong_question_is_refused(tmp_path, cli, arguments, message):
    outcome = cli("whatif", *_given(tmp_path), *arguments)
    assert outcome.code == 2 and message in outcome.err


def test_a_new_plant_checks_and_plans_and_is_never_overwritten(tmp_path, cli):
    assert cli("init", tmp_path).code == cli("check", tmp_path / "plant.toml").code == 0
    night = plan_night(load_plant(tmp_path), pd.Timestamp.now("UTC"), split=False)
    assert (night.decision.plan.status, night.plant.name) == ("optimal", tmp_path.name)
    (tmp_path / "plant.toml").write_text("mine")
    assert cli("init", tmp_path).code == 2 and (tmp_path / "plant.toml").read_text() == "mine"


def test_check_lists_every_fault_at_once(tmp_path, cli):
    text = (
        PLANT.replace("volume_m3", "volume")
        .replace('fuel = "gas"', 'fuel = "gaz"')
        .replace("min_up", "minup")
    )
    outcome = cli("check", write_town(tmp_path, text.replace('"heat_demand_kw"', '"heat_kw"')))
    assert outcome.code == 2 and "ok  signals.spot_price" in outcome.out
    for mend in ("volume_m3", "gas", "min_up", "heat_demand_kw"):
        assert f'Did you mean "{mend}"?' in outcome.err
