"""Get some columns of a plant's source over a span of time, whatever its kind."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from hptwin.errors import HptwinError, InputError, SourceError, suggest
from hptwin.plant.data.sources import AnySource, FileSource, Layout, OpcUaSource, WeatherService, Web
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.sources import clock
from hptwin.sources.archive import Archive, MemoryArchive, ReplayArchive, Shelf, refresh
from hptwin.sources.files import load_files
from hptwin.sources.names import find_name, matches
from hptwin.sources.secrets import redact
from hptwin.sources.table import PRICE, Table, empty_table

#: Stands for a source's one column, when a signal names none.
ONLY = ""
#: Settings that do not change what a source's values are, and so not their place in the archive.
_INCIDENTAL = {*Web.model_fields, "chunk", "token", "password", "api_key", "sas", "client_secret", "max_hold"}
_INCIDENTAL |= {"security", "server_certificate", "certificate", "key", "key_password"}
_PLAIN = Layout()


@dataclass(frozen=True)
class Context:
    plant: Plant
    at: pd.Timestamp
    archive: Archive | None = None
    #: Ask the source even for what the archive has.
    again: bool = False
    #: Whether the data is judged fit to plan on. That takes a week of it: one day can look like anything.
    strict: bool = True
    #: Whether values that do not fit the unit that their source states are an error, as in a check.
    exacting: bool = False

    def layout(self, source: str) -> Layout:
        settings = self.plant.sources[source]
        if isinstance(settings, OpcUaSource):
            return settings.layout
        return settings if isinstance(settings, Layout) else _PLAIN


@dataclass(frozen=True)
class Loaded:
    """Tables whose columns have the names that were asked for."""

    table: Table
    #: From a weather service: the forecast known at `at`, and the latest one.
    forecast: Table | None = None
    later_forecast: Table | None = None
    #: Why the source gave nothing new. The tables then hold what the archive has.
    failure: HptwinError | None = None
    #: Every column that the source showed.
    offered: tuple[str, ...] = ()
    #: The first and last stamp of a file.
    extent: pd.Index | None = None

    def require(self, columns: Sequence[str], where: str) -> None:
        """A name that the source does not know is an error, never an empty series."""
        for name in columns if self.offered else ():
            if name == ONLY and name not in self.table.frame:
                raise InputError(
                    f"{where} has several columns, so the signal needs column. {suggest('', self.offered)}"
                )
            if name not in self.table.frame:
                find_name(self.offered, name, where)


@dataclass
class _Picker:
    """Takes the wanted columns from each table, and remembers what else there was."""

    columns: Sequence[str]
    offered: dict[str, None] = field(default_factory=dict)

    def __call__(self, table: Table) -> Table:
        names = [str(name) for name in table.frame.columns]
        self.offered |= dict.fromkeys(names)
        found = {wanted: _meant(names, wanted) for wanted in self.columns}
        chosen = {wanted: options[0] for wanted, options in found.items() if len(options) == 1}
        frame = pd.DataFrame(
            {new: table.frame[old] for new, old in chosen.items()}, table.frame.index, copy=False
        )
        rejected = table.rejected
        if len(rejected):
            rejected = rejected[rejected["column"].isin(chosen.values())]
            rejected = rejected.assign(
                column=rejected["column"].map({old: new for new, old in chosen.items()})
            )
        units = {new: table.units.get(old) or f"name:{old}" for new, old in chosen.items()}
        return replace(table, frame=frame, rejected=rejected, units=units)

    def lost(self, kept: Table) -> list[str]:
        """The columns that were kept from earlier runs, and that the source has now left out."""
        return [
            str(name) for name in kept.frame if self.offered and not _meant(list(self.offered), str(name))
        ]


def _meant(names: list[str], wanted: str) -> list[str]:
    if wanted == ONLY:
        return [PRICE] if PRICE in names else names
    # A portal's price table has one column, whatever the portal called it.
    return matches(names, wanted) or (names if names == [PRICE] and "price" in wanted.lower() else [])


def describe(plant: Plant, name: str) -> str:
    source = plant.sources[name]
    return source.path.name if isinstance(source, FileSource) else f"sources.{name}"


def load(
    context: Context, name: str, columns: Sequence[str], start: pd.Timestamp, end: pd.Timestamp
) -> Loaded:
    """Rows stamped from `start` to `end`, and perhaps a few more. A source's failure is given, not raised."""
    source, pick = context.plant.sources[name], _Picker(columns)
    if isinstance(source, FileSource) and not (source.keep and context.archive):
        try:
            whole = load_files(source.path, source, context.plant.timezone)
        except InputError as error:
            return Loaded(empty_table(), failure=_placed(error, name))
        table = pick(whole.between(start, end))
        return Loaded(table, offered=tuple(pick.offered), extent=whole.frame.index[[0, -1]])
    return _through_archive(context, name, pick, start, end)


def _through_archive(
    context: Context, name: str, pick: _Picker, start: pd.Timestamp, end: pd.Timestamp
) -> Loaded:
    from hptwin.sources.services.connect import connect  # files need no network libraries

    source, connector = context.plant.sources[name], connect(context.plant, name, pick.columns, context.at)
    archive = context.archive or MemoryArchive()
    shelf = Shelf(archive, _key(source, pick.columns, context.plant.timezone), connector.unit)

    def fetch(first: pd.Timestamp, last: pd.Timestamp) -> Table:
        return pick(connector.fetch(first, last))

    def update(first: pd.Timestamp, last: pd.Timestamp) -> tuple[Table, HptwinError | None]:
        past = min(last, clock.now()) if isinstance(source, WeatherService) else last
        return refresh(shelf, fetch, connector.policy, first, past, context.at, again=context.again)

    if isinstance(archive, ReplayArchive):
        fresh, failure = archive.refresh(name, shelf.ledger, start, end, update)
    else:
        fresh, failure = update(start, end)
    kept = shelf.get_as_known(start, end + DAY, context.at)
    warnings = [f"sources.{name}: {text}" for text in fresh.warnings]
    if not context.layout(name).on_change:  # where a quiet tag has no rows
        warnings += [
            f'sources.{name} no longer gives "{gone}". {suggest(gone, pick.offered)}'
            for gone in pick.lost(kept)
        ]
    table = replace(
        kept,
        warnings=tuple(map(redact, warnings)),
        notes=tuple(map(redact, fresh.notes)),
        assumed_zone=fresh.assumed_zone,
    )
    loaded = Loaded(table, offered=tuple(map(redact, pick.offered)))
    if connector.forecast is not None:
        forecasts = replace(shelf, key=f"{shelf.key}/forecast")
        try:
            if end > clock.now() or context.again:
                forecasts.put(pick(connector.forecast(end)), context.at)
        except (InputError, SourceError) as error:
            failure = failure or error
        known = forecasts.get(start, end, None if clock.is_live(context.at) else context.at)
        loaded = replace(loaded, forecast=known, later_forecast=forecasts.get(start, end))
    return replace(loaded, failure=failure and _placed(failure, name))


def _placed(error: HptwinError, name: str) -> HptwinError:
    """A new error, so that no traceback or cause of the old one can carry a secret."""
    text = redact(str(error))
    kind = InputError if isinstance(error, InputError) else SourceError
    return kind(text if text.startswith(f"sources.{name}") else f"sources.{name}: {text}")


def _key(source: AnySource, columns: Sequence[str], timezone: str) -> str:
    settings = source.model_dump_json(exclude=_INCIDENTAL, exclude_defaults=True)
    zone = timezone if isinstance(source, Layout) else ""
    return (
        f"1/{source.kind}/{hashlib.sha256(repr((settings, sorted(columns), zone)).encode()).hexdigest()[:24]}"
    )
