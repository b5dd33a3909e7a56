"""A control study: the controller, and the thermostat beside it."""

from dataclasses import dataclass

from hptwin.control.closed_loop import Simulation
from hptwin.control.results import Result
from hptwin.control.study import Study


@dataclass(frozen=True, eq=False)
class Comparison:
    study: Study
    run: Simulation
    result: Result
    #: The thermostat on the same process, unless it is the study's own mode.
    rival_run: Simulation | None = None
    rival: Result | None = None
    input_warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.result.warnings, *self.input_warnings)

    @property
    def names(self) -> list[str]:
        return ["Controller", "Thermostat"] if self.rival else ["Thermostat"]
