"""Turn a plant file and the conditions of one horizon into a `System`."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from hptwin.plant.bidding import AWARDED, DAY_AHEAD
from hptwin.plant.curves import Floats
from hptwin.plant.elements import COOL, HEAT, POWER, Bus, Carrier, Converter, Element, Store, Trade
from hptwin.plant.inputs import Inputs
from hptwin.plant.position import Position
from hptwin.plant.site import MAIN, Side, Site, area_bus
from hptwin.plant.system import TOTAL_UNMET, System
from hptwin.plant.tables import Tables
from hptwin.plant.tariffs import tariffs_per_mwh

_CARRIERS: dict[Side, Carrier] = {"hot": "heat", "cold": "cool"}


def site_of(plant: Tables, inputs: Inputs, *, trial: bool = False) -> Site:
    return Site(
        inputs,
        plant.timezone,
        {name: (area.side, area.demand) for name, area in plant.areas.items()},
        {name: (store.area, store.side) for name, store in plant.stores.items()},
        tuple(plant.fuels),
        plant.has_cold_side,
        plant.market.exchange_rate or 1.0,
        plant.location,
        trial,
    )


def trial_site(plant: Tables) -> Site:
    """One step, long before any outage."""
    frame = pd.DataFrame({"price_is_forecast": False}, pd.DatetimeIndex(["1900-01-01T00:00Z"]))
    return site_of(plant, Inputs(frame, pd.Timedelta(hours=1), {}), trial=True)


def assemble(plant: Tables, site: Site) -> System:
    inputs, buses = site.inputs, dict(_buses(plant, site))
    elements = list(_elements(plant, site))
    trades = tuple(each for each in elements if isinstance(each, Trade))
    for name in {trade.bus for trade in trades if trade.must_take}:
        bus = buses[name]
        column = f"{bus.place}_" * bool(bus.place) + f"surplus_{bus.carrier}_kw"
        buses[name] = replace(bus, surplus_column=column)
    return System(
        inputs.index,
        inputs.step,
        plant.timezone,
        plant.schedule,
        inputs.frame["price_is_forecast"].to_numpy(bool),
        buses,
        {each.name: each for each in elements if isinstance(each, Converter)},
        {each.name: each for each in elements if isinstance(each, Store)},
        trades,
        position=_position(plant, inputs.frame),
    ).starting(inputs.state)


def _position(plant: Tables, frame: pd.DataFrame) -> Position | None:
    if plant.bidding is None or AWARDED + DAY_AHEAD not in frame:
        return None
    markets = (DAY_AHEAD, *plant.bidding.reserves)
    return plant.bidding.position(pd.DataFrame({name: frame[AWARDED + name] for name in markets}))


def buy_price(plant: Tables, site: Site) -> Floats:
    """What a MWh of power costs, in the plant's currency with tariffs."""
    site.place = ""
    amounts = [
        site.series(tariff.per_mwh, "price", f"tariffs[{number}].per_mwh")
        for number, tariff in enumerate(plant.tariffs, 1)
    ]
    calendar = site.inputs.index, site.inputs.step, plant.timezone, plant.holiday_country
    tariffs = 0.0 if site.trial else tariffs_per_mwh(plant.tariffs, amounts, *calendar)
    return site.series("spot_price", "price", "") + tariffs


def _buses(plant: Tables, site: Site) -> Iterator[tuple[str, Bus]]:
    for side, carrier in _CARRIERS.items():
        areas = {name: area for name, area in plant.areas.items() if area.side == side}
        signal, site.place = f"{carrier}_demand", ""
        site.follow(signal, "demand", "", side=side)
        given = f"{signal}_kw" in site.inputs.frame
        yield (
            HEAT if side == "hot" else COOL,
            Bus(
                carrier,
                site.series(signal, "demand", "", side) if given else site.full(0.0),
                MAIN * bool(areas),
                f"{signal}_kw",
                f"{MAIN}_" * bool(areas) + TOTAL_UNMET[carrier],
                marginal_column="marginal_heat_per_mwh" if side == "hot" else None,
            ),
        )
        for name, area in areas.items():
            yield (
                area_bus(name, side),
                Bus(
                    carrier,
                    site.series(area.demand or 0.0, "demand", f"areas.{name}.demand", side),
                    name,
                    f"{name}_demand_kw" if area.demand else None,
                    f"{name}_{TOTAL_UNMET[carrier]}",
                    marginal_column=f"{name}_marginal_per_mwh" if side == "hot" else None,
                ),
            )
    columns = ("other_load_kw", "unmet_power_kw") if plant.grid.other_load_kw else (None, None)
    yield (
        POWER,
        Bus("power", site.series(plant.grid.other_load_kw, "demand", "grid.other_load_kw"), "", *columns),
    )
    for name in plant.fuels:
        yield site.fuel(name), Bus("fuel", site.full(0.0), name)


def _elements(plant: Tables, site: Site) -> Iterator[Element]:
    for table, name, equipment in plant.entries:
        site.place = f"{table}.{name}"
        yield from equipment.elements(name, site)
    if plant.heat_sales:
        site.place = "heat_sales"
        yield plant.heat_sales.trade(site)
    buy, spot = buy_price(plant, site), site.series("spot_price", "price", "")
    site.place, market = "market", plant.market
    sell, co2_per_t = (
        spot - site.of(market, "export_fee_per_mwh", "price"),
        site.of(market, "co2_price_per_t", "number"),
    )
    site.place = "grid"
    yield plant.grid.trade(site, buy, sell, market.co2_kg_per_mwh or 0.0)
    for name, fuel in plant.fuels.items():
        site.place = f"fuels.{name}"
        yield fuel.trade(name, site, co2_per_t)
