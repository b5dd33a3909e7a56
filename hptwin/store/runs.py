"""Publish runs and read them back. Nothing is ever overwritten: a repeated run is a new revision."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import sqlalchemy as sa

from hptwin import __version__
from hptwin.errors import InputError, StoreError
from hptwin.store import blobs, locks, schema
from hptwin.store.address import database_url
from hptwin.store.archive import StoredArchive
from hptwin.store.database import Database
from hptwin.store.encoding import file_pieces, frame_bytes, json_text, read_frame
from hptwin.store.entries import Logbook
from hptwin.store.schema import failures, parts, runs

LIVE = "live"
#: The line that keeps each backfill's report. Its nights are on a line of their own.
BACKFILLS = "backfills"
#: The line of bids. Each is kept under the time at which its gate closes.
BIDS = "bids"
#: The document that marks a run whose tables and files have been dropped.
PRUNED = "pruned"
#: All, none, or those whose name passes a test.
Choice = bool | Callable[[str], bool]
_CONTENT = schema.blobs.c.digest, schema.blobs.c.content


@dataclass(frozen=True, eq=False)
class Record:
    """All that is kept of a run. A line is a chain of nights: "live", or one backfill."""

    plant: str
    line: str
    at: pd.Timestamp
    settings: dict[str, Any]
    summary: dict[str, Any]
    documents: dict[str, Any] = field(default_factory=dict)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class RunInfo:
    id: int
    plant: str
    line: str
    at: pd.Timestamp
    revision: int
    version: str
    created: pd.Timestamp
    summary: dict[str, Any]


@dataclass(frozen=True)
class Failure:
    id: int
    plant: str
    line: str
    at: pd.Timestamp
    version: str
    created: pd.Timestamp
    message: str


class _PrunedFrames(dict[str, pd.DataFrame]):
    def __missing__(self, name: str) -> pd.DataFrame:
        raise InputError("That run has been pruned, so only its summary and settlement are kept.")


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.archive = StoredArchive(database)
        self.logbook = Logbook(database)

    def lock(self, plant: str, line: str, wait_seconds: float = 3600) -> AbstractContextManager[None]:
        """Keep other runs of this plant and line waiting; on PostgreSQL, those of other machines too."""
        return locks.hold(self.database, plant, line, wait_seconds)

    def publish(self, record: Record) -> RunInfo:
        """Store a run whole, or not at all."""
        pieces = list(_pieces(record))
        row = _new_row(record.plant, record.line, record.at) | {"summary": json_text(record.summary)}
        earlier = sa.select(sa.func.count()).where(
            _of(runs, record.plant, record.line), runs.c.at == record.at
        )
        with self.database.writing("runs", record.plant, record.line) as connection:
            row["revision"] = connection.execute(earlier).scalar_one() + 1
            run = connection.execute(sa.insert(runs), row).inserted_primary_key[0]  # type: ignore[index]
            ids = blobs.put(connection, [content for _, _, content in pieces])
            rows = [
                {"run": run, "position": position, "kind": kind, "name": name, "blob": ids[position]}
                for position, (kind, name, _) in enumerate(pieces)
            ]
            connection.execute(sa.insert(parts), rows)
            return _infos(connection, sa.select(runs).where(runs.c.id == run))[0]

    def runs(
        self,
        plant: str | None = None,
        line: str | None = LIVE,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
        all_revisions: bool = False,
    ) -> list[RunInfo]:
        """The runs with `start <= at < end`, oldest first. None stands for every plant, or every line."""
        query = sa.select(runs).where(
            _of(runs, plant, line, start, end), sa.true() if all_revisions else _current()
        )
        with self.database.reading() as connection:
            return _infos(connection, query.order_by(runs.c.at, runs.c.id))

    def latest(self, plant: str, line: str = LIVE, before: pd.Timestamp | None = None) -> RunInfo | None:
        """The newest revision of the last run with `at < before`."""
        query = sa.select(runs).where(_of(runs, plant, line, end=before))
        with self.database.reading() as connection:
            found = _infos(connection, query.order_by(runs.c.at.desc(), runs.c.revision.desc()).limit(1))
        return found[0] if found else None

    def info(self, id: int) -> RunInfo:
        with self.database.reading() as connection:
            found = _infos(connection, sa.select(runs).where(runs.c.id == id)) if 0 < id < 2**63 else []
        if not found:
            raise InputError(
                f"The store {self.database.name} has no run {id}. `hptwin history` lists its runs."
            )
        return found[0]

    def load(self, id: int, files: Choice = True, frames: Choice = True) -> Record:
        info, choices = self.info(id), {"file": files, "frame": frames}
        found: dict[str, dict[str, bytes]] = defaultdict(lambda: defaultdict(bytes))
        with self.database.reading() as connection:
            listed = connection.execute(sa.select(parts).where(parts.c.run == id)).all()
            wanted = [part.position for part in listed if _chosen(choices.get(part.kind, True), part.name)]
            query = sa.select(parts.c.kind, parts.c.name, *_CONTENT).select_from(
                parts.outerjoin(schema.blobs)
            )
            query = query.where(parts.c.run == id, parts.c.position.in_(wanted)).order_by(parts.c.position)
            for kind, name, *packed in connection.execute(query).all():
                found[kind][name] += blobs.unpack(*packed)
            kind_of_frames = _PrunedFrames if PRUNED in found["document"] else dict
            return Record(
                info.plant,
                info.line,
                info.at,
                json.loads(found["settings"][""]),
                info.summary,
                {name: json.loads(content) for name, content in found["document"].items()},
                kind_of_frames({name: read_frame(content) for name, content in found["frame"].items()}),
                dict(found["file"]),
            )

    def documents(
        self, plant: str, line: str, name: str, before: pd.Timestamp | None = None
    ) -> list[tuple[pd.Timestamp, Any]]:
        """One document of each run that has it, from the run's newest revision, oldest run first."""
        query = (
            sa.select(runs.c.at, *_CONTENT)
            .select_from(runs.join(parts).outerjoin(schema.blobs))
            .where(
                _of(runs, plant, line, end=before),
                _current(),
                parts.c.kind == "document",
                parts.c.name == name,
            )
            .order_by(runs.c.at)
        )
        with self.database.reading() as connection:
            return [
                (at, json.loads(blobs.unpack(*packed))) for at, *packed in connection.execute(query).all()
            ]

    def record_failure(self, plant: str, line: str, at: pd.Timestamp, message: str) -> None:
        # A message may quote a broken file, and PostgreSQL's text holds neither NUL nor lone surrogates.
        text = message.replace("\0", "\ufffd").encode(errors="replace").decode()
        with self.database.writing("failures", plant) as connection:
            connection.execute(sa.insert(failures), _new_row(plant, line, at) | {"message": text})

    def failures(
        self,
        plant: str | None = None,
        line: str | None = LIVE,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
    ) -> list[Failure]:
        query = sa.select(failures).where(_of(failures, plant, line, start, end))
        with self.database.reading() as connection:
            rows = connection.execute(query.order_by(failures.c.at, failures.c.id)).mappings()
            return [Failure(**row) for row in rows]

    def edition(self) -> tuple[Any, ...]:
        """Changes whenever a run, a failure or an entry is added, so that readers can keep what they made."""
        # On PostgreSQL a lower id may be committed later, which only the count shows.
        counts = [
            sa.select(sa.func.count(t.c.id)).scalar_subquery() for t in (runs, failures, schema.entries)
        ]
        with self.database.reading() as connection:
            return tuple(connection.execute(sa.select(*counts)).one())

    def plants(self) -> list[str]:
        """Every plant with a run or a failure."""
        with self.database.reading() as connection:
            return sorted(connection.scalars(sa.union(sa.select(runs.c.plant), sa.select(failures.c.plant))))


def open_store(url: str | None = None) -> Store:
    """The store at `url`, `HPTWIN_DATABASE_URL` or in hptwin's home. It is created or upgraded as needed."""
    database = Database(database_url(url))
    database.migrate()
    return Store(database)


def existing_store(url: str | None = None) -> Store:
    """As `open_store`, for a check or a copy: a new, empty store would hide that the old one is gone."""
    database = Database(database_url(url))
    if database.file and not database.file.exists():
        raise InputError(f"There is no store at {database.name}. Check HPTWIN_HOME.")
    if not database.is_set_up():
        raise StoreError(
            f"The store {database.name} is empty, without even its tables. If it held runs, restore a backup."
        )
    return open_store(url)


def _pieces(record: Record) -> Iterator[tuple[str, str, bytes]]:
    yield "settings", "", json_text(record.settings).encode()
    for name, document in record.documents.items():
        yield "document", name, json_text(document).encode()
    for name, frame in record.frames.items():
        yield "frame", name, frame_bytes(frame)
    for name, content in record.files.items():
        yield from (("file", name, piece) for piece in file_pieces(content))


def _new_row(plant: str, line: str, at: pd.Timestamp) -> dict[str, Any]:
    return {
        "plant": plant,
        "line": line,
        "at": at,
        "version": __version__,
        "created": pd.Timestamp.now("UTC"),
    }


def _of(
    table: sa.Table,
    plant: str | None,
    line: str | None,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
) -> sa.ColumnElement[bool]:
    return sa.and_(
        sa.true() if plant is None else table.c.plant == plant,
        sa.true() if line is None else table.c.line == line,
        sa.true() if start is None else table.c.at >= start,
        sa.true() if end is None else table.c.at < end,
    )


def _current() -> sa.ColumnElement[bool]:
    """Whether a run is its newest revision."""
    later = runs.alias()
    same = [later.c[key] == runs.c[key] for key in ("line", "plant", "at")]
    return ~sa.exists().where(*same, later.c.revision > runs.c.revision)


def _infos(connection: sa.Connection, query: sa.Select[Any]) -> list[RunInfo]:
    rows = connection.execute(query).mappings().all()
    return [RunInfo(**{**row, "summary": json.loads(row["summary"])}) for row in rows]


def _chosen(choice: Choice, name: str) -> bool:
    return choice(name) if callable(choice) else choice
