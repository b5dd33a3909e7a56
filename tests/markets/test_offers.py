from dataclasses import replace

import numpy as np
import pytest

from hptwin.markets.activation import activate, audit_reserve
from hptwin.markets.curves import day_ahead_bids
from hptwin.markets.offers import reserve_bids
from hptwin.markets.validation import validate
from hptwin.plant.position import SIGNS, held_column
from hptwin.scheduling.audit import audit
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.plan import Plan
from tests.markets.traders import DAY, awarding, curve, held, outlook, reserves, store, trader
from tests.plants import make_system

LARGE = store(1e6, value_per_mwh=30, start_level=0.5)


def test_an_offer_is_priced_at_what_holding_it_costs():
    # To be able to stop, the coil must run: power at 42 makes heat worth 30, a loss of 12.
    # At 20 it runs anyway.
    bids = reserve_bids(outlook(trader(reserves("afrr_up"), stores=LARGE), spot=np.resize([42, 20], 30)))
    assert curve(bids, 0) == [(pytest.approx(12, abs=0.02), 1000)] * 2
    assert curve(bids, 1) == [(0.01, 1000)] * 2


def test_downward_reserve_costs_the_gain_that_is_given_up():
    bids = reserve_bids(outlook(trader(reserves("mfrr_down"), stores=LARGE), spot=20.0))
    assert curve(bids) == [(pytest.approx(10, abs=0.02), 1000)] * 2


def test_the_pool_goes_to_the_product_that_pays_best():
    plant = trader(reserves("afrr_up", "mfrr_up", "mfrr_down"), stores=LARGE)
    seen = outlook(plant, spot=30.0)
    bids = reserve_bids(replace(seen, capacity=seen.capacity | {"mfrr_up": seen.capacity["mfrr_up"] + 5}))
    assert set(bids.table["market"]) == {"mfrr_up"} and bids.table["power_kw"].sum() == 24 * 2000


def test_no_more_is_offered_than_the_heat_has_room_for():
    # 2,000 kW all day would make 48 MWh. The town takes 24 less the margin of 15 %, and the tank 5.
    plant = trader(reserves("afrr_up"), stores=store(10_000, start_level=0.5))
    assert 20_000 <= reserve_bids(outlook(plant, heat_kw=1000)).table["power_kw"].sum() <= 25_400


def test_with_no_store_nothing_is_offered():
    bids = reserve_bids(outlook(trader(reserves("afrr_up"))))
    assert bids.table.empty and "no store" in bids.warnings[0]


def test_the_check_of_activation_can_fail():
    plant = trader(reserves("afrr_up"), stores=store(10_000, start_level=0.5))
    system = awarding(plant, make_system(plant, [3000] * 4, 90), afrr_up=2000)
    schedule = optimise(system).schedule
    assert audit_reserve(system, schedule) == []
    assert "level" in audit_reserve(system, schedule.assign(tank_level_kwh=1999.0))[0]
    assert "coil's range" in audit_reserve(system, schedule.assign(coil_heat_kw=1500.0))[0]
    assert activate(system, schedule.assign(coil_reserve_up_kw=1000.0), "up").broken["what is sold"].all()


def called(system, schedule, way, first, steps):
    """The schedule with all that is held activated from one step on, until the activation's end."""
    ran = schedule.iloc[: first + steps].copy()
    for name in system.position.units:
        unit, more = system.units[name], SIGNS[way] * ran[held_column(name, way)].to_numpy()
        for step in range(first, len(ran)):
            power, loads = unit.into("power")[step], unit.loads[step]
            if not more[step]:
                continue
            before, order = ran[unit.ports[0].column].iloc[step], np.argsort(power)
            target = np.interp(before, loads, power) + more[step]
            assert power.min() - 1 <= target <= power.max() + 1
            load = np.interp(target, power[order], loads[order])
            for port in unit.ports:
                ran.loc[ran.index[step], port.column] = np.interp(load, loads, port.kw[step])
            ran.loc[ran.index[step], unit.on_column] = 1
            ran.loc[ran.index[step], "grid_kw"] -= more[step]
            ran.loc[ran.index[step] :, "tank_level_kwh"] += (load - before) * system.hours
    return ran


@pytest.mark.parametrize("seed", range(3))
def test_all_sold_reserve_can_be_activated_in_full_at_random_times(seed):
    rng = np.random.default_rng(seed)
    units = ("coil", "pump", "engine")
    plant = trader(
        reserves("afrr_up", "mfrr_down", units=units, power_kw=3000)
        | {"full_activation": "2h", "scenarios": 4},
        heat_pumps={"pump": {"heat_kw": 4500, "cop": 3.0, "min_load": 0.2 * (seed == 1)}},
        chps={"engine": {"heat_kw": 1250, "fuel": "gas", "heat_efficiency": 0.5, "power_efficiency": 0.4}},
        stores=store(30_000, charge_kw=5000, discharge_kw=5000, start_level=rng.uniform(0.3, 0.7)),
        grid={"import_kw": 4500},
    )
    seen = outlook(plant, heat_kw=rng.uniform(4000, 6000, 30), spot=rng.uniform(0, 120, 30), spread=15)
    seen = replace(seen, capacity={name: rng.uniform(0, 80, (14, 30)) for name in seen.capacity})
    offers = reserve_bids(seen).table
    assert validate(offers, plant.bidding, "reserves", DAY, plant.schedule.step) == []
    cleared = {name: rng.uniform(0, 120, 30) for name in seen.capacity}
    curves = day_ahead_bids(replace(seen, system=held(plant, seen.system, offers, **cleared))).table
    assert validate(curves, plant.bidding, "day_ahead", DAY, plant.schedule.step) == []
    book = offers.merge(curves, how="outer", sort=False).sort_values(["time", "price_per_mwh"])
    system = held(plant, seen.system, book, day_ahead=seen.spot + rng.normal(0, 40, 30), **cleared)
    schedule = optimise(system).schedule
    for way, sold in system.position.sold_kw.items():
        assert sum(schedule[held_column(name, way)] for name in units).to_numpy() == pytest.approx(
            sold, abs=1
        )
        for first in rng.choice(np.flatnonzero(sold), 4):
            ran = called(system, schedule, way, first, 2)
            whole = ran.reindex(system.index).fillna(schedule).astype(schedule.dtypes)
            faults = audit(system, Plan(whole, 0.0, "feasible"))
            # After the activation the schedule is not mended, and its cost is not stated.
            end = f"from {system.index[first + 2]:%Y-%m-%d %H:%M}"
            assert [fault for fault in faults if end not in fault and "states a cost" not in fault] == []
