"""The study file of `hptwin design network`."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hptwin.design.economics import Asset, Energy, Finance
from hptwin.design.study import Load, Study
from hptwin.errors import suggest
from hptwin.plant.base import Celsius, Duration, FilePath, Model, NonNegative, Positive, Share
from hptwin.plant.water import KWH_PER_M3_K, SECONDS_PER_HOUR

BACKBONE = "backbone"


class Backbone(Model):
    """It holds the two pipes' temperatures, and supplies or takes what the nodes do not exchange."""

    warm_c: Celsius = 28.0
    cool_c: Celsius = 14.0
    heat_price_per_mwh: NonNegative = 0.0
    #: For each MWh of surplus heat that it takes. Negative if it pays for it.
    cool_price_per_mwh: float = 0.0
    #: Of the heat that it supplies.
    co2_kg_per_mwh: NonNegative = 0.0
    max_kw: Positive | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.warm_c <= self.cool_c:
            raise ValueError(f"warm_c ({self.warm_c:g}) must be above cool_c ({self.cool_c:g}). Swap them.")
        if self.cool_price_per_mwh < -self.heat_price_per_mwh:
            raise ValueError(
                f"it would pay {-self.cool_price_per_mwh:g} for heat that it sells at "
                f"{self.heat_price_per_mwh:g}. Raise cool_price_per_mwh."
            )
        return self


class CopLine(Model):
    intercept: Positive
    per_k: Annotated[float, Field(le=0)]
    #: A smaller lift has this one's COP.
    min_lift_k: NonNegative = 0.0


class HeatPump(Asset):
    """Its size is the heat at its condenser, in either mode."""

    datasheet: FilePath | None = None
    cop: CopLine | None = None
    min_kw: NonNegative = 100.0
    max_kw: Positive = 1600.0
    min_load: Share = 0.25
    #: With the substation.
    fixed_cost: NonNegative = 0.0
    cost_per_kw: NonNegative
    #: The power that pumps take for each kW drawn from, or given to, the network.
    pump_share: Share = 0.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.datasheet is None) == (self.cop is None):
            raise ValueError("needs either a datasheet file or cop = { intercept, per_k }. Give one of them.")
        if self.max_kw < self.min_kw:
            raise ValueError(f"max_kw ({self.max_kw:g}) is below min_kw ({self.min_kw:g}). Lower min_kw.")
        return self


class Store(Asset):
    cost_per_m3: Positive
    #: Between its warm and its cold water.
    spread_k: Annotated[float, Field(gt=0, le=100)]
    #: The share of its capacity that it loses in a day, however full it is.
    loss_per_day: Share = 0.0
    max_m3: Positive = 1000.0

    @property
    def kwh_per_m3(self) -> float:
        return KWH_PER_M3_K * self.spread_k


class Boiler(Asset):
    efficiency: Annotated[float, Field(gt=0, le=1.2)] = 0.9
    cost_per_kw: NonNegative


class Chiller(Asset):
    cop: Annotated[float, Field(gt=0, le=30)] = 3.5
    cost_per_kw: NonNegative


class PipeSize(Model):
    inner_mm: Annotated[float, Field(ge=5, le=3000)]
    #: For a metre of route: both pipes and their trench.
    cost_per_m: NonNegative
    #: Of one pipe, for each kelvin between its water and the soil.
    loss_w_per_m_k: Annotated[float, Field(ge=0, le=20)] = 0.0


class Pipes(Asset):
    sizes: tuple[PipeSize, ...]
    max_velocity_m_s: Annotated[float, Field(gt=0, le=10)] = 1.5
    soil_c: Celsius = 10.0

    @field_validator("sizes")
    @classmethod
    def _small_to_large(cls, sizes: tuple[PipeSize, ...]) -> tuple[PipeSize, ...]:
        if not sizes:
            raise ValueError("is empty. Write it as [{ inner_mm = 100, cost_per_m = 600 }].")
        return tuple(sorted(sizes, key=lambda size: size.inner_mm))


class Node(Model):
    #: What the heat pump supplies when it heats, and when it cools.
    hot_c: Celsius = 60.0
    cold_c: Celsius = 10.0
    #: By default `<node>_heat_kw` and `<node>_cool_kw`.
    heat_column: str | None = None
    cool_column: str | None = None
    generated: Load | None = None
    #: Whether it may have a gas boiler and a chiller.
    backup: bool = True


class Route(Model):
    """Where a pair of pipes may be laid."""

    between: tuple[str, str]
    length_m: Positive

    @field_validator("between", mode="before")
    @classmethod
    def _two_ends(cls, ends: Any) -> Any:
        if not isinstance(ends, list | tuple) or len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError(f'{ends!r} is not two different names. Write it as ["{BACKBONE}", "school"].')
        return ends


class Search(Model):
    #: The chosen design has the least cost with its CO2 at this price.
    co2_price_per_t: NonNegative = 0.0
    #: Each gives one more design on the front of cost against CO2.
    front_prices_per_t: tuple[NonNegative, ...] = (0.0, 100.0, 300.0, 1000.0)
    method: Literal["auto", "exact", "aggregated"] = "auto"
    typical_days: Annotated[int, Field(ge=1, le=366)] = 10
    #: Where each MILP stops.
    gap: Annotated[float, Field(ge=0, lt=1)] = 2e-3
    time_limit: Annotated[Duration, Field(ge=timedelta(seconds=1))] = timedelta(seconds=120)


class NetworkStudy(Study):
    finance: Finance = Finance()
    gas: Energy
    power: Energy
    backbone: Backbone = Backbone()
    heat_pump: HeatPump
    hot_store: Store | None = None
    cold_store: Store | None = None
    boiler: Boiler
    chiller: Chiller
    pipes: Pipes
    nodes: dict[str, Node]
    routes: tuple[Route, ...]
    search: Search = Search()

    @property
    def kwh_per_m3(self) -> float:
        """The heat that water gives up on its way from the warm pipe to the cool one."""
        return KWH_PER_M3_K * (self.backbone.warm_c - self.backbone.cool_c)

    def capacity_kw(self, size: PipeSize) -> float:
        area_m2 = math.pi / 4 * (size.inner_mm / 1000) ** 2
        return area_m2 * self.pipes.max_velocity_m_s * SECONDS_PER_HOUR * self.kwh_per_m3

    def loss_kw(self, route: Route, size: PipeSize) -> float:
        """What both pipes give to the soil. Negative where the soil is the warmer."""
        above_soil_k = self.backbone.warm_c + self.backbone.cool_c - 2 * self.pipes.soil_c
        return route.length_m * size.loss_w_per_m_k * above_soil_k / 1000

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := [*self._node_faults(), *self._route_faults()]:
            raise ValueError("\n".join(faults))
        return self

    def _node_faults(self) -> Iterator[str]:
        if not self.nodes:
            yield "nodes: there are none. Add a table such as [nodes.school]."
        if BACKBONE in self.nodes:
            yield f'nodes.{BACKBONE}: "{BACKBONE}" is where the network starts. Rename the node.'
        if self.demand.generated:
            yield "demand.generated: demand belongs to the nodes. Move it to nodes.NAME.generated."
        for name, node in self.nodes.items():
            if node.hot_c <= node.cold_c:
                yield f"nodes.{name}: hot_c ({node.hot_c:g}) must be above cold_c ({node.cold_c:g})."

    def _route_faults(self) -> Iterator[str]:
        known, pairs = [BACKBONE, *self.nodes], [set(route.between) for route in self.routes]
        for number, pair in enumerate(pairs):
            for end in sorted(pair - set(known)):
                yield f'routes[{number + 1}].between: there is no node "{end}". {suggest(end, known)}'
            if pair in pairs[:number]:
                yield f"routes[{number + 1}]: routes[{pairs.index(pair) + 1}] has the same ends. Remove one."
        reached = {BACKBONE}
        for _ in self.nodes:
            reached = reached.union(*(pair for pair in pairs if pair & reached))
        for name in self.nodes:
            if name not in reached:
                yield f'nodes.{name}: no route leads to it from "{BACKBONE}". Add a [[routes]] table.'
