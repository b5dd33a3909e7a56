"""The user's files as sources: how each is read, and in which time zone."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tzlocal import get_localzone_name

from hptwin.errors import InputError
from hptwin.pipeline.drafting.words import Words, key_for, words_of
from hptwin.plant.data.sources import Layout
from hptwin.plant.data.units import Conversion, conversion, in_brackets, unit_of
from hptwin.plant.grid import HOUR
from hptwin.plant.tomlfile import validate
from hptwin.sources.files import load_files
from hptwin.sources.names import is_identifier, tidy
from hptwin.sources.screening import dead_codes
from hptwin.sources.table import Table

#: Europe's clocks change at one instant, so the hour on the clock tells these apart.
_CLOCKS = {"Europe/Brussels": "Central", "Europe/London": "Western", "Europe/Helsinki": "Eastern"}


@dataclass(eq=False)
class Export:
    source: str
    path: Path
    settings: dict[str, Any]
    table: Table
    doubts: list[str] = field(default_factory=list)
    #: The bidding zones to choose from. Until then, `table` has the first.
    zones: Sequence[str] = ()

    @property
    def remarks(self) -> list[str]:
        """What the reader assumed. Where it names another way to read a value or a time, that is a doubt."""
        said = [*self.table.notes, *(f"CHECK: {text}" for text in (*self.table.warnings, *self.doubts))]
        marked = [
            "CHECK: " * bool(re.match(r"(?!CHECK).*set (decimal|stamp|date_order)", text)) + text
            for text in said
        ]
        # Where the path was the sentence's subject, it needs another.
        place = re.escape(f"{self.path}: ")
        return [
            re.sub(place + "(?=(?:is|has|does) )", "it ", text).replace(f"{self.path}: ", "")
            for text in marked
        ]

    @cached_property
    def columns(self) -> list["Column"]:
        found = (Column(self, str(name)) for name in self.table.frame if not is_identifier(str(name)))
        return [column for column in found if len(column.values)]


@dataclass(frozen=True, eq=False)
class Column:
    export: Export
    name: str

    @property
    def heading(self) -> str:
        """What the user sees above it in the file."""
        return self.export.table.headings.get(self.name, self.name)

    @property
    def key(self) -> str:
        """How a plant file names it: by its heading, unless the reader has renamed it."""
        return self.heading if tidy(self.heading) == self.name else self.name

    @cached_property
    def values(self) -> pd.Series:
        values = self.export.table.frame[self.name].dropna()
        return values[~dead_codes(values.to_numpy())]

    @cached_property
    def words(self) -> Words:
        unit = in_brackets(self.name)
        return words_of(self.name.replace(unit, "") if unit and conversion(unit) else self.name)

    @cached_property
    def step_h(self) -> float:
        return float(self.values.index.diff().median() / HOUR) if len(self.values) > 1 else 1.0  # type: ignore[attr-defined]

    def unit(self, *quantities: str) -> Conversion | None:
        """The one that the file states, of these quantities or of any."""
        stated = self.export.table.units.get(self.name)
        if quantities:
            return unit_of(self.name, stated, *quantities)
        return self.unit("price") or unit_of(self.name, stated)

    def feed(self, **keys: Any) -> dict[str, Any]:
        return {"source": self.export.source, "column": self.key} | {k: v for k, v in keys.items() if v}

    def overlap(self, other: "Column") -> float:
        """The share of the other's period that lies within its own."""
        own, theirs = self.values.index, other.values.index
        return max(
            0.0, (min(own[-1], theirs[-1]) - max(own[0], theirs[0]) + HOUR) / (theirs[-1] - theirs[0] + HOUR)
        )

    def __str__(self) -> str:
        return f'"{self.heading}" of {self.export.path.name}'


def open_exports(files: Mapping[Path, dict[str, Any]], timezone: str) -> list[Export]:
    exports: list[Export] = []
    for path, settings in files.items():
        stem = key_for(path.resolve().stem)[:30].strip("_") or "data"
        taken = {export.source for export in exports}
        name = next(name for k in range(1, len(files) + 1) if (name := stem + f"_{k}" * (k > 1)) not in taken)
        exports.append(_open(name, path, settings, timezone))
    return exports


def _read(path: Path, settings: dict[str, Any], timezone: str) -> Table:
    return load_files(path, validate(settings, Layout, folder=Path(), label="--layout"), timezone)


def _open(name: str, path: Path, settings: dict[str, Any], timezone: str) -> Export:
    try:
        export = Export(name, path, settings, _read(path, settings, timezone))
    except InputError as error:
        fault = str(error)
    else:
        if export.table.assumed_zone and not _follows_clock(path, settings, timezone):
            export.doubts.append(
                "no clock change confirms that zone. If it is another, give the source a timezone."
            )
        return export
    if "zone" not in settings and (listed := re.search(r"holds prices for (.*)\. Choose one", fault)):
        export = _open(name, path, settings | {"zone": listed[1].split(", ")[0]}, timezone)
        export.zones = listed[1].split(", ")
        return export
    if "(--timezone)" in fault and "timezone" not in settings and timezone != "UTC":
        with suppress(InputError):
            export = _open(name, path, settings | {"timezone": "UTC"}, timezone)
            export.doubts.append(
                f"its clock does not change as that of {timezone} does, so it is taken as UTC. "
                'A logger that stays on winter time in Central Europe is "Etc/GMT-1".'
            )
            return export
    # The reader's advice names the flags of `hptwin read`.
    raise InputError(
        re.sub(
            r"\(--([a-z-]+)\)", lambda flag: f"(--layout {path.name}:{flag[1].replace('-', '_')}=...)", fault
        )
    )


def guess_timezone(files: Mapping[Path, dict[str, Any]]) -> tuple[str, str, bool]:
    """A zone, why, and whether it is the plant's own place and not just one with the same clock."""
    own = "UTC"
    with suppress(LookupError, ValueError, OSError):
        own = get_localzone_name() or own
    own = "UTC" if own.startswith("Etc/") else own
    for path, settings in files.items():
        for zone in dict.fromkeys([own, *_CLOCKS]):
            if zone != "UTC" and _follows_clock(path, settings, zone):
                whose = "this computer's" if zone == own else f"{_CLOCKS[zone]} European time's"
                return zone, f"the stamps of {path.name} follow {whose} clock changes", zone == own
    return own, "it is this computer's, and the files do not show the plant's", True


def _follows_clock(path: Path, settings: dict[str, Any], zone: str) -> bool:
    """Whether stamps with no zone leave out just the hour that `zone` skips, or double the one it repeats."""
    try:
        local = _read(path, settings, zone)
    except InputError:
        return False
    if not local.assumed_zone or len(local.frame) < 3:
        return False
    index = pd.DatetimeIndex(local.frame.index)
    offsets = index.tz_convert(zone).tz_localize(None) - index.tz_localize(None)
    steps, changes = np.diff(index.to_numpy("M8[s]")), np.flatnonzero(np.diff(offsets.to_numpy()))
    usual = np.median(steps)
    return bool(usual <= np.timedelta64(1, "h") and len(changes) and (steps[changes] <= 1.5 * usual).any())
