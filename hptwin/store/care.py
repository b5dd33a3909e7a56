"""Check a store, and copy it while it is in use."""

import sqlite3
import uuid
import zlib
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from hptwin.errors import InputError, StoreError
from hptwin.store import blobs, schema
from hptwin.store.database import BUSY_SECONDS, DamagedContent
from hptwin.store.runs import Store
from hptwin.store.schema import parts, readings, runs

_AT_ONCE = 100


def verify(store: Store) -> list[str]:
    """Read every stored byte against its checksum, and say what is damaged."""
    faults, damaged = [], _damaged_blobs(store)
    with store.database.reading() as connection:
        if store.database.file:
            found = connection.exec_driver_sql("PRAGMA integrity_check").scalars()
            faults += [f"SQLite reports: {line}" for line in found if line != "ok"]
        lost = {
            table: ~table.c.blob.in_(sa.select(schema.blobs.c.id)) | table.c.blob.in_(damaged)
            for table in (parts, readings)
        }
        for run, kind, name in connection.execute(
            sa.select(parts.c.run, parts.c.kind, parts.c.name).where(lost[parts])
        ):
            faults.append(f"Run {run}: its {f'{kind} {name}'.strip()} is damaged.")
        for key, day in connection.execute(sa.select(readings.c.key, readings.c.day).where(lost[readings])):
            faults.append(f"The archive of {key} is damaged on {day:%Y-%m-%d}.")
        empty = sa.select(runs.c.id).where(~sa.exists().where(parts.c.run == runs.c.id))
        faults += [f"Run {run} has no content." for run in connection.scalars(empty)]
    return faults


def _damaged_blobs(store: Store) -> list[int]:
    """In short reads, which keep no run waiting."""
    table, damaged, last = schema.blobs, list[int](), 0
    while True:
        with store.database.reading() as connection:
            query = sa.select(table).where(table.c.id > last).order_by(table.c.id).limit(_AT_ONCE)
            rows = connection.execute(query).all()
        if not rows:
            return damaged
        for row in rows:
            try:
                blobs.unpack(row.digest, row.content)
            except (DamagedContent, zlib.error):
                damaged.append(row.id)
        last = rows[-1].id


def back_up(store: Store, target: Path) -> None:
    """A consistent copy of a SQLite store, which is itself a store."""
    if store.database.file is None:
        raise InputError(f"The store {store.database.name} is PostgreSQL. Back it up with pg_dump.")
    if target.exists():
        raise InputError(f"{target} exists already. Name a new file for the backup.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with (
            closing(sqlite3.connect(store.database.file, BUSY_SECONDS)) as source,
            closing(sqlite3.connect(draft)) as copy,
        ):
            source.backup(copy)
        draft.replace(target)
    except sqlite3.Error as error:
        raise StoreError(f"The backup {target} could not be written: {error}.") from None
    finally:
        draft.unlink(missing_ok=True)
