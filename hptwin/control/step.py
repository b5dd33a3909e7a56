"""One controller step: sensors in, advised set points out."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from math import ceil, inf, isnan

import numpy as np

from hptwin.control.economic import Costs, economise
from hptwin.control.equipment import Side
from hptwin.control.horizon import Horizon, Moves, StoreModel
from hptwin.control.rating import duties_kw
from hptwin.control.study import Mode, Study
from hptwin.control.timetable import Outlook, expected_load_kw, observed_delay
from hptwin.control.tracking import Weights, track
from hptwin.errors import SolverError
from hptwin.plant.grid import HOUR
from hptwin.plant.stratification import Floats

#: The paper's utility weight per kW² (Eq. 28), and the heat of the machine that it was chosen for.
_UTILITY_WEIGHT, _PAPER_KW = 10.0, 51.5
#: A reserve that has been drawn on is refilled over this many steps, not at once by a utility.
_REFILL_STEPS = 4


@dataclass(frozen=True)
class Sensors:
    #: Each store's temperatures from the bottom up, with NaN for one that is missing.
    temperatures_c: Mapping[Side, Sequence[float] | Floats]
    #: Whether each stream's batch is running, and the heat pump, where the plant tells.
    streams_running: Mapping[str, bool] = field(default_factory=dict)
    heat_pump_running: bool | None = None


@dataclass(frozen=True)
class Memory:
    """What one step hands to the next."""

    on: bool = False
    switched_s: float = -inf
    #: The stores whose utility the thermostat has switched on.
    boosted: tuple[Side, ...] = ()
    delays_s: Mapping[str, float] = field(default_factory=dict)
    #: Whether the plant has shown the heat pump to be as `on` says.
    confirmed: bool = False


@dataclass(frozen=True, eq=False)
class Advice:
    on: bool
    utility_kw: Mapping[Side, float]
    #: What gave this answer, which after a fault is not the study's mode.
    mode: Mode
    levels: Mapping[Side, float]
    memory: Memory
    #: The whole horizon. The thermostat has none.
    moves: Moves | None = None
    expected_levels: Mapping[Side, Floats] = field(default_factory=dict)
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()


def advise(
    study: Study, now_s: float, sensors: Sensors, memory: Memory | None = None, outlook: Outlook | None = None
) -> Advice:
    """The set points for the step that begins `now_s` seconds after the study's start.

    Pass each answer's `memory` to the next call. Missing sensors or a failed solve give the thermostat's
    answer, with a warning.
    """
    began, outlook = time.perf_counter(), outlook or Outlook()
    memory = _observe(study, now_s, sensors, memory or Memory())
    levels, trusted, warnings = _read_levels(study, sensors)
    mode, lacking = _possible_mode(study, outlook) if trusted else ("thermostat", [])
    advice, warnings = _by_rule(study, now_s, levels, memory), warnings + lacking
    if mode != "thermostat":
        try:
            advice = _by_model(study, mode, now_s, levels, memory, outlook)
        except (SolverError, np.linalg.LinAlgError) as error:
            warnings.append(f"The optimiser failed, so this is the thermostat's answer. {error}")
    if advice.on != memory.on:
        advice = replace(
            advice, memory=replace(advice.memory, on=advice.on, switched_s=now_s, confirmed=False)
        )
    return replace(advice, seconds=time.perf_counter() - began, warnings=(*warnings, *advice.warnings))


def _observe(study: Study, now_s: float, sensors: Sensors, memory: Memory) -> Memory:
    if sensors.heat_pump_running is not None:
        if sensors.heat_pump_running != memory.on:
            # Advice that was never followed starts no minimum run or pause.
            memory = replace(memory, on=not memory.on, switched_s=now_s if memory.confirmed else -inf)
        memory = replace(memory, confirmed=True)
    delays = {
        name: observed_delay(study, study.streams[name], now_s, running, memory.delays_s.get(name, 0.0))
        for name, running in sensors.streams_running.items()
        if study.controller.follow_production
    }
    return replace(memory, delays_s=delays)


def _read_levels(study: Study, sensors: Sensors) -> tuple[dict[Side, float], bool, list[str]]:
    """Each store's level, whether the optimiser may rely on them all, and warnings."""
    levels, trusted, warnings = {}, True, []
    for side, store in study.stores.items():
        count = len(store.heights)
        readings = np.asarray(sensors.temperatures_c.get(side, np.full(count, np.nan)), dtype=float)
        if readings.shape != (count,):
            raise ValueError(
                f"The {side} store has {count} sensors, but {readings.size} readings were given."
            )
        levels[side], missing = float(store.level(readings)), int((~np.isfinite(readings)).sum())
        if not missing:
            continue
        usable = missing <= (study.live.max_missing_sensors if study.live else 0) and not isnan(levels[side])
        outcome = "The level is taken from the others." if usable else "This is the thermostat's answer."
        if isnan(levels[side]):
            outcome += " With no level, it keeps the last known state, or else off: check the store on site."
        warnings.append(f"The {side} store has no reading from {missing} of its {count} sensors. {outcome}")
        trusted &= usable
    return levels, trusted, warnings


def _possible_mode(study: Study, outlook: Outlook) -> tuple[Mode, list[str]]:
    mode = study.controller.mode
    unknown = [
        name for name, stream in study.streams.items() if stream.plan_column and name not in outlook.loads_kw
    ]
    if mode != "thermostat" and unknown:
        return "thermostat", [
            f"No plan gives the load of {', '.join(unknown)}, so this is the thermostat's answer."
        ]
    if mode == "prices" and outlook.price_per_mwh is None or mode == "plan" and not outlook.levels:
        lacking = "are no prices" if mode == "prices" else "is no plan"
        return "recovery", [
            f"There {lacking} for this time, so the controller keeps the stores charged instead."
        ]
    return mode, []


def _held_s(study: Study, now_s: float, memory: Memory) -> float:
    """How much longer the heat pump must stay as it is."""
    least = study.heat_pump.min_run if memory.on else study.heat_pump.min_pause
    return max(0.0, least.total_seconds() - (now_s - memory.switched_s))


def _by_rule(study: Study, now_s: float, levels: Mapping[Side, float], memory: Memory) -> Advice:
    rule, stores, held = study.thermostat, study.stores, _held_s(study, now_s, memory) > 1e-6
    on = memory.on if held else rule.heat_pump_on(stores, levels, memory.on)
    boosted = tuple(
        side for side in stores if rule.utility_on(stores[side], levels[side], side in memory.boosted)
    )
    utility_kw = {side: study.utility(side).max_kw * (side in boosted) for side in levels}
    return Advice(on, utility_kw, "thermostat", levels, replace(memory, boosted=boosted))


def _by_model(
    study: Study, mode: Mode, now_s: float, levels: Mapping[Side, float], memory: Memory, outlook: Outlook
) -> Advice:
    settings, duties = study.controller, duties_kw(study)
    edges = now_s + settings.step.total_seconds() * np.arange(settings.steps + 1)
    horizon = build_horizon(study, mode, edges, levels, memory, outlook)
    limits = settings.solver, settings.time_limit.total_seconds()
    if mode == "prices" and outlook.price_per_mwh:
        mwh_per_kw = settings.step / HOUR / 1000
        running = outlook.price_per_mwh.means(edges) * (duties["hot"] - duties["cold"]) * mwh_per_kw
        utility = {side: (study.utility(side).price_per_mwh or 0.0) * mwh_per_kw for side in levels}
        moves = economise(horizon, Costs(running, study.heat_pump.start_cost, utility), *limits)
    else:
        utility_weight = settings.utility_weight or _UTILITY_WEIGHT * (_PAPER_KW / duties["hot"]) ** 2
        moves = track(horizon, Weights(settings.level_weight, utility_weight, settings.slack_weight), *limits)
    expected = {
        side: store.levels(moves.on, moves.utility_kw[side]) for side, store in horizon.stores.items()
    }
    utility_kw = {side: float(moves.utility_kw[side][0]) for side in levels}
    memory = replace(memory, boosted=())
    return Advice(
        bool(moves.on[0]), utility_kw, mode, levels, memory, moves, expected, warnings=moves.warnings
    )


def build_horizon(
    study: Study, mode: Mode, edges: Floats, levels: Mapping[Side, float], memory: Memory, outlook: Outlook
) -> Horizon:
    step, duties, stores = study.controller.step, duties_kw(study), {}
    refill = np.clip(1 - np.arange(1, len(edges)) / _REFILL_STEPS, 0, 1)
    for side, store in study.stores.items():
        per_kw = step / HOUR / store.capacity_kwh
        idle = levels[side] - per_kw * np.cumsum(
            expected_load_kw(study, outlook, side, edges, memory.delays_s)
        )
        lower = store.min_level - max(0.0, store.min_level - levels[side]) * refill
        target: Floats | None = np.full(
            len(idle), store.max_level if store.target_level is None else store.target_level
        )
        if mode == "plan":
            target = np.interp(edges[1:], *outlook.levels[side]) if side in outlook.levels else None
        # No input can empty a store that is already above its limit, so that costs nothing.
        upper = np.maximum(store.max_level, idle)
        stores[side] = StoreModel(
            idle, per_kw, duties[side], study.utility(side).max_kw, lower, upper, target
        )

    def steps(length: timedelta) -> int:
        return ceil(length / step - 0.05)  # a live step never begins on the very second

    held = steps(timedelta(seconds=_held_s(study, edges[0], memory)))
    unit = study.heat_pump
    return Horizon(stores, memory.on, held, max(1, steps(unit.min_run)), max(1, steps(unit.min_pause)))
