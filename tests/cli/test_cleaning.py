import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w

from benchmarks.cleaning_year import GROWTHS, Year, fixed
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.cleaning import nightly_cleaning
from hptwin.pipeline.night import run_night
from hptwin.plant.plant import load_plant
from hptwin.store.runs import Record, open_store
from tests.twin.single_stage import SingleStage

RATED = "rated = { source_in_c = 23, source_out_c = 18, sink_in_c = 53, sink_out_c = 68, cop = 4.4 }"
AT = pd.Timestamp("2025-04-01T00:00Z")


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """Simulated: fouling grows by 5e-5 K/kW a day from 2e-4, and is cleaned on 20 February."""
    folder = tmp_path_factory.mktemp("year")
    hours = pd.date_range("2025-01-01", "2026-01-01", freq="h", tz="UTC", name="time")
    pd.DataFrame({"price_eur_mwh": 85.0}, hours).to_csv(folder / "prices.csv")
    made = Year(folder, folder / "prices.csv", 2025, *GROWTHS["linear"])
    made.write_log([50])
    return made


def edited(year, tmp_path, *changes):
    text = (year.folder / "plant.toml").read_text().replace("log.csv", (year.folder / "log.csv").as_posix())
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "plant.toml").write_text(text)
    return tmp_path / "plant.toml"


def unit_of(cli, plant, at=AT, name="hp"):
    done = cli("cleaning", plant, "--at", at.isoformat(), "--json")
    assert done.code == 0, done.err
    return json.loads(done.out)[name]


def test_from_a_log_to_the_date_that_the_simulation_shows_best(cli, year):
    unit = unit_of(cli, year.folder)
    assert [row["fouling_k_per_kw"] for row in unit["history"]] == pytest.approx(
        year.fouling([50])[:90], abs=1e-4
    )
    assert unit["cleanings"] == ["2025-02-20T04:00:00Z"] and unit["growth"]["model"] == "linear"
    best = min(range(30, 200), key=lambda days: year.cost(fixed(days)) + year.left_over(fixed(days)))
    assert (pd.Timestamp(unit["next_cleaning"]) - year.index[24 * 50]).days == pytest.approx(best, abs=5)
    today = year.at_fouling("plant_kw", 2e-4 + 40 * 5e-5) - year.table["plant_kw"][0]
    assert unit["costs"]["fouling_per_day"] == pytest.approx(today.sum() * 0.1, rel=0.1)


def test_a_plant_with_only_a_log_gets_a_date_and_is_told_what_is_assumed(cli, year, tmp_path):
    log = (year.folder / "log.csv").as_posix()
    (tmp_path / "plant.toml").write_text(
        f'name = "B"\ntimezone = "UTC"\nsources.s = {{ kind = "file", path = "{log}" }}\n'
        f'[heat_pumps."<b>hp"]\nheat_kw = 2000\n{RATED}\nlog = {{ source = "s" }}\n'
    )
    done = cli("cleaning", tmp_path, "--at", "2025-04-01", "--out", tmp_path / "out")
    for words in ("Clean on", "assumed cost", "No demand signal", "100 EUR/MWh is assumed", "cleaning.cost"):
        assert words in done.out
    assert "<b>hp" not in (tmp_path / "out/cleaning.html").read_text(encoding="utf-8")


def test_too_little_or_too_old_a_history_gives_no_date(cli, year):
    for at, words in (
        ("2025-01-08", "Too little history: 7 day"),
        ("2024-06-01", "0 day"),
        ("2026-06-01", "too long ago"),
    ):
        unit = unit_of(cli, year.folder, pd.Timestamp(at, tz="UTC"))
        assert unit["next_cleaning"] is None and words in unit["reason"] and unit["forecast"] == []


def test_a_cost_is_not_guessed_in_an_unknown_currency(cli, year, tmp_path):
    kroner = ("simulated = true", 'currency = "DKK"\nmarket.currency = "DKK"\ncleaning.spot_per_mwh = 600')
    unit = unit_of(cli, edited(year, tmp_path, kroner, ("cost = 1000.0, ", "")))
    assert unit["next_cleaning"] is None and "cleaning.cost" in unit["reason"] and len(unit["cleanings"]) == 1


def test_a_cleaning_that_the_log_cannot_show_yet_restarts_the_cycle(cli, year, tmp_path):
    before = unit_of(cli, year.folder)
    after = unit_of(cli, edited(year, tmp_path, ('"8h"', '"8h", done = ["2025-03-31T23:00"]')))
    assert after["growth"]["fouling_k_per_kw"] == pytest.approx(2e-4, abs=1e-4)
    moved = pd.Timestamp(after["next_cleaning"]) - pd.Timestamp(before["next_cleaning"])
    assert moved.days == pytest.approx(40, abs=4)


def test_a_confirmed_cleaning_is_an_outage_and_the_nightly_report_shows_it(year, tmp_path):
    plant = load_plant(edited(year, tmp_path, ('"8h"', '"8h", confirmed = [2025-04-02]')))
    run_night(plant, AT, tmp_path / "out")
    heat = pd.read_csv(tmp_path / "out/schedule.csv")["hp_heat_kw"]
    assert heat.index[heat == 0].tolist() == list(range(24, 32))
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "confirmed for Wed 02 Apr 2025 at 00:00" in page and "If not cleaned" in page


def test_stored_nights_give_the_history_where_the_log_is_short(year, tmp_path):
    pd.read_csv(year.folder / "log.csv")[24 * 87 : 24 * 90].to_csv(tmp_path / "short.csv", index=False)
    plant = load_plant(year.folder, {"sources.log.path": str(tmp_path / "short.csv")})
    store, tonight = open_store(), calibrate(plant, "hp", AT)
    assert nightly_cleaning(plant, AT, {"hp": tonight}, store).units["hp"].next_cleaning is None
    for day in range(60, 87):
        at = year.index[24 * day + 23]
        night = {"last_good": {"at": at.isoformat(), "fitted_k_per_kw": float(year.fouling([50])[day])}}
        store.publish(Record(plant.name, "live", at, {}, {}, {"calibrations": {"hp": night}}, {}, {}))
    unit = nightly_cleaning(plant, AT, {"hp": tonight}, store).units["hp"]
    assert len(unit.trend.history) == 30 and unit.next_cleaning > AT
    assert unit.trend.growth.slope == pytest.approx(5e-5, rel=0.1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('start_time = "00:00"', 'days = ["mo"]', "cleaning.days"),
        ('"89d"', '"5d"', "30 to 366 days"),
        ('"8h"', '"8h", confirmed = ["next week"]', "not a time"),
        ('"8h"', '"0h"', "above zero"),
    ],
)
def test_a_mistake_in_the_cleaning_keys_is_named(cli, year, tmp_path, old, new, words):
    done = cli("cleaning", edited(year, tmp_path, (old, new)))
    assert done.code == 2 and words in done.err


@pytest.mark.slow
def test_the_fouling_season(cli, shared, tmp_path):
    log, test = (
        shared / "cases" / name for name in ("fouling-season/log.csv", "copenhagen/acceptance-test.csv")
    )
    (tmp_path / "plant.toml").write_text(
        f'name = "S"\ntimezone = "UTC"\nsources.log = {{ kind = "file", path = "{log.as_posix()}" }}\n'
        f'sources.test = {{ kind = "file", path = "{test.as_posix()}" }}\n[heat_pumps.hp]\nheat_kw = 2000\n'
        f'{RATED}\nlog = {{ source = "log" }}\nacceptance_test = {{ source = "test" }}\n'
    )
    truth = pd.read_csv(log.with_name("truth.csv"), index_col="time", parse_dates=True)["fouling_k_per_kw"]

    def series(rows):
        return pd.Series({pd.Timestamp(row["time"]): row["fouling_k_per_kw"] for row in rows})

    unit = unit_of(cli, tmp_path, pd.Timestamp("2022-10-18T00:00Z"))
    assert len(unit["history"]) == 200 and ((series(unit["history"]) - truth) ** 2).mean() ** 0.5 < 0.2e-3
    assert [time[:10] for time in unit["cleanings"]] == ["2022-05-23", "2022-07-28", "2022-09-08"]
    # Only the second cycle lasts the 60 days that such a forecast can be checked on.
    for at in pd.date_range("2022-06-22", "2022-06-27", tz="UTC"):
        day = at + pd.Timedelta("30D")
        assert series(unit_of(cli, tmp_path, at)["forecast"])[day] == pytest.approx(truth[day], rel=0.15)


@pytest.mark.slow
def test_a_condenser_that_fouls_gets_its_own_history_and_date(cli, tmp_path):
    """Simulated: 4e-5 K/kW a day, cleaned after 30 of 50 days, beside an evaporator that stays clean."""
    machine, days = SingleStage(1500, temperatures=(15, 10, 45, 60)), np.arange(50)
    truth, ends = 4e-5 * (days % 30 + 0.5), AT - pd.to_timedelta(49 - days, unit="D")
    logs = [
        replace(machine, condenser_fouling=level).log(0.0, step="1h", end=end, seed=day)
        for day, level, end in zip(days, truth, ends, strict=True)
    ]
    pd.concat(logs).to_csv(tmp_path / "log.csv", index_label="time")
    unit = machine.unit().model_dump(exclude_unset=True) | {"condenser_cleaning": {"cost": 300}}
    plant = {"name": "C", "timezone": "UTC", "simulated": True, "heat_pumps": {"hp": unit}}
    plant |= {"sources": {"s": {"kind": "file", "path": "log.csv"}}, "cleaning": {"backup_per_mwh": 40}}
    (tmp_path / "plant.toml").write_text(tomli_w.dumps(plant))
    found = unit_of(cli, tmp_path)
    condenser = found["condenser"]
    assert [row["fouling_k_per_kw"] for row in condenser["history"]] == pytest.approx(truth, abs=0.3e-3)
    assert [time[:10] for time in condenser["cleanings"]] in (["2025-03-11"], ["2025-03-12"])
    assert found["next_cleaning"] is None and condenser["costs"]["cleaning"] == 300
    assert pd.Timestamp(condenser["next_cleaning"]) < AT + pd.Timedelta("60D")
