import shutil

import pandas as pd
import pytest

from hptwin.control.study import load_study
from hptwin.errors import InputError
from hptwin.pipeline.control.inputs import live_outlook, simulation_inputs
from hptwin.store.runs import Record, open_store
from tests.control.studies import EXAMPLES, example

START = pd.Timestamp("2026-01-12T00:00Z")


def hourly(start=START, **columns):
    return pd.DataFrame(columns, pd.date_range(start, periods=4, freq="h", name="time"))


def priced(tmp_path, values, **settings):
    hourly(**{settings.get("column", "price_per_mwh"): values}).to_csv(tmp_path / "prices.csv")
    prices = {"file": str(tmp_path / "prices.csv"), **settings}
    return example(prices=prices, hot_utility__price_per_mwh=80, cold_utility__price_per_mwh=40)


def test_a_price_file_sets_the_start_and_its_mean_follows_its_end(tmp_path):
    study, outlook = simulation_inputs(priced(tmp_path, [10, -20, 30, 60], exchange_rate=2, tariff_per_mwh=5))
    assert study.start == START
    assert outlook.price_per_mwh.at([0, 3600, 14000, 20000]).tolist() == [25, -35, 125, 45]


def test_a_price_file_is_read_in_the_unit_and_currency_that_it_states(tmp_path):
    _, outlook = simulation_inputs(priced(tmp_path, [9, 12, 9, 9], column="Price [ct/kWh]"))
    assert outlook.price_per_mwh.at([0, 3600]).tolist() == [90, 120]
    with pytest.raises(InputError, match="in dkk_mwh, but the study is in EUR"):
        simulation_inputs(priced(tmp_path, [600] * 4, column="price_dkk_mwh"))


def test_a_gap_in_the_prices_is_never_zero(tmp_path):
    with pytest.raises(InputError, match="has no value at 2026-01-12 02:00 UTC"):
        simulation_inputs(priced(tmp_path, [10, 20, None, 60]))


def test_a_price_list_repeats():
    _, outlook = simulation_inputs(example("dairy"))
    assert outlook.price_per_mwh.at([7.5 * 3600, 31.5 * 3600]).tolist() == [190 + 20] * 2


@pytest.fixture
def district(tmp_path):
    folder = shutil.copytree(
        EXAMPLES / "district", tmp_path / "district", ignore=shutil.ignore_patterns("out")
    )
    plan = {"plant": "plant.toml", "hot_store": "tank"}
    return load_study(folder / "study.toml", {"plan": plan, "duration": "3h"})


def publish(at, start, level_kwh):
    frame = hourly(start, tank_level_kwh=[level_kwh] * 4, heat_demand_kw=3000.0, price_is_forecast=False)
    open_store().publish(Record("District", "live", at, {}, {}, {}, {"schedule": frame}, {}))


def test_the_stored_plan_in_force_is_followed(district):
    capacity_kwh, hour = district.hot_store.capacity_kwh, pd.Timedelta("1h")
    publish(START, START, 0.2 * capacity_kwh)
    publish(START + 1.5 * hour, START + 2 * hour, 0.7 * capacity_kwh)
    for hours, level in [(1, 0.2), (1.75, 0.2), (2, 0.7)]:
        times, levels = live_outlook(district, START, START + hours * hour).levels["hot"]
        assert levels == pytest.approx([level] * 4)
    assert times[0] == 3 * 3600  # a level is that at its step's end


def test_a_plan_that_is_missing_or_over_costs_a_live_step_only_a_warning(district):
    assert "no plan" in live_outlook(district, START, START).warnings[0]
    publish(START, START, 1000.0)
    outlook = live_outlook(district, START, START + pd.Timedelta("1D"))
    assert not outlook.levels
    assert "has no value at 2026-01-13 00:00 UTC" in outlook.warnings[0]


def test_the_plan_of_a_larger_store_is_refused(district):
    publish(START, START, 50_000.0)
    with pytest.raises(InputError, match="reaches 50,000, but the study's hot_store holds 22,249 kWh"):
        simulation_inputs(district)
