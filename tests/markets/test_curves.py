from dataclasses import replace

import numpy as np
import pytest

from hptwin.markets.curves import day_ahead_bids
from hptwin.markets.validation import validate
from hptwin.plant.inputs import State, UnitState
from hptwin.scheduling.decision import audited
from hptwin.scheduling.optimise import optimise
from tests.markets.traders import BURNERS, DAY, awarding, curve, held, outlook, reserves, store, trader

PUMP = {"pump": {"heat_kw": 2000, "cop": 4.0, "min_load": 0}}


def bends(points):
    return [(round(price), kw) for price, kw in points]


def test_each_unit_gives_way_where_its_heat_costs_as_much_as_gas():
    # Gas heat costs 50 and the tariff is 10. The coil breaks even at 40, and the pump, at COP 4, at 190.
    # Below -10 power pays, so the coil takes the pump's share too: 3,000 kW in place of 500 + 1,000.
    bids = day_ahead_bids(outlook(trader(heat_pumps=PUMP, tariffs=[{"per_mwh": 10}])))
    assert bends(curve(bids)) == [
        (-500, 3000), (-10, 3000), (-10, 1500), (40, 1500), (40, 500), (190, 500), (190, 0), (4000, 0),
    ]  # fmt: skip
    assert bids.reasons["why"][1:3].tolist() == ["coil stops, gas starts", "pump stops, gas turns up"]


def test_prices_are_in_the_markets_currency():
    # Gas at 50 DKK is 10 EUR at a rate of 5.
    plant = trader(currency="DKK", market={"exchange_rate": 5})
    assert bends(curve(day_ahead_bids(replace(outlook(plant), rate=5.0))))[1] == (10, 3000)


def test_stored_heat_is_bid_at_what_it_will_replace():
    # With content worth 30, the coil runs flat out below 30 and stops above it. With no tank it would
    # follow the demand of 3,000 kW up to the gas price of 50.
    plant = trader(stores=store(1e6, value_per_mwh=30, start_level=0.5))
    assert bends(curve(day_ahead_bids(outlook(plant)))) == [(-500, 4000), (30, 4000), (30, 0), (4000, 0)]


@pytest.mark.parametrize("way", ["curves", "fixed"])
def test_rounding_to_lots_starts_no_other_unit(way):
    # At 100 the pump runs flat out on 580 kW. Buying 600 would leave 20 kW for the coil.
    pumps = {name: pump | {"heat_kw": 2320} for name, pump in PUMP.items()}
    bids = day_ahead_bids(outlook(trader({"day_ahead": way}, heat_pumps=pumps), spot=100))
    assert np.interp(100, *zip(*curve(bids), strict=True)) == 500


def test_an_engine_sells_above_its_cost():
    # A MWh of power burns 2.5 of gas at 50, and its 1.25 MWh of heat saves 62.5: it pays from 62.5 on.
    engine = {"heat_kw": 1250, "fuel": "gas", "heat_efficiency": 0.5, "power_efficiency": 0.4}
    points = curve(day_ahead_bids(outlook(trader(chps={"engine": engine}))))
    assert points[-2][0] == pytest.approx(62.5, abs=0.02) and points[-1] == (4000, -1000)


def test_no_volume_lies_below_a_minimum_load():
    # The demand of 3,000 kW is below the coil's least output, and there is no store.
    boilers = BURNERS["boilers"] | {"coil": BURNERS["boilers"]["coil"] | {"min_load": 0.8}}
    assert set(day_ahead_bids(outlook(trader(boilers=boilers))).table["power_kw"]) == {0}


@pytest.mark.parametrize(
    "rule", [{"min_up": "6h", "min_load": 0.5, "start_cost": 20}, {"ramp_kw_per_h": 800}]
)
def test_a_slow_unit_can_run_whatever_clears(rule):
    plant = trader(boilers=BURNERS["boilers"] | {"coil": BURNERS["boilers"]["coil"] | rule})
    seen = outlook(
        plant, spot=np.repeat([30, 90, 30], 10), state=State(units={"coil": UnitState(True, 9, 2500)})
    )
    bids = day_ahead_bids(seen)
    assert bids.table.groupby("time")["power_kw"].nunique().max() > 1
    system = held(plant, seen.system, bids.table, day_ahead=np.resize([-400, 3000], 30))
    ran = audited(system, optimise(system)).schedule.iloc[:24]
    assert (ran["grid_kw"] - ran["cleared_kw"]).abs().max() < 1


def test_curves_do_not_ask_more_of_a_small_store_than_it_has():
    # With no gas, all heat must be bought. Curves that each count on the tank would empty it.
    plant = trader(boilers={"coil": BURNERS["boilers"]["coil"]}, fuels={}, stores=store(2000))
    assert day_ahead_bids(outlook(plant, heat_kw=2000, spread=20)).freedom < 1


def test_sold_reserve_is_bought_at_any_price():
    plant = trader(reserves("afrr_up"), stores=store(1e5, value_per_mwh=30, start_level=0.5))
    seen = outlook(plant)
    bids = day_ahead_bids(replace(seen, system=awarding(plant, seen.system, afrr_up=[1500] + [0] * 29)))
    assert (curve(bids, 0)[-1], curve(bids, 1)[-1]) == ((4000, 1500), (4000, 0))


@pytest.mark.parametrize("points", [2, 3, 4, 200])
def test_the_exchanges_rules_are_settings(points):
    exchange = {"lot_kw": 400, "tick": 0.5, "min_price": -100, "max_price": 300, "max_points": points}
    plant = trader({"exchange": exchange}, heat_pumps=PUMP)
    bids = day_ahead_bids(outlook(plant, spot=30, spread=10))
    assert validate(bids.table, plant.bidding, "day_ahead", DAY, plant.schedule.step) == []
    assert len(curve(bids)) == min(points // 2 * 2, 8)
    assert np.interp(30, *zip(*curve(bids), strict=True)) == 1600  # the likeliest volume stays


def test_fixed_volumes_are_the_plan_at_any_price():
    bids = day_ahead_bids(outlook(trader({"day_ahead": "fixed"}), spot=np.resize([40, 60], 30)))
    assert (curve(bids, 0), curve(bids, 1)) == ([(-500, 3000), (4000, 3000)], [(-500, 0), (4000, 0)])
