"""The point at which a heat pump or a chiller is rated."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from hptwin.plant.base import Celsius, Model

KELVIN = 273.15


def _mean_kelvin(first_c: float, second_c: float) -> float:
    return (first_c - second_c) / math.log((first_c + KELVIN) / (second_c + KELVIN))


class RatedPoint(Model):
    #: The source's temperature into the evaporator.
    source_in_c: Celsius
    #: The source's temperature out of it.
    source_out_c: Celsius
    #: The return's temperature into the condenser.
    sink_in_c: Celsius
    #: The supply's temperature out of it.
    sink_out_c: Celsius
    #: The clean unit's COP at full load.
    cop: Annotated[float, Field(gt=1, le=15)]
    #: Of the clean unit. Without an acceptance test, fouling is measured from this. By default 2 K below
    #: `source_out_c`.
    evaporation_c: Celsius | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for low, high in (
            ("source_out_c", "source_in_c"),
            ("sink_in_c", "sink_out_c"),
            ("source_in_c", "sink_out_c"),
        ):
            if getattr(self, high) - getattr(self, low) < 0.1:
                raise ValueError(
                    f"{high} ({getattr(self, high):g}) must be above {low} ({getattr(self, low):g}). "
                    "The unit cools its source and warms its sink; check whether the two are swapped."
                )
        sink = _mean_kelvin(self.sink_out_c, self.sink_in_c)
        lift = sink - _mean_kelvin(self.source_in_c, self.source_out_c)
        if self.cop * lift >= sink:
            raise ValueError(
                f"cop = {self.cop:g} is impossible: an ideal heat pump reaches {sink / lift:.2f} between "
                "these temperatures, and a real one about half of that. Check the datasheet."
            )
        if self.evaporation_c is not None and not 0.1 <= self.source_out_c - self.evaporation_c <= 15:
            raise ValueError(
                f"evaporation_c ({self.evaporation_c:g}) must be 0.1 to 15 K below source_out_c "
                f"({self.source_out_c:g})."
            )
        return self
