"""Where a plant's data comes from: sources, signals and unit logs."""

from typing import Literal

from hptwin.plant.base import FilePath, Model


class Source(Model):
    kind: Literal["file"]
    path: FilePath


class Signal(Model):
    source: str
    column: str
    unit: str | None = None


class LogRef(Model):
    source: str
    prefix: str = ""
