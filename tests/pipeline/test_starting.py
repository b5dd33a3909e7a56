"""What a night starts from, and what it carries to the next."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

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
