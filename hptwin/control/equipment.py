"""The tables of a control study that describe the plant: streams, stores, heat pump and instruments."""

from datetime import timedelta
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from hptwin.plant.base import Celsius, Duration, Model, NonNegative, Positive, Share, format_duration
from hptwin.plant.data.sources import Span
from hptwin.plant.stratification import TOLERANCE_K, Floats, store_level
from hptwin.plant.water import store_capacity_kwh

Side = Literal["hot", "cold"]
#: Multiplying temperatures by this makes "more charged" mean "higher" on both sides.
SIGN: dict[Side, float] = {"hot": 1.0, "cold": -1.0}
Size = Annotated[float, Field(ge=1e-3, le=1e7)]


class Period(Model):
    start: Duration
    end: Duration

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError(
                f"end ({format_duration(self.end)}) must be after start ({format_duration(self.start)}). "
                "A run may end after its cycle does."
            )
        return self


class Run(Period):
    """When a stream flows, from the start of each cycle."""

    share: Annotated[float, Field(gt=0, le=2)] = 1.0


class Disturbance(Period):
    """Flow that is added to a stream once, and that the controller is not told of."""

    stream: str
    flow_kg_s: float


class Timing(Model):
    """How far the simulated production is from its plan."""

    late: Duration | None = None
    early: Duration | None = None

    @property
    def delay_s(self) -> float | None:
        if self.early is not None:
            return -self.early.total_seconds()
        return None if self.late is None else self.late.total_seconds()

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.late is not None and self.early is not None:
            raise ValueError("cannot be both late and early. Keep one of them.")
        return self


class Stream(Timing):
    """A process stream and its heat exchanger."""

    in_c: Annotated[float, Field(ge=-60, le=600)]
    out_c: Celsius
    flow_kg_s: Size
    cp_kj_per_kg_k: Annotated[float, Field(ge=0.1, le=20)] = 4.18
    #: With neither of these two, it flows all the time.
    runs: tuple[Run, ...] = ()
    plan_column: str | None = None
    area_m2: Size | None = None
    #: At the design flows.
    u_w_per_m2_k: Annotated[float, Field(ge=5, le=20_000)] = 1000.0
    flow_exponent: Annotated[float, Field(ge=0, le=1)] = 0.8
    cell_kg: Size | None = None

    @property
    def side(self) -> Side:
        """The store that serves it."""
        return "hot" if self.out_c > self.in_c else "cold"

    @property
    def kj_per_kg(self) -> float:
        return self.cp_kj_per_kg_k * abs(self.out_c - self.in_c)

    @property
    def duty_kw(self) -> float:
        return self.flow_kg_s * self.kj_per_kg

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if abs(self.out_c - self.in_c) < 0.1:
            raise ValueError(f"in_c and out_c are both {self.in_c:g}, so it needs no heat. Correct one.")
        if self.plan_column and (self.runs or self.delay_s is not None):
            raise ValueError("takes its load from plan_column. Remove runs, late and early.")
        return self


class Store(Model):
    side: ClassVar[Side]

    volume_m3: Size
    charged_c: Celsius
    empty_c: Celsius
    start_level: Share = 0.5
    min_level: Share = 0.1
    max_level: Share = 0.9
    #: By default `max_level`.
    target_level: Share | None = None
    sensors: Annotated[int, Field(ge=2, le=100)] = 11
    sensor_heights: tuple[Share, ...] = ()
    tolerance_k: Positive = TOLERANCE_K
    height_m: Annotated[float, Field(ge=0.1, le=200)] | None = None
    layers: Annotated[int, Field(ge=10, le=1000)] = 100
    conductivity_w_per_m_k: Annotated[float, Field(ge=0, le=100)] = 0.6

    @property
    def span_k(self) -> float:
        return SIGN[self.side] * (self.charged_c - self.empty_c)

    @property
    def capacity_kwh(self) -> float:
        return store_capacity_kwh(self.volume_m3, 0.0, self.span_k)

    @property
    def heights(self) -> Floats:
        return np.array(self.sensor_heights) if self.sensor_heights else np.linspace(0, 1, self.sensors)

    def level(self, temperatures_c: ArrayLike) -> Floats:
        return store_level(
            temperatures_c,
            self.side,
            self.charged_c,
            heights=self.sensor_heights,
            tolerance_k=self.tolerance_k,
        )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.span_k <= self.tolerance_k:
            raise ValueError(
                f"charged_c ({self.charged_c:g}) must be more than tolerance_k ({self.tolerance_k:g}) "
                f"{'above' if self.side == 'hot' else 'below'} empty_c ({self.empty_c:g}). "
                "Correct or swap them."
            )
        if self.max_level <= self.min_level:
            raise ValueError(f"max_level ({self.max_level:g}) must be above min_level ({self.min_level:g}).")
        heights = self.sensor_heights
        if heights and (len(heights) < 2 or any(np.diff(heights) <= 0)):
            raise ValueError("sensor_heights must list two or more different heights, from the bottom up.")
        if heights and "sensors" in self.model_fields_set and self.sensors != len(heights):
            raise ValueError(f"has {self.sensors} sensors but {len(heights)} sensor_heights. Give one each.")
        return self


class HotStore(Store):
    side = "hot"


class ColdStore(Store):
    side = "cold"


class Utility(Model):
    max_kw: Annotated[float, Field(ge=0, le=1e7)] = 0.0
    #: For the heat or cold that it delivers.
    price_per_mwh: NonNegative | None = None


class Source(Model):
    """Water or brine that is always there to draw heat from, in place of a cold store."""

    in_c: Celsius
    out_c: Celsius

    @model_validator(mode="after")
    def _cooled(self) -> Self:
        if self.out_c > self.in_c - 0.5:
            raise ValueError(f"out_c ({self.out_c:g}) must be at least 0.5 K below in_c ({self.in_c:g}).")
        return self


class HeatPump(Model):
    """An on/off heat pump. With both duties given, its efficiency follows from them."""

    heat_kw: Size | None = None
    cool_kw: Size | None = None
    isentropic_efficiency: Annotated[float, Field(ge=0.2, le=1)] = 0.69
    min_run: Duration = timedelta(0)
    min_pause: Duration = timedelta(0)
    start_cost: NonNegative = 0.0
    clearance: Annotated[float, Field(ge=0, le=0.3)] = 0.089
    condenser_kw_per_k: Size | None = None
    evaporator_kw_per_k: Size | None = None
    cell_kg: Size | None = None
    gas_volume_m3: Size | None = None
    #: It stops itself when an outlet is this far past its set point with the valve wide open.
    trip_k: Positive = 3.0

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if self.heat_kw is None and self.cool_kw is None:
            raise ValueError("has no size. Give heat_kw, cool_kw or both.")
        if self.heat_kw and self.cool_kw and self.heat_kw <= self.cool_kw:
            raise ValueError(
                f"heat_kw ({self.heat_kw:g}) must be above cool_kw ({self.cool_kw:g}), "
                "by the compressor's power."
            )
        if self.heat_kw and self.cool_kw and "isentropic_efficiency" in self.model_fields_set:
            raise ValueError("heat_kw and cool_kw already fix the efficiency. Remove one of the three.")
        return self


class Instruments(Model):
    valve_travel: Span = timedelta(seconds=60)
    sensor_lag: Duration = timedelta(seconds=15)
