"""A tank or a pit."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hptwin.plant.base import Celsius, Duration, Model, Positive, Share
from hptwin.plant.water import store_capacity_kwh


class Store(Model):
    """A water tank. A hot one is full at `max_c`, and a cold one at `min_c`."""

    side: Literal["hot", "cold"]
    volume_m3: Positive
    min_c: Celsius
    max_c: Celsius
    #: Applies only when neither a sensor nor an earlier plan gives a level.
    start_level: Share = 0.5
    #: The level to end the horizon at. Without it, what remains is valued.
    end_level: Share | None = None
    #: The share of its content that the store loses in a day.
    loss_per_day: Annotated[float, Field(ge=0, lt=1)] = 0.0
    charge_kw: Positive | None = None
    discharge_kw: Positive | None = None
    #: The share of capacity that the plan keeps back, unless demand would go unmet.
    reserve: Share = 0.0
    #: Also keep back what the high (p90) demand would take beyond the forecast over this long.
    forecast_reserve: Duration = timedelta(0)
    #: A signal with the measured level, as a share of capacity.
    level: str | None = None

    @property
    def capacity_kwh(self) -> float:
        return store_capacity_kwh(self.volume_m3, self.min_c, self.max_c)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.max_c <= self.min_c:
            raise ValueError(f"max_c ({self.max_c:g}) must be above min_c ({self.min_c:g}). Swap them.")
        if self.end_level is not None and self.end_level < self.reserve:
            raise ValueError(f"end_level ({self.end_level:g}) is below reserve ({self.reserve:g}). Raise it.")
        return self
