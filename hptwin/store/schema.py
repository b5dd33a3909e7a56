"""The tables, as the newest migration leaves them.

Only accounts and logins are ever changed, and only pruning removes any other row.
"""

from datetime import UTC, datetime
from typing import Any

import pandas as pd
import sqlalchemy as sa

HEAD = "2"
#: Not Alembic's default name, so that the store can share a database with Prefect.
VERSION_TABLE = "hptwin_schema"


class Instant(sa.TypeDecorator[pd.Timestamp]):
    """UTC both ways. SQLite would drop an offset without applying it."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else pd.Timestamp(value).tz_convert(UTC).to_pydatetime(warn=False)

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> pd.Timestamp | None:
        if value is None:
            return None
        return pd.Timestamp(value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


metadata = sa.MetaData()
_Serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _table(name: str, /, *rest: Any, **required: Any) -> sa.Table:
    columns = [sa.Column(column, kind, nullable=False) for column, kind in required.items()]
    return sa.Table(f"hptwin_{name}", metadata, *columns, *rest)


def _id() -> sa.Column[int]:
    return sa.Column("id", _Serial, primary_key=True)


def _blob() -> sa.Column[int]:
    return sa.Column("blob", _Serial, sa.ForeignKey("hptwin_blobs.id"), nullable=False)


_NIGHT = {"plant": sa.Text, "line": sa.Text, "at": Instant, "version": sa.Text, "created": Instant}

#: Content compressed with zlib, and kept once however many rows refer to it. `digest` is its SHA-256.
blobs = _table("blobs", _id(), sa.UniqueConstraint("digest"), digest=sa.LargeBinary, content=sa.LargeBinary)
runs = _table(
    "runs",
    _id(),
    sa.UniqueConstraint("line", "plant", "at", "revision"),
    **_NIGHT,
    revision=sa.Integer,
    summary=sa.Text,
)
#: A run's settings, documents, frames and files. Rows of one kind and name are joined by position.
parts = _table(
    "parts",
    sa.Column("run", _Serial, sa.ForeignKey("hptwin_runs.id"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    _blob(),
    kind=sa.Text,
    name=sa.Text,
)
failures = _table(
    "failures", _id(), sa.Index("hptwin_failures_by_night", "line", "plant", "at"), **_NIGHT, message=sa.Text
)
#: What a source said of one UTC day, at one time.
readings = _table(
    "readings",
    _id(),
    _blob(),
    sa.Index("hptwin_readings_by_day", "key", "day"),
    key=sa.Text,
    day=Instant,
    known_at=Instant,
)
#: An operator's entry; or, with `amends`, the end or withdrawal of one.
entries = _table(
    "entries",
    _id(),
    sa.Column("amends", _Serial, sa.ForeignKey("hptwin_entries.id")),
    sa.Index("hptwin_entries_by_plant", "plant"),
    plant=sa.Text,
    known_at=Instant,
    created=Instant,
    document=sa.Text,
)
accounts = _table("accounts", sa.Column("name", sa.Text, primary_key=True), role=sa.Text, hash=sa.Text)
#: `token` is the SHA-256 of the browser's cookie, so a copy of the store opens no login.
logins = _table(
    "logins", sa.Column("token", sa.Text, primary_key=True), name=sa.Text, proof=sa.Text, expires=Instant
)
