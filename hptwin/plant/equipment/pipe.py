"""A pipe between two areas, one way or both."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hptwin.plant.base import Size
from hptwin.plant.elements import Element, Port
from hptwin.plant.equipment.unit import Limited
from hptwin.plant.site import Site


class Pipe(Limited):
    #: The area that it leaves.
    start: str = Field(alias="from")
    #: The area that it reaches, of the same side.
    end: str = Field(alias="to")
    #: The limit at its inlet. Between cold areas, it is the cooling that the pipe carries.
    heat_kw: Size
    #: The share of what goes in that does not arrive.
    loss: Annotated[float, Field(ge=0, lt=1)] = 0.0
    #: The way back is called `NAME_back`. Heat never flows both ways, or round a ring, at once.
    both_ways: bool = False
    #: The limit on the way back, by default `heat_kw`. It implies `both_ways`.
    back_kw: Size | None = None

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        if self.start == self.end:
            raise ValueError(f'from and to are both "{self.end}". Name two areas.')
        return self

    def elements(self, name: str, site: Site) -> Iterator[Element]:
        side = site.side_of(self.start, self.end)
        start, end = site.bus(self.start, side, "from"), site.bus(self.end, side, "to")
        ways = [(name, start, end, "heat_kw")]
        if self.both_ways or self.back_kw is not None:
            ways.append((f"{name}_back", end, start, "heat_kw" if self.back_kw is None else "back_kw"))
        for way, inlet, outlet, key in ways:
            kw = np.outer(site.of(self, key, "capacity"), (0, 1))
            sent = Port(inlet, f"{way}_{'heat' if side == 'hot' else 'cool'}_kw", kw, -1)
            yield self.converter(way, site, sent, Port(outlet, f"{way}_delivered_kw", kw * (1 - self.loss)))
