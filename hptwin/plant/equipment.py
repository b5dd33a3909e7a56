"""Boilers, CHP units, chillers, towers and stores, and the rules that all switched units share."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hptwin.plant.base import Celsius, Duration, Model, Moment, NonNegative, Positive, Share
from hptwin.plant.water import store_capacity_kwh

ELECTRICITY = "electricity"


class Outage(Model):
    """The unit is off in every step that overlaps this period. It overrides run times and ramps."""

    start: Moment
    end: Moment
    reason: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end is not after start. Swap them, or correct the date.")
        return self


class Unit(Model):
    """A unit that is switched on and off. Its output is heat, or cooling for a chiller."""

    min_load: Share = 0.0
    min_up: Duration = timedelta(0)
    min_down: Duration = timedelta(0)
    start_cost: NonNegative = 0.0
    #: Limits the change of output between steps. A start may reach, and a stop may leave from, the larger
    #: of one step's ramp and the minimum load.
    ramp_kw_per_h: Positive | None = None
    #: Wear and upkeep, per MWh of output.
    cost_per_mwh: NonNegative = 0.0
    outages: tuple[Outage, ...] = ()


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


class Boiler(Unit):
    heat_kw: Positive
    #: "electricity", or a name under [fuels].
    fuel: str
    efficiency: Annotated[float, Field(gt=0, le=1.2)]  # condensing boilers pass 1 on the lower heating value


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


class Chiller(Unit):
    """Makes cooling from power (compression) or from the hot side's heat (absorption)."""

    kind: Literal["compression", "absorption"] = "compression"
    cool_kw: Positive
    cop: Annotated[float, Field(gt=0, le=30)]


class WetBulbPoint(Model):
    wet_bulb_c: Celsius
    cool_kw: NonNegative
    fan_ratio: Share


class CoolingTower(Model):
    cool_kw: Positive
    #: Fan power per unit of cooling.
    fan_ratio: Share = 0.02
    #: Replaces both with values interpolated on the wet-bulb temperature, and held beyond the ends.
    wet_bulb: tuple[WetBulbPoint, ...] = ()
    outages: tuple[Outage, ...] = ()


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
