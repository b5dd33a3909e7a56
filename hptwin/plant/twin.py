"""What the plant file says of a heat pump's performance."""

from typing import Annotated

from pydantic import Field

from hptwin.plant.base import Celsius, FilePath, Model, NonNegative, Positive
from hptwin.plant.data import LogRef


class RatedPoint(Model):
    source_in_c: Celsius
    source_out_c: Celsius
    sink_in_c: Celsius
    sink_out_c: Celsius
    cop: Annotated[float, Field(gt=1, le=15)]


class Performance(Model):
    heat_kw: Positive | None = None
    rated: RatedPoint | None = None
    cop_table: FilePath | None = None
    #: The signal that the source's inlet temperature follows.
    source_temperature: str | None = None
    log: LogRef | None = None
    acceptance_test: LogRef | None = None
    #: Fixes the fouling resistance in place of calibrating it.
    fouling_k_per_kw: NonNegative | None = None
