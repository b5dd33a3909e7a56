import json

import pandas as pd
import pytest

from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.night import run_night
from hptwin.plant.plant import load_plant
from hptwin.plant.rated import RatedPoint
from tests.twin.machine import AT
from tests.twin.test_learning import logged

PLANT = """
name = "<b>Works"
timezone = "Europe/Copenhagen"
simulated = true
sources.s = { kind = "file", path = "log.csv" }
signals.heat_demand = { source = "s", column = "heat_kw" }
signals.cool_demand = { source = "s", column = "cool_kw" }
signals.air_temperature = { source = "s", column = "source_in_c" }
signals.spot_price = { source = "s", column = "price" }
schedule = { horizon = "12h", cop_pieces = 4 }
boilers.electric = { heat_kw = 1000, fuel = "electricity", efficiency = 1 }

[heat_pumps."=hp"]
heat_kw = 1000
source_temperature = "air_temperature"
heating_curve = [{ air_c = 0, sink_out_c = 75 }, { air_c = 20, sink_out_c = 55 }]
log = { source = "s" }

[chillers.ch]
cool_kw = 500
cop = 4
log = { source = "s", prefix = "ch_", columns = { cool_kw = "cool_kw" } }
"""


def written(folder, last_day=1.0):
    log = logged(12, 10.0, end=AT + pd.Timedelta("2D"))
    log = log.assign(
        cool_kw=log["heat_kw"] / 2, ch_power_kw=log["heat_kw"] / 10, price=40 + log.index.hour * 3.0
    )
    log.loc["2024-03-08T23:00Z":, "power_kw"] *= last_day
    log.to_csv(folder / "log.csv", index_label="time")
    (folder / "plant.toml").write_text(PLANT)
    return folder


def replay(cli, folder, first="2024-03-07", last="2024-03-09"):
    done = cli("validate", folder, "--from", first, "--to", last, "--out", folder / "out")
    return done, pd.read_csv(folder / "out/predictions.csv") if done.code == 0 else None


def test_every_running_hour_of_the_local_days_is_foretold(cli, tmp_path):
    done, rows = replay(cli, written(tmp_path))
    assert list(rows)[:5] == ["time", "unit", "heat_kw", "power_kw", "predicted_power_kw"]
    assert len(rows) == 2 * 72 and rows["time"][0] == "2024-03-06T23:00:00Z"
    assert rows["predicted_power_kw"].to_numpy() == pytest.approx(rows["power_kw"], rel=0.02)
    assert "simulated" in done.out and "alarms on 0 of 3 nights" in done.out
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (
        "Error by load" in page
        and set(rows["unit"]) == {"'=hp", "ch"}
        and "Error by source inlet" in page
        and "<b>Works" not in page
    )


def test_a_days_own_power_does_not_reach_its_prediction(cli, tmp_path):
    usual, changed = (replay(cli, written(tmp_path, factor))[1] for factor in (1.0, 1.2))
    assert changed["predicted_power_kw"].equals(usual["predicted_power_kw"])
    assert changed["power_kw"].sum() > 1.03 * usual["power_kw"].sum()


@pytest.mark.parametrize(
    ("first", "last", "said"),
    [
        ("2024-03-09", "2024-03-07", "Swap them"),
        ("2025-01-01", "2025-01-02", "no rows"),
        ("soon", "later", "soon"),
    ],
)
def test_a_period_that_cannot_be_replayed_is_explained(cli, tmp_path, first, last, said):
    done, _ = replay(cli, written(tmp_path), first, last)
    assert done.code == 2 and said in done.err


def test_the_next_day_error_and_a_chillers_map_reach_the_night(cli, tmp_path):
    plant = load_plant(written(tmp_path, 1.1))
    summary = run_night(plant, AT, tmp_path / "out")
    score = summary["heat_pumps"]["=hp"]["next_day"]
    assert (score["hours"], score["bias"]) == (24, pytest.approx(1 / 1.1 - 1, abs=0.02))
    shown = json.loads(cli("calibrate", tmp_path, "--at", AT.isoformat(), "--json").out)
    assert (
        shown["=hp"]["next_day"] == pytest.approx(score) and summary["chillers"]["ch"]["model"] == "measured"
    )
    plan = pd.read_csv(tmp_path / "out/schedule.csv")
    # The log's COP is 5, where the plant file says 4.
    assert plan["ch_cool_kw"].sum() / plan["ch_power_kw"].sum() == pytest.approx(5, rel=0.01)
    assert "Error of yesterday" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_stored_map_that_the_plant_file_no_longer_allows_is_made_again(tmp_path):
    rated = {"source_in_c": 7, "source_out_c": 2, "sink_in_c": 38, "sink_out_c": 70, "cop": 2.6}
    plant = load_plant(written(tmp_path))
    before = plant.with_keys("=hp", rated=RatedPoint(**rated))
    stored = calibrate(before, "=hp", AT - pd.Timedelta("1D"), score=False)
    assert stored.ideal_share is None  # it rests on the twin, which needs the rated point
    assert calibrate(plant, "=hp", AT, stored.to_dict()).next_day.cv_rmse < 0.02
