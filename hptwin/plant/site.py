"""What a kind of equipment may ask of the plant around it while it turns its keys into elements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time, timedelta
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.plant.base import Model
from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.elements import COOL, HEAT, POWER, Allowance
from hptwin.plant.grid import DAY, local_instant
from hptwin.plant.inputs import Inputs, column_of, high_column_of

ELECTRICITY, MAIN = "electricity", "main"
Side = Literal["hot", "cold"]
Period = Literal["day", "week", "month"]
#: What a signal is for. A demand is forecast, a level or an output is only measured, and the others hold
#: their last values where their source does not reach the plan's end. A number has no unit to convert.
#: No plan follows a market's price, which is in the market's currency, or a driver of the price forecast.
Role = Literal[
    "demand", "capacity", "price", "number", "temperature", "radiation", "share", "level", "output",
    "market", "driver",
]  # fmt: skip
_NEVER_NEGATIVE = ("demand", "capacity", "radiation", "share")
_FREQUENCIES = {"day": "D", "week": "W", "month": "M"}


@dataclass(frozen=True)
class Publication:
    """When a signal's values come out: a day at a time on the day before, or each so long after its end."""

    day_before: time | None = None
    delay: timedelta = timedelta(0)
    timezone: str = "Europe/Brussels"

    def known_until(self, at: pd.Timestamp) -> pd.Timestamp:
        if self.day_before is None:
            return at - self.delay
        local = at.tz_convert(self.timezone)
        days = 2 if local.time() >= self.day_before else 1
        return local_instant(local.date() + days * DAY, time(0), self.timezone)


@dataclass(frozen=True)
class Need:
    """A signal that the plant file uses."""

    role: Role
    #: The first key that names it, or the table that implies it.
    place: str
    #: Whether no plan can be made without its value in every step.
    required: bool = True
    #: The side that a demand is on.
    side: Side = "hot"
    #: No key names it: the plant needs it for what it is, as a solar field needs the sun.
    implied: bool = False
    #: If its role does not tell when it is known.
    published: Publication | None = None

    @property
    def is_state(self) -> bool:
        return self.role in ("level", "output")

    @property
    def is_held(self) -> bool:
        """Whether a value stands until the next, however long that is, as a fuel's price does."""
        return self.role in ("price", "number")

    @property
    def least(self) -> float:
        return 0.0 if self.role in _NEVER_NEGATIVE else -np.inf


def area_bus(area: str | None, side: Side) -> str:
    return (HEAT if side == "hot" else COOL) if area in (None, MAIN) else f"area {area}"


@dataclass(eq=False)
class Site:
    """It notes each signal that is used, and each name that leads nowhere.

    So a `trial` on one step of stand-in values tells what a plant file needs, and what is wrong in it.
    """

    inputs: Inputs
    timezone: str
    #: By area, its side and the signal of its demand.
    areas: Mapping[str, tuple[Side, str | None]]
    #: By store, its area and side.
    stores: Mapping[str, tuple[str | None, Side]]
    fuels: tuple[str, ...]
    has_cold_side: bool
    exchange_rate: float
    location: tuple[float, float] | None
    trial: bool = False
    #: The table whose keys are being read, such as "boilers.gas".
    place: str = ""
    needs: dict[str, Need] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return len(self.inputs.frame)

    def full(self, value: float) -> Floats:
        return np.full(self.steps, value, dtype=float)

    def fault(self, key: str, text: str) -> None:
        self.faults.append(f"{self._place(key)}: {text}")

    def _place(self, key: str) -> str:
        return ".".join(filter(None, (self.place, key)))

    def follow(
        self,
        signal: str | None,
        role: Role,
        key: str,
        *,
        required: bool = False,
        side: Side = "hot",
        published: Publication | None = None,
    ) -> None:
        """Note that a key uses a signal."""
        if signal is None:
            return
        need = Need(role, self._place(key), required, side, not key, published)
        first = self.needs.setdefault(signal, need)
        if first.role != role and {first.role, role} != {"demand", "capacity"}:
            self.fault(
                key, f'"{signal}" is a {first.role} in {first.place}, but a {role} here. Name another.'
            )
        elif required and not first.required or role == "demand" != first.role:
            self.needs[signal] = need

    def series(self, value: float | str, role: Role, key: str, side: Side = "hot") -> Floats:
        """A number or a signal, in every step."""
        if not isinstance(value, str):
            return self.full(value)
        self.follow(value, role, key, required=True, side=side)
        if self.trial:
            return self.full(1.0)
        frame, column, least = self.inputs.frame, column_of(value), self.needs[value].least
        if column not in frame:
            raise InputError(
                f'{self._place(key)}: follows "{value}", but the inputs have no {column}. Add it.'
            )
        values = frame[column].to_numpy(float)
        if (wrong := ~np.isfinite(values) | (values < least)).any():
            raise InputError(
                f"{column} is {values[wrong][0]:g} at {frame.index[wrong][0]:%Y-%m-%d %H:%M} UTC. "
                f"Give a number{', zero or more' if least == 0 else ''}."
            )
        return values * self.exchange_rate if value == "spot_price" else values

    def of(self, table: Model, key: str, role: Role, unset: float = np.inf) -> Floats:
        """The value of a table's key in every step."""
        value = getattr(table, key)
        return self.series(unset if value is None else value, role, key)

    def curves(self, name: str) -> CopCurves | None:
        """A unit's map in every step, if it has one."""
        found = self.inputs.curves.get(name)
        return found and found.over(self.steps)

    def bus(self, area: str | None, side: Side, key: str = "area") -> str:
        if area not in (None, MAIN, *self.areas):
            self.fault(key, f"there is no [areas.{area}]. {suggest(str(area), [MAIN, *self.areas])}")
            return area_bus(None, side)
        if area and area in self.areas and (found := self.areas[area][0]) != side:
            self.fault(key, f'"{area}" is a {found} area, and this needs a {side} one.')
        return area_bus(area, side)

    def side_of(self, *areas: str | None) -> Side:
        """That of the first named area. The main area has both sides, and alone it stands for the hot one."""
        return next((self.areas[area][0] for area in areas if area and area in self.areas), "hot")

    def fuel(self, name: str, key: str = "fuel", *, electric: bool = False) -> str:
        choices = [*self.fuels, *[ELECTRICITY] * electric]
        if name not in choices:
            self.fault(key, f"there is no [fuels.{name}]. {suggest(name, choices)}")
        return f"fuel {name}" if name in self.fuels else POWER

    def above_forecast_kw(self, area: str | None, side: Side) -> Floats:
        """How far an area's high (p90) demand is above the one that is planned for."""
        main = "heat_demand" if side == "hot" else "cool_demand"
        signal, frame = self.areas[area][1] if area and area in self.areas else main, self.inputs.frame
        if signal is None or high_column_of(signal) not in frame:
            return self.full(0.0)
        return (frame[high_column_of(signal)] - frame[column_of(signal)]).clip(lower=0).to_numpy(float)

    @cached_property
    def _clock(self) -> pd.DatetimeIndex:
        return self.inputs.index.tz_convert(self.timezone).tz_localize(None)

    def allowances(self, title: str, period: Period, most: float, *, shared: bool) -> tuple[Allowance, ...]:
        """One for each local period in the horizon. If `shared`, a part of a period gets its share."""
        index, step, found = self.inputs.index, self.inputs.step, []
        periods = self._clock.to_period(_FREQUENCIES[period])
        edges = np.flatnonzero(np.diff(periods.asi8, prepend=-1, append=-1))
        for first, last in zip(edges[:-1], edges[1:], strict=True):
            start, end = (
                each.start_time.tz_localize(self.timezone, ambiguous=True, nonexistent="shift_forward")
                for each in (periods[first], periods[first] + 1)
            )
            # A step belongs to the period in which it starts.
            start, end = (index[0] - (index[0] - edge) // step * step for edge in (start, end))
            before, until = (
                (time - start) / (end - start) for time in (index[first], index[last - 1] + step)
            )
            key, steps = f"{title}, {period} from {periods[first].start_time:%Y-%m-%d}", slice(first, last)
            limit = most * until if shared else most
            found.append(Allowance(key, steps, limit, before * shared, until >= 1, most - limit))
        return tuple(found)
