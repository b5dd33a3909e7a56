"""Files that describe a unit in place of the built-in twin: a maker's table, or the user's own FMU."""

from datetime import timedelta
from typing import Any, Literal, Self

from pydantic import model_validator

from hptwin.plant.base import Celsius, Duration, FilePath, Model


class Datasheet(Model):
    """A maker's table of full-load points."""

    #: A table of full-load points. `datasheet = "maker.csv"` is short for this.
    path: FilePath
    #: The source's temperature if no signal or log tells, at the inlet or outlet that the table uses. By
    #: default that of `rated`.
    source_c: Celsius | None = None
    #: The sink's temperature, in the same way.
    sink_c: Celsius | None = None
    #: Column values that choose one machine from several.
    rows: dict[str, str | float] = {}
    #: The table's names for `source_in_c` or `source_out_c`, `sink_in_c` or `sink_out_c`, `heat_kw` or
    #: `cool_kw`, and `power_kw` or `cop`. Names such as `t_evap_in_c` and `q_heat_kw` need none.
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
    #: The variable's name in the FMU.
    name: str
    #: By default, the unit that the FMU declares.
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


class FmuVariables(Model):
    """The FMU's name for each quantity. One that is left out has the name that it has in hptwin's FMU."""

    #: Input: the source's flow.
    source_flow: FmuVariable | None = None
    #: Input: the source's inlet temperature.
    source_in: FmuVariable | None = None
    #: Input: the sink's flow.
    sink_flow: FmuVariable | None = None
    #: Input: the sink's inlet temperature.
    sink_in: FmuVariable | None = None
    #: Input: the set point of the source's outlet temperature.
    source_out_set: FmuVariable | None = None
    #: Input: the set point of the sink's outlet temperature.
    sink_out_set: FmuVariable | None = None
    #: Input: the set point of the pressure between the stages.
    intermediate_set: FmuVariable | None = None
    #: Input: the heat that is asked for.
    heat_set: FmuVariable | None = None
    #: Output: the heat.
    heat: FmuVariable | None = None
    #: Output: the power.
    power: FmuVariable | None = None
    #: Output: the evaporation pressure.
    evaporation: FmuVariable | None = None
    #: Output: the condensation pressure.
    condensation: FmuVariable | None = None
    #: Parameter: the evaporator's fouling resistance.
    fouling: FmuVariable | None = None


class FmuRange(Model):
    """A parameter for the acceptance test to set, in the FMU's own unit."""

    #: The lowest value to try.
    min: float
    #: The highest value to try.
    max: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g}).")
        return self


class Fmu(Model):
    #: The FMU's file. `fmu = "plant_model.fmu"` is short for this.
    path: FilePath
    #: `"co-simulation"`, or `"model-exchange"`, which CVode solves. By default the first, if the FMU offers
    #: it.
    interface: Literal["co-simulation", "model-exchange"] | None = None
    #: For the calibration with its sweep, and again for the check of the plan.
    time_limit: Duration = timedelta(minutes=10)
    #: The longest communication step.
    step: Duration = timedelta(minutes=1)
    #: How long the FMU needs to reach a steady state from its start.
    settle: Duration = timedelta(hours=1)
    #: The FMU's name for each quantity, or a `name` and a `unit` if the FMU declares none. By default the
    #: built-in FMU's names.
    variables: FmuVariables = FmuVariables()
    #: Start values, in the FMU's units.
    parameters: dict[str, bool | int | float | str] = {}
    #: Parameters for the acceptance test to set, with `min` and `max`.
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
