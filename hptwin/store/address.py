"""Where the store is."""

import importlib.util
import os
from pathlib import Path

import sqlalchemy as sa

from hptwin.errors import InputError
from hptwin.home import home

VARIABLE = "HPTWIN_DATABASE_URL"
_FORMS = "Write it as postgresql://user:password@host/database or sqlite:////folder/hptwin.db."


def database_url(text: str | None = None) -> sa.URL:
    """`text`, or else `HPTWIN_DATABASE_URL`, or else a SQLite file in hptwin's home."""
    text = (text or os.environ.get(VARIABLE, "")).strip()
    if not text:
        return _sqlite(home() / "hptwin.db")
    # No message quotes the URL: where it is malformed, any part of it may be the password.
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"{VARIABLE} is not a database URL. {_FORMS}") from None
    if url.get_backend_name() == "sqlite":
        if url.database in (None, "", ":memory:") or url.host:
            raise InputError(f"{VARIABLE} names no SQLite file. {_FORMS}")
        return _sqlite(Path(str(url.database)))
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise InputError(f"{VARIABLE}: the store is SQLite or PostgreSQL, and this is neither. {_FORMS}")
    if any("@" in (part or "") for part in (url.host, url.database)):
        raise InputError(f'{VARIABLE} has more than one "@". In a password, write "@" as %40.')
    if importlib.util.find_spec("psycopg") is None:
        raise InputError(f"{VARIABLE} names PostgreSQL, whose driver is absent. Install hptwin[postgres].")
    return url.set(drivername="postgresql+psycopg")


def _sqlite(path: Path) -> sa.URL:
    return sa.URL.create("sqlite", database=str(path.expanduser().resolve()))


def describe(url: sa.URL) -> str:
    """The store's name in a message."""
    if url.drivername == "sqlite":
        return str(url.database)
    return sa.URL.create(
        "postgresql", url.username, None, url.host, url.port, url.database
    ).render_as_string()


def without_password(text: str, url: sa.URL) -> str:
    for secret in (url.password, url.query.get("password"), url.query.get("sslpassword")):
        if secret:
            text = text.replace(str(secret), "***")
    return text
