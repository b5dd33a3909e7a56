"""One run at a time. The operating system or the database server frees the lock of a process that dies."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout

from hptwin.errors import StoreError
from hptwin.store.database import Database, lock_number

_POLL_SECONDS = 0.25
#: With these, the server notices within two minutes that a lock's holder has lost power or its network.
_KEEPALIVE = "SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 6"
Attempt = Callable[[], bool]


class BusyError(StoreError):
    """Another run holds the lock."""


@contextmanager
def hold(database: Database, plant: str, line: str, wait_seconds: float) -> Iterator[None]:
    number = lock_number("run", plant, line)
    with _file_lock(database.file, number) if database.file else _server_lock(database, number) as attempt:
        deadline = time.monotonic() + wait_seconds
        if not (held := attempt()) and wait_seconds:
            logging.getLogger("hptwin").warning("Another run of %s is under way. Waiting for it.", plant)
        while not held:
            if time.monotonic() >= deadline:
                raise BusyError(
                    f"Another run of {plant} is still under way after {wait_seconds:.0f} s. "
                    "Let it finish or stop it, and run again."
                )
            time.sleep(_POLL_SECONDS)
            held = attempt()
        yield


@contextmanager
def _file_lock(store: Path, number: int) -> Iterator[Attempt]:
    lock = FileLock(store.with_name(f"{store.name}.locks") / f"{number % 2**64:016x}")

    def attempt() -> bool:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            return False
        except OSError as error:
            raise StoreError(f"The store's lock {lock.lock_file} cannot be made: {error.strerror}.") from None
        return True

    try:
        yield attempt
    finally:
        lock.release()


@contextmanager
def _server_lock(database: Database, number: int) -> Iterator[Attempt]:
    with database.explained():
        connection = database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")

    def attempt() -> bool:
        with database.explained():
            connection.exec_driver_sql(_KEEPALIVE)
            return bool(connection.scalar(sa.select(sa.func.pg_try_advisory_lock(number))))

    try:
        yield attempt
    finally:
        connection.invalidate()  # ends the session, and with it the lock, even if the server has gone
        connection.close()
