"""`hptwin account`"""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hptwin.store.accounts import Accounts

command = typer.Typer(no_args_is_help=True, help="Say who may see or use the console.")
Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]


class Role(StrEnum):
    viewer = "viewer"
    operator = "operator"


@command.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(help="A viewer changes nothing.", show_default=False)],
) -> None:
    """Add an account, or give it a new role and password. The password is asked for, or read from a pipe."""
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().lstrip("\ufeff").rstrip("\r\n")
    account = _accounts().put(name, role.value, password)
    print(f"{account.name} can log in as {account.role}.")


@command.command()
def remove(name: Name) -> None:
    """Remove an account, and end its logins."""
    _accounts().remove(name)
    print(f"{name} is removed.")


@command.command("list")
def show() -> None:
    """List the accounts."""
    for account in _accounts().all().values():
        print(f"{account.role:<10}{account.name}")


def _accounts() -> "Accounts":
    from hptwin.store.accounts import Accounts
    from hptwin.store.runs import open_store

    return Accounts(open_store().database)
