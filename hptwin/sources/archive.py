"""Keep what was read, so that an outage falls back on it and later runs fetch only what is new."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Protocol

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError, InputError, SourceError
from hptwin.plant.grid import DAY
from hptwin.plant.intervals import runs
from hptwin.sources import clock
from hptwin.sources.secrets import say
from hptwin.sources.table import Table, empty_table, gather, rejections

#: A day with a hole is asked for in every run while it is this recent, and then this often.
_PATIENCE = timedelta(days=14)
#: A replay stops asking a source that has failed this often, as each failure may take minutes.
_REPLAY_TRIES = 3
_REJECTED = "rejected"
#: Fetches the rows stamped from a start to before an end.
Fetch = Callable[[pd.Timestamp, pd.Timestamp], Table]
#: Brings a span of the archive up to date, as `refresh` does.
Refresh = Callable[[pd.Timestamp, pd.Timestamp], tuple[Table, HptwinError | None]]


class Archive(Protocol):
    def save(self, key: str, frame: pd.DataFrame, known_at: pd.Timestamp) -> None: ...

    def load(
        self, key: str, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp | None
    ) -> pd.DataFrame:
        """For each time and column, the latest value known by `as_of`, or of all if that is None."""


class MemoryArchive:
    """An archive that lasts as long as the object."""

    def __init__(self) -> None:
        self.saved: dict[str, list[tuple[pd.Timestamp, pd.DataFrame]]] = {}

    def save(self, key: str, frame: pd.DataFrame, known_at: pd.Timestamp) -> None:
        self.saved.setdefault(key, []).append((known_at, frame))

    def load(
        self, key: str, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp | None
    ) -> pd.DataFrame:
        versions = sorted(self.saved.get(key, []), key=lambda version: version[0])
        frames = [frame for known_at, frame in versions if as_of is None or known_at <= as_of]
        whole = pd.concat(frames or [empty_table().frame]).groupby(level=0).last()
        return whole[(whole.index >= start) & (whole.index < end)]


class ReplayArchive:
    """An archive for many past nights. Each source is asked once, for all of them up to `end`."""

    def __init__(self, archive: Archive, end: pd.Timestamp) -> None:
        self.save, self.load, self.end = archive.save, archive.load, end
        #: For each shelf, from when it has been fetched, and how each try failed.
        self.fetched: dict[str, pd.Timestamp] = {}
        self.failures: dict[str, list[HptwinError]] = {}

    def refresh(
        self, name: str, key: str, start: pd.Timestamp, end: pd.Timestamp, refresh: Refresh
    ) -> tuple[Table, HptwinError | None]:
        failures, known = self.failures.setdefault(key, []), self.fetched.get(key)
        if known is not None and known <= start:
            return empty_table(), None
        if len(failures) >= _REPLAY_TRIES:
            return empty_table(), failures[-1]
        end = known or max(end, self.end)
        say(f"Reading sources.{name} from {start:%Y-%m-%d} to {end:%Y-%m-%d}...")
        remarks, failure = refresh(start, end)
        if failure:
            failures.append(failure)
        else:
            self.fetched[key] = start
        return remarks, failure


@dataclass(frozen=True)
class Shelf:
    """One request's place in the archive. Units and the side of the stamps ride in the stored names."""

    archive: Archive
    key: str
    #: Plants may ask one source for different units. Each sees only its own, and has its own ledger.
    unit: str | None = None

    @property
    def ledger(self) -> str:
        return f"{self.key}/days/{self.unit}" if self.unit else f"{self.key}/days"

    def put(self, table: Table, at: pd.Timestamp) -> None:
        """What a live run fetches counts as known at its `at`, so that a replay of it sees the same."""
        columns = {}
        for name in table.frame:
            columns[json.dumps([name, table.units.get(str(name)), table.stamped_at_end])] = table.frame[name]
        for name, group in table.rejected.groupby("column") if len(table.rejected) else ():
            columns[json.dumps([name, _REJECTED, False])] = pd.Series(1.0, group.index.unique())
        if columns and len(frame := pd.concat(columns, axis=1, sort=True).dropna(how="all")):
            self.archive.save(self.key, frame, min(at, clock.now()) if clock.is_live(at) else clock.now())

    def get(self, start: pd.Timestamp, end: pd.Timestamp, as_of: pd.Timestamp | None = None) -> Table:
        return _unpack(self.archive.load(self.key, start, end, as_of), self.unit)

    def get_as_known(self, start: pd.Timestamp, end: pd.Timestamp, at: pd.Timestamp) -> Table:
        """The latest values. A replay prefers those that were known at its time, where some were."""
        latest = self.archive.load(self.key, start, end, None)
        if not clock.is_live(at) and len(known := self.archive.load(self.key, start, end, at)):
            latest = known.combine_first(latest)
        return _unpack(latest, self.unit)


def _unpack(stored: pd.DataFrame, only: str | None) -> Table:
    if only:
        stored = stored[[label for label in stored if json.loads(str(label))[1] in (only, _REJECTED)]]
    stored = stored.dropna(axis=1, how="all")
    if stored.empty:
        return empty_table()
    columns, units, marks, at_end = {}, {}, {}, False
    # If a source has changed a column's unit, the values in its newest unit are the ones that count.
    for label in sorted(stored.columns, key=lambda label: stored[label].last_valid_index()):  # type: ignore[arg-type,return-value]
        name, unit, side = json.loads(label)
        if unit == _REJECTED:
            marks[name] = stored[label].notna()
        else:
            columns[name], units[name], at_end = stored[label], unit, side
    frame = pd.DataFrame(columns, index=stored.index).reindex(columns=list({**columns, **marks}))
    cause = "the source gave text, a bad quality flag or rows that disagree"
    rejected = gather(
        [rejections(frame.index[mark & frame[name].isna()], name, cause) for name, mark in marks.items()]
    )
    return Table(
        frame, rejected=rejected, units={k: unit for k, unit in units.items() if unit}, stamped_at_end=at_end
    )


@dataclass(frozen=True)
class Policy:
    #: The longest span to ask for at once, or None if one request is to cover all that is missing.
    chunk: timedelta | None
    #: How long after a day's end its values may still arrive or be corrected.
    settles: timedelta = timedelta(hours=3)
    #: Whether a day is whole only with a value in every hour, as for prices.
    every_hour: bool = False


def refresh(
    shelf: Shelf,
    fetch: Fetch,
    policy: Policy,
    start: pd.Timestamp,
    end: pd.Timestamp,
    at: pd.Timestamp,
    *,
    again: bool,
) -> tuple[Table, HptwinError | None]:
    """Fetch and keep the UTC days that are not yet whole, or all of them `again`, newest first.

    Gives a table with only the source's remarks, and the failure that stopped it, if one did.
    """
    days = pd.date_range(start.floor("D"), max(start, end).ceil("D"), freq="D", inclusive="left", name="time")
    due = np.ones(len(days), dtype=bool) if again or not len(days) else _due(shelf, days)
    remarks, newest = empty_table(), None
    for first, last in _spans(days, due, policy.chunk):
        try:
            table = fetch(first, last).between(first, last - timedelta(microseconds=1))
        except (InputError, SourceError) as error:
            return remarks, error
        shelf.put(table, at)
        times = pd.DatetimeIndex(table.frame.dropna(how="all").index)
        newest = newest or (times[-1] if len(times) else None)
        shelf.archive.save(shelf.ledger, _ledger(first, last, times, newest, policy), clock.now())
        remarks = replace(
            remarks,
            warnings=tuple(dict.fromkeys(remarks.warnings + table.warnings)),
            notes=tuple(dict.fromkeys(remarks.notes + table.notes)),
            assumed_zone=table.assumed_zone or remarks.assumed_zone,
        )
    return remarks, None


def _due(shelf: Shelf, days: pd.DatetimeIndex) -> np.ndarray:
    stored = shelf.archive.load(shelf.ledger, days[0], days[-1] + DAY, None)
    if stored.empty:
        return np.ones(len(days), dtype=bool)
    return ~(stored["rest_until"].reindex(days).to_numpy() > clock.now().timestamp())


def _spans(
    days: pd.DatetimeIndex, due: np.ndarray, chunk: timedelta | None
) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
    stretches = list(zip(*runs(due), strict=True))
    if chunk is None and stretches:
        stretches = [(stretches[0][0], stretches[-1][1])]
    for first, last in reversed(stretches):
        start, end = days[first], days[last - 1] + DAY
        while end > start:
            begin = start if chunk is None else max(start, end - max(1, chunk // DAY) * DAY)
            yield begin, end
            end = begin


def _ledger(
    first: pd.Timestamp,
    last: pd.Timestamp,
    times: pd.DatetimeIndex,
    newest: pd.Timestamp | None,
    policy: Policy,
) -> pd.DataFrame:
    """For each day, until when it need not be asked for again, in seconds since 1970."""
    now, days = clock.now(), pd.date_range(first, last, freq="D", inclusive="left", name="time")
    hours = times.floor("h").unique().floor("D").value_counts().reindex(days, fill_value=0).to_numpy()
    old = days + _PATIENCE < now
    # A historian that lags gives part of a day, so a day is whole only once a later one has begun.
    overtaken = old | (days + DAY <= (newest or first))
    whole = (hours >= (24 if policy.every_hour else 1)) & overtaken & (days + DAY + policy.settles <= now)
    never = pd.Timestamp("2200-01-01").timestamp()
    return pd.DataFrame(
        {"rest_until": np.select([whole, old], [never, (now + _PATIENCE).timestamp()], 0.0)}, days
    )
