"""The console's accounts and their logins."""

import hashlib
import secrets
import unicodedata
from dataclasses import dataclass, field
from functools import cache

import pandas as pd
import sqlalchemy as sa
from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from hptwin.errors import InputError, suggest
from hptwin.store.database import Database
from hptwin.store.schema import accounts, logins

VIEWER, OPERATOR = "viewer", "operator"
#: The user of HPTWIN_PASSWORD.
SHARED = "hptwin"
SHORTEST_PASSWORD = 8
#: A login: a shift for whoever can change things, and a month for a wall screen.
LASTS = {OPERATOR: pd.Timedelta(hours=12), VIEWER: pd.Timedelta(days=30)}


@dataclass(frozen=True)
class Account:
    name: str
    role: str
    hash: str = field(default="", repr=False)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def hashed(password: str) -> str:
    return PasswordHasher().hash(_normal(password))


def _normal(password: str) -> bytes:
    """Keyboards differ in how they compose an å."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


@cache
def _nobodys() -> str:
    return hashed(secrets.token_hex())


def is_password(account: Account | None, password: str) -> bool:
    """It takes as long where there is no account, so that guessing learns no names."""
    try:
        return PasswordHasher().verify(account.hash if account else _nobodys(), _normal(password))
    except (VerificationError, InvalidHashError):
        return False


def account_name(typed: str) -> str:
    return unicodedata.normalize("NFC", typed.strip()).lower()


class Accounts:
    def __init__(self, database: Database) -> None:
        self.database = database

    def all(self) -> dict[str, Account]:
        with self.database.reading() as connection:
            rows = connection.execute(sa.select(accounts).order_by(accounts.c.name)).mappings()
            return {row["name"]: Account(**row) for row in rows}

    def put(self, typed: str, role: str, password: str) -> Account:
        """Add an account, or replace it and so end its logins."""
        name = account_name(typed)
        if not 0 < len(name) <= 64 or ":" in name or not name.isprintable():
            raise InputError(f"{typed!r} cannot be an account's name. Use up to 64 characters, and no colon.")
        if name == SHARED:
            raise InputError(f'"{SHARED}" is the user of HPTWIN_PASSWORD. Choose another name.')
        if len(password) < SHORTEST_PASSWORD:
            raise InputError(f"The password must have at least {SHORTEST_PASSWORD} characters.")
        account = Account(name, role, hashed(password))
        with self.database.writing("accounts") as connection:
            connection.execute(sa.delete(accounts).where(accounts.c.name == name))
            connection.execute(sa.insert(accounts), vars(account))
        return account

    def remove(self, typed: str) -> None:
        with self.database.writing("accounts") as connection:
            gone = connection.execute(sa.delete(accounts).where(accounts.c.name == account_name(typed)))
        if not gone.rowcount:
            raise InputError(f'There is no account "{typed}". {suggest(typed, self.all())}')

    def log_in(self, account: Account, now: pd.Timestamp) -> str:
        """A new login's token. It holds only while the account has the same hash."""
        token = secrets.token_urlsafe(32)
        row = {
            "token": digest(token),
            "name": account.name,
            "proof": digest(account.hash),
            "expires": now + LASTS[account.role],
        }
        with self.database.writing("logins") as connection:
            connection.execute(sa.delete(logins).where(logins.c.expires < now))
            connection.execute(sa.insert(logins), row)
        return token

    def logged_in(self, token: str, among: dict[str, Account], now: pd.Timestamp) -> Account | None:
        query = sa.select(logins).where(logins.c.token == digest(token), logins.c.expires > now)
        with self.database.reading() as connection:
            row = connection.execute(query).first()
        account = row and among.get(row.name)
        return account if row and account and digest(account.hash) == row.proof else None

    def log_out(self, token: str) -> None:
        with self.database.writing("logins") as connection:
            connection.execute(sa.delete(logins).where(logins.c.token == digest(token)))
