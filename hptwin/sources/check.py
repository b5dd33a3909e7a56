"""Try every source, signal and log of a plant, and say what came of it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError
from hptwin.plant.base import format_duration
from hptwin.plant.data.signals import USUAL_LOG, Feed, LogRef
from hptwin.plant.data.sources import FileSource, Layout, WeatherService
from hptwin.plant.data.units import own_unit
from hptwin.plant.grid import DAY
from hptwin.plant.intervals import lengths, micros, moment
from hptwin.plant.plant import Plant
from hptwin.sources import clock
from hptwin.sources.archive import Archive, MemoryArchive
from hptwin.sources.daylight import hours_late, longitude_of
from hptwin.sources.draft import add_feed, new_draft
from hptwin.sources.files import load_files
from hptwin.sources.kinds import Kind, kind_of
from hptwin.sources.loading import ONLY, Context, load
from hptwin.sources.logs import read_log
from hptwin.sources.secrets import redact
from hptwin.sources.signals import read_signal
from hptwin.sources.table import count, when
from hptwin.sources.verdict import RECENT

#: A time zone is tested on this much weather.
_SEASON = 90 * DAY
Span = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True)
class Finding:
    place: str
    ok: bool
    text: str
    warnings: tuple[str, ...] = ()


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


def files_end(plant: Plant) -> pd.Timestamp | None:
    """Where the first of the files that the demands and the spot price come from ends."""
    names = [plant.signals[name].source for name in plant.signals if kind_of(plant, name).required]
    files = [source for name in names if isinstance(source := plant.sources[name], FileSource)]
    return min((load_files(file.path, file, plant.timezone).frame.index[-1] for file in files), default=None)


def file_spans(plant: Plant) -> dict[str, Span]:
    """The first and last stamp of each demand, and of the spot price, that comes from files alone."""
    spans = {}
    for name, signal in plant.signals.items():
        sources = [plant.sources[feed.source] for feed in signal.feeds]
        files = [source for source in sources if isinstance(source, FileSource) and not source.keep]
        if kind_of(plant, name).required and files == sources:
            stamps = [load_files(file.path, file, plant.timezone).frame.index for file in files]
            spans[name] = min(each[0] for each in stamps), max(each[-1] for each in stamps)
    return spans


def no_common_days(spans: Mapping[str, Span], timezone: str) -> str:
    periods = (
        f"{name} from {first.tz_convert(timezone):%Y-%m-%d} to {last.tz_convert(timezone):%Y-%m-%d}"
        for name, (first, last) in spans.items()
    )
    return (
        f"a plan needs demand and prices for the same past days. The files have {'; '.join(periods)}. "
        "Export them for the same period."
    )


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
        #: Of the attempt that is under way.
        self.warnings: list[str] = []

    def attempt(self, place: str, action: Callable[[], str], source: str | None = None) -> Iterator[Finding]:
        if source in self.broken:
            yield Finding(place, False, f"not tried, as sources.{source} has failed.")
            return
        self.warnings = []
        try:
            text = redact(action()).strip()
            yield Finding(place, True, text, tuple(map(redact, self.warnings)))
        except HptwinError as error:
            yield Finding(place, False, redact(str(error)).removeprefix(place.partition(",")[0]).lstrip(": "))

    def time_for(self, sources: list[str]) -> pd.Timestamp:
        return self.at or min(clock.now(), max(self.ends.get(name, clock.now()) for name in sources))

    def file(self, name: str, source: FileSource) -> str:
        self.broken.add(name)
        table = load_files(source.path, source, self.plant.timezone)
        self.broken.remove(name)
        self.ends[name] = table.frame.index[-1]
        self.warnings += table.warnings
        remarks = " ".join(table.notes).replace(str(source.path), source.path.name)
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
        reading = read_signal(self.plant, kind.name, at, at - RECENT, end, self.archive, exacting=True)
        values = reading.values.dropna()
        unit = f"{kind.currency}/MWh" if kind.name == "spot_price" else own_unit(kind.quantity)
        if values.empty and reading.latest is not None:  # a present value fills no step
            self.warnings += reading.warnings
            return f"is now {reading.latest:,.6g} {unit}."
        if values.empty:
            raise HptwinError(" ".join(reading.warnings) or "has no values.")
        text = (
            f"{values.min():,.6g} to {values.max():,.6g} {unit} in "
            f"{count(len(values), 'step')} "
            f"from {when(values.index[0])} to {when(values.index[-1])}."
        )
        if reading.filled_share:
            text += f" {reading.filled_share:.1%} of them were gaps, and are filled in."
        past = " The data ends there, so a run needs --at, or newer data." if is_past else ""
        self.warnings += reading.warnings
        if kind.name in ("air_temperature", "solar_radiation"):
            self.warnings += [text for feed in kind.signal.feeds for text in self.doubt_zone(kind, feed, at)]
        return text + past

    def doubt_zone(self, kind: Kind, feed: Feed, at: pd.Timestamp) -> Iterator[str]:
        places = [
            source.longitude for source in self.plant.sources.values() if isinstance(source, WeatherService)
        ]
        longitude = next((place for place in places if place is not None), longitude_of(self.plant.timezone))
        source = self.plant.sources[feed.source]
        if longitude is None or not isinstance(source, Layout) or source.timezone:
            return
        draft = new_draft(Context(self.plant, at, self.archive, strict=False), kind, at - _SEASON, at)
        loaded, found = add_feed(draft, feed, at - _SEASON, at)
        if (zone := loaded.table.assumed_zone) and (late := hours_late(found, kind.quantity, longitude)):
            yield (
                f"sources.{feed.source}: its stamps are taken as {zone}, but then {kind.name} peaks "
                f"{abs(late):.1f} h {'later' if late > 0 else 'earlier'} in the day than is usual. "
                "If they are in UTC or another zone, set timezone there."
            )

    def log(self, ref: LogRef, *, whole: bool) -> str:
        at = self.time_for([ref.source])
        start, end = (None, None) if whole else (at - RECENT, at)
        table = read_log(self.plant, ref, start, end, self.archive, again=True)
        if table.frame.empty:
            raise HptwinError(f"has no rows in the week before {when(at)}." if end else "has no rows.")
        missing = [name for name in USUAL_LOG if name not in table.frame]
        lacks = f" It has no {', '.join(missing)}." if missing else ""
        self.warnings += table.warnings
        return f"{_extent(micros(table.frame.index))}.{lacks}"
