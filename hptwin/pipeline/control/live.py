"""One controller step on a real plant: read its sensors, advise, and remember the answer."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from math import inf, isfinite, isnan, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hptwin.control.equipment import Store
from hptwin.control.step import Advice, Memory, Sensors, advise
from hptwin.control.study import Live, Study, load_study
from hptwin.errors import HptwinError, InputError
from hptwin.home import home, write_whole
from hptwin.pipeline.control.inputs import live_outlook
from hptwin.plant.base import format_duration
from hptwin.plant.data.sources import Layout
from hptwin.plant.grid import DAY, parse_time
from hptwin.plant.plant import Plant
from hptwin.reports.documents import json_bytes, plain
from hptwin.sources.columns import Columns, Remarks, convert
from hptwin.sources.loading import Context, load
from hptwin.sources.screening import dead_codes
from hptwin.sources.secrets import redact
from hptwin.sources.table import Table, when

FORMAT = 1
#: A reading further than this outside a store's two temperatures is a sensor's fault.
_PLAUSIBLE_K = 40.0
#: A store that is expected to fall this far below empty gets a warning.
_SHORT = 0.01


def advise_now(
    study_file: str | Path, at: str | None = None, out: Path | None = None, mode: str | None = None
) -> dict[str, Any]:
    """The advised set points, from what was known at `at`. With `out`, they also go to advice.json there."""
    study = load_study(study_file, {"controller.mode": mode} if mode else None)
    if study.live is None:
        raise InputError(
            f"{study_file}: live: is missing. Add [live], with the source and the stores' sensors."
        )
    now = parse_time(at, study.timezone) if at else pd.Timestamp.now("UTC").floor("s")
    origin = pd.Timestamp(study.start or now)
    sensors, warnings = read_sensors(study, study.live, now)
    outlook, notebook = live_outlook(study, origin, now), Notebook(Path(study_file), origin, now)
    advice = advise(study, (now - origin).total_seconds(), sensors, notebook.recall(), outlook)
    notebook.keep(advice.memory)
    warnings += [*outlook.warnings, *advice.warnings, *_shortages(study, advice, now), *notebook.warnings]
    document = _document(study, advice, now) | {"warnings": list(dict.fromkeys(map(redact, warnings)))}
    if out:
        write_whole(out / "advice.json", json_bytes(document))
    return plain(document)


def read_sensors(study: Study, live: Live, at: pd.Timestamp) -> tuple[Sensors, list[str]]:
    """A source that fails gives no readings, and a warning."""
    switches = [*live.streams.values(), *filter(None, [live.heat_pump])]
    remarks = Remarks()
    try:
        values = _latest(study, live, [*live.hot_sensors, *live.cold_sensors], switches, at, remarks)
    except HptwinError as error:
        return Sensors({}), [str(error)]
    temperatures = {
        side: [_plausible(store, name, values[name], remarks) for name in live.sensors(side)]
        for side, store in study.stores.items()
    }
    running = {name: values[name] > live.running_above for name in switches if not isnan(values[name])}
    streams = {stream: running[name] for stream, name in live.streams.items() if name in running}
    return Sensors(temperatures, streams, running.get(live.heat_pump or "")), remarks.warnings


def _latest(
    study: Study, live: Live, sensors: list[str], switches: list[str], at: pd.Timestamp, remarks: Remarks
) -> dict[str, float]:
    """Each column's newest value that is stamped by `at`, or NaN."""
    plant = Plant.model_construct(name=study.name, timezone=study.timezone, sources={"live": live.source})
    context, names = Context(plant, at), list(dict.fromkeys([*sensors, *switches]))
    layout: Layout = context.layout("live")
    age = max(live.max_age, layout.max_hold) if layout.on_change else live.max_age
    loaded = load(context, "live", names, at - age, at + pd.Timedelta(seconds=1))
    if loaded.failure:
        raise type(loaded.failure)(str(loaded.failure).replace("sources.live", "live.source"))
    table, values, silent = loaded.table.between(at - age, at), dict.fromkeys(names, nan), []
    columns = Columns(table, layout, at, "live", remarks)
    remarks.warnings += table.warnings
    for name in names:
        try:
            loaded.require([name], "live.source")
        except InputError as error:
            remarks.warnings.append(str(error))
            continue
        readings = table.frame[name].dropna().to_numpy(float) if name in table.frame else np.empty(0)
        dead = dead_codes(readings)
        if dead.all():
            silent.append(name)
            continue
        # A value holds only until the next change, also if that is to a fault.
        if layout.on_change and (dead[-1] or _ends_rejected(table, name)):
            remarks.warnings.append(f'"{name}" has failed since its last valid value, so it is left out.')
            continue
        unit = columns.unit(name, live.temperature_unit, "temperature") if name in sensors else None
        values[name] = float(convert(readings[~dead], unit)[-1])
    if silent:
        shown = "any column" if len(silent) == len(names) else ", ".join(f'"{name}"' for name in silent)
        remarks.warnings.append(
            f"live.source has no valid value of {shown} in the {format_duration(age)} to {when(at)}."
        )
    return values


def _ends_rejected(table: Table, name: str) -> bool:
    later = table.rejected.index > table.frame[name].dropna().index[-1]
    return bool((table.rejected["column"][later] == name).any())


def _plausible(store: Store, name: str, reading_c: float, remarks: Remarks) -> float:
    coldest, warmest = sorted((store.empty_c, store.charged_c))
    # Water in a store is never frozen, and exactly zero is what a dead transmitter sends.
    if isnan(reading_c) or min(0.05, coldest - 3) <= reading_c <= warmest + _PLAUSIBLE_K and reading_c != 0:
        return reading_c
    remarks.warnings.append(
        f'"{name}" reads {reading_c:g} °C, which the {store.side} store cannot be at, so it is left out. '
        "Check the sensor, and live.temperature_unit."
    )
    return nan


class Notebook:
    """The memory between steps, in hptwin's home. A replay of an earlier time neither uses nor changes it."""

    def __init__(self, study_file: Path, origin: pd.Timestamp, at: pd.Timestamp) -> None:
        key = hashlib.sha256(bytes(study_file.resolve())).hexdigest()[:16]
        self._path, self._origin_s, self._at_s = (
            home() / "control" / f"{key}.json",
            origin.timestamp(),
            at.timestamp(),
        )
        self._replay = False
        self.warnings: list[str] = []

    def recall(self) -> Memory:
        try:
            kept = json.loads(self._path.read_bytes())
            self._replay = self._at_s < kept["at"] <= pd.Timestamp.now("UTC").timestamp()
            if kept["format"] != FORMAT or not 0 <= self._at_s - kept["at"] <= DAY.total_seconds():
                return Memory()
            delays = {name: float(delay) for name, delay in kept["delays_s"].items()}
            memory = Memory(bool(kept["on"]), -inf, tuple(kept["boosted"]), delays, bool(kept["confirmed"]))
            return (
                memory
                if kept["switched"] is None
                else replace(memory, switched_s=kept["switched"] - self._origin_s)
            )
        except FileNotFoundError:
            return Memory()
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            self.warnings.append(f"{self._path} cannot be read, so the last step's advice is not known.")
            return Memory()

    def keep(self, memory: Memory) -> None:
        switched = memory.switched_s + self._origin_s if isfinite(memory.switched_s) else None
        kept = asdict(memory) | {"format": FORMAT, "at": self._at_s, "switched": switched}
        del kept["switched_s"]  # the study's start may change, so the time is kept since 1970
        try:
            if not self._replay:
                write_whole(self._path, json_bytes(kept))
        except OSError as error:
            self.warnings.append(
                f"{self._path} cannot be written ({error.strerror}), so the next step starts afresh."
            )


def _shortages(study: Study, advice: Advice, at: pd.Timestamp) -> Iterator[str]:
    for side, levels in advice.expected_levels.items():
        if (short := levels < -_SHORT).any():
            then = (at + int(short.argmax() + 1) * study.controller.step).tz_convert(study.timezone)
            yield (
                f"The {side} store is expected to run empty by {then:%H:%M %Z}, and its streams to lack "
                f"up to {-levels.min() * study.stores[side].capacity_kwh:,.1f} kWh."
            )


def _document(study: Study, advice: Advice, at: pd.Timestamp) -> dict[str, Any]:
    step, moves = study.controller.step, advice.moves
    horizon = [
        {"time": at + k * step, "heat_pump_on": bool(on)}
        | {f"{side}_utility_kw": round(kw[k], 2) for side, kw in moves.utility_kw.items()}
        | {f"{side}_level": round(levels[k], 4) for side, levels in advice.expected_levels.items()}
        for k, on in enumerate(moves.on)
    ] if moves else []  # fmt: skip
    return {
        "format": FORMAT,
        "study": study.name,
        "at": at,
        "valid_until": at + step,
        "mode": advice.mode,
        "fallback": advice.mode != study.controller.mode,
        "heat_pump_on": advice.on,
        "hot_utility_kw": round(advice.utility_kw["hot"], 2),
        "cold_utility_kw": round(advice.utility_kw.get("cold", 0.0), 2),
        "condenser_outlet_c": study.water_c("hot")[1],
        "evaporator_outlet_c": study.water_c("cold")[1],
        **{f"{side}_level": round(level, 4) for side, level in advice.levels.items()},
        "stream_delays_min": {name: round(delay / 60, 1) for name, delay in advice.memory.delays_s.items()},
        "proven": moves.proven if moves else None,
        "step_seconds": advice.seconds,
        "horizon": horizon,
    }
