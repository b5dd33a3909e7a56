"""What a night starts from, and what it carries to the next."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hptwin.errors import InputError
from hptwin.pipeline.night import next_night, run_night
from hptwin.pipeline.planning import plan_night
from hptwin.pipeline.whatif import what_if
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.inputs import UnitState
from hptwin.plant.plant import load_plant
from hptwin.store.runs import open_store
from tests.pipeline.town import AT, PLANT, town_data, write_town

STRAW = """
[boilers.straw]
heat_kw = 3000
fuel = "straw"
efficiency = 1
min_load = 0.3
min_up = "12h"

[fuels.straw]
price_per_mwh = 5
"""
SHORT = PLANT.replace("48h", "30h") + STRAW


def test_a_unit_s_state_comes_from_its_output_and_a_guess_is_a_warning(tmp_path):
    data = town_data()
    data["straw_mw"] = np.where(data.index >= AT - 5 * HOUR, 2.5, 0.0)
    path = write_town(tmp_path, SHORT, data)
    unknown = plan_night(load_plant(path), AT, split=False)
    assert "not known whether straw is running" in " ".join(unknown.warnings)
    metered = {"signals.meter": {"source": "data", "column": "straw_mw"}, "boilers.straw.output": "meter"}
    night = plan_night(load_plant(path, metered), AT, split=False)
    assert (night.inputs.state.units["straw"], night.origins["straw"]) == (
        UnitState(True, 5, 2500),
        "measured",
    )


def test_a_what_if_on_a_start_overrides_the_last_plan(tmp_path):
    path = write_town(tmp_path, SHORT)
    run_night(load_plant(path), AT)
    changes = [("stores.tank.start_level", [0.37]), ("boilers.straw.start_state.on", [False])]
    as_is, case = (each.night for each in what_if(path, changes, [], None, at=AT + DAY, inputs=None))
    assert as_is.inputs.state.units["straw"].on and not case.inputs.state.units["straw"].on
    assert case.inputs.state.levels_kwh["tank"] == approx(0.37 * case.plant.stores["tank"].capacity_kwh)
    assert (as_is.origins["tank"], case.origins["tank"]) == ("settled", "start_level")


def test_a_quota_is_carried_from_night_to_night(tmp_path):
    # 1,000 kW on average. Straw is the cheapest fuel, so each plan burns all that it may.
    plant = load_plant(
        write_town(tmp_path, SHORT), {"fuels.straw.max_mwh_per_month": 672, "boilers.straw.min_up": "0h"}
    )
    run_night(plant, AT)
    night = next_night(plant, AT + DAY, open_store())[0]
    burnt, planned = (
        night.review.schedule["straw_fuel_kw"].sum(),
        night.decision.plan.schedule["straw_fuel_kw"].sum(),
    )
    assert abs(burnt - 24_000) > 500
    assert burnt + planned == approx((24 + 30) * 1000)


@pytest.fixture
def village(tmp_path):
    """A village on a gas price that is given once a day, and on waste heat."""
    data = town_data()
    data["village_kw"], data["waste_kw"] = 500.0 + 10 * data.index.hour, 100.0 + 50 * (data.index.day % 2)
    days = pd.date_range("2026-01-25", "2026-02-22", tz="UTC", name="time")
    pd.DataFrame({"gas_eur_mwh": 40.0 + days.day}, days).to_csv(tmp_path / "gas.csv")
    changes = {
        "sources.gas": {"kind": "file", "path": "gas.csv"},
        "signals.gas_price": {"source": "gas", "column": "gas_eur_mwh"},
        "signals.village": {"source": "data", "column": "village_kw"},
        "signals.waste": {"source": "data", "column": "waste_kw"},
        "fuels.gas.price_per_mwh": "gas_price",
        "areas": {"village": {"demand": "village"}},
        "supplies": {"waste": {"area": "village", "heat_kw": "waste", "must_take": True}},
        "pipes": {"link": {"from": "main", "to": "village", "heat_kw": 2000}},
    }
    return load_plant(write_town(tmp_path, data=data), changes)


def test_each_area_is_forecast_and_a_price_holds_from_what_is_published(village):
    night = plan_night(village, AT, split=False)
    frame = night.inputs.frame
    assert frame["village"].tolist() == approx((500 + 10 * frame.index.hour).tolist())
    # The price of 12 February is not out on the 10th.
    assert frame["gas_price"].tolist() == [50] * 2 + [51] * 46
    assert [w for w in night.warnings if "gas_price" in w or "village" in w] == []
    assert any("No forecast of waste was kept" in warning for warning in night.warnings)


def test_a_night_with_areas_is_settled_and_reproduced(village, cli):
    run_night(village, AT)
    settled = run_night(village, AT + DAY)["settled"]
    assert (settled["baseline"], settled["unmet_heat_kwh"]) == ("merit-order", 0)
    assert settled["forecast_errors"]["village"]["rmse"] == approx(0)
    assert cli("reproduce", 2).code == 0


def test_a_meter_s_starts_since_midnight_count_and_a_stop_just_now_is_told(tmp_path):
    data = town_data().resample("15min").ffill()
    data["straw_kw"] = np.where((data.index.hour % 8 > 3) & (data.index < AT - HOUR / 4), 2000, 0)
    changes = {"signals.meter": {"source": "data", "column": "straw_kw"}, "boilers.straw.output": "meter"}
    changes |= {"boilers.straw.max_starts_per_day": 5, "boilers.straw.min_down": "6h"}
    night = plan_night(load_plant(write_town(tmp_path, SHORT, data), changes), AT, split=False)
    assert night.inputs.state.spent == {"starts of straw, day from 2026-02-10": 3}
    assert "straw reads off only in its newest readings" in " ".join(night.warnings)


def gas_prices(tmp_path, column, values, fuel, **signal):
    data = town_data()
    data[column] = values(data.index) if callable(values) else values
    changes = {"signals.gas": {"source": "data", "column": column} | signal, "fuels.gas": fuel}
    prepared = plan_night(load_plant(write_town(tmp_path, data=data), changes), AT, split=False)
    return prepared.decision.system.meters["fuel gas"].buy, prepared.warnings


@pytest.mark.parametrize(
    ("column", "value", "key", "signal"),
    [
        ("gas_eur_per_gj", 10, "price_per_mwh", {}),
        ("Gas [ct/kWh]", 3.6, "price_per_gj", {}),
        ("gas", 10, "price_per_mwh", {"unit": "EUR/GJ"}),
    ],
)
def test_a_fuel_s_price_is_converted_to_the_unit_of_its_key(tmp_path, column, value, key, signal):
    assert gas_prices(tmp_path, column, value, {key: "gas"}, **signal)[0] == approx(36)


@pytest.mark.parametrize(
    ("column", "signal", "fault"),
    [
        ("gas_dkk_per_gj", {}, "the plant pays in EUR"),
        ("gas_eur_per_m3", {}, "does not fit fuels.gas.price_per_gj"),
        ("gas_eur_per_gj", {"unit": "EUR/MWh"}, "Correct the one that is wrong"),
    ],
)
def test_a_price_that_cannot_be_converted_is_refused(tmp_path, column, signal, fault):
    with pytest.raises(InputError, match=fault):
        gas_prices(tmp_path, column, 10, {"price_per_gj": "gas"}, **signal)


def test_an_hourly_price_repeats_its_last_day_and_a_leap_that_is_carried_on_is_told(tmp_path):
    prices, _ = gas_prices(tmp_path, "gas", lambda times: 50 + times.hour, {"price_per_mwh": "gas"})
    assert prices.tolist() == [50 + (22 + hour) % 24 for hour in range(48)]
    dropped = gas_prices(tmp_path, "gas", lambda times: 70 * (times < AT + DAY), {"price_per_mwh": "gas"})
    assert "gas has leapt from about 70 to 0" in " ".join(dropped[1])


def test_a_night_in_local_time_follows_missed_nights(tmp_path):
    plant = load_plant(write_town(tmp_path, SHORT))
    run_night(plant, AT)
    assert run_night(plant, (AT + 4 * DAY).tz_convert(plant.timezone))["at"] == "2026-02-14T22:00:00Z"
