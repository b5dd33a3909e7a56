"""What a night's calibration finds, and its stored form."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, Self

import pandas as pd
from pydantic import TypeAdapter

from hptwin.errors import InputError

FORMAT = 1


@dataclass(frozen=True)
class Conditions:
    """The temperatures at which a COP map holds."""

    source_in_c: float
    source_out_c: float
    sink_in_c: float
    sink_out_c: float
    #: For a user's FMU that takes it as a set point.
    intermediate_bar: float | None = None


@dataclass(frozen=True)
class Initial:
    """The result of the calibration on the acceptance test."""

    #: Of the test and the model. While it holds, the calibration is not run again.
    key: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    #: The parameters that the test cannot determine, which stay at their default.
    undetermined: tuple[str, ...] = ()
    #: Of the test's replay, for each target.
    nrmse: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def fixes_evaporator(self) -> bool:
        return "evaporation_bar" in self.nrmse


@dataclass(frozen=True)
class Measurement:
    """A fouling value that passed every check."""

    #: The last row of its window, in ISO 8601.
    at: str
    #: Not held at zero.
    fitted_k_per_kw: float
    interval: tuple[float, float]
    nrmse: float
    #: The measured COP over the model's. It stays put when fouling changes, and moves when a sensor drifts.
    cop_ratio: float | None = None


@dataclass(frozen=True)
class Surface:
    """Heat and COP by fouling, source inlet temperature and load, for a unit without the built-in twin."""

    source_in_c: list[float]
    heat_kw: list[list[list[float]]]
    cop: list[list[list[float]]]
    fouling_k_per_kw: list[float] = field(default_factory=lambda: [0.0])
    #: The source temperatures that the data covers, and what that data is, for a warning.
    covers_c: tuple[float, float] | None = None
    basis: str = "the model's sweep"
    #: Of COP against the data.
    rmse: float = 0.0


@dataclass(frozen=True)
class Calibration:
    name: str
    #: The built-in twin, the user's FMU, a fit to measured heat and power, a maker's table, or the rated COP.
    kind: Literal["twin", "fmu", "measured", "datasheet", "constant"]
    #: "kept": today's data gave no result, so an earlier one stands. "uncalibrated": nor is there an earlier
    #: one. "rated": the unit has no log. "fixed": the plant file gives the fouling.
    status: Literal["calibrated", "kept", "uncalibrated", "rated", "fixed"]
    #: When it was made, in ISO 8601.
    at: str
    #: Why today's data gave no result, in a word.
    cause: str | None = None
    fouling_k_per_kw: float | None = None
    fouling_interval: tuple[float, float] | None = None
    #: Of the evaporation pressure; for a map from measurements or a datasheet, of the COP.
    nrmse: float | None = None
    conditions: Conditions | None = None
    #: The model's parameters that calibration has set, without the fouling.
    parameters: dict[str, float] = field(default_factory=dict)
    initial: Initial | None = None
    last_good: Measurement | None = None
    #: The highest compressor speed that the log implies, over that at the clean rated point.
    top_speed: float = 0.0
    surface: Surface | None = None
    warnings: tuple[str, ...] = ()
    #: `measured_bar` and `simulated_bar` of today's fit. It is not stored.
    pressure: Any = field(default=None, compare=False, repr=False)

    def warned(self, *warnings: str) -> Self:
        """With more warnings, each of which continues "<name>: "."""
        return replace(self, warnings=(*self.warnings, *(f"{self.name}: {text}" for text in warnings)))

    def to_dict(self) -> dict[str, Any]:
        fields = _lists(asdict(replace(self, pressure=None)))
        del fields["pressure"]
        return {"format": FORMAT, **fields}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Calibration":
        if data.get("format") != FORMAT:
            raise InputError(
                f"a stored calibration has format {data.get('format')}, but this hptwin reads {FORMAT}."
            )
        try:
            return _READER.validate_python(data)
        except ValueError:
            raise InputError("a stored calibration is damaged.") from None


_READER = TypeAdapter(Calibration)


def _lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_lists(item) for item in value]
    return float(value) if isinstance(value, float) else value


def day_of(stamp: str) -> str:
    return f"{pd.Timestamp(stamp):%Y-%m-%d %H:%M} UTC"
