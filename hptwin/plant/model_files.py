"""Files that describe a unit in place of the built-in twin: a maker's table, or the user's own FMU."""

from datetime import timedelta
from typing import Any, Literal, Self

from pydantic import model_validator

from hptwin.plant.base import Celsius, Duration, FilePath, Model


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
