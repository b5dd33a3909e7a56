"""A combined heat and power unit: back-pressure, with a bypass, or with extraction."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hptwin.plant.base import Model, NonNegative, Positive, Size
from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER, Element, Port, Shift
from hptwin.plant.equipment.burner import Burner, Efficiency, efficiency_at
from hptwin.plant.site import Site


class Extraction(Model):
    """Steam that is not taken out for heat goes on through the turbine."""

    #: The power that each kW of heat given up makes, often called Cv.
    power_per_heat: Annotated[float, Field(gt=0, lt=1)]
    #: The highest ratio that it can reach. By default it can give up all its heat.
    max_power_to_heat: Positive | None = None


class Chp(Burner):
    """Any three of its heat, power and two efficiencies give the fourth. They hold at back pressure."""

    #: Its heat at full load and back pressure. Give any three of this, `power_kw` and the two efficiencies.
    heat_kw: Size | None = None
    #: Its power at full load and back pressure.
    power_kw: Size | None = None
    #: Heat per unit of fuel.
    heat_efficiency: Efficiency | None = None
    #: Power per unit of fuel.
    power_efficiency: Efficiency | None = None
    #: It can turn any of its power into as much heat.
    bypass: bool = False
    #: A bypass that reaches only down to this ratio.
    min_power_to_heat: NonNegative | None = None
    #: `{ power_per_heat, max_power_to_heat }`: it can give up heat for that much power (Cv), all of it or up
    #: to that ratio.
    extraction: Extraction | None = None

    def _efficiencies(self, loads: Floats) -> tuple[Floats, Floats]:
        heat, power = (
            None if each is None else efficiency_at(each, loads)
            for each in (self.heat_efficiency, self.power_efficiency)
        )
        if heat is not None and power is not None:
            return heat, power
        assert isinstance(self.heat_kw, float) and isinstance(self.power_kw, float)
        ratio = self.power_kw / self.heat_kw
        return (heat, heat * ratio) if heat is not None else (np.divide(power, ratio), np.asarray(power))  # type: ignore[arg-type]

    @model_validator(mode="after")
    def _described(self) -> Self:
        keys = ("heat_kw", "power_kw", "heat_efficiency", "power_efficiency")
        if len(missing := [key for key in keys if getattr(self, key) is None]) > 1:
            raise ValueError(f"{' and '.join(missing)} are missing. Give three of {', '.join(keys)}.")
        sizes = [size for size in (self.heat_kw, self.power_kw) if size is not None]
        if len(sizes) == 2 and any(isinstance(size, str) for size in sizes):
            raise ValueError(
                "with a signal for heat_kw or power_kw, give both efficiencies and not the other."
            )
        heat, power = self._efficiencies(self.loads(self.heat_efficiency, self.power_efficiency))
        if (total := (heat + power).max()) > 1.2 or power.max() >= 1:
            raise ValueError(f"heat_efficiency and power_efficiency add up to {total:g}. Lower one of them.")
        ratio = power[-1] / heat[-1]
        if not missing and abs((made := ratio * float(sizes[0])) / float(sizes[1]) - 1) > 0.02:
            raise ValueError(
                f"the efficiencies give {made:,.0f} kW of power, but power_kw is {sizes[1]:,.0f}. "
                "Leave out one of the four."
            )
        if self.extraction and (self.bypass or self.min_power_to_heat is not None):
            raise ValueError("a bypass and extraction together could throw heat away. Keep one of them.")
        most = self.extraction.max_power_to_heat if self.extraction else None
        if not (self.min_power_to_heat or 0.0) <= ratio <= (most or np.inf):
            raise ValueError(f"its range of power to heat must take in {ratio:.3g}, its ratio at full load.")
        return self

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        loads = self.loads(self.heat_efficiency, self.power_efficiency)
        to_heat, to_power = self._efficiencies(loads)
        if self.heat_kw is None:
            size = site.of(self, "power_kw", "capacity") * to_heat[-1] / to_power[-1]
        else:
            size = site.of(self, "heat_kw", "capacity")
        heat = Port(site.bus(self.area, "hot"), f"{name}_heat_kw", np.outer(size, loads))
        made = heat.kw / to_heat * to_power
        power = Port(POWER, f"{name}_power_kw", -made, -1)
        fuels, shifts = self.firing(name, site, heat.kw / to_heat, electric=False)
        if self.bypass or self.min_power_to_heat is not None:
            least = self.min_power_to_heat or 0.0
            most = ((made - least * heat.kw) / (1 + least)).clip(0)
            shifts.append(Shift(f"{name}_bypass_kw", 0 * most, most, {heat.column: 1.0, power.column: 1.0}))
        if self.extraction:
            gain, ratio = self.extraction.power_per_heat, self.extraction.max_power_to_heat
            most = heat.kw if ratio is None else ((ratio * heat.kw - made) / (ratio + gain)).clip(0)
            effects = {heat.column: -1.0, power.column: -gain}
            shifts.append(Shift(f"{name}_condensed_kw", 0 * most, most, effects))
        yield self.converter(name, site, heat, power, *fuels, shifts=shifts)
