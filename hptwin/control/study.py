"""A control study's file."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hptwin.control.equipment import (
    SIGN,
    ColdStore,
    Disturbance,
    HeatPump,
    HotStore,
    Instruments,
    Side,
    Source,
    Store,
    Stream,
    Timing,
    Utility,
)
from hptwin.control.thermostat import Thermostat
from hptwin.errors import suggest
from hptwin.plant.base import (
    Duration,
    FilePath,
    Model,
    Moment,
    Positive,
    StudyHeader,
    format_duration,
)
from hptwin.plant.data import signals as data
from hptwin.plant.data.sources import Layout, OpcUaSource, Span
from hptwin.plant.data.units import conversion, unknown_unit
from hptwin.plant.grid import DAY, HOUR, steps_in
from hptwin.plant.tomlfile import load_toml
from hptwin.solver.solution import SolverName

Mode = Literal["recovery", "prices", "plan", "thermostat"]
MAX_HORIZON_STEPS = 192
#: A load this many times a stream's design load is taken for a mistake.
MOST_OVERLOAD = 5
Weight = Annotated[float, Field(gt=0, le=1e12)]
Price = Annotated[float, Field(ge=-1e9, le=1e9)]


class Production(Timing):
    #: The streams' runs repeat this often. Without it they happen once.
    cycle: Span | None = None


class Controller(Model):
    mode: Mode = "recovery"
    step: Span = timedelta(minutes=5)
    horizon: Span | None = None
    level_weight: Weight = 1.0
    #: Per kW². By default the paper's 10, scaled to the heat pump's size.
    utility_weight: Weight | None = None
    slack_weight: Weight = 1e9
    #: Shift a stream's plan when it is seen to run early or late.
    follow_production: bool = True
    solver: SolverName = "highs"
    time_limit: Span = timedelta(seconds=30)

    @property
    def steps(self) -> int:
        if self.horizon is None:
            return 48 if self.mode == "prices" else 15
        return steps_in(self.horizon, self.step)

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        if not timedelta(seconds=10) <= self.step <= 6 * HOUR:
            raise ValueError(f'step is {format_duration(self.step)}. It must be from "10s" to "6h".')
        if self.steps > MAX_HORIZON_STEPS:
            raise ValueError(
                f"the horizon is {self.steps} steps of {format_duration(self.step)}, and the most is "
                f"{MAX_HORIZON_STEPS}. Lengthen step or shorten horizon."
            )
        return self


class Prices(Model):
    """Power prices: a list that repeats from the study's start, or a file."""

    per_mwh: Annotated[
        tuple[Price, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
    ] = ()
    step: Span = HOUR
    file: FilePath | None = None
    column: str = "price_per_mwh"
    zone: str | None = None
    #: The study's currency for one unit of the prices'.
    exchange_rate: Positive | None = None
    tariff_per_mwh: Price = 0.0

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.per_mwh) == bool(self.file):
            raise ValueError("needs either per_mwh or file. Give one of them.")
        if self.step < timedelta(minutes=1):
            raise ValueError(f'step is {format_duration(self.step)}. It must be at least "1min".')
        return self


class NightlyPlan(Model):
    """A schedule.csv, or a plant whose latest stored plan is used, and the stores' names in it."""

    file: FilePath | None = None
    plant: FilePath | None = None
    hot_store: str | None = None
    cold_store: str | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.file is None) == (self.plant is None):
            raise ValueError("needs either file or plant. Give one of them.")
        return self


class Live(Model):
    """Where the real plant's sensors are. Each name is a column or tag of the source."""

    source: data.Source
    #: From the bottom up.
    hot_sensors: tuple[str, ...]
    cold_sensors: tuple[str, ...] = ()
    temperature_unit: str | None = None
    #: These are above `running_above` while the heat pump, or a stream, runs.
    heat_pump: str | None = None
    streams: dict[str, str] = {}
    running_above: float = 0.0
    max_age: Span = timedelta(minutes=15)
    max_missing_sensors: Annotated[int, Field(ge=0)] = 0

    def sensors(self, side: Side) -> tuple[str, ...]:
        return self.hot_sensors if side == "hot" else self.cold_sensors

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if not isinstance(self.source, Layout | OpcUaSource):
            raise ValueError(
                f'a source of kind "{self.source.kind}" has no tank sensors. '
                "Name a file, a historian or an OPC UA server."
            )
        if self.temperature_unit and not conversion(self.temperature_unit, "temperature"):
            raise ValueError(f"temperature_unit: {unknown_unit(self.temperature_unit, 'temperature')}")
        names = [*self.hot_sensors, *self.cold_sensors]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f'the sensor "{twice}" is listed twice. Name each one once.')
        return self


class Study(StudyHeader):
    #: When the first cycle begins. Only files and live sensors need it.
    start: Moment | None = None
    #: By default two cycles.
    duration: Span | None = None
    #: How long a stream has to reach its set point after its flow changes.
    settling_time: Duration = timedelta(minutes=5)
    production: Production = Production()
    streams: dict[str, Stream]
    disturbances: tuple[Disturbance, ...] = ()
    heat_pump: HeatPump
    hot_store: HotStore
    cold_store: ColdStore | None = None
    source: Source | None = None
    hot_utility: Utility = Utility()
    cold_utility: Utility = Utility()
    instruments: Instruments = Instruments()
    controller: Controller = Controller()
    thermostat: Thermostat = Thermostat()
    prices: Prices | None = None
    plan: NightlyPlan | None = None
    live: Live | None = None

    @property
    def stores(self) -> dict[Side, Store]:
        return (
            {"hot": self.hot_store, "cold": self.cold_store} if self.cold_store else {"hot": self.hot_store}
        )

    def utility(self, side: Side) -> Utility:
        return self.hot_utility if side == "hot" else self.cold_utility

    def plan_store(self, side: Side) -> str | None:
        if self.plan is None:
            return None
        return self.plan.hot_store if side == "hot" else self.plan.cold_store

    def water_c(self, side: Side) -> tuple[float, float]:
        """The design temperatures into and out of one side of the heat pump."""
        if side == "cold" and self.source:
            return self.source.in_c, self.source.out_c
        return self.stores[side].empty_c, self.stores[side].charged_c

    @property
    def duration_s(self) -> float:
        """Zero if nothing in the study says how long to simulate."""
        ends = [run.end for stream in self.streams.values() for run in stream.runs]
        whole = 2 * self.production.cycle if self.production.cycle else max(ends, default=timedelta(0))
        return (self.duration or whole).total_seconds()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        checks = (
            self._layout_faults,
            self._stream_faults,
            self._run_faults,
            self._mode_faults,
            self._live_faults,
        )
        if faults := [fault for check in checks for fault in check()]:
            raise ValueError("\n".join(faults))
        return self

    def _layout_faults(self) -> Iterator[str]:
        if (self.cold_store is None) == (self.source is None):
            yield "the heat pump draws on either a [cold_store] or a [source]. Give one of them."
        elif (hot := self.hot_store.charged_c) < (cold := self.water_c("cold")[1]) + 10:
            yield f"hot_store.charged_c: {hot:g} must be 10 K or more above the cold side's {cold:g}."
        if self.source and self.cold_utility.max_kw:
            yield "cold_utility: there is no [cold_store] for it to charge. Remove it."
        for side, store in self.stores.items():
            yield from self.thermostat.faults(store)
            if not any(stream.side == side for stream in self.streams.values()):
                need = "above" if side == "hot" else "below"
                yield f"streams: none draws on the {side} store. Add one whose out_c is {need} its in_c."

    def _stream_faults(self) -> Iterator[str]:
        for name, stream in self.streams.items():
            store = self.stores.get(stream.side)
            if store is None:
                yield f"streams.{name}: is cooled, so it needs a [cold_store]. Add one, or correct out_c."
            elif SIGN[stream.side] * (store.charged_c - stream.out_c) < 0.5:
                yield (
                    f"streams.{name}.out_c: water at {store.charged_c:g} °C cannot bring it to "
                    f"{stream.out_c:g} °C. {stream.side}_store.charged_c must be at least 0.5 K beyond it."
                )
            if stream.plan_column and not self.plan:
                yield f"streams.{name}.plan_column: there is no [plan] to take it from. Add one."
        for number, disturbance in enumerate(self.disturbances, 1):
            place, name = f"disturbances[{number}]", disturbance.stream
            if name not in self.streams:
                yield f'{place}.stream: there is no stream "{name}". {suggest(name, self.streams)}'
            elif abs(disturbance.flow_kg_s) > MOST_OVERLOAD * self.streams[name].flow_kg_s:
                yield (
                    f"{place}.flow_kg_s: {disturbance.flow_kg_s:g} is over {MOST_OVERLOAD} times the flow "
                    f"that {name} is built for. Check both."
                )

    def _run_faults(self) -> Iterator[str]:
        cycle = self.production.cycle
        if self.duration and self.duration > 366 * DAY:
            yield f"duration: {format_duration(self.duration)} is over a year. Shorten it."
        if cycle and cycle < self.controller.step:
            yield f"production.cycle: {format_duration(cycle)} is less than one controller.step. Check both."
        for name, stream in self.streams.items():
            runs = sorted(stream.runs, key=lambda run: run.start)
            starts = [run.start for run in runs[1:]] + [run.start + cycle for run in runs[:1] if cycle]
            for run, following in zip(runs, starts, strict=False):
                if following < run.end:
                    yield (
                        f"streams.{name}.runs: one ends at {format_duration(run.end)}, after the next "
                        f"starts at {format_duration(following)}. Correct it, or production.cycle."
                    )

    def _mode_faults(self) -> Iterator[str]:
        mode, priced = self.controller.mode, bool(self.prices or self.plan)
        if mode == "prices" and not priced:
            yield 'controller.mode: "prices" needs power prices. Add [prices] or [plan].'
        for side in self.stores:
            utility = self.utility(side)
            if (self.prices or mode == "prices") and utility.max_kw and utility.price_per_mwh is None:
                yield f"{side}_utility.price_per_mwh: is missing, and costs need it. Add it."
        if mode == "plan" and not any(map(self.plan_store, self.stores)):
            yield 'controller.mode: "plan" needs [plan], with its hot_store or cold_store. Add it.'
        if self.plan_store("cold") and not self.cold_store:
            yield "plan.cold_store: the study has no [cold_store]. Remove it."
        timed = any(stream.runs for stream in self.streams.values())
        if self.start is None and self.live and (timed or self.prices and len(self.prices.per_mwh) > 1):
            yield "start: is missing, and [live] needs it for runs and prices. Add when a cycle begins."

    def _live_faults(self) -> Iterator[str]:
        if self.live is None:
            return
        for side, store in self.stores.items():
            if (count := len(self.live.sensors(side))) != len(store.heights):
                yield (
                    f"live.{side}_sensors: names {count}, but the store has {len(store.heights)}. "
                    f"Name each one, or set {side}_store.sensors."
                )
        if self.live.cold_sensors and not self.cold_store:
            yield "live.cold_sensors: the study has no [cold_store]. Remove them."
        for name in self.live.streams:
            if name not in self.streams:
                yield f'live.streams: there is no stream "{name}". {suggest(name, self.streams)}'


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    return load_toml(Path(path), Study, overrides)
