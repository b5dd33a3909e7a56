"""A heat pump: its performance, and its place in the plant."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from hptwin.errors import suggest
from hptwin.plant.base import Celsius, Model, Share, names_signal
from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.elements import COOL, POWER, Element, Port
from hptwin.plant.equipment.unit import Unit
from hptwin.plant.inputs import column_of
from hptwin.plant.site import MAIN, Side, Site, area_bus
from hptwin.plant.twin import LOWEST_MAPPED, Performance


class Preheat(Model):
    """The unit only lifts the network's return part of the way to its supply temperature."""

    #: The temperature that the unit heats the return to.
    outlet_c: Celsius
    #: The heating network's return temperature.
    return_c: Celsius
    #: Its supply temperature, or the name of a signal.
    supply_c: Celsius | str

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.outlet_c <= self.return_c:
            raise ValueError(f"outlet_c ({self.outlet_c:g}) must be above return_c ({self.return_c:g}).")
        if isinstance(self.supply_c, float) and self.supply_c <= self.return_c:
            raise ValueError(f"supply_c ({self.supply_c:g}) must be above return_c ({self.return_c:g}).")
        return self


class Precool(Model):
    """A heat pump whose evaporator only takes the cold side's return part of the way to its supply."""

    #: The temperature that the unit cools the return to.
    outlet_c: Celsius
    #: The cooling network's return temperature.
    return_c: Celsius
    #: Its supply temperature.
    supply_c: Celsius

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for key, value in (("outlet_c", self.outlet_c), ("supply_c", self.supply_c)):
            if value >= self.return_c:
                raise ValueError(f"{key} ({value:g}) must be below return_c ({self.return_c:g}).")
        return self


def _share_of_span(part: Preheat | Precool | None, site: Site, key: str) -> Floats | None:
    """The share of what the network delivers that the unit can make (Wirtz et al. 2019, Eq. 23 and 24)."""
    if part is None:
        return None
    supply_c = site.series(part.supply_c, "temperature", f"{key}.supply_c")
    return 1 / np.maximum(1.0, (supply_c - part.return_c) / (part.outlet_c - part.return_c))


class HeatPump(Performance, Unit):
    #: Share of capacity, and the bottom of the twin's map. With a `cop_table`, its first point counts
    #: instead. At 0, the unit is taken to cycle below the low end of its map.
    min_load: Share = LOWEST_MAPPED
    #: `"ambient"`: unlimited. `"cooling"`: it serves the cold side. Or the area or store that it draws from.
    #: Unset, it is `"cooling"` if the plant has a cold side and the unit has no `source_temperature`.
    source: Literal["cooling", "ambient"] | str | None = None
    #: The share of its power that does not reach the heat.
    power_loss: Share = 0.0
    #: For a unit that heats the return only part of the way: `{ outlet_c, return_c, supply_c }` of the
    #: heating network. `supply_c` may name a signal.
    preheat: Preheat | None = None
    #: For a unit that cools the return only part of the way: `{ outlet_c, return_c, supply_c }` of the
    #: cooling network.
    precool: Precool | None = None

    @model_validator(mode="before")
    @classmethod
    def _capacity_from_signal(cls, data: Any) -> Any:
        """The twin takes `heat_kw` as the rated heat, so a signal there is kept as `max_kw`."""
        if not isinstance(data, dict) or not names_signal(signal := data.get("heat_kw")):
            return data
        if "max_kw" in data:
            raise ValueError("heat_kw and max_kw would both be limits. Give heat_kw a number.")
        if "cop" not in data:
            raise ValueError(f'heat_kw is its rated heat here. Give a number, and max_kw = "{signal}".')
        return data | {"heat_kw": None, "max_kw": signal}

    @model_validator(mode="after")
    def _sized(self) -> Self:
        sized = isinstance(self.cop, tuple) and any(point.heat_kw is not None for point in self.cop)
        if self.cop is not None and not (sized or self.heat_kw or self.max_kw):
            raise ValueError("heat_kw is missing. Give the unit's capacity.")
        return self

    @property
    def on_cold_side(self) -> bool:
        return self.source == "cooling"

    def curves_over(self, steps: pd.DataFrame) -> CopCurves:
        """Those of a plain `cop`."""
        size = self.heat_kw or self.max_kw or 0.0
        size_kw = np.asarray(steps.get(column_of(size), 0.0), float) if isinstance(size, str) else size
        return self.plain_curves(np.array([self.min_load, 1.0]), steps, size_kw)

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        self.follow_signals(site)
        heat, power = self._points(name, site)
        bus = site.bus(self.area, "hot")
        ports = [
            Port(bus, f"{name}_heat_kw", heat, share=_share_of_span(self.preheat, site, "preheat")),
            Port(POWER, f"{name}_power_kw", power, -1),
        ]
        drawn = heat - (1 - self.power_loss) * power
        source, side = self._source(site)
        if source == bus:
            site.fault(
                "source",
                "it would draw from the area that it heats. Give the store or the source an area of its own.",
            )
        elif source and side == "cold":
            ports.append(
                Port(source, f"{name}_cool_kw", drawn, share=_share_of_span(self.precool, site, "precool"))
            )
        elif source:
            ports.append(Port(source, f"{name}_source_kw", drawn, -1))
        yield replace(self.converter(name, site, *ports), runs_first=True)

    def _points(self, name: str, site: Site) -> tuple[Floats, Floats]:
        stand_in = CopCurves(
            np.outer(site.full(self.heat_kw or 0.0), (self.min_load, 1)), np.ones((site.steps, 2))
        )
        curves = (
            stand_in
            if site.trial
            else site.curves(name) or self.curves_over(site.inputs.frame).over(site.steps)
        )
        return self.curve_points(curves)

    def _source(self, site: Site) -> tuple[str | None, Side]:
        """The bus that its evaporator is on, if any."""
        source = self.source
        if source is None:
            source = "cooling" if site.has_cold_side and self.source_temperature is None else "ambient"
        if source in ("cooling", "ambient"):
            return COOL if source == "cooling" else None, "cold"
        if source in (MAIN, *site.areas):
            return area_bus(source, site.side_of(source)), site.side_of(source)
        if source in site.stores:
            area, side = site.stores[source]
            return area_bus(area if area in site.areas else None, side), side
        choices = ["ambient", "cooling", MAIN, *site.areas, *site.stores]
        site.fault("source", f'"{source}" is not known. {suggest(source, choices)}')
        return None, "cold"
