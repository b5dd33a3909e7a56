"""The site's own PV or wind power, behind the meter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

from pydantic import model_validator

from hptwin.plant.base import Positive, Share, Size
from hptwin.plant.elements import POWER, Element
from hptwin.plant.equipment.sun import Plane
from hptwin.plant.equipment.supply import Offered
from hptwin.plant.site import Site

#: The incidence angle coefficient of a module's glass, pvlib's default.
_GLASS_B0 = 0.05


class Generator(Offered, Plane):
    #: Own PV or wind behind the meter, mostly a signal with its forecast.
    power_kw: Size | None = None
    #: In place of `power_kw`, a PV plant's power at 1,000 W/m². It then follows the forecast sun.
    peak_kw: Positive | None = None
    #: The share of `peak_kw` that heat, dirt, cables and inverters take.
    loss: Share = 0.14

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.power_kw is None) == (self.peak_kw is None):
            raise ValueError(
                'give either power_kw = "NAME" for a signal, or peak_kw for PV on the forecast sun.'
            )
        return self

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        if self.peak_kw is None:
            kw = site.of(self, "power_kw", "capacity")
        else:
            beam, diffuse = self.sun_w_per_m2(site, _GLASS_B0)
            kw = self.peak_kw * (beam + diffuse) / 1000 * (1 - self.loss)
        # Like a CHP unit's, its power is shown as negative.
        yield replace(self.trade(name, site, POWER, f"{name}_power_kw", kw), sign=-1)
