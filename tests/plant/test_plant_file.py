from datetime import timedelta

import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.plant.grid import parse_time, plan_grid
from hptwin.plant.plant import Plant, load_plant
from hptwin.plant.water import store_capacity_kwh, wet_bulb_c

TEXT = """# Fjernvarme på øen
name = "Ærø"
timezone = "Europe/Copenhagen"

[heat_pumps.hp1]
cop_table = "tables/new.csv"
min_up = "2h"

[boilers.gas]
heat_kw = 500
fuel = "gas"
efficiency = 0.9
outages = [{ start = 2026-07-01T06:00:00, end = "2026-07-02" }]

[fuels.gas]
price_per_mwh = 50

[stores.tank]
side = "hot"
volume_m3 = 100
min_c = 40
max_c = 70
"""


def _load(tmp_path, text=TEXT, encoding="utf-8"):
    (tmp_path / "plant.toml").write_bytes(text.encode(encoding))
    return load_plant(tmp_path / "plant.toml")


def test_paths_are_beside_the_file_and_times_are_local(tmp_path):
    plant = _load(tmp_path)
    assert plant.heat_pumps["hp1"].cop_table == tmp_path / "tables" / "new.csv"
    assert plant.heat_pumps["hp1"].min_up == timedelta(hours=2)
    assert plant.boilers["gas"].outages[0].start == pd.Timestamp("2026-07-01T04:00Z")
    assert Plant.model_validate(plant.model_dump(mode="json")) == plant


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    windows = TEXT.replace("\n", "\r\n").replace("tables/new", "tables\\new")
    assert _load(tmp_path, windows, encoding) == _load(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("volume_m3", "volume", 'stores.tank.volume: unknown key. Did you mean "volume_m3"?'),
        ("[boilers.gas]", "[boiler.gas]", 'boiler: unknown key. Did you mean "boilers"?'),
        (
            "efficiency = 0.9",
            "efficiency = 90",
            "efficiency: 90 is impossible. It must be at most 1.2. For 90 %, write 0.9.",
        ),
        ("heat_kw = 500", "heat_kw = -5", "boilers.gas.heat_kw: -5 is impossible. It must be above 0."),
        ("heat_kw = 500", "heat_kw = nan", "heat_kw: nan"),
        ("heat_kw = 500", "heat_kw = true", "heat_kw is true, but it is not a switch"),
        ("heat_kw = 500", 'heat_kw = "5 MW"', '"5 MW" must be a number'),
        ("efficiency = 0.9", "efficiency = 0,9", "Write numbers with a decimal point"),
        ('"2h"', "2", "min_up: 2 is not a duration"),
        ('"2h"', "2h", "need quotes"),
        ('"hot"', '"hott"', 'side: "hott" is not known. Did you mean "hot"?'),
        ("max_c = 70", "max_c = 30", "stores.tank: max_c (30) must be above min_c (40)"),
        ('fuel = "gas"', 'fuel = "gass"', 'there is no [fuels.gass]. Did you mean "gas"?'),
        ("Europe/Copenhagen", "Copenhagen", 'Did you mean "Europe/Copenhagen"?'),
        ("[stores.tank]", "[stores.hp1]", "same name"),
        ('name = "Ærø"', 'name = "Ærø"\ncurrency = "DKK"', "give exchange_rate"),
        ('name = "Ærø"', "", "name: is missing"),
        ("Ærø", " ", "name: is empty"),
        ("[boilers.gas]", "[boilers.kedel_Ø]", "beyond A to Z needs quotes"),
        ("[boilers.gas]", "[boilers.gas 1]", "with a space"),
        ("[boilers.gas]", "[boilers]", "Write [boilers.NAME]."),
        ("[boilers.gas]", "[[boilers]]", "Write [boilers.NAME]."),
        ("[boilers.gas]", "[heat_pumps.hp1]", "given twice"),
        ("max_c = 70", 'max_c = 70\ncountry = "DK"', "move it above the first [table]"),
        ("max_c = 70", "max_c =", "Give it a value"),
        ("heat_kw = 500", "heat_kw = 500 kW", "Write the number alone"),
        ("0.9", "90 %", "Write a share from 0 to 1"),
        ("0.9", ".9", "a digit on both sides"),
        ('name = "Ærø"', "simulated = True", "true or false, in lower case"),
        ("Europe/Copenhagen", "UTC+1", "Use the name of a place"),
        ('"2h"', '"5ms"', "not a duration"),
        ('"2h"', '"1,5h"', "not a duration"),
    ],
)
def test_a_mistake_is_named_with_its_mend(tmp_path, old, new, message):
    with pytest.raises(InputError) as raised:
        _load(tmp_path, TEXT.replace(old, new))
    assert message in str(raised.value)
    assert "plant.toml" in str(raised.value)


def test_pasted_spaces_and_a_lower_case_currency_are_taken(tmp_path):
    plant = _load(tmp_path, 'currency = "eur"\n' + TEXT.replace(" = ", "\xa0=\xa0").replace("Ærø", "A\xa0B"))
    assert (plant.name, plant.stores["tank"].max_c) == ("A\xa0B", 70)


@pytest.mark.parametrize(("text", "minutes"), [('"1h30min"', 90), ('"2 hours 15 mins"', 135), ("0", 0)])
def test_durations_add_up_and_zero_needs_no_unit(tmp_path, text, minutes):
    assert _load(tmp_path, TEXT.replace('"2h"', text)).heat_pumps["hp1"].min_up == timedelta(minutes=minutes)


def test_the_name_that_history_is_kept_under_survives_other_editors(tmp_path):
    assert _load(tmp_path, TEXT.replace("Ærø", "A\u030arhus ")).name == "\xc5rhus"
    (tmp_path / "plant.toml").write_bytes(TEXT.encode() + "# 70 °C".encode("cp1252"))
    assert load_plant(tmp_path).name == "Ærø"


def test_an_override_reaches_a_name_with_a_dot(tmp_path):
    _load(tmp_path, TEXT.replace("stores.tank", 'stores."T 1.2"'))
    assert load_plant(tmp_path, {"stores.T 1.2.volume_m3": 7}).stores["T 1.2"].volume_m3 == 7


def test_a_syntax_error_does_not_echo_a_long_value(tmp_path):
    with pytest.raises(InputError) as raised:
        _load(tmp_path, TEXT + 'url = "postgresql://me:hunter2@db\n')
    assert "hunter2" not in str(raised.value)


def test_overrides_reach_any_setting_and_name_a_wrong_unit(tmp_path):
    _load(tmp_path)
    plant = load_plant(tmp_path, {"stores.tank.volume_m3": 7, "schedule.cop_pieces": 4})
    assert (plant.stores["tank"].volume_m3, plant.schedule.cop_pieces) == (7, 4)
    with pytest.raises(InputError, match='Did you mean "tank"'):
        load_plant(tmp_path, {"stores.tnk.volume_m3": 7})


@pytest.mark.parametrize("case", ["billund", "copenhagen", "dispatch"])
def test_the_cases_load_unchanged(shared, case):
    assert load_plant(shared / "cases" / case / "plant.toml").name.lower() == case


def test_a_plan_starts_at_the_next_boundary_and_ignores_the_clock_change():
    grid = plan_grid(parse_time("2026-03-28T22:50+01:00"), timedelta(hours=72), timedelta(minutes=15))
    assert (grid[0], len(grid)) == (pd.Timestamp("2026-03-28T22:00Z"), 288)


@pytest.mark.parametrize("text", ["2026-03-29T02:30", "2026-10-25T02:30", "14/01/2026", "0026-01-14"])
def test_a_time_that_is_unclear_is_refused(text):
    with pytest.raises(InputError):
        parse_time(text, "Europe/Copenhagen")


def test_water_and_air():
    # 200 m³ × 998 kg/m³ × 4.18 kJ/(kg·K) × 12 K / 3600 s/h; and Stull's own example.
    assert store_capacity_kwh(200, 18, 30) == pytest.approx(2781.09, abs=0.01)
    assert wet_bulb_c(20, 50) == pytest.approx(13.7, abs=0.05)
