from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hptwin.cleaning.advice import Prospect, advise
from hptwin.cleaning.costs import UnitCosts, unit_costs
from hptwin.cleaning.planner import TAIL_DAYS
from hptwin.cleaning.samples import PowerPrices, sample_weeks
from hptwin.plant.curves import CopCurves
from hptwin.plant.plant import Plant
from hptwin.plant.tomlfile import validate

AT = pd.Timestamp("2026-03-01T22:00Z")  # a Sunday night
GAS = {
    "boilers": {"gas": {"heat_kw": 5000, "fuel": "gas", "efficiency": 1}},
    "fuels": {"gas": {"price_per_mwh": 60}},
}


def plant_of(pumps=None, **tables):
    pumps = {name: {"cop_table": "x.csv", **keys} for name, keys in (pumps or {"hp": {}}).items()}
    data = {"name": "P", "timezone": "Europe/Copenhagen", "heat_pumps": pumps, **tables}
    return validate(data, Plant, folder=Path(), label="plant")


def past(days=28, **columns):
    usual = {"heat_demand_kw": 900.0, "cool_demand_kw": 0.0, "spot_per_mwh": 100.0}
    return pd.DataFrame(usual | columns, pd.date_range(end=AT, periods=24 * days, freq="h"))


def costs_of(plant, backup=200):
    """Clean: 1,000 kW at COP 4. At fouling 1: 800 kW at COP 3.2."""

    def curves(name, fouling, frame):
        return CopCurves(np.array([[100, 1000 - 200 * fouling]]), np.full((1, 2), 4 - 0.8 * fouling))

    samples = sample_weeks(past(), AT, 30)[0]
    return unit_costs(plant, samples, curves, {"hp": 1.0}, {"hp": 2.0}, {"hp": timedelta(hours=8)}, backup)[
        "hp"
    ]


def test_fouling_costs_extra_power_and_the_heat_of_a_dearer_unit():
    costs = costs_of(plant_of(**GAS))
    # 800 kW takes 250 kW instead of 200: 5 EUR/h. The other 100 kW cost 60 EUR/MWh instead of 25: 3.5 EUR/h.
    assert (costs.extra_power, costs.lost_capacity) == pytest.approx((24 * 5, 24 * 3.5))
    assert costs.day_cost(10, np.array([0, 1.0])) == pytest.approx([0, 24 * 8.5])
    # For 8 h the boiler makes 800 kW at 60 EUR/MWh instead of 31.25.
    assert costs.downtime == pytest.approx(6.4 * 28.75) and not costs.needs_backup
    # The stop saves 2 MWh of power, so it is cheaper when power is dear.
    assert costs.stop_cost(np.array([100.0, 150])) == pytest.approx([184, 84])


def test_with_no_boiler_the_price_of_backup_counts_and_not_the_penalty():
    costs = costs_of(plant_of())
    assert costs.lost_capacity == pytest.approx(2.4 * (200 - 25))
    assert costs.downtime == pytest.approx(6.4 * (200 - 31.25)) and costs.needs_backup
    assert costs_of(plant_of(), None).stop_cost(np.array([40.0])) == pytest.approx((6.4 - 2) * 40)


def test_coming_months_follow_last_years_season_and_prices_return_to_their_mean():
    day = np.arange(400 * 24) // 24
    known = past(
        400, heat_demand_kw=np.where(day < 120, 3000.0, 900), spot_per_mwh=np.where(day < 372, 50.0, 180)
    )
    samples, seasonal = sample_weeks(known, AT, 180)
    # The cold spell ended 280 days ago, so a year on it lasts to day 85.
    assert seasonal and [s.frame["heat_demand_kw"].mean() for s in samples] == [900, 3000, 900, 900]
    year = 50 + 130 * 28 / 365
    assert [s.frame["spot_per_mwh"].mean() for s in samples[:2]] == pytest.approx(
        [180, year + (180 - year) / np.e]
    )
    assert not sample_weeks(past(), AT, 180)[1]


def advice_for(plant, age=50, tomorrow=100, swing=0):
    """Each unit is best cleaned at an age of 60 days, which is 12 March. A stop takes 3 MWh at 100 EUR."""
    ages, one = np.arange(180 + TAIL_DAYS) + 0.5, np.ones(1)
    prospects = {name: Prospect(ages + age, ages, 1500, age, 30, 90) for name in plant.heat_pumps}
    costs = UnitCosts(
        0 * one, np.arange(2.0), np.array([[0, 1.0]]), 300 * one, 3 * one, 100 * one, 50, 0, False
    )
    expected = pd.Series([tomorrow] * 25 + [100.0] * 4775, pd.date_range(AT, periods=4800, freq="h"))
    swings = past(60, x=1 + np.linspace(-swing, swing, 60).repeat(24))["x"]
    prices = PowerPrices(expected, expected.index[25], swings)
    return advise(plant, AT, prospects, dict.fromkeys(prospects, costs), prices)


def test_a_cheap_published_day_is_taken_unless_cheaper_ones_often_come():
    def day(**market):
        return advice_for(plant_of(), **market)[0]["hp"].dates[0].day

    # Ten days early costs 10^2 / 2 = 50 EUR, which 3 MWh repay at 17 EUR/MWh less.
    assert (day(tomorrow=90), day(tomorrow=80)) == (12, 2)
    # Where prices swing by 80 %, the best of ten days will be about 50 below the mean.
    assert (day(tomorrow=70, swing=0.8), day(tomorrow=10, swing=0.8)) == (12, 2)


def first_days(plant):
    return sorted(
        f"{one.dates[0].tz_convert(plant.timezone):%d %b %H}" for one in advice_for(plant)[0].values()
    )


def test_savings_against_the_two_rules():
    advice = advice_for(plant_of(), age=60)[0]["hp"]
    # A day costs 1800 / T + T / 2: 60 at the best T of 60, and 75 at 30. The rule's last cycle ends early
    # at the horizon, where it is credited with 30 * (60 - 45) for the cheap days still to come.
    assert advice.saving_over_interval == pytest.approx(180 * 15 - 450)
    # Cleaning at 90 days runs two cycles 30 days too long, at 30^2 / 2 each.
    assert advice.saving_over_threshold == pytest.approx(900)
    assert advice.cost_of_waiting_a_week == pytest.approx(7**2 / 2) and advice.downtime_cost == 300


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, "12 Mar 08"),
        ({"days": ["Saturday"], "start_time": "06:00"}, "14 Mar 06"),
        ({"blocked": [{"start": "2026-03-05", "end": "2026-03-13"}]}, "14 Mar 08"),
        ({"notice": "14d"}, "16 Mar 08"),
        ({"notice": "31d", "days": "weekdays", "on_holidays": False}, "07 Apr 08"),  # after Easter
    ],
)
def test_only_allowed_days_are_used(rules, expected):
    assert first_days(plant_of(cleaning=rules)) == [expected]


def test_another_units_outage_or_confirmed_cleaning_uses_up_the_day():
    outage = {"start": "2026-03-08T00:00", "end": "2026-03-13T07:00"}
    assert first_days(plant_of({"a": {"outages": [outage]}, "b": {}})) == ["13 Mar 08", "14 Mar 08"]
    booked = {"a": {"cleaning": {"confirmed": "2026-03-12T10:00"}}, "b": {}}
    assert first_days(plant_of(booked)) in (["11 Mar 08", "12 Mar 10"], ["12 Mar 10", "13 Mar 08"])
    assert first_days(plant_of(booked, cleaning={"max_down": 2})) == ["12 Mar 08", "12 Mar 10"]


def test_rules_that_leave_no_day_are_named():
    advice, warnings = advice_for(
        plant_of(cleaning={"blocked": [{"start": "2026-01-01", "end": "2027-01-01"}]})
    )
    assert advice["hp"].dates == () and "leave no day" in warnings[0]
