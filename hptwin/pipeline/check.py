"""Every fault in a plant file and its sources, at once."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hptwin.errors import HptwinError, InputError
from hptwin.pipeline.calibration import calibrate
from hptwin.pipeline.conditions import missing_signals
from hptwin.pipeline.performance import map_unit
from hptwin.plant.grid import parse_time
from hptwin.plant.plant import Plant, plant_file
from hptwin.plant.tomlfile import read_toml, salvage, validate
from hptwin.sources.check import Finding, check_sources

_NO_LOGS = {"log": None, "acceptance_test": None}


def check_plant(path: Path, at: str | None = None) -> list[Finding]:
    """A fault's text is a whole line that starts with the file and the place."""
    path = plant_file(path)
    data, folder, faults = read_toml(path), path.resolve().parent, []
    try:
        validate(data, Plant, folder=folder, label=str(path))
    except InputError as error:
        faults = str(error).splitlines()
    plant, cut = salvage(data | {"name": "unnamed"}, Plant, folder=folder)
    findings: list[Finding] = []
    if plant is not None:
        # A plant with no signals is one for `hptwin schedule`, which needs none.
        between = plant.faults() + (missing_signals(plant) if plant.signals or plant.sources else [])
        named = {fault.partition(": ")[0] for fault in between}
        moment = parse_time(at, plant.timezone) if at else None
        tried = [*check_sources(plant, moment), *_maps(plant)]
        between += [
            f"{f.place}: {f.text}"
            for f in tried
            if not f.ok and not any(n.startswith(f.place) for n in named)
        ]
        findings = [finding for finding in tried if finding.ok]
        # What was cut out is reported already; that something else now misses it is no new fault.
        echo = re.compile("|".join(rf"(?<!\w){re.escape(name)}(?!\w)" for name in cut) + "|no equipment")
        faults += [f"{path}: {fault}" for fault in between if not (cut and echo.search(fault))]
    return findings + [Finding("", False, fault) for fault in dict.fromkeys(faults)]


def _maps(plant: Plant) -> Iterator[Finding]:
    """Each unit's map from its table, datasheet or rated point. Logs are tried with the sources."""
    for name, unit in plant.mapped.items():
        place = plant.place_of(name)
        if unit.log and not unit.rated:
            continue
        alone = plant.with_keys(name, **_NO_LOGS)
        try:
            found = None if unit.is_given else calibrate(alone, name, pd.Timestamp.now("UTC"), strict=True)
            curves = map_unit(alone, name, found, pd.DataFrame()).curves
        except HptwinError as error:
            yield Finding(place, False, str(error).removeprefix(f"{place}: "))
        else:
            heat, cop = curves.heat_kw[0], curves.cop[0]
            yield Finding(
                place, True, f"{heat[0]:,.0f} to {heat[-1]:,.0f} kW, COP {cop.min():.2f} to {cop.max():.2f}"
            )
