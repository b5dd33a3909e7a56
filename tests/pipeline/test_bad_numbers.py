"""The faulty files of ../shared/field/numbers, and the same kinds of fault in a simulated town."""

import json
import re
import shutil

import pandas as pd
import pytest

from hptwin.pipeline.given import read_inputs
from hptwin.pipeline.planning import plan_night
from hptwin.plant.plant import load_plant
from tests.pipeline.town import AT, PLANT, write_town

NIGHT = pd.Timestamp("2026-12-20T22:00Z")


@pytest.fixture
def field(shared, tmp_path):
    def plant_on(name, old="", new=""):
        folder = shutil.copytree(shared / "field/numbers", tmp_path / name)
        text = (folder / "plant.toml").read_text().replace("data.csv", f"{name}.csv")
        (folder / "own.toml").write_text(text.replace(old, new))
        return folder / "own.toml"

    return plant_on


@pytest.mark.parametrize(
    ("name", "words", "off"),
    [
        ("last-reading-tripled", "Demand leapt", 0.02),
        ("turns-to-mw", "1,000 times smaller", 0.05),
    ],
)
def test_a_faulty_file_gives_a_warning_and_much_the_clean_plan(field, cli, name, words, off):
    path = field(name)
    clean, night = (plan_night(load_plant(each), NIGHT, split=False) for each in (field("data"), path))
    assert night.decision.plan.cost == pytest.approx(clean.decision.plan.cost, rel=off)
    assert words in " ".join(night.warnings) and words not in " ".join(clean.warnings)
    shown = cli("check", path, "--at", NIGHT.isoformat()).out
    assert [text for text in night.warnings if text not in shown + " ".join(night.decision.warnings)] == []


@pytest.mark.parametrize(
    ("name", "wrong", "words"),
    [("cut-in-last-cell", r"[^\n]+\Z", "line cut off"), ("tomorrow-all-zero", r"(?<=,)0(?=\n)", "flat day")],
)
def test_wrong_prices_give_the_plan_of_a_file_without_them(field, name, wrong, words):
    path = field(name)
    night, data = plan_night(load_plant(path), NIGHT, split=False), path.with_name(f"{name}.csv")
    data.write_text(re.sub(wrong, "", data.read_text()))
    assert night.decision.plan.cost == plan_night(load_plant(path), NIGHT, split=False).decision.plan.cost
    assert words in " ".join(night.warnings)


@pytest.mark.parametrize(
    ("name", "key", "words"),
    [("header-says-dkk", ', unit = "EUR/MWh"', ["dkk/mwh", "EUR/MWh"]), ("all-in-mw", "", ["looks like MW"])],
)
def test_check_refuses_a_wrong_unit(field, cli, name, key, words):
    done = cli("check", field(name, '"price_per_mwh"', f'"price_per_mwh"{key}'), "--at", NIGHT.isoformat())
    assert done.code == 2 and all(word in done.err for word in words)


@pytest.fixture
def schedule(cli, tmp_path):
    def run(head, row, *options, equipment=""):
        (tmp_path / "plant.toml").write_text(
            f'name = "x"\ntimezone = "UTC"\nheat_pumps.hp = {{ heat_kw = 4000, cop = 4 }}\n{equipment}'
        )
        (tmp_path / "in.csv").write_text(head + "".join(f"\n2026-01-14T{h:02}:00Z,{row}" for h in range(24)))
        done = cli("schedule", tmp_path, "--inputs", tmp_path / "in.csv", "--out", tmp_path / "out", *options)
        summary = tmp_path / "out" / "summary.json"
        return done, json.loads(summary.read_text())["cost"] if done.code == 0 else None

    return run


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,heat_demand_kw,price_per_mwh\n,MW,EUR/kWh", "2.7,0.06"),
        ("time,heat_demand_mw,price_per_mwh [ct/kWh]", "2.7,6"),
        ("time,heat_demand_kw,price_per_mwh", '"2,700",60'),
    ],
)
def test_given_inputs_are_converted(schedule, head, row):
    # 2,700 kW at COP 4 and 60 EUR/MWh, for 24 h.
    assert schedule(head, row)[1] == pytest.approx(2.7 / 4 * 60 * 24)


@pytest.mark.parametrize(
    ("head", "row", "code", "words"),
    [
        (
            "time,heat_demand_kw,price_per_mwh [DKK/MWh]",
            "2700,450",
            2,
            'dkk/mwh, but are taken with currency = "EUR"',
        ),
        ("time,heat_demand_kw,price_per_mwh", '2700,"1,050"', 2, "(--layout decimal=...)"),
        ("time,heat_demand_kw,price_per_mwh", "2700,0.06", 0, "looks like per kWh"),
    ],
)
def test_given_inputs_are_checked(schedule, head, row, code, words):
    done, _ = schedule(head, row)
    assert done.code == code and words in done.err


def test_the_layout_flag_settles_what_the_file_leaves_open(schedule):
    _, cost = schedule("time,heat_demand_kw,price_per_mwh", '2700,"1,050"', "--layout", "decimal=.")
    assert cost == pytest.approx(2.7 / 4 * 1050 * 24)


def test_given_inputs_are_found_as_the_signals_name_them(tmp_path):
    text = PLANT.replace('column = "heat_demand_kw"', 'column = "Sent out", unit = "MW"')
    (tmp_path / "in.csv").write_text("time,Sent out,price_per_mwh\n2026-01-14T00:00Z,2.5,60\n")
    frame = read_inputs(load_plant(write_town(tmp_path, text)), tmp_path / "in.csv", {})[0]
    assert frame["heat_demand_kw"].tolist() == [2500]


def test_supplies_and_fuel_prices_raise_no_alarm(shared):
    for folder in [shared / "cases/two-towns", *(shared / "field/plans").iterdir()]:
        assert read_inputs(load_plant(folder), folder / "inputs.csv", {})[2] == [], folder.name


def test_check_shows_a_run_s_warnings_about_its_inputs(cli, tmp_path):
    path = write_town(
        tmp_path, PLANT + '\n[boilers.slip]\nheat_kw = 2\nfuel = "electricity"\nefficiency = 1\n'
    )
    for at in (["--at", AT.isoformat()], []):
        done = cli("check", path, *at)
        assert done.code == 0 and "warning: slip has a capacity of only 2 kW" in done.out


def test_check_names_an_area_that_nothing_supplies(cli, tmp_path):
    text = 'name = "x"\ntimezone = "UTC"\nheat_pumps.hp = { heat_kw = 40, cop = 4 }\n'
    text += 'areas.hill.demand = "hill"\n'
    (tmp_path / "plant.toml").write_text(text)
    assert "areas.hill: has a demand, but no unit" in cli("check", tmp_path).err
    (tmp_path / "plant.toml").write_text(text + 'pipes.up = { from = "main", to = "hill", heat_kw = 10 }\n')
    assert cli("check", tmp_path).code == 0
