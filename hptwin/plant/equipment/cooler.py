"""A cooler: the only equipment that may throw heat away."""

from collections.abc import Iterator

import numpy as np

from hptwin.plant.base import Share, Size
from hptwin.plant.elements import POWER, Element, Port
from hptwin.plant.equipment.unit import Limited
from hptwin.plant.site import Site


class Cooler(Limited):
    #: The area whose heat it dumps. By default `"main"`.
    area: str | None = None
    #: The most that it dumps from the hot side. Nothing else may dump heat.
    heat_kw: Size
    #: Fan power per unit of heat.
    fan_ratio: Share = 0.02

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        heat = np.outer(site.of(self, "heat_kw", "capacity"), (0, 1))
        dumped = Port(site.bus(self.area, "hot"), f"{name}_heat_kw", heat, -1)
        yield self.converter(name, site, dumped, Port(POWER, f"{name}_power_kw", heat * self.fan_ratio, -1))
