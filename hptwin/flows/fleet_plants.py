"""Find the plant files of a fleet."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from hptwin.errors import InputError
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
