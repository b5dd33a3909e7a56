"""Nights between which the plant file changed, and settings that are valid but hardly meant."""

import pandas as pd
import pytest

from hptwin.pipeline.night import next_night, run_night
from hptwin.pipeline.planning import plan_night
from hptwin.plant.grid import HOUR
from hptwin.plant.plant import load_plant
from hptwin.reports.night.charts import marginal_chart
from hptwin.reports.night.page import night_page
from hptwin.store.runs import BACKFILLS, Record, open_store
from tests.pipeline.town import AT, PLANT, town_data, write_town

SHORT = PLANT.replace("48h", "8h")


def test_a_changed_plant_file_does_not_falsify_the_settlement(tmp_path):
    path = write_town(tmp_path, SHORT)
    run_night(load_plant(path), AT)

    def after(changes):
        return next_night(load_plant(path, changes), AT + 4 * HOUR, open_store())[0]

    same = after({})
    crowns = after({"currency": "DKK", "market.exchange_rate": 7.46})
    assert crowns.review is None and "currency has changed" in crowns.warnings[-1]
    assert crowns.inputs.state == same.inputs.state

    cooled = after({"signals.cool_demand": {"source": "data", "column": "heat_demand_kw"}})
    assert cooled.review.settlement == same.review.settlement

    real = after({"simulated": False})
    assert (real.review, real.origins["tank"]) == (None, "start_level")


def test_a_backfill_s_summary_is_no_night_to_reproduce(cli):
    outcome = cli("reproduce", open_store().publish(Record("Smalltown", BACKFILLS, AT, {}, {})).id)
    assert outcome.code == 2 and "--fresh" in outcome.err


def test_a_shortfall_s_penalty_is_no_price_and_unlike_costs_give_no_share(tmp_path):
    # 8 MW against 6.6 MW of units, in the last hours: the tank's heat before them is worth the penalty.
    data = town_data()
    data.loc[data.index.hour.isin([2, 3, 4, 5]), "heat_demand_kw"] += 3000
    plant = load_plant(
        write_town(tmp_path, SHORT, data), {"boilers.gas.heat_kw": 100, "stores.tank.volume_m3": 30}
    )
    night = plan_night(plant, AT, split=False)
    schedule = night.decision.plan.schedule
    assert schedule["marginal_heat_per_mwh"][schedule["unmet_heat_kw"] == 0].max() > 1000
    assert pd.Series(marginal_chart(night).data[0].y).max() < 200
    run_night(plant, AT)
    page = night_page(next_night(plant, AT + 8 * HOUR, open_store())[0])
    assert "These costs are not like for like" in page and "possible saving captured" not in page


@pytest.mark.parametrize(
    ("changes", "scale", "warning"),
    [
        ({}, 1e-3, "Heat demand peaks at only"),
        ({"boilers.gas.heat_kw": 9}, 1, "gas has a capacity of only 9 kW"),
        ({"timezone": "Asia/Kolkata"}, 1, "begin at 30 minutes past the hour"),
        ({"timezone": "Asia/Kolkata", "schedule.step": "30min"}, 1, ""),
    ],
)
def test_megawatts_and_straddled_hours_are_pointed_out(tmp_path, changes, scale, warning):
    data = town_data()
    data["heat_demand_kw"] *= scale
    night = plan_night(load_plant(write_town(tmp_path, SHORT, data), changes), AT, split=False)
    assert any(warning in text for text in night.warnings) if warning else not night.warnings
