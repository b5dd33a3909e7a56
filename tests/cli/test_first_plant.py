"""`init --from`, `init --example` and `check --out`."""

import json
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from hptwin.pipeline.night import run_night
from hptwin.plant.plant import load_plant
from tests.sources.helpers import csv_of


def plan_as_told(outcome, folder):
    assert outcome.code == 0 and "TODO" not in outcome.out
    return run_night(load_plant(folder), pd.Timestamp(re.search(r"hptwin run .* --at (\S+)", outcome.out)[1]))


def test_a_danish_spreadsheet_and_a_price_file_give_a_plan_with_no_edit(cli, shared, tmp_path):
    load = pd.read_csv(shared / "data/billund-heat-weather.csv", index_col=0, parse_dates=True)
    load = load["2025-10-01":"2025-11-15"]
    saved = load.set_axis(["Varme ab værk (MW)", "Udetemperatur (°C)", "Luftfugtighed (%)"], axis=1)
    saved.index = load.index.tz_convert("Europe/Copenhagen").strftime("%d-%m-%Y %H:%M").rename("Tidspunkt")
    saved.to_csv(tmp_path / "last.csv", sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n")
    prices = shared / "data/prices-dk1-2024-2026.csv"
    outcome = cli("init", tmp_path / "b", "--from", tmp_path / "last.csv", "--from", prices)
    summary = plan_as_told(outcome, tmp_path / "b")
    assert (summary["status"], summary["simulated"]) == ("optimal", True)
    boiler_kw = load_plant(tmp_path / "b").boilers["example_boiler"].heat_kw
    assert boiler_kw == pytest.approx(1200 * load["heat_mw"].max(), rel=0.1)


def test_a_choice_of_zones_is_left_to_the_user(cli, tmp_path):
    rows = csv_of("2026-01-05", heat_kw=[900 + k % 24 * 10 for k in range(120)])
    (load := tmp_path / "load.csv").write_text(rows)
    lines = [
        f"{row[:16]};{zone};{40 + k % 7}" for k, row in enumerate(rows.split()[1:]) for zone in ("DK1", "DK2")
    ]
    (prices := tmp_path / "prices.csv").write_text("\n".join(["HourUTC;PriceArea;SpotPriceEUR", *lines, ""]))
    files = "--from", load, "--from", prices, "--timezone", "Europe/Copenhagen"
    outcome, file = cli("init", tmp_path / "a", *files), tmp_path / "a/plant.toml"
    assert "TODO: sources.prices: it has prices for DK1, DK2" in outcome.out and cli("check", file).code == 2
    file.write_text(file.read_text().replace('# zone = "DK2"', 'zone = "DK2"'))
    assert cli("check", file, "--at", re.search(r"--at (\S+)", outcome.out)[1]).code == 0
    outcome = cli("init", tmp_path / "b", *files, "--layout", "prices.csv:zone=DK2")
    assert plan_as_told(outcome, tmp_path / "b")["status"] == "optimal"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "lod.csv"], 'Did you mean "load.csv"'),
        (["--from", "load.csv"], "(--layout load.csv:date_order=...)"),
        (["--from", "load.csv", "--timezone", "Copenhagen"], 'Did you mean "Europe/Copenhagen"'),
        (["--from", "load.csv", "--layout", "x.csv:zone=DK1"], '"x.csv" is not one of the files'),
        (["--from", "."], "its results would be read as data"),
        (["--example", "../town"], 'Did you mean "town"'),
        (["--example", "town", "--from", "load.csv"], "two ways to start"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "load.csv").write_text("time,heat_kw\n01/02/2026 00:00,5\n01/02/2026 01:00,6\n")
    outcome = cli("init", "new", *arguments)
    assert outcome.code == 2 and message in outcome.err and not (tmp_path / "new").exists()


def test_fresh_data_is_planned_for_now_and_a_dash_hides_no_unit(cli, tmp_path):
    start = pd.Timestamp.now("UTC").floor("h") - pd.Timedelta(days=3)
    columns = {"heat_mw": [2.5] * 70 + [None] * 26, "price_eur_mwh": [40 + k % 7 for k in range(96)]}
    (tmp_path / "a.csv").write_text(csv_of(start, **columns).replace("\n", "\n,-,€\n", 1), "utf-8")
    out = cli("init", tmp_path / "new", "--from", tmp_path / "a.csv").out
    assert "it is in MW" in out and "hptwin run" in out and "--at" not in out


def test_with_few_prices_the_plan_starts_before_they_end(cli, tmp_path):
    (tmp_path / "a.csv").write_text(csv_of("2026-01-01", heat_kw=[900 + k % 24 for k in range(200)]))
    (tmp_path / "b.csv").write_text(csv_of("2026-01-06", price_eur_mwh=list(range(40, 64))))
    files = "--from", tmp_path / "a.csv", "--from", tmp_path / "b.csv", "--timezone", "UTC"
    assert "--at 2026-01-06T06:00+00:00" in cli("init", tmp_path / "new", *files).out


def test_an_example_is_copied_and_drawn(cli, tmp_path):
    folder = tmp_path / "mine"
    assert "--at 2026-02-10T23:00" in cli("init", folder, "--example", "town").out
    text = (folder / "plant.toml").read_text()
    assert text.startswith("#:schema ./plant.schema.json\n") and load_plant(folder).name == "mine"
    assert "boilers" in json.loads((folder / "plant.schema.json").read_text("utf-8"))["properties"]
    assert cli("check", folder, "--at", "2026-02-10T23:00", "--out", tmp_path).code == 0
    words = {each.text for each in ElementTree.parse(tmp_path / "plant.svg").iter()}
    # The pipe takes in 1,500 kW and loses 4 %.
    assert {"link", "1,500 kW", "1,440 kW", "Heat demand in village", "engine"} <= words
    (folder / "plant.toml").unlink()
    assert "data.csv exists" in cli("init", folder, "--example", "factory").err


def test_a_faulty_plant_is_drawn_too_with_what_was_left_out_and_filled(cli, tmp_path):
    heat = [500 + k % 24 for k in range(96)]
    heat[30], heat[50:56] = "<b>Bad", [None] * 6
    (tmp_path / "data.csv").write_text(csv_of("2026-01-05", heat_kw=heat))
    (tmp_path / "plant.toml").write_text(
        'name = "<i>x"\ntimezone = "UTC"\nsources.s = { kind = "file", path = "data.csv" }\n'
        'signals.heat_demand = { source = "s" }\nheat_pumps."<script>&\\u0007" = { heat_kw = 900, cop = 3 }\n'
    )
    assert cli("check", tmp_path, "--out", tmp_path).code == 2
    page = (tmp_path / "check.html").read_text("utf-8")
    assert "signals.spot_price: is missing" in page and "89 used, 1 filled, 6 missing" in page
    assert "&lt;b&gt;Bad" in page and "<b>Bad" not in page and "<i>x" not in page
    assert "<script>&" in {each.text for each in ElementTree.parse(tmp_path / "plant.svg").iter()}


def test_the_draft_names_files_and_columns_as_the_user_sees_them(cli, tmp_path):
    heat = [2 + k % 24 / 10 for k in range(240)]
    heat[150] = "Fejl"
    (load := tmp_path / "Målinger værk.csv").write_text(csv_of("2026-01-01", **{"Varme (MW)": heat}), "utf-8")
    rows = csv_of("2026-01-01", **{"Spot price [EUR/MWh]": [40 + k % 7 for k in range(240)]})
    (prices := tmp_path / "b.csv").write_text(rows)
    out = cli("init", tmp_path / "new", "--from", load, "--from", prices).out
    assert '"Varme (MW)" of Målinger værk.csv' in out and '"Spot price [EUR/MWh]" of b.csv' in out
    assert '{ source = "malinger_vaerk", column = "Varme (MW)" }' in (tmp_path / "new/plant.toml").read_text(
        "utf-8"
    )
    out = cli("check", tmp_path / "new", "--at", "2026-01-08T23:00").out
    assert '1 value of "Varme (MW)" is left out' in out and "40 to 46 EUR/MWh" in out
    assert out.count("were gaps") == 1


def test_files_of_different_years_are_a_fault_with_local_dates(cli, tmp_path):
    (tmp_path / "a.csv").write_text(csv_of("2024-12-31 23:00", heat_kw=[900 + k % 24 for k in range(240)]))
    (tmp_path / "b.csv").write_text(csv_of("2025-12-31 23:00", price_eur_mwh=list(range(240))))
    files = "--from", tmp_path / "a.csv", "--from", tmp_path / "b.csv", "--timezone", "Europe/Copenhagen"
    told = "heat_demand from 2025-01-01 to 2025-01-10; spot_price from 2026-01-01 to 2026-01-10"
    assert told in cli("init", tmp_path / "new", *files).out
    outcome = cli("check", tmp_path / "new")
    assert outcome.code == 2 and told in outcome.err


def test_check_shows_a_heat_pump_over_all_its_points(cli, tmp_path):
    (tmp_path / "plant.toml").write_text(
        'name = "x"\ntimezone = "UTC"\n[heat_pumps.air]\nheat_kw = 8000\nmin_load = 0.25\n'
        'source_temperature = "air_temperature"\n'
        "cop = [{ source_c = 10, cop = 3.2, heat_kw = 8000 }, { source_c = -10, cop = 2.3, heat_kw = 6000 }]"
    )
    assert "1,500 to 8,000 kW, COP 2.30 to 3.20 with a source from -10 to 10 °C" in cli("check", tmp_path).out
