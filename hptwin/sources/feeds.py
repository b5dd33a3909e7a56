"""One feed of a signal, as checked values in hptwin's units."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from hptwin.errors import InputError
from hptwin.plant.data.signals import Feed, unit_quantities
from hptwin.plant.data.sources import PriceService, WeatherService
from hptwin.plant.intervals import HOUR_US, Intervals, align
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.sources.columns import Columns, convert
from hptwin.sources.kinds import RANGES, Kind
from hptwin.sources.loading import ONLY, Context
from hptwin.sources.rates import rate_unit
from hptwin.sources.screening import (
    Rules,
    frozen_lately,
    likely_unit,
    screen,
    usually_changes,
)
from hptwin.sources.slips import unit_slips
from hptwin.sources.table import rejections, utc_index, when


def columns_of(context: Context, kind: Kind, feed: Feed) -> list[str]:
    if feed.flow:
        return [feed.flow, str(feed.supply_temperature), str(feed.return_temperature)]
    source = context.plant.sources[feed.source]
    if isinstance(source, PriceService):
        return [ONLY]
    return list(feed.sensors) or [feed.column or (kind.name if isinstance(source, WeatherService) else ONLY)]


def feed_values(context: Context, kind: Kind, feed: Feed, columns: Columns) -> Intervals:
    names = columns_of(context, kind, feed)
    if feed.flow:
        found = _heat_from_flow(kind, feed, columns)
    elif feed.sensors:
        found = _level_from_sensors(kind, feed, columns)
    else:
        found = from_column(kind, feed, names[0], columns, judge_unit=context.strict)
    return screened(found, kind, names[0], columns)


def screened(
    found: Intervals, kind: Kind, name: str, columns: Columns, *, keep_doubtful: bool = False
) -> Intervals:
    """The values that pass. With `keep_doubtful`, a spike or a flat stretch stays and gets a warning."""
    remarks = columns.remarks
    # A supply or a unit's output does leap, and does stand still.
    is_load = kind.quantity == "power" and kind.role in (None, "demand")
    if (is_load or kind.quantity == "price") and kind.signal.spike != 0:
        slips = unit_slips(found, kind.scale, is_price=kind.quantity == "price")
        remarks.rejected += [
            rejections(utc_index(found.start[rows]), name, why) for why, rows in slips.items()
        ]
        found = found[~np.any([np.zeros(len(found), dtype=bool), *slips.values()], axis=0)]
    rules = _rules(found, kind)
    if keep_doubtful:
        possible = replace(rules, spike=0, stuck_after=None)
        if kind.quantity in ("power", "price"):  # a scenario may go far beyond the plant or the market
            possible = replace(possible, low=RANGES[kind.quantity].low, high=np.inf)
        found, rejected = screen(found, possible, name)
        for cause, rows in screen(found, rules, name)[1].groupby("cause"):
            remarks.warnings.append(
                f'{columns.place}: "{name}" is doubtful at {when(rows.index[0])}, because {cause}. '
                "It is used as it is."
            )
    else:
        found, rejected = screen(found, rules, name)
        remarks.warnings += frozen_lately(found, columns.place) if is_load else []
    remarks.rejected.append(rejected)
    return found


def _rules(found: Intervals, kind: Kind) -> Rules:
    """Neither the weather nor a market stands still for a day, unless the series shows that it often does."""
    rules = kind.rules(found.value)
    if (
        rules.stuck_after is None
        and kind.outdoors
        and kind.quantity == "temperature"
        and usually_changes(found)
    ):
        return replace(rules, stuck_after=timedelta(hours=24))
    # An hourly price may fill four rows, and a day's last hours may be tomorrow's first in another zone.
    if rules.stuck_after is None and kind.name == "spot_price" and usually_changes(found, 0.2):
        return replace(rules, stuck_after=timedelta(hours=22), stuck_means="a flat day is no market's price")
    return rules


def from_column(
    kind: Kind, feed: Feed, column: str, columns: Columns, *, judge_unit: bool = True
) -> Intervals:
    """A column in hptwin's units."""
    currency = kind.currency
    quantities = ("energy",) if feed.cumulative else unit_quantities(kind.quantity)
    unit = (
        rate_unit(kind, feed.unit, column, columns)
        if kind.is_held
        else columns.unit(column, feed.unit, *quantities)
    )
    if unit and not unit.is_in(currency):
        if kind.is_held:
            raise InputError(
                f"{columns.place}: is in {unit.name}, but the plant pays in {currency}. Convert it."
            )
        raise InputError(
            f'{columns.place}: the prices are in {unit.name}, but are taken with currency = "{currency}". '
            f'Convert them, or set currency = "{unit.currencies[0]}": in a plant file under [market], '
            "with an exchange_rate if the plant pays in another."
        )
    is_energy = feed.cumulative or bool(unit and unit.quantity == "energy")
    is_total = is_energy and not kind.store and columns.longest is not None
    if is_total:  # it covers all the time up to the next, however long
        columns = replace(columns, longest=None)
    if feed.cumulative and columns.known_until:  # a register is known as soon as it is read
        read_by = columns.table.between(None, columns.known_until)
        columns = replace(columns, table=read_by, known_until=None)
    found = columns.raw(column, sensed=kind.quantity not in ("price", "number"))
    found = found.valued(convert(found.value, unit))
    if feed.cumulative:
        found = _from_meter(found, column, columns)
    elif is_energy:
        found = found.valued(
            found.value / (kind.store.capacity_kwh if kind.store else (found.end - found.start) / HOUR_US)
        )
    if is_total and len(found) and (hours := np.median(found.end - found.start) / HOUR_US) >= 4:
        columns.remarks.warnings.append(
            f'{columns.place}: "{column}" has one reading in {hours:g} h, so the peaks of a day are unknown.'
        )
    guess = (
        likely_unit(
            found.value,
            kind.quantity,
            kind.scale,
            outdoors=kind.outdoors,
            fewest_prices=columns.fewest_prices,
        )
        if judge_unit
        else None
    )
    columns.check_unit(column, found.value, unit, kind.quantity, guess, given=bool(feed.unit))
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
    lift_k = return_c - supply_c if kind.need and kind.need.side == "cold" else supply_c - return_c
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
    if store is None or store.min_c is None or store.max_c is None:
        raise InputError(
            f"{columns.place}: sensors give the level of a store with min_c and max_c. Add them."
        )
    parts = [columns.sensor(name, feed.temperature_unit, "temperature") for name in feed.sensors]
    for k, (name, part) in enumerate(zip(feed.sensors, parts, strict=True)):
        # Water in a store is never frozen, so such a reading comes from a dead sensor.
        parts[k], rejected = screen(part, Rules(min(store.min_c - 5, 0.05), store.max_c + 40), name)
        columns.remarks.rejected.append(rejected)
    pieces, temperatures_c = align(parts)
    empty_c, charged_c = (store.min_c, store.max_c) if store.side == "hot" else (store.max_c, store.min_c)
    level = energy_level(temperatures_c, empty_c, charged_c, heights=feed.heights or None)
    return pieces.valued(level).dropna()
