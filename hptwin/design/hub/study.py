"""The study file of `hptwin design hub`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hptwin.design.economics import Asset, Energy, Finance
from hptwin.design.study import Study
from hptwin.plant.base import Celsius, Model, NonNegative, Positive, Share
from hptwin.plant.curves import Floats

#: The tables of a study's devices, with what each one's size measures.
DEVICES = {
    "boiler": "heat",
    "chp": "power",
    "heat_pump": "heat",
    "absorption_chiller": "cooling",
    "compression_chiller": "cooling",
}
SWEEP_STEP_K = 5.0


class CostPoint(Model):
    kw: Positive
    cost: NonNegative


class Device(Asset):
    #: Linear from nothing to the first point and between points; past the last, at its cost per kW.
    investment: tuple[CostPoint, ...]
    max_kw: Positive | None = None

    @field_validator("investment")
    @classmethod
    def _rising(cls, points: tuple[CostPoint, ...]) -> tuple[CostPoint, ...]:
        if not points:
            raise ValueError("has no points. Write it as [{ kw = 500, cost = 100_000 }].")
        for before, after in pairwise(points):
            if after.kw <= before.kw or after.cost < before.cost:
                raise ValueError(
                    f"{after.kw:g} kW for {after.cost:g} follows {before.kw:g} kW for {before.cost:g}. "
                    "List the points from small to large, each with its whole cost, not the cost per kW."
                )
        return points

    def cost_curve(self, up_to_kw: float) -> tuple[Floats, Floats]:
        """The corners of investment against size, from zero to a size."""
        kw = np.array([0.0, *(point.kw for point in self.investment if point.kw < up_to_kw), up_to_kw])
        return kw, np.array([self.cost(size) for size in kw])

    def cost(self, size_kw: float) -> float:
        kw, cost = np.array([(0.0, 0.0), *((point.kw, point.cost) for point in self.investment)]).T
        return float(np.interp(size_kw, kw, cost) * max(1.0, size_kw / kw[-1]))


class Boiler(Device):
    efficiency: Annotated[float, Field(gt=0, le=1.2)] = 0.9


class Chp(Device):
    power_efficiency: Annotated[float, Field(gt=0, lt=1)]
    heat_efficiency: Annotated[float, Field(gt=0, le=1.1)]

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        if (both := self.power_efficiency + self.heat_efficiency) > 1.2:
            raise ValueError(f"the two efficiencies add up to {both:g}, more than the gas holds. Lower one.")
        return self


class AbsorptionChiller(Device):
    cop: Annotated[float, Field(gt=0, le=3)] = 0.68


class Cycle(Device):
    """A vapour-compression machine, whose COP is Jensen's estimate."""

    pinch_k: Annotated[float, Field(ge=0, le=20)] = 2.0
    compressor_efficiency: Annotated[float, Field(ge=0.3, le=1)] = 0.8
    #: The compressor's heat loss, as a share of its power.
    heat_loss: Share = 0.1
    max_cop: Annotated[float, Field(gt=1, le=15)] = 7.0


class CompressionChiller(Cycle):
    compressor_efficiency: Annotated[float, Field(ge=0.3, le=1)] = 0.75
    max_cop: Annotated[float, Field(gt=1, le=15)] = 6.0
    #: Cooling water enters the condenser this much above the air, and warms by `cooling_water_rise_k`.
    approach_k: Annotated[float, Field(ge=-10, le=30)] = 10.0
    cooling_water_rise_k: Annotated[float, Field(ge=0, le=30)] = 5.0


class HeatPump(Cycle):
    #: The condenser outlet temperatures to try. By default, every 5 K above the network's return.
    supply_c: tuple[Celsius, ...] = ()
    max_supply_c: Celsius = 90.0
    #: The evaporator's outlet. By default the cooling network's supply.
    source_out_c: Celsius | None = None

    @field_validator("supply_c", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]


class Pipes(Model):
    return_c: Celsius
    #: The length of the route, which holds a supply and a return pipe.
    length_m: NonNegative = 0.0
    #: Of one pipe, for each kelvin between its water and the soil.
    loss_w_per_m_k: Annotated[float, Field(ge=0, le=20)] = 0.2


class CurvePoint(Model):
    air_c: Celsius
    supply_c: Celsius


class HeatingNetwork(Pipes):
    supply_c: Celsius | None = None
    #: Supply against air temperature: linear between the points and level beyond them.
    supply_curve: tuple[CurvePoint, ...] = ()

    def supply_at(self, air_c: Floats) -> Floats:
        points = sorted((point.air_c, point.supply_c) for point in self.supply_curve)
        airs, supplies = np.array(points or [(0.0, self.supplies_c[0])]).T
        return np.interp(air_c, airs, supplies)

    @property
    def supplies_c(self) -> list[float]:
        return [point.supply_c for point in self.supply_curve] if self.supply_c is None else [self.supply_c]

    @model_validator(mode="after")
    def _hotter_than_return(self) -> Self:
        if (self.supply_c is None) == (not self.supply_curve):
            raise ValueError("needs either supply_c or supply_curve. Give one of them.")
        if (lowest := min(self.supplies_c)) <= self.return_c:
            raise ValueError(f"the supply ({lowest:g} °C) must be above return_c ({self.return_c:g} °C).")
        return self


class CoolingNetwork(Pipes):
    supply_c: Celsius

    @model_validator(mode="after")
    def _colder_than_return(self) -> Self:
        if self.supply_c >= self.return_c:
            raise ValueError(f"supply_c ({self.supply_c:g}) must be below return_c ({self.return_c:g}).")
        return self


class Soil(Model):
    depth_m: Annotated[float, Field(ge=0, le=50)] = 1.0
    diffusivity_mm2_s: Annotated[float, Field(gt=0, le=5)] = 0.8


class HubFinance(Finance):
    #: The networks' annuity and upkeep: a constant that no choice in the study changes.
    network_cost_per_year: NonNegative = 0.0


class Gas(Energy):
    peak_price_per_kw_year: NonNegative = 0.0


class Power(Gas):
    """The peak price applies to the larger of the peaks bought and sold."""

    feed_in_per_mwh: NonNegative = 0.0

    @model_validator(mode="after")
    def _no_free_money(self) -> Self:
        if self.feed_in_per_mwh > self.price_per_mwh:
            raise ValueError(
                f"feed_in_per_mwh ({self.feed_in_per_mwh:g}) is above price_per_mwh "
                f"({self.price_per_mwh:g}), so buying power to sell it would pay without limit. Lower it."
            )
        return self


class Search(Model):
    #: The chosen design is proven this close to the best, as a share of its total cost.
    gap: Annotated[float, Field(ge=1e-6, lt=1)] = 1e-3
    #: The same for the other designs of the sweep and the front.
    survey_gap: Annotated[float, Field(ge=1e-6, lt=1)] = 5e-3
    #: Designs on the front of cost against CO2, with both ends. Below 2 there is no front.
    front_points: Annotated[int, Field(ge=0, le=50)] = 5
    #: The chosen design may not emit more than this in a year.
    max_co2_t: Positive | None = None


class HubStudy(Study):
    finance: HubFinance = HubFinance()
    gas: Gas
    power: Power
    heating: HeatingNetwork
    cooling: CoolingNetwork
    soil: Soil = Soil()
    boiler: Boiler | None = None
    chp: Chp | None = None
    heat_pump: HeatPump | None = None
    absorption_chiller: AbsorptionChiller | None = None
    compression_chiller: CompressionChiller | None = None
    search: Search = Search()

    @property
    def devices(self) -> dict[str, Device]:
        return {name: getattr(self, name) for name in DEVICES if getattr(self, name)}

    @property
    def sweep_c(self) -> list[float]:
        """The heat pump's supply temperatures to try."""
        if self.heat_pump is None:
            return []
        top = min(self.heat_pump.max_supply_c, max(self.heating.supplies_c))
        usual = [*np.arange(self.heating.return_c + SWEEP_STEP_K, top, SWEEP_STEP_K).tolist(), top]
        return sorted(set(self.heat_pump.supply_c or usual))

    @property
    def source_out_c(self) -> float:
        given = self.heat_pump.source_out_c if self.heat_pump else None
        return self.cooling.supply_c if given is None else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := list(self._faults()):
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> Iterator[str]:
        if not self.devices:
            yield f"the study has no devices. Add one or more of: [{'], ['.join(DEVICES)}]."
        if self.heat_pump is None:
            return
        low, high = self.heating.return_c, self.heat_pump.max_supply_c
        for supply in self.sweep_c:
            if not low < supply <= high:
                yield (
                    f"heat_pump.supply_c: {supply:g} must be above heating.return_c ({low:g}) and at most "
                    f"heat_pump.max_supply_c ({high:g})."
                )
        if not self.cooling.supply_c <= self.source_out_c < self.cooling.return_c:
            yield (
                f"heat_pump.source_out_c: {self.source_out_c:g} must be at least cooling.supply_c "
                f"({self.cooling.supply_c:g}) and below cooling.return_c ({self.cooling.return_c:g})."
            )
