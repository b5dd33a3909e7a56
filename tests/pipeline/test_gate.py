import json
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hptwin.errors import HptwinError, InputError
from hptwin.markets.clearing import clear
from hptwin.markets.orders import table
from hptwin.pipeline.bidding import Past, make_bids
from hptwin.pipeline.book import awarded
from hptwin.pipeline.gate import run_bids, run_scheduled
from hptwin.pipeline.night import run_night
from hptwin.pipeline.records import StoredNight
from hptwin.pipeline.replay import run_backfill
from hptwin.pipeline.reproduce import reproduce
from hptwin.plant.entries import Entry
from hptwin.plant.plant import load_plant
from hptwin.sources import clock
from hptwin.store.runs import open_store
from tests.pipeline.town import town_data, write_town
from tests.services import webhook

PLANT = """
name = "Trader <b>"
timezone = "Europe/Copenhagen"
simulated = true
schedule = { horizon = "48h", solver = "highs" }
sources.data = { kind = "file", path = "data.csv" }
fuels.gas = { price_per_mwh = 55 }
boilers.gas = { heat_kw = 9000, fuel = "gas", efficiency = 0.9 }
heat_pumps.hp1 = { heat_kw = 7500, cop = 3.0, min_load = 0 }
stores.tank = { side = "hot", capacity_kwh = 60000 }

[forecast]
method = "yesterday"
price_drivers = { wind = { published_at = "18:00" }, load = { published_after = "1h" } }

[signals]
heat_demand = { source = "data", column = "heat_demand_kw" }
spot_price = { source = "data", column = "price_per_mwh" }
imbalance_price = { source = "data", column = "imbalance" }
capacity = { source = "data", column = "capacity" }
wind = { source = "data", column = "wind" }
load = { source = "data", column = "load" }

[bidding]
scenarios = 4
reserves.afrr_up.capacity_price = "capacity"
pools = [{ units = ["hp1"], power_kw = 2000 }]
"""
RESERVES, NOON, NIGHT = (
    pd.Timestamp(f"2026-02-10T{at}+01:00").tz_convert("UTC") for at in ("07:30", "12:00", "23:00")
)
MIDNIGHT, DAY, HOUR = NIGHT + pd.Timedelta("1h"), pd.Timedelta("1D"), pd.Timedelta("1h")


def market():
    data, rng = town_data("2026-01-20"), np.random.default_rng(5)
    price, noise = data["price_per_mwh"], rng.uniform(0, 30, (4, len(data)))
    more = {
        "imbalance": price + noise[0],
        "capacity": noise[1],
        "wind": noise[2] - price,
        "load": noise[3] + price,
    }
    return data.assign(**more).round(2)


@pytest.fixture
def plant(tmp_path):
    return load_plant(write_town(tmp_path / "plant", PLANT, market()))


@pytest.mark.parametrize("at", [RESERVES, NOON], ids=["reserves", "day_ahead"])
def test_nothing_published_after_a_gate_changes_its_bids(tmp_path, at):
    sold = table((MIDNIGHT + hour * HOUR, "afrr_up", 15, 1000) for hour in range(24 * (at == NOON)))

    def bids(name, **changed_from):
        data = market()
        for column, start in changed_from.items():
            data.loc[start:, column] = data.loc[start:, column].to_numpy()[::-1] * 0.7
        return make_bids(load_plant(write_town(tmp_path / name, PLANT, data)), at, Past(sold)).bids.table

    hour = at.floor("h")
    later = {"heat_demand_kw": hour, "imbalance": hour, "load": hour - HOUR, "price_per_mwh": MIDNIGHT}
    later |= {"wind": MIDNIGHT, "capacity": MIDNIGHT + DAY * int(at == NOON)}
    first = bids("as it came")
    assert len(first) >= 24 and first.equals(bids("changed after", **later))
    assert not first.equals(bids("changed before", price_per_mwh=MIDNIGHT - DAY))


def test_a_day_from_offers_to_settlement(plant, tmp_path, cli):
    for name, at in (("reserves", "06:30"), ("day_ahead", "11:00")):
        done = cli("bid", tmp_path / "plant", "--at", f"2026-02-10T{at}", "--out", tmp_path / name)
        assert done.code == 0 and json.loads((tmp_path / name / "summary.json").read_text())["gate"] == name
    offers, curves = (
        pd.read_csv(tmp_path / name / "bids.csv", parse_dates=["time"]) for name in ("reserves", "day_ahead")
    )
    assert list(curves) == ["time", "market", "price_per_mwh", "power_kw"]
    sheet = openpyxl.load_workbook(tmp_path / "day_ahead" / "bids.xlsx")["Bids"]
    assert [row[-1] for row in sheet.values][1:] == pytest.approx(curves["power_kw"] / 1000)
    page = (tmp_path / "day_ahead" / "report.html").read_text(encoding="utf-8")
    assert "hp1 stops" in page and "Trader &lt;b&gt;" in page

    summary = run_night(plant, NIGHT, tmp_path / "night")
    schedule = pd.read_csv(tmp_path / "night" / "schedule.csv", index_col="time", parse_dates=True).iloc[1:25]
    prices = (
        market().rename(columns={"price_per_mwh": "day_ahead", "capacity": "afrr_up"}).loc[schedule.index]
    )
    awards = clear(plant.bidding, pd.concat([offers, curves]), prices)
    assert schedule["grid_kw"].tolist() == pytest.approx(awards["day_ahead"].tolist(), abs=1)
    assert schedule["hp1_reserve_up_kw"].tolist() == pytest.approx(awards["afrr_up"].tolist(), abs=1)
    assert "kW upward is sold" in (tmp_path / "night" / "report.html").read_text(encoding="utf-8")
    assert reproduce(StoredNight(open_store().load(summary["run"]))).same

    settled = run_night(plant, NIGHT + DAY)["settled"]
    earned = (awards["afrr_up"] * prices["afrr_up"]).iloc[:23].sum() / 1000
    assert earned > 0 and settled["capacity_income"] == pytest.approx(earned)
    assert "bids" in cli("history").out


def test_a_failure_gives_fallback_bids_and_calls_the_webhook(plant, tmp_path, monkeypatch):
    run_night(plant, NIGHT - DAY)
    run_bids(plant, RESERVES, tmp_path / "offers")
    (tmp_path / "plant" / "data.csv").unlink()
    with webhook() as hook:
        told = load_plant(tmp_path / "plant", {"operations.webhook": hook.url})
        summary = run_bids(told, NOON, tmp_path / "out")
        assert run_bids(told, RESERVES + DAY)["rows"] == {}
    assert summary["status"] == "fallback" and "data.csv" in summary["warnings"][0]
    assert [message["details"]["fallback"] for message in hook.messages] == [True, True]
    offered, bought = (
        pd.read_csv(tmp_path / name / "bids.csv").groupby("time")["power_kw"] for name in ("offers", "out")
    )
    assert (bought.nunique() == 1).all() and (
        bought.min() >= offered.sum().reindex(bought.groups, fill_value=0)
    ).all()


def test_with_nothing_to_fall_back_on_the_failure_is_raised(plant, tmp_path):
    (tmp_path / "plant" / "data.csv").unlink()
    with pytest.raises(InputError, match="data.csv"):
        run_bids(plant, NOON)


def test_a_scheduled_run_outlives_a_broken_file_but_not_its_gate(plant, tmp_path, monkeypatch):
    path = tmp_path / "plant" / "plant.toml"
    run_night(plant, NIGHT - DAY)
    monkeypatch.setattr(clock, "now", lambda: NOON + HOUR)
    with pytest.raises(HptwinError, match="closed before the run began"):
        run_scheduled(str(path), NOON - HOUR, None)
    monkeypatch.setattr(clock, "now", lambda: NOON - HOUR)
    path.write_text("name = ")
    assert run_scheduled(str(path), NOON - HOUR, None)["status"] == "fallback"


def test_awards_from_the_users_file_replace_those_from_the_prices(tmp_path):
    plant = load_plant(write_town(tmp_path, PLANT + 'awards = "awards.csv"'))
    offers = table((MIDNIGHT + hour * HOUR, "afrr_up", 1, 2000) for hour in range(3))
    prices = pd.DataFrame({"day_ahead": 50.0, "afrr_up": 9.0}, pd.date_range(MIDNIGHT, periods=3, freq="h"))

    def awards(text, at=NIGHT):
        (tmp_path / "awards.csv").write_text("Time;Market;power_kw\n" + text)
        return awarded(plant, plant.bidding, offers, prices, at)[0]["afrr_up"].tolist()

    twice = "11-02-2026 01:00;aFRR up;500,5\n" * 2 + "13-02-2026 01:00;afrr_up;0\n"
    assert awards(twice) == [0, 1001, 0] and awards(twice, RESERVES) == [2000] * 3
    with pytest.raises(InputError, match='line 2: the plant does not bid in "fcr"'):
        awards("2026-02-11T01:00;fcr;500\n")
    with pytest.raises(InputError, match="lacks some of the day's periods"):
        awards("2026-02-11T01:00;day_ahead;500\n")


@pytest.mark.slow
def test_a_backfill_bids_and_shows_each_account_apart(plant, tmp_path):
    days = date(2026, 2, 10), date(2026, 2, 12)
    summary = run_backfill(plant, *days, tmp_path / "out")
    plain = run_backfill(plant.model_copy(update={"bidding": None, "signals": {
        name: signal for name, signal in plant.signals.items() if name not in ("imbalance_price", "capacity")
    }}), *days)  # fmt: skip
    assert summary["failed_nights"] == [] and summary["unmet_heat_kwh"] == 0 and "spot_cost" not in plain
    assert summary["capacity_income"] > 0 and summary["activation_income"] > 0
    assert summary["hindsight_cost"] < plain["hindsight_cost"]
    nights = pd.read_csv(tmp_path / "out" / "nights.csv")
    assert nights["imbalance_cost"].sum() == pytest.approx(summary["imbalance_cost"], abs=1e-4)
    assert "Activation is in no figure above" in (tmp_path / "out" / "report.html").read_text(
        encoding="utf-8"
    )


def test_bids_and_fallback_bids_buy_nothing_for_a_unit_that_is_known_to_be_out(plant, tmp_path):
    def most(at, failure=None):
        run_bids(plant, at, tmp_path / "out", failure=failure)
        return pd.read_csv(tmp_path / "out" / "bids.csv").iloc[:, -1].abs().max()

    run_night(plant, NIGHT - DAY)
    open_store().logbook.add(plant.name, Entry("outage", "hp1", NOON, None, "Bo", NOON - HOUR))
    assert most(NOON - HOUR / 2, "It broke.") == 0 == most(NOON - HOUR / 2)
    assert most(NOON - 2 * HOUR) > 0


def fallback_kw(plant, tmp_path):
    summary = run_bids(plant, NOON - HOUR / 2, tmp_path / "out", failure="It broke.")
    return pd.read_csv(tmp_path / "out" / "bids.csv").groupby("time")["power_kw"].max(), summary["warnings"][
        0
    ]


def test_fallback_bids_keep_to_an_outage_beyond_the_last_plans_end(plant, tmp_path):
    open_store().logbook.add(plant.name, Entry("outage", "hp1", MIDNIGHT, None, "Bo", NIGHT - 3 * DAY))
    run_night(plant, NIGHT - 2 * DAY)
    kw, text = fallback_kw(plant, tmp_path)
    assert len(kw) == 24 and not kw.any() and "keep to the operators' entries" in text


def test_fallback_bids_drop_a_withdrawn_demand_and_own_up_to_a_newer_level(plant, tmp_path):
    book, before = open_store().logbook, NIGHT - 2 * DAY
    book.add(plant.name, Entry("demand", "heat_demand", before, NIGHT + 2 * DAY, "Bo", before, share=-1.0))
    run_night(plant, NIGHT - DAY)
    wrong = fallback_kw(plant, tmp_path)[0].sum()
    book.amend(plant.name, 1, "Bo", RESERVES, withdraw=True)
    book.add(plant.name, Entry("level", "tank", RESERVES, NOON, "Bo", RESERVES, share=0.1))
    kw, text = fallback_kw(plant, tmp_path)
    assert kw.sum() > wrong + 20_000 and "know nothing of the levels" in text
