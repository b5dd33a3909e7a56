"""Connections, transactions and migrations, with every database fault turned into a clear error."""

import hashlib
import json
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from hptwin import __version__
from hptwin.errors import InputError, StoreError
from hptwin.store.address import VARIABLE, describe, without_password
from hptwin.store.schema import HEAD, VERSION_TABLE

#: How long to wait for another process's transaction. A publication takes milliseconds.
BUSY_SECONDS = 120
_FULL = "the disk is full. Free some space and run again; all that was stored before is safe."
_DAMAGED = "it is damaged. Restore a backup, or move it away to start an empty store."
_FORBIDDEN = f"Check its permissions and those of its folder, or set HPTWIN_HOME or {VARIABLE}."
#: By SQLite's primary result code, or PostgreSQL's SQLSTATE.
_CAUSES = {
    "SQLITE_FULL": _FULL,
    "53100": _FULL,
    "SQLITE_IOERR": "the disk refused a read or write, and may be full. All that was stored before is safe.",
    "SQLITE_CORRUPT": _DAMAGED,
    "XX001": _DAMAGED,
    "SQLITE_NOTADB": f"it is not a database, or {_DAMAGED}",
    "SQLITE_BUSY": "another program has kept it locked. Close that program and run again.",
    "SQLITE_READONLY": f"it is read-only. {_FORBIDDEN}",
    "SQLITE_CANTOPEN": f"it cannot be opened, or the disk is full. {_FORBIDDEN}",
}
#: Alembic keeps its context in module globals.
_migrating = threading.Lock()


class DamagedContent(Exception):
    """Stored bytes are not those that were written."""


class Database:
    """Holds no connection between transactions, so threads and processes can share it freely."""

    def __init__(self, url: sa.URL) -> None:
        self.url, self.name = url, describe(url)
        self.file = Path(str(url.database)) if url.drivername == "sqlite" else None
        options: dict[str, Any] = {"connect_timeout": url.query.get("connect_timeout", 20)}
        if self.file:
            # SQLite keeps its default rollback journal: unlike WAL, that can be read on a full disk.
            options = {"timeout": BUSY_SECONDS, "isolation_level": None}
        self._engine = partial(sa.create_engine, url, connect_args=options, hide_parameters=True)
        self.engine = self._engine(poolclass=sa.NullPool)

    @contextmanager
    def pooled(self) -> Iterator[None]:
        """Keep connections open meanwhile, for a server whose many small reads would each pay for one."""
        plain, self.engine = self.engine, self._engine(pool_pre_ping=not self.file, max_overflow=-1)
        try:
            yield
        finally:
            self.engine, pool = plain, self.engine
            pool.dispose()

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            raise StoreError(f"The store {self.name} cannot be used: {self._cause(error.orig)}") from None
        except (DamagedContent, zlib.error, json.JSONDecodeError):
            raise StoreError(f"The store {self.name} cannot be used: {_DAMAGED}") from None

    def _cause(self, error: BaseException | None) -> str:
        code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""
        if known := _CAUSES.get("_".join(code.split("_")[:2])):
            return known
        said = without_password(str(error), self.url).strip().split("\n")[0].rstrip(".")
        return f"{said}." if code or self.file else f"{said}. Check {VARIABLE}, and that the server runs."

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self.explained(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, *subject: str) -> Iterator[sa.Connection]:
        """A transaction, which waits for any other on the same subject."""
        with self.explained(), self.engine.begin() as connection:
            if self.file:
                connection.exec_driver_sql("PRAGMA foreign_keys = ON")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock_number("write", *subject))))
            yield connection

    def is_set_up(self) -> bool:
        with self.reading() as connection:
            return self._version(connection) is not None

    def migrate(self, target: str = HEAD) -> None:
        """Create or upgrade the schema, in one transaction."""
        self._make_folder()
        with self.reading() as connection:
            if self._version(connection) == target:
                return
        from alembic import command, config

        settings = config.Config()
        settings.set_main_option("script_location", "hptwin.store:migrations")
        with _migrating, self.writing("schema") as connection:
            if self._version(connection) != target:
                settings.attributes["connection"] = connection
                command.upgrade(settings, target)

    def _make_folder(self) -> None:
        try:
            if self.file:
                self.file.parent.mkdir(parents=True, exist_ok=True)
        except (PermissionError, FileExistsError, NotADirectoryError) as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"The store's folder {error.filename} cannot be made: {cause}. Set HPTWIN_HOME to another."
            ) from None
        except OSError as error:
            raise StoreError(
                f"The store's folder {error.filename} cannot be made: {error.strerror}."
            ) from None

    def _version(self, connection: sa.Connection) -> str | None:
        if not sa.inspect(connection).has_table(VERSION_TABLE):
            return None
        found = connection.scalar(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))
        if found is not None and not (str(found).isdigit() and int(found) <= int(HEAD)):
            raise StoreError(
                f"The store {self.name} has schema version {found}, from a newer hptwin. This is hptwin "
                f"{__version__}, which knows up to version {HEAD}. Upgrade hptwin; the store is untouched."
            )
        return found


def lock_number(*subject: str) -> int:
    """A name as the 64-bit key that PostgreSQL's advisory locks take."""
    return int.from_bytes(hashlib.sha256(json.dumps(["hptwin", *subject]).encode()).digest()[:8], signed=True)
