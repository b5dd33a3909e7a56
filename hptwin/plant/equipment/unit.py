"""What kinds of equipment share: a place, outages and deratings, and the rules of switched units."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, Tag, model_validator

from hptwin.plant.base import Amount, Duration, Model, Moment, NonNegative, Positive, Share, one_or_list
from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter, Element, Flags, Port, Rules, Shift
from hptwin.plant.grid import HOUR
from hptwin.plant.inputs import LONG_HOURS, UnitState
from hptwin.plant.site import Site


class Equipment(Model):
    """One table of a kind of equipment."""

    #: Whether it gives the plant a cold side, unless it stands in an area.
    cold: ClassVar[bool] = False

    def elements(self, name: str, site: Site) -> Iterable[Element]:
        raise NotImplementedError

    @property
    def on_cold_side(self) -> bool:
        return self.cold and getattr(self, "area", None) in (None, "main")


class Outage(Model):
    """A period. It takes in every step that it overlaps."""

    #: When the period begins, such as `"2026-06-07T06:00"`.
    start: Moment
    #: When it ends.
    end: Moment
    #: A note of your own.
    reason: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end is not after start. Swap them, or correct the date.")
        return self


def during(periods: Sequence[Outage], site: Site) -> Flags:
    index, inside = site.inputs.index, np.zeros(site.steps, dtype=bool)
    for period in periods:
        inside |= (index > pd.Timestamp(period.start) - site.inputs.step) & (index < pd.Timestamp(period.end))
    return inside


class Derating(Outage):
    #: The most that it can give in the period.
    max_kw: NonNegative | None = None
    #: In place of `max_kw`, a share of capacity.
    max_load: Share | None = None

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.max_kw is None) == (self.max_load is None):
            raise ValueError("give either max_kw, or max_load as a share of capacity.")
        return self


class Limited(Equipment):
    """Equipment with a capacity that can be out, or derated."""

    #: A list of `{ start, end, reason }`. It is off then, whatever its run times and ramp.
    outages: tuple[Outage, ...] = ()
    #: A list as in `outages`, with `max_kw`, or `max_load` as a share of capacity. Below its minimum load a
    #: unit is off.
    deratings: tuple[Derating, ...] = ()
    #: A limit below its capacity, as from a signal of what is available.
    max_kw: Amount | None = None

    def limit_kw(self, site: Site, size_kw: Floats) -> Floats:
        """What deratings leave of a capacity."""
        limit = np.minimum(size_kw, site.of(self, "max_kw", "capacity"))
        for each in self.deratings:
            most = size_kw * each.max_load if each.max_load is not None else each.max_kw or 0.0
            limit = np.where(during([each], site), np.minimum(limit, most), limit)
        return limit

    def rules(self, name: str, site: Site) -> Rules:
        return Rules(site.full(0.0), site.full(0.0), during(self.outages, site), during((), site))

    def converter(self, name: str, site: Site, *ports: Port, shifts: Sequence[Shift] = ()) -> Converter:
        size = ports[0].kw[:, -1]
        derated = (limit := self.limit_kw(site, size)) < size
        rules = self.rules(name, site)
        falls = -np.diff(size, prepend=size[0]) > (rules.ramp_kw_per_h or np.inf) * site.inputs.hours
        whole = Converter(name, ports, rules, derated | falls, tuple(shifts))
        if not derated.any():
            return whole
        cut = whole.at(np.minimum(whole.loads, np.maximum(limit, whole.low)[:, None]))
        # Held below its minimum load, it cannot run at all.
        return replace(cut, rules=replace(rules, out=rules.out | (limit < whole.low)))


class StartState(Model):
    #: Whether the unit is running.
    on: bool
    #: How long it has been so. By default, for longer than its run times.
    lasted: Duration | None = Field(None, alias="for")
    #: Its output, for its ramp.
    output_kw: NonNegative | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.output_kw and not self.on:
            raise ValueError("a unit that is off has no output_kw. Remove it, or set on = true.")
        return self

    @property
    def state(self) -> UnitState:
        hours = LONG_HOURS if self.lasted is None else self.lasted / HOUR
        return UnitState(self.on, hours, self.output_kw if self.on else 0.0)


class Unit(Limited):
    """A unit that is switched on and off. Its output is heat, or cooling for a chiller."""

    #: The area that it serves. By default `"main"`.
    area: str | None = None
    #: Its least output while it runs, as a share of capacity. A heat pump has its own default.
    min_load: Share = 0.0
    #: The shortest run, rounded up to whole steps.
    min_up: Duration = timedelta(0)
    #: The shortest pause, rounded up to whole steps.
    min_down: Duration = timedelta(0)
    #: For each start.
    start_cost: Amount = 0.0
    #: In each local day. Starts since midnight count.
    max_starts_per_day: Annotated[int, Field(ge=0)] | None = None
    #: The fastest change of output. A start may reach, and a stop may leave from, the larger of one step's
    #: ramp and the minimum load.
    ramp_kw_per_h: Positive | None = None
    #: Wear and upkeep, per MWh of output.
    cost_per_mwh: Amount = 0.0
    #: `true`, or a list of `{ start, end, reason }`. Like `min_up` and `max_starts_per_day`, it needs a
    #: `min_load`.
    must_run: Annotated[
        Annotated[bool, Tag("one")] | Annotated[tuple[Outage, ...], Tag("list")], one_or_list
    ] = False
    #: A signal with its measured output in kW, which tells whether it is running and for how long.
    output: str | None = None
    #: `{ on = true, for = "48h", output_kw = 5000 }`, [where nothing else gives its
    #: state](nightly.md#where-a-plan-starts). Only `on` is required.
    start_state: StartState | None = None

    def rules(self, name: str, site: Site) -> Rules:
        site.follow(self.output, "output", "output")
        most, always = self.max_starts_per_day, self.must_run
        return Rules(
            site.of(self, "start_cost", "number").clip(0),
            site.of(self, "cost_per_mwh", "price"),
            during(self.outages, site),
            np.full(site.steps, always) if isinstance(always, bool) else during(always, site),
            self.min_up / HOUR,
            self.min_down / HOUR,
            self.ramp_kw_per_h,
            () if most is None else site.allowances(f"starts of {name}", "day", most, shared=False),
            self.start_state.state if self.start_state else None,
        )

    def converter(self, name: str, site: Site, *ports: Port, shifts: Sequence[Shift] = ()) -> Converter:
        return replace(super().converter(name, site, *ports, shifts=shifts), on_column=f"{name}_on")
