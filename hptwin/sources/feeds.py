"""One feed of a signal, as checked values in hptwin's units."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.plant.data.signals import Feed, unit_quantities
from hptwin.plant.data.sources import Layout, PriceService, WeatherService
from hptwin.plant.data.units import Conversion, conversion, in_brackets, own_unit, unit_in_name
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.sources.intervals import HOUR_US, Intervals, align, to_intervals
from hptwin.sources.kinds import RANGES, Kind
from hptwin.sources.loading import ONLY, Context
from hptwin.sources.screening import (
    DEAD,
    Rules,
    dead_codes,
    frozen_lately,
    likely_unit,
    screen,
    usually_changes,
)
from hptwin.sources.table import Table, micros, rejections, utc_index

_NOTHING = Intervals(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)
    rejected: list[pd.DataFrame] = field(default_factory=list)


def columns_of(context: Context, kind: Kind, feed: Feed) -> list[str]:
    if feed.flow:
        return [feed.flow, str(feed.supply_temperature), str(feed.return_temperature)]
    source = context.plant.sources[feed.source]
    if isinstance(source, PriceService):
        return [ONLY]
    return list(feed.sensors) or [feed.column or (kind.name if isinstance(source, WeatherService) else ONLY)]


def stated_unit(table: Table, column: str, *quantities: str) -> Conversion | None:
    """The unit that the source gives for a column, beside its values or in its name."""
    unit = table.units.get(column, "")
    if unit.startswith("name:"):
        return unit_in_name(unit.removeprefix("name:"), *quantities)
    return conversion(unit, *quantities) if unit else None


@dataclass(frozen=True)
class Columns:
    """A table's columns as they were known at a time."""

    table: Table
    layout: Layout
    known_until: pd.Timestamp | None
    place: str
    remarks: Remarks
    longest: timedelta | None = None

    def raw(self, column: str, *, sensed: bool = True) -> Intervals:
        if column not in self.table.frame:
            return _NOTHING
        found = to_intervals(self.table, column, self.layout, self.known_until, self.longest)
        if len(rejected := self.table.rejected):
            stamps = found.end if self.table.stamped_at_end else found.start
            known = np.isin(micros(rejected.index), stamps[np.isnan(found.value)])
            self.remarks.rejected.append(rejected[known & (rejected["column"] == column)])
        found = found.dropna()
        if sensed and (dead := dead_codes(found.value)).any():
            self.remarks.rejected.append(
                rejections(utc_index(found.start[dead]), column, DEAD.format(found.value[dead][0]))
            )
            return found[~dead]
        return found

    def unit(self, column: str, given: str | None, *quantities: str) -> Conversion | None:
        stated, chosen = (
            stated_unit(self.table, column, *quantities),
            conversion(given, *quantities) if given else None,
        )
        if given and chosen is None:
            raise InputError(f'{self.place}: "{given}" is not a unit of {quantities[0]}. Correct it.')
        if chosen and stated and (chosen.factor, chosen.offset) != (stated.factor, stated.offset):
            self.remarks.warnings.append(
                f'{self.place}: the source says that "{column}" is in {stated.name}, '
                f"but it is read as {given}, as the plant file says."
            )
        said = self.table.units.get(column, "")
        said = in_brackets(said) if said.startswith("name:") else said
        if not (chosen or stated) and "/" in said:  # other words in brackets are seldom units
            self.remarks.warnings.append(
                f'{self.place}: the source says that "{column}" is in {said}, which is not a known unit of '
                f"{quantities[0]}. It is read as {own_unit(quantities[0])}. Give its unit, or convert it."
            )
        return chosen or stated

    def check_unit(
        self, column: str, values: np.ndarray, unit: Conversion | None, quantity: str, guess: str | None
    ) -> None:
        """A unit that was only assumed and does not fit is an error. One that was stated gets a warning."""
        if guess is None:
            return
        text = (
            f'{self.place}: "{column or "the column"}" is typically {np.median(values):,.4g} '
            f"{own_unit(quantity)}, "
            "which is not plausible."
        )
        if unit is None:
            raise InputError(f'{text} It looks like {guess}. Give its unit, such as unit = "{guess}".')
        self.remarks.warnings.append(f"{text} Check that its unit is {unit.name}.")

    def sensor(self, column: str, given: str | None, quantity: str) -> Intervals:
        """A flow or a water temperature, from which a signal is worked out."""
        found, unit = self.raw(column), self.unit(column, given, quantity)
        found = found.valued(convert(found.value, unit))
        self.check_unit(column, found.value, unit, quantity, likely_unit(found.value, quantity, 0))
        found, rejected = screen(found, RANGES[quantity], column)
        self.remarks.rejected.append(rejected)
        return found


def convert(values: np.ndarray, unit: Conversion | None) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values if unit is None else values * unit.factor + unit.offset


def feed_values(context: Context, kind: Kind, feed: Feed, columns: Columns) -> Intervals:
    names = columns_of(context, kind, feed)
    if feed.flow:
        found = _heat_from_flow(kind, feed, columns)
    elif feed.sensors:
        found = _level_from_sensors(kind, feed, columns)
    else:
        found = _from_column(context, kind, feed, names[0], columns)
    rules = kind.rules(found.value)
    if (
        rules.stuck_after is None
        and kind.outdoors
        and kind.quantity == "temperature"
        and usually_changes(found)
    ):
        rules = replace(rules, stuck_after=timedelta(hours=24))  # the weather never stands still for a day
    found, rejected = screen(found, rules, names[0])
    columns.remarks.rejected.append(rejected)
    if kind.quantity == "power":
        columns.remarks.warnings += frozen_lately(found, columns.place)
    return found


def _from_column(context: Context, kind: Kind, feed: Feed, column: str, columns: Columns) -> Intervals:
    found = columns.raw(column, sensed=kind.quantity != "price")
    quantities = ("energy",) if feed.cumulative else unit_quantities(kind.quantity)
    unit = columns.unit(column, feed.unit, *quantities)
    if unit and not unit.is_in(currency := context.plant.market.currency):
        likely = unit.currencies[0]
        raise InputError(
            f'{columns.place}: the prices are in {unit.name}, but [market] has currency = "{currency}". '
            f'Set currency = "{likely}" there, with an exchange_rate if the plant pays in another.'
        )
    found = found.valued(convert(found.value, unit))
    if feed.cumulative:
        found = _from_meter(found, column, columns)
    elif unit and unit.quantity == "energy":
        found = found.valued(
            found.value / (kind.store.capacity_kwh if kind.store else (found.end - found.start) / HOUR_US)
        )
    guess = likely_unit(found.value, kind.quantity, kind.scale, outdoors=kind.outdoors)
    columns.check_unit(column, found.value, unit, kind.quantity, guess if context.strict else None)
    return found


def _from_meter(totals: Intervals, column: str, columns: Columns) -> Intervals:
    """Mean power between the readings of a meter. Nothing is made of a reset, or of a long silence."""
    totals = totals[totals.value != 0]  # a logger's zero would make the next reading a huge step
    stamps = totals.end if columns.table.stamped_at_end else totals.start
    rise, spacing = np.diff(totals.value), np.diff(stamps)
    if (fell := rise < 0).any():
        columns.remarks.rejected.append(
            rejections(utc_index(stamps[1:][fell]), column, "the meter's total fell")
        )
    return Intervals(stamps[:-1], stamps[1:], rise / (spacing / HOUR_US))[
        ~fell & (totals.start[1:] == totals.end[:-1])
    ]


def _heat_from_flow(kind: Kind, feed: Feed, columns: Columns) -> Intervals:
    temperatures = (feed.supply_temperature, feed.return_temperature)
    parts = [columns.sensor(str(feed.flow), feed.flow_unit, "flow")]
    parts += [columns.sensor(str(name), feed.temperature_unit, "temperature") for name in temperatures]
    pieces, values = align(parts)
    flow_m3h, supply_c, return_c = values.T
    lift_k = supply_c - return_c if kind.name == "heat_demand" else return_c - supply_c
    heat_kw = np.where(flow_m3h == 0, 0.0, flow_m3h * KWH_PER_M3_K * lift_k)
    found = pieces.valued(heat_kw).dropna()
    if (found.value < 0).sum() > 9 * (found.value > 0).sum():
        raise InputError(
            f"{columns.place}: comes out negative. Swap supply_temperature and return_temperature."
        )
    return found


def _level_from_sensors(kind: Kind, feed: Feed, columns: Columns) -> Intervals:
    from hptwin.plant.stratification import energy_level  # SciPy is slow to import

    store = kind.store
    if store is None:
        raise InputError(f"{columns.place}: has sensors, but no store has it as its level. Give a column.")
    parts = [columns.sensor(name, feed.temperature_unit, "temperature") for name in feed.sensors]
    for k, (name, part) in enumerate(zip(feed.sensors, parts, strict=True)):
        # Water in a store is never frozen, so such a reading comes from a dead sensor.
        parts[k], rejected = screen(part, Rules(min(store.min_c - 5, 0.05), store.max_c + 40), name)
        columns.remarks.rejected.append(rejected)
    pieces, temperatures_c = align(parts)
    empty_c, charged_c = (store.min_c, store.max_c) if store.side == "hot" else (store.max_c, store.min_c)
    level = energy_level(temperatures_c, empty_c, charged_c, heights=feed.heights or None)
    return pieces.valued(level).dropna()
