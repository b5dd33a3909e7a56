"""What a command does while Prefect's server starts. Its flow then finds it done."""

from contextlib import suppress
from importlib import import_module

from hptwin.errors import HptwinError
from hptwin.plant.data.sources import FileSource
from hptwin.plant.plant import Plant
from hptwin.sources.files import load_files


def warm_up(plant: Plant, flow: str) -> None:
    """Load a flow's code and parse the plant's files. Services are left to the tasks, which retry and log."""
    import_module(f"hptwin.flows.{flow}")
    for source in plant.sources.values():
        if isinstance(source, FileSource):
            with suppress(HptwinError):  # the task that reads it says what is wrong
                load_files(source.path, source, plant.timezone)
