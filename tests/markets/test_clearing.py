from datetime import date

import numpy as np
import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.markets.clearing import clear
from hptwin.markets.delivery import deliver
from hptwin.markets.orders import table
from hptwin.markets.settlement import trading_of
from hptwin.markets.validation import validate
from hptwin.scheduling.optimise import optimise
from tests.markets.traders import DAY, START, awarding, reserves, store, trader
from tests.plants import make_system

HOURS = pd.date_range(START, periods=24, freq="h")
POINTS = [(-500, 3000), (20, 3000), (40, 1000), (4000, 1000)]


def curves(points=POINTS, times=HOURS):
    return table((time, "day_ahead", *point) for time in times for point in points)


def test_a_curve_clears_on_the_line_between_its_points():
    prices = pd.DataFrame({"day_ahead": [10, 30, 90, np.nan]}, HOURS[:4])
    assert clear(trader().bidding, curves(), prices)["day_ahead"].tolist()[:3] == [3000, 2000, 1000]


def test_an_offer_is_taken_at_or_below_the_price_and_where_that_is_unknown():
    offers = table((time, "afrr_up", price, 1000) for time in HOURS[:3] for price in (5, 9))
    quarters = pd.date_range(START, periods=12, freq="15min")
    prices = pd.DataFrame({"day_ahead": 0, "afrr_up": np.repeat([4.99, 5, np.nan], 4)}, quarters)
    awards = clear(trader(reserves("afrr_up")).bidding, offers, prices)
    assert awards["afrr_up"].tolist() == [0] * 4 + [1000] * 4 + [2000] * 4


@pytest.mark.parametrize(
    ("bids", "fault"),
    [
        (curves([(-500, 1000), (4000, 1100)]), "buys more"),
        (curves([(-500, 1050), (4000, 1000)]), "lots"),
        (curves([(-500, 100), (0.005, 100), (4000, 0)]), "ticks"),
        (curves([(-500, 100), (5, 100), (5, 0), (4000, 0)]), "not above"),
        (curves([(-400, 100), (4000, 0)]), "lowest price"),
        (curves([(-500, np.nan), (4000, 0)]), "missing"),
        (curves([(-500, 0), *((price, 0) for price in range(199)), (4000, 0)]), "over 200"),
        (curves(times=HOURS[1:]), "each of the 24"),
        (table([(START, "afrr_up", 1, 900)]), "below 1000"),
        (table([(START, "afrr_up", 1, 1100)] * 2), "pools have 2000"),
        (table([(START + pd.Timedelta("15min"), "afrr_up", 1, 1000)]), "start of one"),
        (table([(START, "mfrr_up", 1, 1000)]), "no market"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_validator_finds_each_fault(bids, fault):
    plant, gate = (
        trader(reserves("afrr_up")),
        "day_ahead" if "day_ahead" in set(bids["market"]) else "reserves",
    )
    assert fault in validate(bids, plant.bidding, gate, DAY, plant.schedule.step)[0]


def test_gates_follow_the_markets_clock_and_the_floor_its_date():
    rules = trader(reserves("afrr_up") | {"timezone": "Europe/Brussels"}, timezone="Europe/Oslo").bidding
    gates = [rules.next_gate(pd.Timestamp(f"2026-03-28T{at}+01:00")) for at in ("07:30", "07:31", "12:01")]
    assert gates == [
        ("reserves", date(2026, 3, 29)),
        ("day_ahead", date(2026, 3, 29)),
        ("reserves", date(2026, 3, 30)),
    ]
    assert len(rules.steps_of(date(2026, 3, 29), pd.Timedelta("15min"))) == 92
    assert [rules.exchange.limits(date(2026, 5, day))[0] for day in (28, 29)] == [-500, -600]


@pytest.mark.parametrize(
    ("bidding", "tables", "words"),
    [
        (reserves("afrr_up", units=["coyl"]), {}, 'Did you mean "coil"'),
        (reserves("afrr_up", units=["gas"]), {}, "neither takes nor makes power"),
        (reserves("afrr_up", power_kw=500), {}, "least offer is 1000 kW"),
        (reserves("afrr_up") | {"pools": []}, {}, "need units"),
        ({"margin": "13h"}, {}, "margin"),
        ({}, {"schedule": {"step": "2h"}}, "exchange's periods"),
        ({}, {"schedule": {"run_at": "02:00"}}, "between the auction's results and midnight"),
    ],
)
def test_faults_in_the_table_are_named(bidding, tables, words):
    with pytest.raises(InputError, match=words):
        trader(bidding, **tables)


def test_the_plan_keeps_to_what_cleared_though_it_would_gain_by_leaving_it():
    plant = trader()
    plan = optimise(awarding(plant, make_system(plant, [3000] * 2, [-400, 3000]), day_ahead=[1000, 2000]))
    assert plan.schedule["grid_kw"].tolist() == pytest.approx([1000, 2000]) and not plan.warnings


def test_the_plan_deviates_to_meet_the_demand_or_a_limit_and_says_so():
    # Gas gives 9,000 kW at most, and nothing takes the heat of more than 500 kW in the second hour.
    plant = trader()
    plan = optimise(awarding(plant, make_system(plant, [11_000, 500]), day_ahead=[1000, 2000]))
    assert plan.schedule["grid_kw"].tolist() == pytest.approx([2000, 500]) and not plan.shortfalls
    assert "1,000 kWh more than cleared" in plan.warnings[0] and "1,500 kWh less" in plan.warnings[0]


def test_a_higher_demand_is_met_with_fuel_and_leaves_the_reserve_in_the_tank():
    plant = trader(reserves("afrr_up"), stores=store(10_000, start_level=0.1, value_per_mwh=0))
    planned, came = (
        awarding(plant, make_system(plant, [kw], 10), day_ahead=2000, afrr_up=1000) for kw in (2000, 2600)
    )
    ran = deliver(planned, optimise(planned).schedule, came, 1).iloc[0]
    assert ran[["grid_kw", "gas_heat_kw", "tank_level_kwh"]].tolist() == pytest.approx([2000, 600, 1000])


def test_the_accounts_of_one_hour():
    # 1 MWh cleared at 40, and 2 were needed: the second costs 100 and a fee of 1. 1 MW is held at 7.
    # A quarter of it is taken as called at 100, and its heat is worth 30. The rate doubles all but the last.
    plant = trader(reserves("afrr_up") | {"imbalance_fee_per_mwh": 1}, stores=store(1000, start_level=1.0))
    system = awarding(plant, make_system(plant, [11_000], 40), day_ahead=1000, afrr_up=1000)
    ran = deliver(system, optimise(system).schedule, system, 1)
    awards = pd.DataFrame({"day_ahead": 1000.0, "afrr_up": 1000.0}, ran.index)
    prices = awards.assign(day_ahead=40.0, afrr_up=7.0, imbalance_price=100.0, afrr_up_activation=100.0)
    found = trading_of(plant.bidding, 2.0, system, ran, awards, prices, {"tank": 0.03})
    assert list(vars(found).values()) == pytest.approx([80, 202, 1000, 122, 14, 1000, 0, 50, 250, 7.5])
    empty = trading_of(plant.bidding, 2.0, system, ran.assign(tank_level_kwh=0.0), awards, prices, {})
    assert (empty.capacity_income, empty.undeliverable_kwh) == (0, 1000)
