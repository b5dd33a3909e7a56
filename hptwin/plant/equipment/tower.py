"""A cooling tower, which serves the cold side for the power of its fans."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from hptwin.plant.base import Celsius, Model, NonNegative, Share, Size
from hptwin.plant.elements import POWER, Element, Port
from hptwin.plant.equipment.unit import Limited
from hptwin.plant.site import Site


class WetBulbPoint(Model):
    #: The wet-bulb temperature.
    wet_bulb_c: Celsius
    #: The tower's cooling at that temperature.
    cool_kw: NonNegative
    #: Its fan power per unit of cooling there.
    fan_ratio: Share


class CoolingTower(Limited):
    cold: ClassVar[bool] = True

    #: The cold area that it serves. By default `"main"`.
    area: str | None = None
    #: The most that it gives the cold side.
    cool_kw: Size
    #: Fan power per unit of cooling.
    fan_ratio: Share = 0.02
    #: A list of `{ wet_bulb_c, cool_kw, fan_ratio }` that replaces both. Linear between points, held beyond
    #: them.
    wet_bulb: tuple[WetBulbPoint, ...] = ()

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        size, fan = site.of(self, "cool_kw", "capacity"), site.full(self.fan_ratio)
        if self.wet_bulb:
            known_c, *columns = np.transpose(
                sorted((p.wet_bulb_c, p.cool_kw, p.fan_ratio) for p in self.wet_bulb)
            )
            wet_bulb_c = site.series("wet_bulb", "temperature", "")
            size, fan = (np.interp(wet_bulb_c, known_c, column) for column in columns)
        cool = Port(site.bus(self.area, "cold"), f"{name}_cool_kw", np.outer(size, (0, 1)))
        yield self.converter(name, site, cool, Port(POWER, f"{name}_power_kw", cool.kw * fan[:, None], -1))
