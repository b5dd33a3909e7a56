"""The plant file's [bidding] table. The markets' rules are data, with Denmark's as defaults."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from hptwin.errors import suggest
from hptwin.plant.base import (
    Duration,
    FilePath,
    Model,
    NonNegative,
    Positive,
    Share,
    TimeOfDay,
    Timezone,
    format_duration,
)
from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER
from hptwin.plant.grid import DAY, HOUR, local_instant
from hptwin.plant.position import Direction, Pool, Position
from hptwin.plant.site import Publication, Site
from hptwin.plant.system import System

Product = Literal["afrr_up", "afrr_down", "mfrr_up", "mfrr_down"]
Gate = Literal["reserves", "day_ahead"]
DAY_AHEAD: Gate = "day_ahead"
IMBALANCE = "imbalance_price"
#: Before a market's name, the column of `Inputs` with the kW that it has awarded.
AWARDED = "awarded_"
_MINUTE = timedelta(minutes=1)
_RESULTS = time(13)
_RESPONSE = {"afrr": 5 * _MINUTE, "mfrr": 12.5 * _MINUTE}
#: An imbalance or activation price comes out this long after its quarter.
_AFTERWARDS = Publication(delay=30 * _MINUTE)
#: The coupled auction's lowest price, and the first delivery day with the lower one.
_FLOORS, _LOWERED = (-500.0, -600.0), date(2026, 5, 29)


def direction_of(product: str) -> Direction:
    return "up" if product.endswith("up") else "down"


class Exchange(Model):
    """The day-ahead auction. Prices are in the market's currency."""

    #: When the auction closes. The default is from Nord Pool's own pages.
    gate: TimeOfDay = time(12)
    #: Volumes are multiples of this. The default is second-hand.
    lot_kw: Positive = 100.0
    #: Prices are multiples of this. The default is second-hand.
    tick: Positive = 0.01
    #: The auction's lowest price. By default −500, and −600 from 29 May 2026, which is second-hand.
    min_price: float | None = None
    #: The auction's highest price.
    max_price: float = 4000.0
    #: The most points in one curve. The default is second-hand.
    max_points: Annotated[int, Field(ge=2)] = 200
    #: The lengths that an order may have. The default is second-hand.
    periods: tuple[Duration, ...] = (15 * _MINUTE, 30 * _MINUTE, HOUR)

    def limits(self, day: date) -> tuple[float, float]:
        return _FLOORS[day >= _LOWERED] if self.min_price is None else self.min_price, self.max_price

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.limits(date.min)
        if high - low < self.tick:
            raise ValueError(f"max_price ({high:g}) must be above min_price ({low:g}). Swap them.")
        for price in (low, high, self.limits(date.max)[0]):
            if abs(price / self.tick - round(price / self.tick)) > 1e-6:
                raise ValueError(f"the limit {price:g} is not a whole number of ticks of {self.tick:g}.")
        return self


class ReserveMarket(Model):
    """The capacity auctions, which close together."""

    #: When the capacity auctions close. The default is second-hand.
    gate: TimeOfDay = time(7, 30)
    #: When their results come out. The default is **unconfirmed**.
    results: TimeOfDay = time(9)
    #: The length of one offer. The default is second-hand.
    period: Duration = HOUR
    #: Prices are multiples of this. The default is **unconfirmed**.
    tick: Positive = 0.01


class Reserve(Model):
    #: The signal of its cleared price, per MW and hour in the market's currency.
    capacity_price: str
    #: The least offer. The default is second-hand.
    min_kw: Positive = 1000.0
    #: Offers are multiples of this. The default is **unconfirmed**.
    lot_kw: Positive = 100.0
    #: The time to full power, which limits a unit with a ramp. The shortest applies to all products. By
    #: default 5 minutes for aFRR and 12.5 for mFRR.
    response: Duration | None = None
    #: The signal of what activated energy is paid. By default `imbalance_price`.
    activation_price: str | None = None
    #: **An assumption**: the share that is called while that price favours its direction.
    activated_share: Share = 0.25


class PoolSettings(Model):
    #: The names of the units in the pool.
    units: Annotated[tuple[str, ...], Field(min_length=1)]
    #: What they may hold in all products together.
    power_kw: Positive


class Bidding(Model):
    #: `"curves"`, or `"fixed"`: the plan's volume at any price.
    day_ahead: Literal["curves", "fixed"] = "curves"
    #: Of the market's day and gates.
    timezone: Timezone = "Europe/Brussels"
    #: From a scheduled or replayed run to its gate.
    margin: Duration = HOUR
    #: The number of price scenarios. Offers use half as many.
    scenarios: Annotated[int, Field(ge=4, le=60)] = 24
    #: For how long all sold reserve must be able to run in full.
    full_activation: Duration = HOUR
    #: Offers stay deliverable if the demand is this share below or above its forecast.
    demand_margin: Annotated[float, Field(ge=0, lt=1)] = 0.15
    #: On each MWh of imbalance, in the market's currency.
    imbalance_fee_per_mwh: NonNegative = 0.0
    #: A file of what was awarded. For the days and markets in it, it replaces what the prices tell.
    awards: FilePath | None = None
    #: The rules of the day-ahead auction.
    exchange: Exchange = Exchange()
    #: The rules of the capacity auctions.
    reserve_market: ReserveMarket = ReserveMarket()
    #: The products to offer: `afrr_up`, `afrr_down`, `mfrr_up` and `mfrr_down`.
    reserves: dict[Product, Reserve] = {}
    #: A list of the groups of units that hold reserve.
    pools: tuple[PoolSettings, ...] = ()

    @property
    def gates(self) -> dict[Gate, time]:
        """When each closes on the day before delivery, in their order."""
        first: dict[Gate, time] = {"reserves": self.reserve_market.gate} if self.reserves else {}
        return first | {DAY_AHEAD: self.exchange.gate}

    @property
    def due(self) -> dict[Gate, time]:
        """When each gate's scheduled run starts."""
        return {
            gate: (datetime.combine(_LOWERED, at) - self.margin).time() for gate, at in self.gates.items()
        }

    @property
    def response(self) -> timedelta:
        return min((r.response or _RESPONSE[name[:4]] for name, r in self.reserves.items()), default=HOUR)

    def closes(self, gate: Gate, day: date) -> pd.Timestamp:
        return local_instant(day - DAY, self.gates[gate], self.timezone)

    def next_gate(self, at: pd.Timestamp) -> tuple[Gate, date]:
        """The first that has not closed before `at`, and its day of delivery."""
        days = [self.day_of(at) + ahead * DAY for ahead in (1, 2)]
        return next((gate, day) for day in days for gate in self.gates if self.closes(gate, day) >= at)

    def day_of(self, at: pd.Timestamp) -> date:
        return at.tz_convert(self.timezone).date()

    def steps_of(self, day: date, step: timedelta) -> pd.DatetimeIndex:
        start, end = (local_instant(each, time(0), self.timezone) for each in (day, day + DAY))
        return pd.date_range(start, end, freq=step, inclusive="left", name="time")

    def periods(self, index: pd.DatetimeIndex) -> np.ndarray:
        """The number of each step's reserve period. Periods follow the market's clock from midnight."""
        local = index.tz_convert(self.timezone)
        return np.cumsum(
            np.asarray(local.hour * 60 + local.minute) % (self.reserve_market.period / _MINUTE) == 0
        )

    def position(self, awards: pd.DataFrame) -> Position:
        """From the kW that each market has awarded in each step."""
        sold: dict[Direction, Floats] = {}
        for product in self.reserves:
            way = direction_of(product)
            sold[way] = sold.get(way, 0.0) + awards[product].to_numpy(float)
        return Position(
            awards[DAY_AHEAD].to_numpy(float),
            sold,
            pools=tuple(Pool(pool.units, pool.power_kw) for pool in self.pools),
            periods=self.periods(pd.DatetimeIndex(awards.index)),
            endurance_h=self.full_activation / HOUR,
            response_h=self.response / HOUR,
            lot_kw=self.exchange.lot_kw,
        )

    def declare(self, site: Site) -> None:
        """Note the signals that it uses."""
        site.place = "bidding"
        site.follow(IMBALANCE, "market", "", published=_AFTERWARDS)
        results = Publication(day_before=self.reserve_market.results, timezone=self.timezone)
        for name, reserve in self.reserves.items():
            site.place = f"bidding.reserves.{name}"
            site.follow(reserve.capacity_price, "market", "capacity_price", published=results)
            site.follow(reserve.activation_price, "market", "activation_price", published=_AFTERWARDS)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        market, pooled = self.reserve_market, sum(pool.power_kw for pool in self.pools)
        if not market.gate < market.results <= self.exchange.gate and self.reserves:
            raise ValueError("reserve_market.results must lie between its gate and exchange.gate. Move it.")
        if not market.period or DAY % market.period:
            raise ValueError('reserve_market.period must divide a day. Try "1h".')
        if not timedelta(0) < self.full_activation <= DAY:
            raise ValueError('full_activation must be above zero and at most a day. Try "1h".')
        clocks = [timedelta(0), *(timedelta(hours=t.hour, minutes=t.minute) for t in self.gates.values())]
        if not self.margin or any(
            self.margin >= later - earlier for earlier, later in zip(clocks, clocks[1:], strict=False)
        ):
            raise ValueError(
                'margin must be above zero, and not reach back to midnight or the gate before. Try "1h".'
            )
        if self.reserves and not self.pools:
            raise ValueError(
                "reserves need units to hold them. Add [[bidding.pools]] with units and power_kw."
            )
        for name, reserve in self.reserves.items():
            if pooled < reserve.min_kw:
                raise ValueError(
                    f"reserves.{name}: its least offer is {reserve.min_kw:g} kW, but the pools have "
                    f"{pooled:g} kW. Lower min_kw, if your balance responsible party pools you with others."
                )
        return self

    def faults(self, outline: System) -> Iterator[str]:
        """What does not fit the rest of the plant."""
        step = outline.settings.step
        if step not in self.exchange.periods:
            allowed = ", ".join(f'"{format_duration(period)}"' for period in self.exchange.periods)
            yield f"schedule.step: a plant that bids plans in the exchange's periods. Use one of {allowed}."
        elif self.reserves and self.reserve_market.period % step:
            yield "bidding.reserve_market.period: must be whole steps of schedule.step. Shorten the step."
        for day in (date(2026, 1, 15), date(2026, 7, 15)):
            due = local_instant(day, outline.settings.run_at, outline.timezone)
            if due.tz_convert(self.timezone).time() < max(self.exchange.gate, _RESULTS):
                yield (
                    "schedule.run_at: a plant that bids plans between the auction's results and midnight. "
                    f"Choose a time from 13:00 to 23:59 in {self.timezone}."
                )
                break
        for name, count in Counter(name for pool in self.pools for name in pool.units).items():
            if name not in outline.units:
                yield f'bidding.pools: there is no unit "{name}". {suggest(name, outline.units)}'
            elif outline.units[name].port(POWER) is None:
                yield f"bidding.pools: {name} neither takes nor makes power. Leave it out."
            elif count > 1:
                yield f"bidding.pools: {name} is listed {count} times. Keep it in one pool."
