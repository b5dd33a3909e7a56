"""What the plant file says of a heat pump's performance."""

import math
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, Tag, model_validator

from hptwin.plant.base import Celsius, Duration, FilePath, Model, NonNegative, Positive, one_or_list
from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.data.signals import LogRef

KELVIN = 273.15
#: The rated temperatures that the built-in twin can be sized for.
COLDEST_SOURCE_C, HOTTEST_SINK_C = -45.0, 105.0
MOST_FOULING_K = 100.0
Cop = Annotated[float, Field(ge=1, le=30)]


def _mean_kelvin(first_c: float, second_c: float) -> float:
    return (first_c - second_c) / math.log((first_c + KELVIN) / (second_c + KELVIN))


class RatedPoint(Model):
    source_in_c: Celsius
    source_out_c: Celsius
    sink_in_c: Celsius
    sink_out_c: Celsius
    cop: Annotated[float, Field(gt=1, le=15)]
    #: Of the clean unit. Without an acceptance test, fouling is measured from this.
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


class Datasheet(Model):
    """A maker's table of full-load points."""

    path: FilePath
    #: Where the unit runs, at the inlet or outlet that the table uses. By default, at the rated point.
    source_c: Celsius | None = None
    sink_c: Celsius | None = None
    #: The rows to use, by column and value, where the table holds several machines.
    rows: dict[str, str | float] = {}
    #: The table's columns, where their names do not say what they hold.
    columns: dict[
        Literal[
            "source_in_c", "source_out_c", "sink_in_c", "sink_out_c", "heat_kw", "cool_kw", "power_kw", "cop"
        ],
        str,
    ] = {}

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str) else data


class FmuVariable(Model):
    name: str
    #: By default, the unit that the FMU declares.
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


class FmuVariables(Model):
    """The FMU's name for each quantity. One that is left out has the name that it has in hptwin's FMU."""

    source_flow: FmuVariable | None = None
    source_in: FmuVariable | None = None
    sink_flow: FmuVariable | None = None
    sink_in: FmuVariable | None = None
    source_out_set: FmuVariable | None = None
    sink_out_set: FmuVariable | None = None
    intermediate_set: FmuVariable | None = None
    heat_set: FmuVariable | None = None
    heat: FmuVariable | None = None
    power: FmuVariable | None = None
    evaporation: FmuVariable | None = None
    condensation: FmuVariable | None = None
    fouling: FmuVariable | None = None


class FmuRange(Model):
    """A parameter for the acceptance test to set, in the FMU's own unit."""

    min: float
    max: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g}).")
        return self


class Fmu(Model):
    path: FilePath
    #: By default co-simulation, if the FMU offers it.
    interface: Literal["co-simulation", "model-exchange"] | None = None
    #: For all of one night's work with this FMU.
    time_limit: Duration = timedelta(minutes=10)
    #: The longest communication step.
    step: Duration = timedelta(minutes=1)
    #: How long the FMU needs to reach a steady state from its start.
    settle: Duration = timedelta(hours=1)
    variables: FmuVariables = FmuVariables()
    parameters: dict[str, bool | int | float | str] = {}
    calibrate: dict[str, FmuRange] = {}

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        for key in ("time_limit", "step", "settle"):
            if not getattr(self, key):
                raise ValueError(f'{key} must be longer than zero, such as "1min".')
        return self


class CopPoint(Model):
    source_c: Celsius
    cop: Cop
    #: The capacity at this temperature, if it is not the unit's `heat_kw`.
    heat_kw: NonNegative | None = None


class Performance(Model):
    heat_kw: Positive | None = None
    #: The planner's own figure, the same at every load: a number, or points against `source_temperature`.
    cop: (
        Annotated[
            Annotated[Cop, Tag("one")] | Annotated[tuple[CopPoint, ...], Field(min_length=1), Tag("list")],
            one_or_list,
        ]
        | None
    ) = None
    rated: RatedPoint | None = None
    cop_table: FilePath | None = None
    datasheet: Datasheet | None = None
    fmu: Fmu | None = None
    refrigerant: str = "ammonia"
    #: The signal that the source's inlet temperature follows.
    source_temperature: str | None = None
    log: LogRef | None = None
    acceptance_test: LogRef | None = None
    #: Fixes the fouling resistance in place of calibrating it.
    fouling_k_per_kw: NonNegative | None = None
    #: How much faster the compressors can run than at the clean rated point.
    speed_reserve: Annotated[float, Field(ge=0, le=3)] | None = None

    @property
    def is_given(self) -> bool:
        """Whether the plant file states the curves themselves, so that there is nothing to calibrate."""
        return self.cop_table is not None or self.cop is not None

    def plain_curves(self, loads: Floats, steps: pd.DataFrame, size_kw: Floats | float) -> CopCurves:
        """The curves of `cop`, at shares of capacity. With no source temperature, at its points' mean."""
        assert self.cop is not None
        cop: Floats | float
        if isinstance(self.cop, tuple):
            points = sorted(self.cop, key=lambda point: point.source_c)
            known_c = [point.source_c for point in points]
            source_c = np.asarray(steps.get(str(self.source_temperature), np.mean(known_c)), dtype=float)
            cop = np.interp(source_c, known_c, [point.cop for point in points])
            if sized := [(p.source_c, p.heat_kw) for p in points if p.heat_kw is not None]:
                size_kw = np.interp(source_c, *np.transpose(sized))
        else:
            cop = self.cop
        sizes, cops = np.broadcast_arrays(np.atleast_1d(size_kw), np.atleast_1d(cop))
        return CopCurves(np.outer(sizes, loads), np.outer(cops, np.ones(len(loads))))

    @property
    def is_ammonia(self) -> bool:
        return "".join(filter(str.isalnum, self.refrigerant.lower())) in ("ammonia", "nh3", "r717")

    @property
    def suits_twin(self) -> bool:
        """Whether the built-in twin can stand for this unit."""
        rated = self.rated
        if rated is None or self.heat_kw is None or not self.is_ammonia:
            return False
        coldest = min(rated.source_out_c, rated.sink_in_c)
        return coldest >= COLDEST_SOURCE_C and rated.source_in_c <= 100 and rated.sink_out_c <= HOTTEST_SINK_C

    @model_validator(mode="after")
    def _described(self) -> Self:
        if self.fouling_k_per_kw and self.fouling_k_per_kw * (self.heat_kw or 0) > MOST_FOULING_K:
            raise ValueError(
                f"fouling_k_per_kw = {self.fouling_k_per_kw:g} would cost over {MOST_FOULING_K:g} K at full "
                "load. It is in K/kW. For 2.5e-3 K/kW, write 0.0025."
            )
        given = [key for key in ("cop", "cop_table", "datasheet", "fmu") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each describe the unit's performance. Keep one of them.")
        if self.datasheet:
            self._check_datasheet(self.datasheet)
        elif isinstance(self.cop, tuple):
            if self.source_temperature is None:
                raise ValueError('cop follows the source. Name its signal: source_temperature = "...".')
            if len({point.source_c for point in self.cop}) < len(self.cop):
                raise ValueError("cop has two points with the same source_c. Keep one of them.")
        elif not self.is_given:
            self._check_rating()
        return self

    def _check_datasheet(self, sheet: Datasheet) -> None:
        has_source = sheet.source_c is not None or self.source_temperature
        if self.rated is None and (sheet.sink_c is None or not has_source):
            raise ValueError(
                "the datasheet needs the temperatures at which the unit runs. Give datasheet = { path = "
                '"...", source_c = 10, sink_c = 55 }, or a rated point.'
            )

    def _check_rating(self) -> None:
        if self.heat_kw is None:
            raise ValueError(
                "heat_kw is missing. Give the heat at the rated point, a cop_table or a datasheet."
            )
        if self.rated is None and (self.fmu or not self.log):
            raise ValueError(
                "rated is missing. Add rated = { source_in_c = 23, source_out_c = 18, sink_in_c = 53, "
                "sink_out_c = 68, cop = 4.4 } with the datasheet's values, or a plain cop = 3.2."
            )
        if not (self.suits_twin or self.fmu or self.log):
            raise ValueError(
                f"the twin models ammonia from {COLDEST_SOURCE_C:g} to {HOTTEST_SINK_C:g} °C, and this unit "
                f"({self.refrigerant}) is outside that. Give it a log, a datasheet, a cop_table or an fmu."
            )
