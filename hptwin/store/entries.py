"""Operators' entries. To end or withdraw one adds a row, so what was known at any time can be told."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd
import sqlalchemy as sa

from hptwin.errors import InputError
from hptwin.plant.entries import FORMAT, Entry, bearing_on
from hptwin.store.database import Database
from hptwin.store.encoding import json_text
from hptwin.store.schema import entries


class Logbook:
    def __init__(self, database: Database) -> None:
        self.database = database

    def add(self, plant: str, entry: Entry) -> Entry:
        with self.database.writing("entries", plant) as connection:
            return replace(entry, id=_insert(connection, plant, entry.entered, entry.to_dict()))

    def amend(self, plant: str, id: int, author: str, at: pd.Timestamp, *, withdraw: bool) -> Entry:
        """Withdraw an entry as a mistake, or end it at `at` and keep its past."""
        with self.database.writing("entries", plant) as connection:
            if (entry := _read(connection, plant, None).get(id)) is None:
                raise InputError(f"{plant} has no entry {id}.")
            if entry.withdrawn:
                raise InputError(f"Entry {id} has been withdrawn already, by {entry.withdrawn_by}.")
            if at < entry.entered:
                raise InputError(f"Entry {id} had not been made at that time.")
            if not withdraw and entry.until <= at:
                raise InputError(f"Entry {id} has ended already.")
            if not withdraw and at < entry.start:
                raise InputError(f"Entry {id} has not begun, so it cannot end. Withdraw it instead.")
            _insert(connection, plant, at, {"format": FORMAT, "author": author, "withdraws": withdraw}, id)
            return _read(connection, plant, None)[id]

    def all(self, plant: str, at: pd.Timestamp | None = None) -> list[Entry]:
        """As they stood at `at`, withdrawn ones too, in the order in which they were stored."""
        with self.database.reading() as connection:
            return list(_read(connection, plant, at).values())

    def known(self, plant: str, at: pd.Timestamp, since: pd.Timestamp | None = None) -> tuple[Entry, ...]:
        """Those known at `at` that can matter from `since` on, which is by default a day before it."""
        return bearing_on(self.all(plant, at), since or at - pd.Timedelta(days=1))


def _insert(
    connection: sa.Connection, plant: str, at: pd.Timestamp, document: Any, amends: int | None = None
) -> int:
    row = {"plant": plant, "known_at": at, "created": pd.Timestamp.now("UTC"), "amends": amends}
    added = connection.execute(sa.insert(entries), row | {"document": json_text(document)})
    return added.inserted_primary_key[0]  # type: ignore[index]


def _read(connection: sa.Connection, plant: str, at: pd.Timestamp | None) -> dict[int, Entry]:
    query = sa.select(entries).where(
        entries.c.plant == plant, sa.true() if at is None else entries.c.known_at <= at
    )
    found: dict[int, Entry] = {}
    for row in connection.execute(query.order_by(entries.c.id)):
        document = json.loads(row.document)
        if row.amends is None:
            found[row.id] = replace(Entry.from_dict(document), id=row.id)
        elif document["withdraws"]:
            found[row.amends] = replace(
                found[row.amends], withdrawn=row.known_at, withdrawn_by=document["author"]
            )
        else:
            found[row.amends] = replace(found[row.amends], end=row.known_at, ended_by=document["author"])
    return found
