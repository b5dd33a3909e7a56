"""What calibration needs of a simulation model, and the built-in FMU as one."""

import ctypes
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Protocol, Self

import numpy as np

from hptwin.errors import HptwinError
from hptwin.fluids.properties import FLUIDS
from hptwin.fmus.variables import BY_NAME, INPUTS, OUTPUTS, REFERENCES
from hptwin.plant.curves import Floats
from hptwin.plant.twin import Modelled

#: Series by their name in the built-in FMU.
Columns = Mapping[str, Floats]
FOULING, CONDENSER_FOULING = FOULINGS = "fouling_k_per_kw", "condenser_fouling_k_per_kw"
#: A log shows what the compressors did, so a replay of it needs no guess at their top speed.
UNLIMITED_SPEED = BY_NAME["max_speed"].high
_TRANSCRITICAL_SPEED = 2.5
_LOCK = threading.Lock()


class SimulationError(HptwinError):
    """A model failed, crashed or ran out of time."""


class Model(Protocol):
    @property
    def parameters(self) -> Mapping[str, float]: ...

    @property
    def settles_quickly(self) -> bool:
        """Whether a steady state costs about as little as a step."""
        ...

    def having(self, parameters: Mapping[str, float]) -> Self: ...

    def run(self, inputs: Columns, seconds: Floats) -> Columns:
        """The outputs after each row's inputs have held for its seconds, or at their steady state for 0."""
        ...


def settle(model: Model, inputs: Columns) -> Columns:
    return model.run(inputs, np.zeros(len(inputs["source_in_c"])))


@cache
def _instance() -> Any:
    """The process's one instance, which every run resets."""
    from fmpy.fmi2 import FMU2Slave

    from hptwin.fmus.build import LIBRARY, MODEL, build

    built = build()
    try:
        # FMPy changes the working folder while it loads, and leaves it changed if that fails.
        ctypes.CDLL(str(built.folder / LIBRARY))
    except OSError as error:
        raise HptwinError(
            f"The compiled twin cannot be loaded: {error}. Delete {built.folder}, or set HPTWIN_CACHE to a "
            "folder from which programs may run."
        ) from None
    fmu = FMU2Slave(guid=built.guid, unzipDirectory=str(built.folder), modelIdentifier=MODEL)
    fmu.instantiate()
    fmu.dll.hptwinRun.argtypes = [ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_void_p] * 3]
    return fmu


@dataclass(frozen=True)
class Twin:
    """The built-in FMU with some of its parameters set."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    settles_quickly = True

    @classmethod
    def rated(cls, unit: Modelled) -> Self:
        rated, fluid = unit.rated, unit.fluid
        assert rated is not None and fluid is not None
        values = {f"rated_{key}": value for key, value in rated.model_dump(exclude={"evaporation_c"}).items()}
        values |= {"refrigerant": list(FLUIDS).index(fluid.name), "stages": unit.stage_count}
        values |= {"rated_heat_kw": unit.output_kw, "max_speed": UNLIMITED_SPEED}
        if rated.evaporation_c is not None:
            values["rated_approach_k"] = rated.source_out_c - rated.evaporation_c
        if unit.stage_count == 1 and not unit.frosts:  # with no fans, a poor COP is the cycle's own
            values["least_efficiency"] = 0.3
        if fluid.transcritical:  # where more speed gives less cooling, a controller with no limit runs away
            values["max_speed"] = _TRANSCRITICAL_SPEED
        if unit.is_chiller:
            values["rated_cop"] += BY_NAME["drive_efficiency"].start * (1 - BY_NAME["fixed_loss"].start)
            values["rated_heat_kw"] *= values["rated_cop"] / rated.cop
        return cls(values)

    def having(self, parameters: Mapping[str, float]) -> Self:
        return replace(self, parameters={**self.parameters, **parameters})

    def run(self, inputs: Columns, seconds: Floats) -> Columns:
        """`inputs` may give each row a fouling of its own."""
        seconds = np.ascontiguousarray(seconds, float)
        given: dict[str, Any] = {**self.parameters, **inputs, "intermediate_set_bar": 0.0}  # stays automatic
        names = (*(variable.name for variable in INPUTS), *FOULINGS)
        table, outputs = np.empty((len(seconds), len(names))), np.empty((len(seconds), len(OUTPUTS)))
        for column, name in enumerate(names):
            table[:, column] = given.get(name, 0.0)
        for name, value in self.parameters.items():
            if not BY_NAME[name].low <= value <= BY_NAME[name].high:
                raise SimulationError(f"the twin's {name} of {value:g} is outside its range")
        with _LOCK:
            fmu = _instance()
            self._start(fmu)
            arrays = (array.ctypes.data for array in (seconds, table, outputs))
            fmu.dll.hptwinRun(fmu.component, len(seconds), *arrays)
        return {variable.name: outputs[:, column] for column, variable in enumerate(OUTPUTS)}

    def _start(self, fmu: Any) -> None:
        from fmpy.fmi1 import FMICallException

        fmu.reset()
        fmu.setReal([REFERENCES[name] for name in self.parameters], list(self.parameters.values()))
        fmu.enterInitializationMode()
        try:
            fmu.exitInitializationMode()
        except FMICallException:
            raise SimulationError("no such cycle meets the rated point") from None
