"""What every study file has: its name, its demand and how hard to solve."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hptwin.plant.base import (
    Celsius,
    Duration,
    FilePath,
    Model,
    Moment,
    NonNegative,
    Share,
    StudyHeader,
    format_duration,
)
from hptwin.plant.grid import DAY

Profile = Literal["homes", "offices", "shop", "process", "steady"]
YEAR = timedelta(days=365)


class Load(Model):
    """A consumer, from which demand is generated when there is no file."""

    heat_mwh: NonNegative = 0.0
    cool_mwh: NonNegative = 0.0
    profile: Profile = "offices"
    #: By default the same as `profile`.
    cool_profile: Profile | None = None
    #: The shares of the year's energy that do not follow the weather: hot water, servers, processes.
    heat_base_share: Share = 0.2
    cool_base_share: Share = 0.5


class Climate(Model):
    """Generated air temperature. The defaults are those of lowland north-western Europe."""

    mean_c: Celsius = 10.5
    #: Half the difference between the warmest and the coldest month. Negative south of the equator.
    amplitude_k: Annotated[float, Field(ge=-30, le=30)] = 8.0
    seed: Annotated[int, Field(ge=0)] = 1


class DemandSettings(Model):
    #: `--demands` replaces it. With neither, demand is generated.
    file: FilePath | None = None
    heat_column: str | None = None
    cool_column: str | None = None
    air_column: str | None = None
    #: By default the unit that the file states, or else kW.
    unit: Literal["W", "kW", "MW"] | None = None
    #: Factors on a file's demand. Zero says that there is none, and its column may be absent.
    heat_scale: NonNegative = 1.0
    cool_scale: NonNegative = 1.0
    #: By default the file's first row.
    start: Moment | None = None
    #: By default a year, or all of a shorter file. Sums over another length are scaled to 365 days.
    length: Duration | None = None
    #: By default the study's own.
    step: Duration | None = None
    generated: Load | None = None
    climate: Climate = Climate()

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.step is not None and (self.step < timedelta(minutes=1) or DAY % self.step):
            raise ValueError(f'step "{format_duration(self.step)}" must divide a day. Try "15min" or "1h".')
        if self.length is not None and not DAY <= self.length <= 5 * (YEAR + DAY):
            raise ValueError(f'length "{format_duration(self.length)}" must be from "1d" to five years.')
        return self


class Study(StudyHeader):
    demand: DemandSettings = DemandSettings()
