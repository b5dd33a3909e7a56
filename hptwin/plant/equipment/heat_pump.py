"""A heat pump: its performance, and its place in the plant."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from hptwin.plant.base import Celsius, Model, Share
from hptwin.plant.cleaning import UnitCleaning
from hptwin.plant.curves import CopCurves
from hptwin.plant.equipment.unit import Unit
from hptwin.plant.twin import Performance


class Preheat(Model):
    """The unit only lifts the network's return part of the way to its supply temperature."""

    outlet_c: Celsius
    return_c: Celsius
    #: A temperature, or the name of a signal.
    supply_c: Celsius | str

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.outlet_c <= self.return_c:
            raise ValueError(f"outlet_c ({self.outlet_c:g}) must be above return_c ({self.return_c:g}).")
        if isinstance(self.supply_c, float) and self.supply_c <= self.return_c:
            raise ValueError(f"supply_c ({self.supply_c:g}) must be above return_c ({self.return_c:g}).")
        return self


class Precool(Model):
    """A heat pump whose evaporator only takes the cold side's return part of the way to its supply."""

    outlet_c: Celsius
    return_c: Celsius
    supply_c: Celsius

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for key, value in (("outlet_c", self.outlet_c), ("supply_c", self.supply_c)):
            if value >= self.return_c:
                raise ValueError(f"{key} ({value:g}) must be below return_c ({self.return_c:g}).")
        return self


class HeatPump(Performance, Unit):
    #: The low end of the twin's COP map. A `cop_table` has its own: the first point.
    min_load: Share = 0.3
    #: "cooling": the evaporator serves the cold side. "ambient": its source is free and unlimited.
    #: By default it is "cooling" in a plant with a cold side, unless `source_temperature` is set.
    source: Literal["cooling", "ambient"] | None = None
    #: The share of power that is lost to the room: cooling = heat - (1 - power_loss) * power.
    power_loss: Share = 0.0
    preheat: Preheat | None = None
    precool: Precool | None = None
    cleaning: UnitCleaning = UnitCleaning()

    def curves_over(self, steps: pd.DataFrame) -> CopCurves:
        return self.plain_curves(np.array([self.min_load, 1.0]), steps, self.heat_kw or 0.0)
