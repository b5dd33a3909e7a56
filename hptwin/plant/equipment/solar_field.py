"""A field of solar collectors."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from hptwin.plant.base import NonNegative, Positive, Share, Temperature
from hptwin.plant.elements import Element
from hptwin.plant.equipment.sun import Plane
from hptwin.plant.equipment.supply import Offered
from hptwin.plant.site import Site


class SolarField(Offered, Plane):
    #: The area that it feeds. By default `"main"`.
    area: str | None = None
    #: The collectors' area that the next figures refer to.
    area_m2: Positive
    #: Peak efficiency, from the collector's test.
    eta0: Annotated[float, Field(gt=0, le=1)]
    #: Heat loss in W/(m²·K), from that test.
    a1: NonNegative
    #: Heat loss in W/(m²·K²), from that test.
    a2: NonNegative = 0.0
    #: The incidence angle coefficient.
    b0: Share = 0.1
    #: The modifier for diffuse light.
    kd: Share = 0.9
    #: The fluid's mean temperature.
    mean_c: Temperature
    #: The share of the collectors' heat that pipes, shading and warming up take.
    loss: Share = 0.0

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        beam, diffuse = self.sun_w_per_m2(site, self.b0)
        lift_k = site.of(self, "mean_c", "temperature") - site.series("air_temperature", "temperature", "")
        gain = self.eta0 * (beam + self.kd * diffuse)
        w_per_m2 = (gain - self.a1 * lift_k - self.a2 * lift_k**2).clip(0) * (gain > 0)
        kw = w_per_m2 * self.area_m2 / 1000 * (1 - self.loss)
        yield self.trade(name, site, site.bus(self.area, "hot"), f"{name}_heat_kw", kw)
