"""The rule that the controller is compared with, and falls back on. It knows only the stores' levels."""

from collections.abc import Mapping

from hptwin.control.equipment import Side
from hptwin.control.study import Thermostat


def heat_pump_on(rule: Thermostat, levels: Mapping[Side, float], was_on: bool) -> bool:
    """Stop when either store is full, and start when both have room. A level that is NaN switches nothing."""
    if any(level >= rule.stop_above for level in levels.values()):
        return False
    return was_on or all(level <= rule.start_below for level in levels.values())


def utility_on(rule: Thermostat, level: float, was_on: bool) -> bool:
    return level < rule.utility_on_below or was_on and not level >= rule.utility_off_above
