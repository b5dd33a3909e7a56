"""A chiller, driven by power (compression) or by heat (absorption)."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from hptwin.plant.base import Size
from hptwin.plant.elements import POWER, Element, Port
from hptwin.plant.equipment.unit import Unit
from hptwin.plant.site import Site


class Chiller(Unit):
    cold: ClassVar[bool] = True

    kind: Literal["compression", "absorption"] = "compression"
    cool_kw: Size
    cop: Annotated[float, Field(gt=0, le=30)]
    #: The area whose heat drives an absorption chiller.
    heat_area: str | None = None

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        if curves := site.curves(name):
            cool, drive = curves.heat_kw, curves.power_kw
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
