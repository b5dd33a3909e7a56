"""Content that is compressed, kept once, and checked when it is read."""

import hashlib
import zlib
from collections.abc import Sequence
from importlib import import_module

import sqlalchemy as sa

from hptwin.store.database import DamagedContent
from hptwin.store.schema import blobs

_AT_ONCE = 500


def put(connection: sa.Connection, contents: Sequence[bytes]) -> list[int]:
    """The id of each content, which is added unless it is there already."""
    digests = [hashlib.sha256(content).digest() for content in contents]
    by_digest = dict(zip(digests, contents, strict=True))
    ids = _ids(connection, list(by_digest))
    # In one order for all writers, so that two which add the same contents cannot deadlock.
    if new := sorted(by_digest.keys() - ids.keys()):
        insert = import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert
        rows = [{"digest": digest, "content": zlib.compress(by_digest[digest])} for digest in new]
        connection.execute(insert(blobs).on_conflict_do_nothing(), rows)
        ids |= _ids(connection, new)
    return [ids[digest] for digest in digests]


def _ids(connection: sa.Connection, digests: list[bytes]) -> dict[bytes, int]:
    ids: dict[bytes, int] = {}
    for first in range(0, len(digests), _AT_ONCE):
        wanted = blobs.c.digest.in_(digests[first : first + _AT_ONCE])
        ids |= {
            row.digest: row.id
            for row in connection.execute(sa.select(blobs.c.digest, blobs.c.id).where(wanted))
        }
    return ids


def unpack(digest: bytes | None, packed: bytes | None) -> bytes:
    if not isinstance(packed, bytes) or hashlib.sha256(content := zlib.decompress(packed)).digest() != digest:
        raise DamagedContent
    return content
