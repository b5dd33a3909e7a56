"""The study file of `hptwin design select`."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hptwin.design.study import Study
from hptwin.plant.base import (
    Celsius,
    Duration,
    FilePath,
    Model,
    NonNegative,
    Positive,
    Share,
    format_duration,
)
from hptwin.plant.grid import DAY, HOUR

STEP = timedelta(minutes=15)
Count = Annotated[int, Field(ge=0, le=1000)]
Gap = Annotated[float, Field(ge=1e-5, lt=1)]
Price = Annotated[float, Field(gt=0, le=1e12)]


class Network(Model):
    supply_c: Celsius
    #: At peak demand, if `constant_flow` is set.
    return_c: Celsius
    #: What heat or cooling from the existing plant costs.
    price_per_mwh: Annotated[float, Field(ge=0, le=1e9)]
    #: The flow is fixed, so the return comes nearer the supply as demand falls.
    constant_flow: bool = False
    #: A column of the demand file with the measured return temperature.
    return_column: str | None = None

    @model_validator(mode="after")
    def _one_return(self) -> Self:
        if self.constant_flow and self.return_column:
            raise ValueError("constant_flow and return_column both set the return temperature. Remove one.")
        return self


class Economics(Model):
    power_per_mwh: Annotated[float, Field(ge=-1e9, le=1e9)]
    #: A column of the demand file with a price per MWh, which is added to `power_per_mwh`.
    power_column: str | None = None
    interest: Share = 0.06
    years: Annotated[float, Field(gt=0, le=100)] = 5


class Stores(Model):
    price_per_m3: Price
    #: Of both together.
    max_volume_m3: NonNegative | None = None
    flow_kg_s: Annotated[float, Field(gt=0, le=1e5)] = 10.0
    #: Of charging, and again of discharging.
    efficiency: Annotated[float, Field(ge=0.5, le=1)] = 0.98
    loss_per_day: Annotated[float, Field(ge=0, lt=1)] = 0.0


class HeatPumps(Model):
    """What holds for every model that does not say otherwise."""

    min_load: Share = 0.3
    min_up: Duration = HOUR
    max_count: Count = 8
    price_at_100_kw: Price | None = None
    price_exponent: Annotated[float, Field(ge=0, le=2)] = 0.442
    regression: Literal["auto", "linear"] = "auto"
    #: How far a unit may run above its datasheet's hottest sink, or below its coldest source.
    extrapolation_k: Annotated[float, Field(ge=0, le=50)] = 5.0

    @model_validator(mode="after")
    def _short_runs(self) -> Self:
        if self.min_up > DAY:
            raise ValueError(f'min_up "{format_duration(self.min_up)}" is longer than a day. Try "1h".')
        return self


class Datasheet(Model):
    """Full-load points of one model or of many, in a file or in the study."""

    file: FilePath | None = None
    points: tuple[dict[str, float], ...] = ()
    #: Names a datasheet without a `model` column. By default it takes its file's name.
    model: Annotated[str, Field(min_length=1)] | None = None
    #: A factor on heat and power, not on a stated price.
    scale: Annotated[float, Field(gt=0, le=1e4)] = 1.0
    #: Between a heat exchanger's inlet and outlet, for points that give the other end.
    glide_k: Annotated[float, Field(ge=0, le=60)] = 5.0
    #: Marks the points as made up.
    simulated: bool = False
    price: Price | None = None
    nominal_heat_kw: Positive | None = None
    min_load: Share | None = None
    max_count: Count | None = None

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if (self.file is None) == (not self.points):
            raise ValueError("needs either file or points. Give one of them.")
        if self.points and self.model is None:
            raise ValueError('has points but no name. Add model = "...".')
        return self


class Preselection(Model):
    enabled: bool = False
    models: Annotated[int, Field(ge=1)] = 5
    operating_hours: Annotated[float, Field(gt=0, le=8784)] = 6000
    cop: Annotated[float, Field(gt=1)] = 6


class Solve(Model):
    #: The search stops when the design is proven this close to the best.
    gap: Gap = 0.005
    #: Of processor time, so that a busy machine gives the same answer.
    time_limit: Duration = timedelta(minutes=3)


class Simulation(Model):
    enabled: bool = True
    layers: Annotated[int, Field(ge=2, le=200)] = 20


class Sensitivity(Model):
    enabled: bool = True
    step: Duration = HOUR
    #: For each case.
    gap: Gap = 0.01
    time_limit: Duration = timedelta(seconds=10)


class SelectStudy(Study):
    heating: Network
    cooling: Network
    economics: Economics
    library: Annotated[tuple[Datasheet, ...], Field(min_length=1)]
    heat_pumps: HeatPumps = HeatPumps()
    #: Without this table, no store is offered.
    stores: Stores | None = None
    preselection: Preselection = Preselection()
    solve: Solve = Solve()
    simulation: Simulation = Simulation()
    sensitivity: Sensitivity = Sensitivity()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        hot, cold, faults = self.heating, self.cooling, []
        if hot.return_c >= hot.supply_c:
            faults.append(f"heating: return_c ({hot.return_c:g}) must be below supply_c ({hot.supply_c:g}).")
        if cold.return_c <= cold.supply_c:
            faults.append(
                f"cooling: return_c ({cold.return_c:g}) must be above supply_c ({cold.supply_c:g})."
            )
        if cold.return_c >= hot.supply_c:
            faults.append(
                f"cooling: return_c ({cold.return_c:g}) must be below heating.supply_c ({hot.supply_c:g}), "
                "or a heat exchanger would do. Check that the two tables are not swapped."
            )
        for key, step in (("demand.step", self.demand.step), ("sensitivity.step", self.sensitivity.step)):
            if step is not None and (not step or step % timedelta(minutes=1) or DAY % step):
                faults.append(
                    f'{key}: "{format_duration(step)}" must be whole minutes that divide a day. Try "15min".'
                )
        if faults:
            raise ValueError("\n".join(faults))
        return self
