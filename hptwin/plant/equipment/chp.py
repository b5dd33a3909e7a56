"""A combined heat and power unit."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hptwin.plant.base import Positive
from hptwin.plant.equipment.unit import Unit


class Chp(Unit):
    """A back-pressure unit: power is in fixed proportion to heat."""

    heat_kw: Positive
    fuel: str
    heat_efficiency: Annotated[float, Field(gt=0, le=1.1)]
    power_efficiency: Annotated[float, Field(gt=0, lt=1)]

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        if (total := self.heat_efficiency + self.power_efficiency) > 1.2:
            raise ValueError(f"heat_efficiency and power_efficiency add up to {total:g}. Lower one of them.")
        return self
