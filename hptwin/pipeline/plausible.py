"""Warnings for settings that are valid but hardly meant."""

from collections.abc import Iterator

import pandas as pd

from hptwin.plant.base import format_duration
from hptwin.plant.grid import HOUR
from hptwin.plant.plant import Plant
from hptwin.plant.system import System

#: MW taken for kW is a factor of 1000. Half of that leaves room for sizes that differ anyway.
SLIP = 500


def setting_warnings(system: System) -> list[str]:
    return [*_size_warnings(system), *_idle_rule_warnings(system)]


def _size_warnings(system: System) -> Iterator[str]:
    """Demands and units that are so small beside the rest of the plant that they look like MW."""
    sizes = {name: float(converter.loads.max()) for name, converter in system.converters.items()}
    peaks = {bus.demand_title: float(bus.demand_kw.max()) for bus in system.thermal.values()}
    largest = max([*sizes.values(), *peaks.values()])
    beside = f"kW, beside {largest:,.0f} kW elsewhere in the plant. If that is MW,"
    for name, size in sizes.items():
        if 0 < size < largest / SLIP:
            yield f"{name} has a capacity of only {size:.3g} {beside} write it in kW."
    for word, peak in peaks.items():
        if 0 < peak < largest / SLIP:
            yield f'{word} peaks at only {peak:.3g} {beside} give it in kW, or its signal unit = "MW".'


def _idle_rule_warnings(system: System) -> Iterator[str]:
    for name, unit in system.units.items():
        rules = unit.rules
        if not unit.low.any() and (rules.must_run.any() or rules.starts or rules.min_up_h > system.hours):
            yield (
                f"{name} has no minimum load, so it can be on with no output, and its must_run, min_up or "
                "max_starts_per_day changes nothing. Give it a min_load."
            )


def clock_warnings(plant: Plant, start: pd.Timestamp) -> Iterator[str]:
    """Steps are counted from midnight UTC, so in India or South Australia they can straddle local hours."""
    minute, step = start.tz_convert(plant.timezone).minute, plant.schedule.step
    if minute != start.minute and pd.Timedelta(minutes=minute) % min(step, HOUR):
        yield (
            f"Steps of {format_duration(step)} begin at {minute} minutes past the hour in {plant.timezone}, "
            'so each mixes the prices of two local hours. Set schedule.step = "15min".'
        )
