"""What boilers and CHP units share: efficiency by load, and co-firing."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, Tag, model_validator

from hptwin.plant.base import Model, Share, one_or_list
from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER, Port, Shift
from hptwin.plant.equipment.unit import Unit
from hptwin.plant.site import ELECTRICITY, Site

_Efficiency = Annotated[float, Field(gt=0, le=1.2)]  # condensing boilers pass 1 on the lower heating value


class EfficiencyPoint(Model):
    #: As a share of the heat at full load.
    load: Share
    #: The efficiency at that load.
    efficiency: _Efficiency


def _distinct(points: tuple[EfficiencyPoint, ...]) -> tuple[EfficiencyPoint, ...]:
    if len({point.load for point in points}) < len(points):
        raise ValueError("two points have the same load. Keep one of them.")
    return points


#: The same at every load, or points. It is held beyond the last on either side.
Efficiency = Annotated[
    Annotated[_Efficiency, Tag("one")]
    | Annotated[tuple[EfficiencyPoint, ...], Field(min_length=1), AfterValidator(_distinct), Tag("list")],
    one_or_list,
]


def efficiency_at(efficiency: float | Sequence[EfficiencyPoint], loads: Floats) -> Floats:
    if isinstance(efficiency, float):
        return np.full(len(loads), efficiency)
    return np.interp(loads, *np.transpose(sorted((point.load, point.efficiency) for point in efficiency)))


class Cofire(Model):
    """Another fuel, as a share of all that the unit burns."""

    #: A name under `[fuels]`.
    fuel: str
    #: Its least share of all that the unit burns.
    min_share: Share = 0.0
    #: Its largest share.
    max_share: Share = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_share < self.min_share:
            raise ValueError(f"max_share ({self.max_share:g}) is below min_share ({self.min_share:g}).")
        return self


class Burner(Unit):
    #: A name under `[fuels]`, or for a boiler `"electricity"`.
    fuel: str
    #: Other fuels: a list of `{ fuel, min_share, max_share }`, as shares of all that it burns. They are 0 and
    #: 1 by default.
    cofire: tuple[Cofire, ...] = ()

    @model_validator(mode="after")
    def _mixes(self) -> Self:
        fuels = [self.fuel, *(each.fuel for each in self.cofire)]
        if self.cofire and (len(set(fuels)) < len(fuels) or ELECTRICITY in fuels):
            raise ValueError("cofire: give each fuel once, and not the unit's own or electricity.")
        if (total := sum(each.max_share for each in self.cofire)) > 1 + 1e-9:
            raise ValueError(
                f"cofire: the max_share of its fuels add up to {total:g}. Lower them to 1 in all."
            )
        return self

    def loads(self, *efficiencies: float | Sequence[EfficiencyPoint] | None) -> Floats:
        """Its operating points, as shares of capacity."""
        given = {point.load for each in efficiencies if isinstance(each, tuple) for point in each}
        return np.array([self.min_load, *sorted(load for load in given if self.min_load < load < 1), 1.0])

    def firing(self, name: str, site: Site, kw: Floats, *, electric: bool) -> tuple[list[Port], list[Shift]]:
        """Each other fuel takes the place of some of the unit's own."""
        bus = site.fuel(self.fuel, electric=electric)
        own = f"{name}_{'power' if bus == POWER else 'fuel'}_kw"
        ports, shifts = [Port(bus, own, kw, -1)], []
        for number, each in enumerate(self.cofire, 1):
            column = f"{name}_{each.fuel}_fuel_kw"
            ports.append(Port(site.fuel(each.fuel, f"cofire[{number}].fuel"), column, 0 * kw, -1))
            shifts.append(Shift(column, each.min_share * kw, each.max_share * kw, {own: -1.0, column: 1.0}))
        return ports, shifts
