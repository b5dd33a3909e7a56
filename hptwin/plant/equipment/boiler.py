"""A boiler, on a fuel or on electricity."""

from collections.abc import Iterator

import numpy as np

from hptwin.plant.base import Size
from hptwin.plant.elements import Element, Port
from hptwin.plant.equipment.burner import Burner, Efficiency, efficiency_at
from hptwin.plant.site import Site


class Boiler(Burner):
    #: Its heat at full load.
    heat_kw: Size
    #: Heat per unit of fuel: a number, or a list of `{ load, efficiency }`.
    efficiency: Efficiency

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        loads = self.loads(self.efficiency)
        heat = np.outer(site.of(self, "heat_kw", "capacity"), loads)
        fuels, shifts = self.firing(name, site, heat / efficiency_at(self.efficiency, loads), electric=True)
        output = Port(site.bus(self.area, "hot"), f"{name}_heat_kw", heat)
        yield self.converter(name, site, output, *fuels, shifts=shifts)
