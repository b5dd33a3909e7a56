"""Try every source, signal and log of a plant, and say what came of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError
from hptwin.plant.base import format_duration
from hptwin.plant.data.signals import LOG_QUANTITIES, Feed, LogRef
from hptwin.plant.data.sources import FileSource, WeatherService
from hptwin.plant.data.units import own_unit
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.sources import clock
from hptwin.sources.archive import Archive, MemoryArchive
from hptwin.sources.draft import add_feed, new_draft
from hptwin.sources.files import load_files
from hptwin.sources.intervals import lengths, moment
from hptwin.sources.kinds import Kind, kind_of
from hptwin.sources.loading import ONLY, Context, load
from hptwin.sources.logs import read_log
from hptwin.sources.secrets import redact
from hptwin.sources.signals import read_signal
from hptwin.sources.table import count, micros, when
from hptwin.sources.verdict import RECENT


@dataclass(frozen=True)
class Finding:
    place: str
    ok: bool
    text: str


def check_sources(
    plant: Plant, at: pd.Timestamp | None = None, archive: Archive | None = None
) -> list[Finding]:
    """With no `at`, services are tried now, and a file that ends earlier is tried at its end."""
    trial = _Trial(plant, at and at.tz_convert("UTC"), archive or MemoryArchive())
    used = {feed.source for signal in plant.signals.values() for feed in signal.feeds}
    used |= {ref.source for ref in plant.logs.values()}
    findings: list[Finding] = []
    for name, source in plant.sources.items():
        if isinstance(source, FileSource):
            findings += trial.attempt(f"sources.{name}", partial(trial.file, name, source))
        if name not in used:
            findings += trial.attempt(f"sources.{name}", partial(trial.unused, name), name)
    for name in plant.signals:
        findings += trial.signal(kind_of(plant, name))
    for place, ref in plant.logs.items():
        findings += trial.attempt(place, partial(trial.log, ref, whole=place.endswith("test")), ref.source)
    return findings


def _extent(stamps: np.ndarray) -> str:
    if not len(stamps):
        return "no rows"
    step = timedelta(seconds=round(float(np.median(lengths(stamps))) / 1e6, 3))
    return (
        f"{count(len(stamps), 'row')} from {when(moment(stamps[0]))} to {when(moment(stamps[-1]))}, "
        f"mostly every {format_duration(step)}"
    )


class _Trial:
    def __init__(self, plant: Plant, at: pd.Timestamp | None, archive: Archive) -> None:
        self.plant, self.at, self.archive = plant, at, archive
        #: Where each file's data ends, and the sources that have failed and are not tried again.
        self.ends: dict[str, pd.Timestamp] = {}
        self.broken: set[str] = set()

    def attempt(self, place: str, action: Callable[[], str], source: str | None = None) -> Iterator[Finding]:
        if source in self.broken:
            yield Finding(place, False, f"not tried, as sources.{source} has failed.")
            return
        try:
            yield Finding(place, True, redact(action()).strip())
        except HptwinError as error:
            yield Finding(place, False, redact(str(error)).removeprefix(place.partition(",")[0]).lstrip(": "))

    def time_for(self, sources: list[str]) -> pd.Timestamp:
        return self.at or min(clock.now(), max(self.ends.get(name, clock.now()) for name in sources))

    def file(self, name: str, source: FileSource) -> str:
        self.broken.add(name)
        table = load_files(source.path, source, self.plant.timezone)
        self.broken.remove(name)
        self.ends[name] = table.frame.index[-1]
        remarks = " ".join((*table.warnings, *table.notes)).replace(str(source.path), source.path.name)
        return (
            f"{source.path.name}: {_extent(micros(table.frame.index))}, "
            f"{count(table.frame.shape[1], 'column')}. {remarks}"
        )

    def unused(self, name: str) -> str:
        at = self.time_for([name])
        wanted = "air_temperature" if isinstance(self.plant.sources[name], WeatherService) else ONLY
        loaded = load(Context(self.plant, at, again=True), name, [wanted], at - DAY, at)
        if loaded.failure:
            raise loaded.failure
        return f"no signal or log uses it. Its columns are: {', '.join(loaded.offered[:30]) or 'none'}."

    def signal(self, kind: Kind) -> Iterator[Finding]:
        place, feeds = f"signals.{kind.name}", kind.signal.feeds
        results: list[Finding] = []
        for feed in feeds:
            if len(feeds) > 1 or not isinstance(self.plant.sources[feed.source], FileSource):
                results += self.attempt(
                    f"{place}, from {feed.source}", partial(self.feed, kind, feed), feed.source
                )
        yield from results
        if all(result.ok for result in results):
            yield from self.attempt(place, partial(self.reading, kind), feeds[0].source)

    def feed(self, kind: Kind, feed: Feed) -> str:
        at = self.time_for([feed.source])
        span = at - RECENT, at + self.plant.schedule.horizon
        draft = new_draft(Context(self.plant, at, self.archive, again=True), kind, *span)
        loaded, found = add_feed(draft, feed, *span)
        if loaded.failure:
            raise loaded.failure
        ahead = (
            "" if loaded.forecast is None else f" Forecast: {_extent(micros(loaded.forecast.frame.index))}."
        )
        return f"{_extent(found.start)}.{ahead} {' '.join(loaded.table.notes)}"

    def reading(self, kind: Kind) -> str:
        at = self.time_for([feed.source for feed in kind.signal.feeds])
        is_past = self.at is None and not clock.is_live(at)
        end = at if is_past else at + self.plant.schedule.horizon
        reading = read_signal(self.plant, kind.name, at, at - RECENT, end, self.archive)
        values = reading.values.dropna()
        if values.empty:
            raise HptwinError(" ".join(reading.warnings) or "has no values.")
        text = (
            f"{values.min():,.6g} to {values.max():,.6g} {own_unit(kind.quantity)} in "
            f"{count(len(values), 'step')} "
            f"from {when(values.index[0])} to {when(values.index[-1])}, {reading.filled_share:.1%} filled."
        )
        past = " The data ends there, so a run needs --at, or newer data." if is_past else ""
        return " ".join([text + past, *reading.warnings])

    def log(self, ref: LogRef, *, whole: bool) -> str:
        at = self.time_for([ref.source])
        start, end = (None, None) if whole else (at - RECENT, at)
        table = read_log(self.plant, ref, start, end, self.archive, again=True)
        if table.frame.empty:
            raise HptwinError(f"has no rows in the week before {when(at)}." if end else "has no rows.")
        missing = [name for name in LOG_QUANTITIES if name not in table.frame and name != "heat_kw"]
        lacks = f" It has no {', '.join(missing)}." if missing else ""
        return " ".join([f"{_extent(micros(table.frame.index))}.{lacks}", *table.warnings])
