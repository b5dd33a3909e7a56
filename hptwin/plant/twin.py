"""What the plant file says of the performance of a heat pump or a chiller."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, Tag, model_validator

from hptwin.fluids.properties import FLUIDS, Fluid, fluid_named
from hptwin.plant.base import Celsius, FilePath, Model, NonNegative, Positive, Share, Size, one_or_list
from hptwin.plant.cleaning import UnitCleaning
from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.data.signals import LogRef
from hptwin.plant.model_files import Datasheet, Fmu
from hptwin.plant.rated import RatedPoint
from hptwin.plant.site import Site

#: The rated temperatures that the built-in twin can be sized for.
COLDEST_SOURCE_C, HOTTEST_SINK_C = -45.0, 105.0
MOST_FOULING_K = 100.0
AIR = "air_temperature"
LOWEST_MAPPED = 0.3
_FOR_A_MODEL = ("acceptance_test", "source_temperature", "fouling_k_per_kw", "condenser_fouling_k_per_kw")
Cop = Annotated[float, Field(ge=1, le=30)]


class CopPoint(Model):
    #: The source's temperature.
    source_c: Celsius
    #: The COP at that temperature.
    cop: Cop
    #: The capacity at this temperature, if it is not the unit's `heat_kw`.
    heat_kw: NonNegative | None = None


class CurvePoint(Model):
    #: The air's temperature.
    air_c: Celsius
    #: The supply temperature in that weather.
    sink_out_c: Celsius


class Modelled(Model):
    """What a heat pump and a chiller share. A unit's output is its heat, or a chiller's cooling."""

    #: The key of the unit's size, and the column of its log that holds its output.
    OUTPUT: ClassVar[str]
    #: Its table in the plant file, for messages.
    TABLE: ClassVar[str]
    #: The bottom of the map, as a share of capacity. A heat pump has
    #: [its own default](equipment.md#heat_pumpsname).
    min_load: Share = 0.0
    #: The clean unit at full load: `{ source_in_c, source_out_c, sink_in_c, sink_out_c, cop }`.
    rated: RatedPoint | None = None
    #: [A maker's table](twin.md#from-a-datasheet), in place of the built-in twin.
    datasheet: Datasheet | None = None
    #: [Your own FMU](twin.md#your-own-fmu), in place of the built-in twin.
    fmu: Fmu | None = None
    #: `ammonia`, `R1234ze(E)`, `R1234yf`, `R1233zd(E)`, `R134a`, `R513A`, `R32`, `R410A`, `R290`, `R600a` or
    #: `CO2`, in any usual spelling. Any other needs a log, a datasheet or an FMU.
    refrigerant: str = "ammonia"
    #: Of compression. By default 2 for ammonia, and else 1. CO₂ has one.
    stages: Literal[1, 2] | None = None
    #: The signal that the source's inlet follows.
    source_temperature: str | None = None
    #: The signal of the return. By default it is [forecast from the log](twin-method.md#temperatures).
    sink_in_temperature: str | None = None
    #: The signal of the supply. By default it is forecast from the log.
    sink_out_temperature: str | None = None
    #: In place of `sink_out_temperature`: `[{ air_c = -10, sink_out_c = 85 }, { air_c = 15, sink_out_c = 68
    #: }]`, on the signal `air_temperature`. Its ends hold.
    heating_curve: tuple[CurvePoint, ...] = ()
    #: Whether the evaporator [frosts](twin-method.md#frost). By default it does if `source_temperature =
    #: "air_temperature"`.
    air_source: bool | None = None
    #: The unit's [log](data.md#logs) of operation.
    log: LogRef | None = None
    #: A log of the clean unit, held at several loads.
    acceptance_test: LogRef | None = None
    #: Replaces the evaporator's calibrated fouling in the map.
    fouling_k_per_kw: NonNegative | None = None
    #: Replaces the condenser's calibrated fouling in the map.
    condenser_fouling_k_per_kw: NonNegative | None = None
    #: How much faster the compressors can run than at the clean rated point. See
    #: [capacity](twin-method.md#capacity).
    speed_reserve: Annotated[float, Field(ge=0, le=3)] | None = None
    #: [Cleaning](cleaning.md#keys) of the evaporator.
    cleaning: UnitCleaning = UnitCleaning()
    #: Cleaning of the condenser.
    condenser_cleaning: UnitCleaning = UnitCleaning()

    @property
    def is_given(self) -> bool:
        """Whether the plant file states the curves themselves, so that there is nothing to calibrate."""
        raise NotImplementedError

    @property
    def table_file(self) -> Path | None:
        """The file that holds its curves, if one does."""
        return getattr(self, "cop_table", None)

    def curves_over(self, steps: pd.DataFrame) -> CopCurves:
        """The curves that the plant file states in its own keys."""
        raise NotImplementedError

    @property
    def output_kw(self) -> float:
        """0 where only a table or a signal tells."""
        return size if isinstance(size := getattr(self, self.OUTPUT), float) else 0.0

    @property
    def is_chiller(self) -> bool:
        return self.OUTPUT == "cool_kw"

    @property
    def rated_cop(self) -> float | None:
        return self.rated.cop if self.rated else None

    @property
    def lowest_load(self) -> float:
        """The bottom of the map. A unit with no minimum load is taken to cycle below it, at that COP."""
        return self.min_load or LOWEST_MAPPED

    @property
    def fluid(self) -> Fluid | None:
        return fluid_named(self.refrigerant)

    @property
    def stage_count(self) -> int:
        return self.stages or (2 if self.fluid is FLUIDS["ammonia"] else 1)

    @property
    def frosts(self) -> bool:
        return self.source_temperature == AIR if self.air_source is None else self.air_source

    @property
    def followed(self) -> dict[str, str]:
        """The temperature signals that the map follows, by the key that names each."""
        keys = ("source_temperature", "sink_in_temperature", "sink_out_temperature")
        named = {key: getattr(self, key) for key in keys} | {"heating_curve": self.heating_curve and AIR}
        return {key: signal for key, signal in named.items() if signal}

    def follow_signals(self, site: Site) -> None:
        for key, signal in self.followed.items():
            required = key != "source_temperature" or isinstance(getattr(self, "cop", None), tuple)
            site.follow(signal, "temperature", key, required=required)
        if self.log and not self.is_given:  # its sink is forecast from the weather, where that is known
            site.follow(AIR, "temperature", "")
        if self.frosts and not self.is_given:
            site.follow("humidity", "number", "")

    def curve_points(self, curves: CopCurves) -> tuple[Floats, Floats]:
        """Output and power at two points or more. With no minimum load they start from zero."""
        output = curves.heat_kw
        power = np.divide(output, curves.cop, out=np.zeros(output.shape), where=output > 0)
        if self.min_load == 0 and output[:, 0].any():
            return np.pad(output, ((0, 0), (1, 0))), np.pad(power, ((0, 0), (1, 0)))
        return (output, power) if output.shape[1] > 1 else (output.repeat(2, axis=1), power.repeat(2, axis=1))

    @property
    def twin_limits(self) -> dict[str, tuple[float, float]]:
        """The span of each rated temperature for which the built-in twin can be sized."""
        if (fluid := self.fluid) is None:
            return {}
        coldest, hottest = max(COLDEST_SOURCE_C, fluid.lowest_c + 5), min(HOTTEST_SINK_C, fluid.highest_c - 4)
        return {
            "source_out_c": (coldest, min(hottest, 100.0)),
            "source_in_c": (coldest, 100.0),
            "sink_in_c": (0.0, 60.0) if fluid.transcritical else (coldest, hottest),
            "sink_out_c": (coldest, HOTTEST_SINK_C if fluid.transcritical else hottest),
        }

    @property
    def beyond_twin(self) -> str | None:
        """Why the built-in twin cannot stand for this unit."""
        if self.fluid is None:
            return f"the twin knows {', '.join(FLUIDS)}, but not {self.refrigerant}"
        if self.rated is None or not self.output_kw:
            return f"the twin needs {self.OUTPUT} and a rated point"
        if self.fluid.transcritical and self.stage_count > 1:
            return f"the twin's {self.fluid.name} cycle has one stage"
        for key, (low, high) in self.twin_limits.items():
            if not low <= getattr(self.rated, key) <= high:
                return f"with {self.fluid.name} the twin needs a rated {key} from {low:g} to {high:g} °C"
        return None

    @property
    def suits_twin(self) -> bool:
        return self.beyond_twin is None

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        for key in ("fouling_k_per_kw", "condenser_fouling_k_per_kw"):
            if (getattr(self, key) or 0) * self.output_kw > MOST_FOULING_K:
                raise ValueError(
                    f"{key} = {getattr(self, key):g} would cost over {MOST_FOULING_K:g} K at full "
                    "load. It is in K/kW. For 2.5e-3 K/kW, write 0.0025."
                )
        if self.heating_curve and self.sink_out_temperature:
            raise ValueError("heating_curve and sink_out_temperature each set the sink's outlet. Keep one.")
        if len({point.air_c for point in self.heating_curve}) < len(self.heating_curve):
            raise ValueError("heating_curve has two points with the same air_c. Keep one of them.")
        if self.is_given and (idle := self.followed.keys() - {"source_temperature"}):
            raise ValueError(
                f"{min(idle)} has no effect on a COP that is given as it stands. Remove it, or describe the "
                "unit by a rated point, a log or a datasheet."
            )
        return self

    def _check_datasheet(self, sheet: Datasheet) -> None:
        has_source = sheet.source_c is not None or self.source_temperature
        has_sink = sheet.sink_c is not None or self.followed.keys() - {"source_temperature"}
        if self.rated is None and not (has_sink and has_source):
            raise ValueError(
                "the datasheet needs the temperatures at which the unit runs. Give datasheet = { path = "
                '"...", source_c = 10, sink_c = 55 }, or a rated point.'
            )


class Cooling(Modelled):
    """A chiller's performance. Each COP is cooling over power."""

    OUTPUT, TABLE = "cool_kw", "chillers"
    #: Its cooling at full load.
    cool_kw: Size
    #: Cooling over the power, or the heat, that drives it.
    cop: Annotated[float, Field(gt=0, le=30)]

    @property
    def is_given(self) -> bool:
        return not (self.rated or self.log or self.datasheet)

    @property
    def rated_cop(self) -> float:
        return self.rated.cop if self.rated else self.cop

    @model_validator(mode="before")
    @classmethod
    def _one_cop(cls, data: Any) -> Any:
        """The COP need be written only once."""
        if isinstance(data, dict) and isinstance(rated := data.get("rated"), dict):
            shared = {key: value for key, value in (rated | data).items() if key == "cop"}
            return shared | data | {"rated": shared | rated}
        return data

    @model_validator(mode="after")
    def _described(self) -> Self:
        if isinstance(self.cool_kw, str) and not self.is_given:
            raise ValueError(
                f'cool_kw is its rated cooling here. Give a number, and max_kw = "{self.cool_kw}".'
            )
        if self.fmu:
            raise ValueError("a chiller cannot have an fmu. Give it a rated point, a log or a datasheet.")
        if self.datasheet:
            self._check_datasheet(self.datasheet)
        elif self.is_given and (idle := [key for key in _FOR_A_MODEL if getattr(self, key)]):
            raise ValueError(f"{idle[0]} has no effect on a plain cop. Add a rated point or a log.")
        elif self.rated and not self.log and self.beyond_twin:
            raise ValueError(f"{self.beyond_twin}. Give it a log or a datasheet, or remove rated.")
        return self


class Performance(Modelled):
    """A heat pump's performance."""

    OUTPUT, TABLE = "heat_kw", "heat_pumps"
    #: Capacity. With `rated`, the heat at that point and the top of the map. Only a unit with a plain `cop`
    #: may name a signal here; any other takes `max_kw`.
    heat_kw: Positive | None = None
    #: A number, or a list of `{ source_c, cop }` against the signal `source_temperature`, linear between
    #: points and held beyond them. A point may have its own `heat_kw`.
    cop: (
        Annotated[
            Annotated[Cop, Tag("one")] | Annotated[tuple[CopPoint, ...], Field(min_length=1), Tag("list")],
            one_or_list,
        ]
        | None
    ) = None
    #: A file with [its COP at each load](plant-file.md#a-given-cop-curve). Give at most one of `cop`,
    #: `cop_table`, `datasheet` and `fmu`.
    cop_table: FilePath | None = None

    @property
    def is_given(self) -> bool:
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

    @model_validator(mode="after")
    def _described(self) -> Self:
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
            raise ValueError(f"{self.beyond_twin}. Give it a log, a datasheet, a cop_table or an fmu.")
