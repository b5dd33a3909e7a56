"""What a night's calibration finds, and its stored form."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from hptwin.errors import InputError
from hptwin.plant.curves import Floats
from hptwin.plant.twin import Modelled
from hptwin.twin.correction import Correction
from hptwin.twin.sweep import TEMPERATURES, Points

#: Format 1 is read as it stands: it only lacks fields.
FORMAT = 2
#: For a heat pump and a chiller of which neither the plant file nor the log tells the temperatures.
_TYPICAL_C = {"heat_kw": (7.0, 4.0, 45.0, 50.0), "cool_kw": (12.0, 7.0, 30.0, 35.0)}


@dataclass(frozen=True)
class Conditions:
    """The temperatures at which a COP map holds."""

    source_in_c: float
    source_out_c: float
    sink_in_c: float
    sink_out_c: float
    #: For a user's FMU that takes it as a set point.
    intermediate_bar: float | None = None

    @classmethod
    def rated(cls, unit: Modelled) -> "Conditions":
        rated = unit.rated
        return cls(*([getattr(rated, name) for name in TEMPERATURES] if rated else _TYPICAL_C[unit.OUTPUT]))

    def points(self, output_kw: Floats | float, source_in_c: Floats | None = None) -> Points:
        """At these outputs, and perhaps with the source moved while its glide holds."""
        warmer_k = 0.0 if source_in_c is None else source_in_c - self.source_in_c
        values = {name: getattr(self, name) + warmer_k * name.startswith("source") for name in TEMPERATURES}
        values |= {
            "output_kw": np.atleast_1d(output_kw),
            "intermediate_set_bar": self.intermediate_bar or 0.0,
        }
        return dict(zip(values, np.array(np.broadcast_arrays(*values.values()), float), strict=True))


@dataclass(frozen=True)
class Course:
    """A sink temperature's forecast: by the hour in UTC with the air at `air_c`, and its slope on the air."""

    by_hour_c: list[float]
    per_air_k: float
    air_c: float
    air_span_c: tuple[float, float]


@dataclass(frozen=True)
class Habits:
    """How the unit has been run lately."""

    #: The mean output at the `Conditions`.
    output_kw: float
    fixed_source_flow: bool = False
    fixed_sink_flow: bool = False
    courses: dict[str, Course] = field(default_factory=dict)


@dataclass(frozen=True)
class Initial:
    """The clean unit, as calibrated on its acceptance test or on months of its log."""

    #: Of the test and the model. While it holds, the calibration is not run again.
    key: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    #: The parameters that the test cannot determine, which stay at their default.
    undetermined: tuple[str, ...] = ()
    #: Of the test's replay, for each target.
    nrmse: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    #: The share by which the model misses the steady evaporation pressures that it was fitted to.
    misfit: float = 0.0
    #: From a log: the day whose state counts as clean, and when the fit was made, in ISO 8601.
    clean_at: str | None = None
    made_at: str | None = None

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
    """Heat and COP by fouling, source inlet temperature and load, as a user's FMU gave them."""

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
class Sheet:
    """A maker's full-load points: the two temperatures that `source` and `sink` name, output and COP."""

    source: str
    sink: str
    rows: list[list[float]]
    #: Of each row's COP as the others predict it.
    rmse: float = 0.0


@dataclass(frozen=True)
class Step:
    at: str
    before_k: float
    after_k: float


@dataclass(frozen=True)
class Approach:
    """How far saturation lies from the water that leaves an exchanger, at like load. It is no resistance."""

    now_k: float
    #: The last day of running.
    at: str
    #: The log's column that tells the load, and its value for which the approach is given.
    load: str
    load_kw: float
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Score:
    """How well a map foretold the power in the running hours that followed it."""

    map_at: str
    hours: int
    #: Both as shares of the mean power. A positive bias means that too much was foretold.
    cv_rmse: float
    bias: float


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
    condenser_fouling_k_per_kw: float | None = None
    condenser_last_good: Measurement | None = None
    #: By exchanger, where the log does not allow a fouling resistance.
    approach: dict[str, Approach] = field(default_factory=dict)
    next_day: Score | None = None
    #: The physical model is the first of these three that is given, or else the built-in twin.
    sheet: Sheet | None = None
    surface: Surface | None = None
    ideal_share: float | None = None
    correction: Correction | None = None
    habits: Habits | None = None
    warnings: tuple[str, ...] = ()
    #: `measured_bar` and `simulated_bar` of today's fit. It is not stored.
    pressure: Any = field(default=None, compare=False, repr=False)
    #: Each day's approach, by exchanger. Nor is this.
    approaches: Any = field(default=None, compare=False, repr=False)

    def serves(self, unit: Modelled) -> bool:
        """Whether its map can still be drawn, which a change to the plant file may prevent."""
        return bool(self.sheet or self.surface or self.ideal_share or unit.suits_twin)

    def warned(self, *warnings: str) -> Self:
        """With more warnings, each of which continues "<name>: "."""
        return replace(self, warnings=(*self.warnings, *(f"{self.name}: {text}" for text in warnings)))

    def to_dict(self) -> dict[str, Any]:
        fields = _lists(asdict(replace(self, pressure=None, approaches=None)))
        del fields["pressure"], fields["approaches"]
        return {"format": FORMAT, **fields}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Calibration":
        if data.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"a stored calibration has format {data.get('format')}, but this hptwin reads up to {FORMAT}."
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
