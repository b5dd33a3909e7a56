"""A fleet's plant files and options, checked without Prefect."""

import importlib.util
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from hptwin.errors import InputError
from hptwin.plant.base import parse_duration
from hptwin.plant.grid import parse_time
from hptwin.plant.plant import Plant, load_plant, plant_file


def read_fleet(paths: Iterable[str | Path]) -> tuple[dict[Path, Plant], dict[Path, str]]:
    """The plants that can run, and what is wrong with each of the others.

    A folder with no plant.toml of its own stands for every `*/plant.toml` in it.
    """
    plants, faults = {}, {}
    for path in dict.fromkeys(file.absolute() for given in paths for file in _files(Path(given))):
        try:
            plants[path] = load_plant(path)
        except InputError as error:
            faults[path] = str(error)
    plants = dict({path.resolve(): (path, plant) for path, plant in plants.items()}.values())
    faults |= namesakes({path: plant.name for path, plant in plants.items()})
    return {path: plant for path, plant in plants.items() if path not in faults}, faults


def _files(path: Path) -> list[Path]:
    own = plant_file(path)
    return [own] if own.exists() else sorted(path.glob("*/plant.toml")) or [own]


def namesakes(names: Mapping[Path, str]) -> dict[Path, str]:
    by_name = defaultdict(list)
    for path, name in names.items():
        by_name[name].append(path)
    return {
        path: f'{path}: name: "{name}" is taken by {next(other for other in paths if other != path)}. '
        "History and schedules are kept by name, so rename one of them."
        for name, paths in by_name.items()
        if len(paths) > 1
        for path in paths
    }


def check_options(at: str | None, dask: str | None, deployment: str | None, time_limit: str) -> float:
    """Gives the time limit in seconds."""
    if at:
        parse_time(at)
    if dask and deployment:
        raise InputError("--dask and --deployment are two ways to run a fleet. Give one of them.")
    if dask and not re.fullmatch(r"local|(tcp|tls)://(\[[\da-f:]+\]|[\w.-]+):\d+", dask):
        raise InputError(f'--dask: "{dask}" is neither "local" nor an address such as tcp://host:8786.')
    if dask and importlib.util.find_spec("prefect_dask") is None:
        raise InputError("--dask: Dask is not installed. Install hptwin[dask].")
    try:
        if not (seconds := parse_duration(time_limit).total_seconds()):
            raise ValueError('it is zero. Try "1h".')
    except ValueError as error:
        raise InputError(f"--time-limit: {error}") from None
    return seconds
