"""A historian in any SQL database that SQLAlchemy speaks to. Values are bound, and nothing is committed."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from hptwin.errors import InputError, SourceError
from hptwin.plant.data.sources import SqlSource
from hptwin.plant.grid import DAY
from hptwin.sources import limits
from hptwin.sources.archive import Policy
from hptwin.sources.names import find_name, matches
from hptwin.sources.secrets import reveal
from hptwin.sources.services.connector import Connector, Need, time_parameter
from hptwin.sources.services.patience import patiently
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


def connect(source: SqlSource, need: Need) -> Connector:
    def fetch(start: pd.Timestamp, end: pd.Timestamp) -> Table:
        cells = patiently(lambda: _query(source, need, start, end), source)
        return to_table(cells, source, need.timezone)

    return Connector(fetch, Policy(source.chunk))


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


def _query(source: SqlSource, need: Need, start: pd.Timestamp, end: pd.Timestamp) -> Cells:
    zone = source.timezone or need.timezone
    try:
        with _engine(source).connect() as connection:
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
        return sa.text(source.query).bindparams(
            start, end, *([tags] if re.search(r":tags\b", source.query) else [])
        )
    schema, _, name = str(source.table).rpartition(".")
    known = [column["name"] for column in sa.inspect(connection).get_columns(name, schema or None)]
    time = find_name(known, str(source.time_column), name)
    select: sa.Select = sa.select(*map(sa.column, _needed(known, time, source, need))).select_from(
        sa.table(name, schema=schema or None)
    )
    if len(source.tag_columns) == 1:
        tag = sa.cast(sa.column(find_name(known, source.tag_columns[0], name)), sa.Unicode(400))
        select = select.where(sa.func.lower(tag).in_([column.lower() for column in need.columns]))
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
