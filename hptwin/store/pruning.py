"""Free the room that old runs take. This is the only code that deletes from a store."""

from dataclasses import dataclass

import pandas as pd
import sqlalchemy as sa

from hptwin.store import blobs, schema
from hptwin.store.encoding import json_text
from hptwin.store.runs import BACKFILLS, LIVE, PRUNED, Store
from hptwin.store.schema import parts, readings, runs


@dataclass(frozen=True)
class Pruned:
    runs: int
    freed_bytes: int


def prune(store: Store, before: pd.Timestamp, plant: str | None = None) -> Pruned:
    """Drop the reports and tables of the nights before a time, in one transaction.

    Summaries, settings, settlements and calibrations stay. So does all of a plant's newest night, which its
    next run goes on from, of backfills' reports, and of the sources' archive, which may be the only copy.
    """
    later = runs.alias()
    has_later = sa.exists().where(later.c.plant == runs.c.plant, later.c.line == LIVE, later.c.at > runs.c.at)
    old = sa.select(runs.c.id).where(
        runs.c.at < before,
        runs.c.line != BACKFILLS,
        (runs.c.line != LIVE) | has_later,
        sa.true() if plant is None else runs.c.plant == plant,
    )
    bulky = parts.c.run.in_(old) & parts.c.kind.in_(["frame", "file"]) & (parts.c.name != "settled")
    with store.database.writing("prune") as connection:
        if not store.database.file:  # a run that is being published may count on content that it found
            connection.exec_driver_sql(f"LOCK TABLE {schema.blobs.name} IN ACCESS EXCLUSIVE MODE")
        ids = connection.scalars(sa.select(parts.c.run).where(bulky).distinct()).all()
        if not ids:
            return Pruned(0, 0)
        connection.execute(sa.delete(parts).where(bulky))
        (note,) = blobs.put(connection, [json_text({"format": 1, "before": before.isoformat()}).encode()])
        mark = {"position": -1, "kind": "document", "name": PRUNED, "blob": note}
        connection.execute(sa.insert(parts), [mark | {"run": run} for run in ids])
        freed = _drop_unused_content(connection)
    if store.database.file:
        with store.database.reading() as connection:
            connection.exec_driver_sql("VACUUM")
    return Pruned(len(ids), freed)


def _drop_unused_content(connection: sa.Connection) -> int:
    users = (parts, readings)
    for table in users:  # without these, each deletion searches both tables for a reference
        connection.exec_driver_sql(f"CREATE INDEX {table.name}_pruning ON {table.name} (blob)")
    unused = sa.and_(*(~sa.exists().where(table.c.blob == schema.blobs.c.id) for table in users))
    size = connection.scalar(sa.select(sa.func.sum(sa.func.length(schema.blobs.c.content))).where(unused))
    connection.execute(sa.delete(schema.blobs).where(unused))
    for table in users:
        connection.exec_driver_sql(f"DROP INDEX {table.name}_pruning")
    return int(size or 0)
