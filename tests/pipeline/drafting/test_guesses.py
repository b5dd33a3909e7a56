"""What the draft makes of simulated exports, whose roles and units are those that they were made in."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from hptwin.pipeline.drafting.draft import draft_plant
from hptwin.pipeline.drafting.text import plant_text
from hptwin.pipeline.simulated import town

DATA = town(pd.Timestamp("2025-10-12T00:00Z"), pd.Timestamp("2025-11-02T00:00Z"), np.random.default_rng(3))
KW, AIR, PRICE = DATA["heat_demand_kw"], DATA["air_c"], DATA["price_per_mwh"]
SOUND = {"heat_kw": KW, "price_eur_mwh": PRICE}


@pytest.fixture
def draft_of(tmp_path, monkeypatch):
    monkeypatch.setattr("hptwin.pipeline.drafting.trial.prepare_night", lambda *_: None)
    monkeypatch.setattr("hptwin.pipeline.drafting.exports.get_localzone_name", lambda: "Etc/UTC")

    def make(*files, timezone="Europe/Copenhagen", clock=None, **layout):
        paths = [tmp_path / f"{k}.csv" for k in range(len(files))]
        for path, frame in zip(paths, map(pd.DataFrame, files), strict=True):
            frame = frame.tz_convert(clock).tz_localize(None) if clock else frame
            frame.round(4).to_csv(path, index_label="time")
        return draft_plant(tmp_path / "plant", dict.fromkeys(paths, layout), timezone)[0]

    return make


@pytest.mark.parametrize(
    ("columns", "is_sure"),
    [
        ({"Varme ab værk (MW)": KW / 1e3, "Varme kedel 1 (MW)": KW / 2e3, "Elforbrug (MW)": KW}, True),
        ({"Wärmeleistung Netz [kW]": KW, "Wärme Prognose [kW]": 2 * KW}, True),
        ({"Kaukolämmön kulutus MWh": KW / 1e3}, True),
        ({"Fjärrvärme mätare (GJ)": 9e4 + KW.cumsum() * 0.0036}, True),
        ({"HeatLoadMW": KW / 1e3}, True),
        ({"Varmebehov": KW / 1e3}, False),
        ({"Varme Nord (kW)": KW, "Varme Syd (kW)": KW / 2}, False),
        ({"QT101 [MW]": KW / 1e3}, False),
        ({"Flow (l/s)": KW / 40 / 4.172, "Fremløb (°C)": 0 * KW + 80, "Retur (°C)": 0 * KW + 40}, False),
    ],
)
def test_the_demand_is_found_in_its_unit_and_is_marked_unless_all_agrees(draft_of, columns, is_sure):
    draft = draft_of(columns, {"price_eur_mwh": PRICE})
    assert draft.sizes["heat_demand"][1] == pytest.approx(KW.mean(), rel=0.01) and not draft.needs
    assert (not draft.signals["heat_demand"].chosen[0].doubts) == is_sure


@pytest.mark.parametrize(
    ("columns", "currency", "unit", "is_sure"),
    [
        ({"Gaspreis €/MWh": PRICE / 2, "Börsenpreis €/MWh": PRICE}, "EUR", None, True),
        ({"Spotpris kr/MWh": 7.5 * PRICE, "Ubalance kr/MWh": 9 * PRICE}, "DKK", None, True),
        ({"DK1": 0.0075 * PRICE}, "DKK", "DKK/kWh", False),
        ({"Sähkön hinta": PRICE}, "EUR", "EUR/MWh", False),
        ({"SE3 EUR/MWh": PRICE}, "EUR", None, False),
    ],
)
def test_the_price_is_found_in_its_money(draft_of, columns, currency, unit, is_sure):
    draft = draft_of({"heat_kw": KW}, columns)
    (guess,) = draft.signals["spot_price"].chosen
    assert (draft.currency, guess.feed.get("unit"), not guess.doubts) == (currency, unit, is_sure)
    assert not guess.columns[0].name.startswith(("gas", "ubalance"))


@pytest.mark.parametrize(
    ("columns", "feed"),
    [
        ({"Fremløbstemperatur": 40 - AIR, "Udetemperatur": AIR}, {"column": "Udetemperatur"}),
        ({"outdoor temp": AIR + 273.15}, {"column": "outdoor temp", "unit": "K"}),
        ({"Sea temperature": AIR, "Temperature": 70 - AIR}, None),
    ],
)
def test_the_air_is_told_from_water(draft_of, columns, feed):
    signals = tomllib.loads(plant_text(draft_of(SOUND | columns)))["signals"]
    assert signals.get("air_temperature") == (feed and {"source": "0"} | feed)


@pytest.mark.parametrize(
    ("files", "need"),
    [
        ([{"QT101": KW, "price_eur_mwh": PRICE}], "no column is clearly the heat demand"),
        ([{"Elforbrug (kW)": KW, "price_eur_mwh": PRICE}], "no column is clearly the heat demand"),
        ([{"heat_kw": KW, "gas_eur_mwh": PRICE}], "no column looks like the day-ahead price"),
        (
            [{"heat_kw": KW, "dk1_eur_mwh": PRICE, "dk2_eur_mwh": PRICE + 1}],
            "Choose that of your bidding zone",
        ),
        ([{"heat_kw": KW}, {"price_eur_mwh": PRICE.shift(-90, "D")}], "from 2025-07-14 to 2025-08-04"),
        ([{"heat_kw": 0 * KW, "price_eur_mwh": PRICE}], "no value above zero"),
    ],
)
def test_what_cannot_be_known_is_asked_for(draft_of, files, need):
    draft = draft_of(*files)
    assert len(draft.needs) == 1 and need in draft.needs[0] and "# TODO: " in plant_text(draft)


def test_a_zone_that_is_given_chooses_the_price(draft_of):
    draft = draft_of({"heat_kw": KW, "dk1_eur_mwh": PRICE, "dk2_eur_mwh": PRICE + 1}, zone="dk2")
    assert draft.signals["spot_price"].column.name == "dk2_eur_mwh"


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"Heat setpoint (kW)": KW}, 'also has "setpoint"'),
        ({"Heat (MWh)": KW.groupby(KW.index.date).cumsum() / 1e3}, "a total that is reset"),
        ({"Heat (MW)": KW}, "unusual for a network"),
        ({"Heat (kW)": KW / 1e3}, "unusual for a network"),
    ],
)
def test_a_demand_that_is_not_what_it_seems_is_marked(draft_of, columns, doubt):
    assert doubt in " ".join(draft_of(columns).signals["heat_demand"].chosen[0].doubts)


def test_a_meter_that_seldom_ticks_is_still_a_total(draft_of):
    draft = draft_of({"Heat (MWh)": 9e4 + KW.cumsum() // 50_000 * 50})
    assert draft.signals["heat_demand"].chosen[0].feed["cumulative"]


def test_two_periods_become_one_series(draft_of):
    draft = draft_of({"heat_kw": KW[:200]}, {"heat_kw": KW[200:]}, {"price_eur_mwh": PRICE})
    assert draft.sizes["heat_demand"][1] == pytest.approx(KW.mean())


@pytest.mark.parametrize(
    ("clock", "zone"),
    [("Europe/Berlin", "Europe/Brussels"), ("Europe/Tallinn", "Europe/Helsinki"), ("UTC", "UTC")],
)
def test_the_hour_that_comes_twice_shows_the_zone(draft_of, clock, zone):
    draft = draft_of(SOUND, timezone=None, clock=clock)
    assert draft.timezone == zone and draft.zone_doubt
    assert draft.exports[0].table.frame.index.equals(DATA.index)


def test_a_heat_pumps_columns_are_its_log_and_not_the_demand(draft_of):
    heat = KW.clip(upper=3000)
    log = {"WP1 Wärmeleistung [MW]": heat / 1e3, "WP1 el. Leistung [kW]": heat / (3 + AIR / 20)}
    log |= {
        "WP1 Quelle Eintritt [°C]": AIR,
        "WP1 Vorlauf [°C]": 75 - AIR / 2,
        "WP1 Rücklauf [°C]": 40 + AIR / 9,
    }
    plant = tomllib.loads(plant_text(draft_of(log | SOUND)))
    assert plant["signals"]["heat_demand"]["column"] == "heat_kw" and list(plant["heat_pumps"]) == ["wp1"]
    names = ("heat_kw", "power_kw", "source_in_c", "sink_out_c", "sink_in_c")
    assert plant["heat_pumps"]["wp1"]["log"]["columns"] == dict(zip(names, log, strict=True))
    assert plant["heat_pumps"]["wp1"]["heat_kw"] == 3000


def test_a_name_stays_text(draft_of):
    name = 'heat "x" \\ }\n[boilers.b] #\x1b (kw)'
    draft = draft_of({name: KW, "price_eur_mwh": PRICE})
    assert draft.sizes["heat_demand"][1] == pytest.approx(KW.mean()) and "\x1b" not in plant_text(draft)
    assert list(tomllib.loads(plant_text(draft))["boilers"]) == ["example_boiler"]


def test_periods_of_one_series_may_spell_its_heading_differently(draft_of):
    draft = draft_of({"Heat [kW]": KW[:250]}, {"HEAT [kW]": KW[250:]}, {"price_eur_mwh": PRICE})
    assert len(draft.signals["heat_demand"].chosen) == 2 and not draft.needs
