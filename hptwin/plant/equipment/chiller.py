"""A chiller, driven by power (compression) or by heat (absorption)."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from hptwin.plant.elements import POWER, Element, Port
from hptwin.plant.equipment.unit import Unit
from hptwin.plant.site import Site
from hptwin.plant.twin import Cooling


class Chiller(Cooling, Unit):
    cold: ClassVar[bool] = True

    #: `"compression"`, or `"absorption"`, which is driven by heat.
    kind: Literal["compression", "absorption"] = "compression"
    #: The area whose heat drives an absorption chiller. By default `"main"`.
    heat_area: str | None = None

    @model_validator(mode="after")
    def _compresses(self) -> Self:
        if self.kind == "absorption" and not self.is_given:
            raise ValueError("an absorption chiller takes only a plain cop. Remove rated, log and datasheet.")
        return self

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        self.follow_signals(site)
        if curves := site.curves(name):
            cool, drive = self.curve_points(curves)
        else:
            cool = np.outer(site.of(self, "cool_kw", "capacity"), (self.min_load, 1.0))
            drive = cool / self.cop
        if self.kind == "absorption":
            driven = Port(site.bus(self.heat_area, "hot", "heat_area"), f"{name}_heat_kw", -drive)
        else:
            driven = Port(POWER, f"{name}_power_kw", drive, -1)
            if self.heat_area:
                site.fault("heat_area", 'only a chiller of kind = "absorption" takes heat. Remove it.')
        yield self.converter(name, site, Port(site.bus(self.area, "cold"), f"{name}_cool_kw", cool), driven)
