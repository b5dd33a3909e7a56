"""Ways of bidding, each replayed day by day on real prices with its own tank and units.

    python benchmarks/bidding_year.py [--step 15min] [--from DAY] [--days N] [--zone DE] [--tank-mwh N]

The plant is Billund's, from ../shared. Bids, plans, delivery and imbalance are the product's own. To be
faster than one `hptwin backfill` for each way, it reads each file once, makes each forecast once, and
forecasts the demand at 06:30 only: the later gate and the plan use that forecast too. Observed weather stands
in for its forecast. The price forecast has the air temperature and no other driver.

cleared     plans at 23:00 and buys at the published prices, as a plant with no [bidding] does
fixed       one volume for each step
curves      a curve for each step
reserves    curves, and offers of aFRR and mFRR
hindsight   knows demand and prices three days ahead; "+" also sells reserve, in any size
"""

import argparse
import time
from collections import Counter, defaultdict
from dataclasses import asdict, replace
from datetime import date
from datetime import time as clock
from pathlib import Path

import numpy as np
import pandas as pd

from hptwin.forecasting.demand import forecast_demand
from hptwin.forecasting.prices import PriceForecast, forecast_prices
from hptwin.markets.activation import audit_reserve
from hptwin.markets.clearing import clear, recent_prices
from hptwin.markets.curves import day_ahead_bids
from hptwin.markets.delivery import deliver
from hptwin.markets.offers import reserve_bids
from hptwin.markets.orders import Outlook, table
from hptwin.markets.settlement import activation_market, trading_of
from hptwin.markets.validation import validate
from hptwin.pipeline.performance import map_unit
from hptwin.plant.bidding import DAY_AHEAD, IMBALANCE, Gate
from hptwin.plant.grid import DAY, local_instant
from hptwin.plant.inputs import Inputs, State
from hptwin.plant.plant import load_plant
from hptwin.plant.system import System
from hptwin.scheduling.accounts import reserve_income, total_cost, unmet_kwh
from hptwin.scheduling.dispatch.intent import follow
from hptwin.scheduling.optimise import optimise
from hptwin.scheduling.state import state_after

SHARED = Path(__file__).resolve().parents[2] / "shared"
WAYS = ("cleared", "fixed", "curves", "reserves", "hindsight", "hindsight+")
ZONE = "Europe/Copenhagen"


def read(name: str, column: str, step: pd.Timedelta) -> pd.Series:
    series = pd.read_csv(SHARED / "data" / name, index_col="time", parse_dates=True)[column]
    return series.resample("15min").mean().ffill(limit=3).resample(step).mean()


class World:
    """What came, and what was forecast at each time."""

    def __init__(self, options: argparse.Namespace) -> None:
        step = self.step = pd.Timedelta(options.step)
        changes = {"schedule.step": options.step, "schedule.solver": "highs"}
        if options.tank_mwh:
            changes["stores.tanks.capacity_kwh"] = 1000 * options.tank_mwh
        self.plant = load_plant(SHARED / "cases/billund-published/bidding.toml", changes)
        self.heat = 1000 * read("billund-heat-weather.csv", "heat_mw", step).interpolate()
        self.air = read("billund-heat-weather.csv", "air_c", step).interpolate()
        self.prices = pd.DataFrame(
            {
                DAY_AHEAD: read("prices-dk1-2024-2026.csv", "price_eur_mwh", step),
                IMBALANCE: read("markets/imbalance-dk1.csv", "imbalance_eur_mwh", step),
                "afrr_up": read("markets/afrr-capacity-dk1.csv", "up_eur_mw_h", step),
                "mfrr_up": read("markets/mfrr-capacity-dk1.csv", "up_eur_mw_h", step),
            }
        )
        if options.zone != "DK1":  # its imbalance price is not at hand, so DK1's premium stands in
            other = read("markets/prices-neighbours-hourly.csv", f"{options.zone.lower()}_eur_mwh", step)
            self.prices[IMBALANCE] += other - self.prices[DAY_AHEAD]
            self.prices[DAY_AHEAD] = other
        for product in ("afrr_up", "mfrr_up"):
            self.prices[activation_market(product)] = self.prices[IMBALANCE]

    def system(self, heat: pd.Series, spot: pd.Series) -> System:
        frame = pd.DataFrame({"heat_demand_kw": heat, "spot_per_mwh": spot, "price_is_forecast": False})
        frame["air_temperature"] = self.air
        curves = {name: map_unit(self.plant, name, None, frame).curves for name in self.plant.mapped}
        return self.plant.system(Inputs(frame, self.step, curves))

    def span(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        return pd.date_range(start.ceil(self.step), end, freq=self.step, inclusive="left")

    def forecast(self, index: pd.DatetimeIndex, published: pd.Timestamp) -> PriceForecast:
        known = self.prices[DAY_AHEAD].loc[: published - self.step]
        weather = self.air.to_frame("air_temperature")
        return forecast_prices(known, index, timezone=ZONE, country="DK", weather=weather)

    def views(self, day: date) -> tuple[dict, list[pd.Timestamp], int]:
        """At the gates on the eve of `day`, at 23:00, and as it came."""
        at = {hour: local_instant(day - DAY, clock(hour), ZONE) for hour in (7, 11, 23)}
        midnight = [local_instant(day + ahead * DAY, clock(0), ZONE) for ahead in range(2)]
        index = self.span(at[7], at[23] + 3 * DAY)
        history = self.heat.loc[at[7] - 400 * DAY : at[7] - pd.Timedelta("30min") - self.step]
        heat = forecast_demand(history, index, temperature=self.air, timezone=ZONE, country="DK").frame[
            "forecast"
        ]
        early, views = self.forecast(self.span(at[7], at[11] + 3 * DAY), midnight[0]), {}
        for gate, hour in (("reserves", 7), (DAY_AHEAD, 11)):
            spot = early.frame["spot_per_mwh"].loc[at[hour] :]
            views[gate] = (
                self.system(heat[spot.index], spot),
                spot.to_numpy(),
                early.scenarios[:, -len(spot) :],
            )
        index = self.span(at[23], at[23] + 3 * DAY)
        views["plan"] = self.system(heat[index], self.forecast(index, midnight[1]).frame["spot_per_mwh"])
        views["came"] = self.system(self.heat[index], self.prices[DAY_AHEAD][index])
        return views, midnight, len(self.span(at[23], local_instant(day, clock(23), ZONE)))


class Way:
    def __init__(self, name: str, world: World) -> None:
        self.name, self.world, self.totals = name, world, Counter()
        self.state, self.last, self.book = State(), None, []
        rules, self.rate = world.plant.bidding, world.plant.market.exchange_rate
        changes = {} if name in ("reserves", "hindsight+") else {"reserves": {}, "pools": ()}
        self.rules = rules.model_copy(
            update=changes | {"day_ahead": "fixed" if name == "fixed" else "curves"}
        )

    def bound(self, system: System, state: State) -> tuple[System, pd.DataFrame, pd.DataFrame]:
        prices = self.world.prices.reindex(system.index)
        awards = clear(self.rules, pd.concat(self.book[-4:] or [table([])]), prices)
        return replace(system, position=self.rules.position(awards)).starting(state), awards, prices

    def bid(self, gate: Gate, day: date, view: tuple, midnight: list[pd.Timestamp]) -> None:
        system, spot, scenarios = view
        state = self.state
        if self.last:
            came, ran = self.last
            state = state_after(came, ran[ran.index < system.index[0]])
        known = self.world.prices.loc[midnight[0] - 20 * DAY : midnight[gate == DAY_AHEAD] - system.step]
        capacity = recent_prices(self.rules, known, system.index)
        outlook = Outlook(self.bound(system, state)[0], self.rules, day, self.rate, spot, scenarios, capacity)
        bids = (day_ahead_bids if gate == DAY_AHEAD else reserve_bids)(outlook)
        self.totals["invalid"] += len(validate(bids.table, self.rules, gate, day, system.step))
        self.book.append(bids.table)

    def live(self, day: date, views: dict, midnight: list[pd.Timestamp], steps: int) -> None:
        began, came, more = time.process_time(), views["came"].starting(self.state), 0.0
        if self.name.startswith("hindsight"):
            if self.rules.reserves:
                came, _, prices = self.bound(came, self.state)
                best = prices[list(self.rules.reserves)].max(axis=1).fillna(0).to_numpy() * self.rate
                came = replace(came, position=replace(came.position, sold_kw={}, open_per_mwh={"up": best}))
            plan = optimise(came)
            ran = plan.schedule.iloc[:steps]
            more = -reserve_income(came, ran)
        elif self.name == "cleared":
            plan = optimise(planned := views["plan"].starting(self.state))
            ran = follow(planned, plan.schedule, came, steps).schedule
        else:
            for gate in self.rules.gates:
                self.bid(gate, day, views[gate], midnight)
            planned, awards, prices = self.bound(views["plan"], self.state)
            plan, came = optimise(planned), replace(came, position=planned.position)
            self.totals["invalid"] += len(audit_reserve(planned, plan.schedule))
            ran = deliver(planned, plan.schedule, came, steps)
            day_only = awards.iloc[:steps], prices.iloc[:steps]
            trading = trading_of(self.rules, self.rate, came, ran, *day_only, plan.store_values)
            self.totals.update(asdict(trading))
            more = trading.imbalance_premium - trading.capacity_income
        self.totals.update(cash=total_cost(came, ran) + more, unmet_kwh=unmet_kwh(came, ran, "heat"))
        self.totals["cpu_s"] += time.process_time() - began
        self.state, self.last, self.value = state_after(came, ran), (came, ran), plan.store_values["tanks"]


def report(ways: list[Way], day: date) -> None:
    rows, cost = defaultdict(dict), {}
    for way in ways:
        cost[way.name] = (
            (way.totals["cash"] - ways[0].value * way.state.levels_kwh["tanks"]) / way.rate / 1000
        )
        rows["cost, k EUR"][way.name] = cost[way.name]
        for key in ("imbalance_premium", "capacity_income"):
            rows[f"{key}, k EUR"][way.name] = way.totals[key] / way.rate / 1000
        for key in ("imbalance_kwh", "reserve_kwh", "undeliverable_kwh", "unmet_kwh", "invalid", "cpu_s"):
            rows[key][way.name] = way.totals[key]
    print(f"To {day}:\n{pd.DataFrame(rows).T.round(1).to_string()}")
    cost = defaultdict(lambda: np.nan, cost)
    regained = (cost["fixed"] - cost["curves"]) / (cost["fixed"] - cost["cleared"])
    gained = (cost["curves"] - cost["reserves"]) / (cost["hindsight"] - cost["hindsight+"])
    print(f"Curves regain {regained:.1%}. Reserves gain {gained:.1%} of their gain in hindsight.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--step", default="1h")
    parser.add_argument("--from", dest="start", type=date.fromisoformat, default=date(2025, 6, 1))
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--zone", choices=["DK1", "DE", "NO2", "SE4"], default="DK1")
    parser.add_argument("--tank-mwh", type=float)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    options = parser.parse_args()
    world = World(options)
    ways = [Way(name, world) for name in options.ways]
    for number in range(1, options.days + 1):
        day = options.start + (number - 1) * DAY
        seen = world.views(day)
        for way in ways:
            way.live(day, *seen)
        if number % 30 == 0 or number == options.days:
            report(ways, day)


if __name__ == "__main__":
    main()
