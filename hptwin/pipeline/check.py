"""Every fault in a plant file and its sources, at once."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hptwin.errors import HptwinError, InputError
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.conditions import missing_signals, missing_solver
from hptwin.pipeline.performance import map_unit
from hptwin.pipeline.plausible import SLIP
from hptwin.pipeline.preparation import HISTORY, Prepared, prepare_night
from hptwin.plant.data.sources import FileSource
from hptwin.plant.grid import DAY, parse_time
from hptwin.plant.plant import Plant, plant_file
from hptwin.plant.tomlfile import read_toml, salvage, validate
from hptwin.results.check import Checked
from hptwin.sources import clock
from hptwin.sources.archive import Archive, MemoryArchive, ReplayArchive
from hptwin.sources.check import Finding, Span, check_sources, file_spans, files_end, no_common_days
from hptwin.sources.files import load_files
from hptwin.sources.secrets import redact
from hptwin.sources.signals import Reading, read_signal
from hptwin.sources.verdict import RECENT

_NO_LOGS = {"log": None, "acceptance_test": None}


def check_plant(path: Path, at: str | None = None, *, with_readings: bool = False) -> Checked:
    """A fault's text is a whole line that starts with the file and the place."""
    path = plant_file(path)
    data, folder, faults = read_toml(path), path.resolve().parent, []
    try:
        validate(data, Plant, folder=folder, label=str(path))
    except InputError as error:
        faults = str(error).splitlines()
    plant, cut = salvage(data | {"name": "unnamed"}, Plant, folder=folder)
    findings: list[Finding] = []
    ready, run_at, readings = None, None, {}
    if plant is not None:
        # A plant with no signals is one for `hptwin schedule`, which needs none.
        between = plant.faults() + (
            missing_signals(plant) if plant.signals or plant.sources else missing_solver(plant)
        )
        named = {fault.partition(": ")[0] for fault in between}
        moment = parse_time(at, plant.timezone) if at else None
        archive = ReplayArchive(MemoryArchive(), moment or clock.now())  # so that nothing is fetched twice
        tried = [*check_sources(plant, moment, archive), *_maps(plant)]
        if not (faults or between):
            is_sound = plant.signals and all(finding.ok for finding in tried)
            tried += _unsupplied(plant)
            if is_sound:
                found, ready, run_at = _as_a_run(plant, moment, archive)
                tried += found
        if with_readings:
            readings = dict(_readings(plant, moment, archive, tried))
        between += [
            f"{f.place}: {f.text}"
            for f in tried
            if not f.ok and not any(n.startswith(f.place) for n in named)
        ]
        findings = [finding for finding in tried if finding.ok]
        # What was cut out is reported already; that something else now misses it is no new fault.
        echo = re.compile("|".join(rf"(?<!\w){re.escape(name)}(?!\w)" for name in cut) + "|no equipment")
        faults += [f"{path}: {fault}" for fault in between if not (cut and echo.search(fault))]
        plant = plant.model_copy(update={"name": str(data.get("name") or path.name)})
    findings += [Finding("", False, fault) for fault in dict.fromkeys(faults)]
    return Checked(findings, plant, ready.system if ready else None, run_at, readings)


def _readings(
    plant: Plant, at: pd.Timestamp | None, archive: Archive, tried: list[Finding]
) -> Iterator[tuple[str, Reading]]:
    """As much of a file as a run would read, also if it is too thin to plan on. Of a service, a week."""
    for name, signal in plant.signals.items():
        sources = [plant.sources.get(feed.source) for feed in signal.feeds]
        files = [source for source in sources if isinstance(source, FileSource)]
        has_failed = any(not each.ok and each.place.partition(",")[0] == f"signals.{name}" for each in tried)
        if None in sources or has_failed and files != sources:
            continue
        with suppress(HptwinError):  # the findings have said why
            end, span = at or clock.now(), HISTORY if files == sources else RECENT
            if files == sources and at is None:
                last = max(load_files(file.path, file, plant.timezone).frame.index[-1] for file in files)
                end = min(end, last + plant.schedule.step)
            yield (
                name,
                read_signal(
                    plant, name, end, end - span, end + plant.schedule.horizon, archive, strict=False
                ),
            )


def _unsupplied(plant: Plant) -> Iterator[Finding]:
    system = plant.outline
    for name, bus in system.thermal.items():
        is_fed = system.trades_on(name) or any(port.sign > 0 for _, port in system.ports_on(name))
        if name.startswith("area ") and bus.demand_kw.any() and not is_fed:
            text = "has a demand, but no unit, supply or pipe can meet it. Add one, or remove the area."
            yield Finding(f"areas.{name.removeprefix('area ')}", False, text)


def _as_a_run(
    plant: Plant, at: pd.Timestamp | None, archive: Archive
) -> tuple[list[Finding], Prepared | None, pd.Timestamp | None]:
    """All that a run does before it solves, for its warnings. Old files are tried near their end."""
    moment = at or clock.now().floor("s")
    try:
        ready = prepare_night(plant, moment, archive=archive)
    except HptwinError as error:
        end = files_end(plant)
        if at or end is None or clock.is_live(end):
            return [Finding("run", False, redact(str(error)))], None, None
        try:
            ready = prepare_night(plant, moment := end - plant.schedule.horizon, archive=archive)
        except HptwinError as earlier:
            if _are_apart(spans := file_spans(plant)):
                return [Finding("run", False, no_common_days(spans, plant.timezone))], None, None
            warning = f"A run as of {moment:%Y-%m-%d %H:%M} UTC, near the files' end, would stop: {earlier}"
            return [Finding("run", True, "needs --at, or newer data.", (redact(warning),))], None, None
    return list(_inputs(ready, moment)), ready, moment


def _are_apart(spans: dict[str, Span]) -> bool:
    """Prices may start a little after the demand ends, as when their file holds only tomorrow."""
    return any(first - last > 2 * DAY for first, _ in spans.values() for _, last in spans.values())


def _inputs(ready: Prepared, at: pd.Timestamp) -> Iterator[Finding]:
    warnings = [*(text for unit in ready.units.values() for text in unit.warnings), *ready.warnings]
    yield Finding("run", True, f"has its inputs as of {at:%Y-%m-%d %H:%M} UTC.", tuple(map(redact, warnings)))
    size_kw = max((each.loads.max() for each in ready.system.converters.values()), default=0.0)
    for name in ready.conditions.demands:
        highest_kw = ready.readings[name].values.max()
        if ready.plant.signals[name].unit is None and 0 < highest_kw < size_kw / SLIP:
            yield Finding(
                f"signals.{name}",
                False,
                f"never exceeds {highest_kw:.3g} kW, beside a unit of {size_kw:,.0f} kW. It looks like MW. "
                'Give its unit, such as unit = "MW".',
            )


def _maps(plant: Plant) -> Iterator[Finding]:
    """Each unit's map from its table, datasheet or rated point. Logs are tried with the sources."""
    for name, unit in plant.mapped.items():
        place = plant.place_of(name)
        if unit.log and not unit.rated:
            continue
        alone = plant.with_keys(name, **_NO_LOGS)
        points = getattr(unit, "cop", None)
        sources_c = sorted(point.source_c for point in points) if isinstance(points, tuple) else []
        frame = pd.DataFrame({unit.source_temperature: sources_c} if sources_c else {})
        try:
            found = None if unit.is_given else calibrate(alone, name, pd.Timestamp.now("UTC"), strict=True)
            curves = map_unit(alone, name, found, frame).curves
        except HptwinError as error:
            yield Finding(place, False, str(error).removeprefix(f"{place}: "))
        else:
            heat, cop = curves.heat_kw, curves.cop
            span = " to ".join(dict.fromkeys(f"{each:.2f}" for each in (cop.min(), cop.max())))
            span += f" with a source from {sources_c[0]:g} to {sources_c[-1]:g} °C" if sources_c[1:] else ""
            yield Finding(place, True, f"{heat.min():,.0f} to {heat.max():,.0f} kW, COP {span}")
