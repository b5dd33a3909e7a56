"""A historian in any SQL database that SQLAlchemy speaks to. Values are bound, and nothing is committed."""

import re
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from hptwin.errors import InputError, SourceError
from hptwin.plant.data.sources import SqlSource
from hptwin.plant.data.sql import split_query
from hptwin.plant.grid import DAY
from hptwin.sources import limits
from hptwin.sources.archive import Policy
from hptwin.sources.names import find_name, matches
from hptwin.sources.secrets import reveal
from hptwin.sources.services.connector import Connector, Need, time_parameter
from hptwin.sources.services.patience import retrying, within_timeout
from hptwin.sources.table import Table
from hptwin.sources.tables.cells import Cells, from_columns, stack
from hptwin.sources.tables.series import to_table

_RESULT = "the query's result"
_ROWS_AT_ONCE = 50_000
#: Drivers report these as failures of the connection, though no later try can mend them.
_MISTAKES = re.compile(
    r"no such|syntax error|authentication|access denied|login failed|does not exist|read-?only"
    r"|not a database",
    re.IGNORECASE,
)
#: For each database, the queries that timed out and may still be running.
_abandoned: dict[str, list[threading.Thread]] = {}


def connect(source: SqlSource, need: Need) -> Connector:
    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        cells = retrying(partial(_try, source, need, start, end), source)
        return to_table(cells, source, need.timezone)

    return Connector(fetch, Policy(source.chunk))


def _try(source: SqlSource, need: Need, start: pd.Timestamp, end: pd.Timestamp) -> Cells:
    """A historian that is slow gets no second copy of a query: the first is cancelled, or waited for."""
    running, opened = _abandoned.setdefault(repr(source.url), []), list[Any]()
    for thread in running:
        thread.join(source.timeout.total_seconds())
        if thread.is_alive():
            raise SourceError("a query that timed out is still running, so no other is sent")

    def abandon(thread: threading.Thread) -> None:
        running[:] = [*filter(threading.Thread.is_alive, running), thread]
        threading.Thread(target=_cancel, args=(opened,), daemon=True).start()  # that may hang too

    return within_timeout(partial(_query, source, need, start, end, opened), source, abandon)


def _cancel(opened: list[Any]) -> None:
    """Drivers offer this on the connection or on the cursor, under one of two names, or not at all."""
    for handle in opened:
        with suppress(Exception):
            (getattr(handle, "interrupt", None) or handle.cancel)()


def _engine(source: SqlSource) -> sa.Engine:
    try:
        url = sa.make_url(reveal(source.url))
        if source.password:
            url = url.set(password=reveal(source.password))
        if url.drivername in ("postgresql", "postgres"):
            url = url.set(drivername="postgresql+psycopg")
        # SQLite would make an empty file.
        if url.get_backend_name() == "sqlite" and not url.query and not Path(url.database or "").is_file():
            raise SourceError(f"there is no database file {url.database}")
        return sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True)
    except ImportError as error:
        raise InputError(
            f"the database driver {error.name} is not installed. Install it with pip; for PostgreSQL, "
            "hptwin[postgres]."
        ) from None
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(
            'url is not a database URL that SQLAlchemy knows. Write it as "postgresql://user@host/database".'
        ) from None


def _query(source: SqlSource, need: Need, start: pd.Timestamp, end: pd.Timestamp, opened: list[Any]) -> Cells:
    """`opened` gains the driver's own connection and cursors."""
    zone = source.timezone or need.timezone
    try:
        with _engine(source).connect() as connection:
            opened.append(connection.connection.driver_connection)
            sa.event.listen(
                connection, "before_cursor_execute", lambda _, cursor, *rest: opened.append(cursor)
            )
            _restrain(connection, source)
            statement = _statement(connection, source, need)
            result = connection.execute(statement, _bounds(source, zone, start, end))
            names, parts, rows = list(result.keys()), [], 0
            for batch in result.partitions(_ROWS_AT_ONCE):
                limits.refuse_cells(rows := rows + len(batch), len(names), _RESULT)
                parts.append(from_columns(dict(zip(names, zip(*batch, strict=True), strict=True)), _RESULT))
            return stack(parts) if parts else from_columns({}, _RESULT)
    except sa.exc.NoSuchTableError:
        raise InputError(f'the database has no table "{source.table}". Correct it.') from None
    except sa.exc.SQLAlchemyError as error:
        said = " ".join(str(getattr(error, "orig", None) or error).split())[:300].rstrip(".")
        if isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError) and not _MISTAKES.search(said):
            raise SourceError(f"the database failed: {said}") from None
        raise InputError(f"the database refused: {said}. Check the source's settings.") from None


def _restrain(connection: sa.Connection, source: SqlSource) -> None:
    """hptwin never writes to a plant. Where the database can hold it to that, it is asked to."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
    elif connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        limit = {"ms": f"{source.timeout.total_seconds() * 1000:.0f}"}
        connection.execute(sa.text("SELECT set_config('statement_timeout', :ms, true)"), limit)


def _bounds(source: SqlSource, zone: str, start: pd.Timestamp, end: pd.Timestamp) -> dict[str, Any]:
    if source.time_type.startswith("epoch"):
        return {
            key: time_parameter(time, source.time_type, zone)
            for key, time in (("start", start), ("end", end))
        }
    # A database may compare in another zone, or as text, where "T" sorts after a space. A day's margin
    # covers both, and the surplus is dropped once the stamps are read.
    times = {"start": (start - DAY).tz_localize(None), "end": (end + DAY).tz_localize(None)}
    return {
        key: str(time) if source.time_type == "text" else time.to_pydatetime() for key, time in times.items()
    }


def _statement(connection: sa.Connection, source: SqlSource, need: Need) -> sa.Executable:
    kind = sa.DateTime() if source.time_type == "datetime" else None
    start, end = (sa.bindparam(name, type_=kind) for name in ("start", "end"))
    tags: sa.BindParameter = sa.bindparam("tags", list(need.columns), expanding=True)
    if source.query:
        options, query = split_query(source.query)
        text = f"{options}; {query}" if options and connection.dialect.name == "mssql" else query
        return sa.text(text).bindparams(
            start, end, *([tags] if re.search(r"(?<![:\\]):tags\b", query) else [])
        )
    schema, _, name = str(source.table).rpartition(".")
    known = [column["name"] for column in sa.inspect(connection).get_columns(name, schema or None)]
    time = find_name(known, str(source.time_column), name)
    select: sa.Select = sa.select(*map(sa.column, _needed(known, time, source, need))).select_from(
        sa.table(name, schema=schema or None)
    )
    if len(source.tag_columns) == 1:
        tag = sa.cast(sa.column(find_name(known, source.tag_columns[0], name)), sa.Unicode(400))
        if connection.dialect.name == "sqlite":  # its own lower() knows only A to Z
            driver: Any = connection.connection.driver_connection
            driver.create_function("lower", 1, lambda text: text and text.lower())
        spellings = sorted({form for name in need.columns for form in (name, name.lower(), name.upper())})
        select = select.where(sa.func.lower(tag).in_([sa.func.lower(form) for form in spellings]))
    return select.where(sa.column(time) >= start, sa.column(time) < end).order_by(sa.column(time))


def _needed(known: list[str], time: str, source: SqlSource, need: Need) -> list[str]:
    """Of a wide table, the wanted columns and any flags. If none is there, all, for the error to name."""
    wanted = {name for column in need.columns for name in matches(known, column)}
    if source.tag_column or not wanted:
        return known
    flags = re.compile(
        rf"quality|validity|status|good|flag|_q$|^{re.escape(source.quality_column or '')}$", re.IGNORECASE
    )
    return [name for name in known if name == time or name in wanted or flags.search(name)]
