import pandas as pd

from hptwin.pipeline.night import next_night
from hptwin.plant.plant import load_plant
from hptwin.reports.night.orders import Scale, order_table, orders
from hptwin.reports.night.page import night_page
from hptwin.store.runs import open_store
from tests.pipeline.town import AT, PLANT, write_town


def test_steps_that_have_not_cleared_do_not_hide_a_plants_size():
    assert Scale.of(pd.DataFrame({"hp_heat_kw": [16_000, 0], "cleared_kw": [5000, None]})).name == "MW"


def test_the_report_has_the_chart_first_and_net_power_but_no_unit_that_stays_off(tmp_path):
    spare = 'boilers.spare = { heat_kw = 100, fuel = "gas", efficiency = 0.1 }'
    night = next_night(load_plant(write_town(tmp_path, spare + PLANT)), AT, open_store(), split=False)[0]
    header, rows = order_table(night.decision, "EUR", hourly=True)
    assert (
        "hp1, kW" in header
        and "spare, kW" not in header
        and "spare" in dict(orders(night.decision))["Keep off"]
    )
    assert (
        rows[0][header.index("Net power, kW")]
        == f"{night.decision.plan.schedule['hp1_power_kw'].iloc[0]:,.0f}"
    )
    assert (page := night_page(night)).index("Price and dispatch") < page.index("Hour by hour")
