from datetime import date

import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.pipeline import replay, replay_night
from hptwin.pipeline.replay import run_backfill
from hptwin.plant.plant import load_plant
from hptwin.store.runs import open_store
from tests.pipeline.town import PLANT, town_data, write_town

FIRST, LAST = date(2026, 2, 10), date(2026, 2, 13)


def _nights():
    return [
        info for info in open_store().runs(line=None, all_revisions=True) if info.line.startswith("backfill:")
    ]


def test_a_backfill_adds_up_and_resumes_to_the_same_result(tmp_path):
    plant = load_plant(write_town(tmp_path))
    run_backfill(plant, FIRST, date(2026, 2, 11))
    resumed = run_backfill(plant, FIRST, LAST, tmp_path / "out")
    assert len(_nights()) == 4
    assert run_backfill(plant, FIRST, LAST, fresh=True) == resumed
    assert len(_nights()) == 8
    rows = pd.read_csv(tmp_path / "out" / "nights.csv")
    assert (resumed["nights"], resumed["failed_nights"], resumed["unmet_heat_kwh"]) == (4, [], 0)
    assert resumed["cost"] == pytest.approx(rows["cost"].sum()) and resumed["cost"] < resumed["baseline_cost"]
    measured = town_data()["heat_demand_kw"]["2026-02-10 22:00":"2026-02-14 21:00"].sum()
    assert rows["heat_demand_kwh"].sum() == pytest.approx(measured)


def test_the_units_heat_adds_up_to_the_demand_and_is_in_the_report(tmp_path):
    text = PLANT[: PLANT.index("[stores.")] + PLANT[PLANT.index("[signals]") :]
    plant = load_plant(write_town(tmp_path, text))
    run_backfill(plant, FIRST, date(2026, 2, 11), tmp_path / "out")
    rows, page = pd.read_csv(tmp_path / "out/nights.csv"), (tmp_path / "out/report.html").read_text("utf-8")
    made = rows[[f"{name}_heat_kwh" for name in (*plant.heat_pumps, *plant.boilers)]]
    assert made.sum(axis=1).tolist() == pytest.approx(rows["heat_demand_kwh"].tolist())
    for column, kwh in made.sum().items():
        assert f"{column.removesuffix('_heat_kwh')}, heat</td><td>{kwh / 1000:,.1f}<" in page


def test_changed_data_is_replayed_anew(tmp_path):
    before = run_backfill(load_plant(write_town(tmp_path)), FIRST, FIRST)
    dearer = town_data().assign(price_per_mwh=lambda data: data["price_per_mwh"] + 30)
    assert run_backfill(load_plant(write_town(tmp_path, data=dearer)), FIRST, FIRST)["cost"] > before["cost"]


@pytest.mark.slow
def test_two_cores_give_the_very_same_nights(shared, tmp_path, monkeypatch):
    # Each night's calibration goes on from the last, and the maps need the FMU in the other process too.
    plant, days = load_plant(shared / "cases" / "copenhagen"), (date(2022, 8, 10), date(2022, 8, 11))
    alone = run_backfill(plant, *days, tmp_path / "alone")
    monkeypatch.setattr(replay, "NIGHTS_FOR_TWO_CORES", 2)
    monkeypatch.setattr("hptwin.children.cores", lambda: 2)
    for elsewhere in ("hptwin.pipeline.preparation.map_unit", "hptwin.scheduling.decision.baseline"):
        monkeypatch.setattr(elsewhere, None)  # this process would now fail at them
    assert run_backfill(plant, *days, tmp_path / "two", fresh=True) == alone
    assert (tmp_path / "two" / "nights.csv").read_text() == (tmp_path / "alone" / "nights.csv").read_text()


def test_a_failed_night_is_named_and_tried_again_next_time(tmp_path, monkeypatch):
    plant, gather = load_plant(write_town(tmp_path)), replay_night.gather

    def fails_once(plant, at, **rest):
        if at.day == 11:
            raise InputError("the historian is empty")
        return gather(plant, at, **rest)

    with monkeypatch.context() as patch:
        patch.setattr(replay_night, "gather", fails_once)
        patch.setattr(replay, "NIGHTS_FOR_TWO_CORES", 2)  # so it fails ahead of its turn too
        summary = run_backfill(plant, FIRST, date(2026, 2, 12))
    assert summary["failed_nights"] == ["2026-02-11"] and "the historian is empty" in summary["warnings"][0]
    assert summary["months"]["2026-02"]["nights"] == 2
    mended = run_backfill(plant, FIRST, date(2026, 2, 12))
    # The night after it is planned again too, as it now starts from another level.
    assert mended["failed_nights"] == [] and [info.revision for info in _nights()] == [1, 1, 1, 2]


def test_the_short_night_of_the_clock_change_is_settled_on_23_hours(tmp_path):
    plant = load_plant(write_town(tmp_path, data=town_data("2026-03-15", "2026-04-03")))
    run_backfill(plant, date(2026, 3, 28), date(2026, 3, 28))
    assert len(open_store().load(_nights()[0].id).frames["settled"]) == 23


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("2026-02-12", "2026-02-10", "Swap"),
        ("10/02/2026", "2026-02-10", "is not a date"),
        ("2026-02-10", "2199-01-01", "is not over"),
    ],
)
def test_wrong_dates_are_refused_before_any_work(tmp_path, cli, first, last, message):
    outcome = cli("backfill", write_town(tmp_path), "--from", first, "--to", last, "--out", tmp_path / "out")
    assert outcome.code == 2 and message in outcome.err


def test_a_backfill_with_no_data_is_an_error(tmp_path):
    with pytest.raises(InputError, match="No night could be replayed"):
        run_backfill(load_plant(write_town(tmp_path)), date(2020, 1, 1), date(2020, 1, 2))


@pytest.mark.slow
def test_a_week_of_billund_saves_money(shared):
    summary = run_backfill(load_plant(shared / "cases" / "billund"), date(2025, 10, 22), date(2025, 10, 28))
    assert (summary["failed_nights"], summary["unmet_heat_kwh"]) == ([], 0)
    assert summary["hindsight_cost"] < summary["cost"] < summary["baseline_cost"]


def test_a_file_changed_in_a_subfolder_is_replayed_anew(tmp_path):
    path = write_town(tmp_path, PLANT.replace('path = "data.csv"', 'path = "exports"'))
    (tmp_path / "exports" / "2026").mkdir(parents=True)
    costs = []
    for more in (0, 30):
        data = town_data().assign(price_per_mwh=town_data()["price_per_mwh"] + more)
        data.to_csv(tmp_path / "exports" / "2026" / "february.csv", index_label="time")
        costs.append(run_backfill(load_plant(path), FIRST, FIRST)["cost"])
    assert costs[1] > costs[0]
