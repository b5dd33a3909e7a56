"""Progress and warnings go to stderr; only results go to stdout."""

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from hptwin.errors import InputError

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.", show_default=False)]
AtOption = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Use only what was known then, e.g. 2026-01-14T23:00+01:00. Default: now."
    ),
]
NoPrefectOption = Annotated[
    bool, typer.Option("--no-prefect", help="Start sooner, and leave no trace in Prefect's UI.")
]
OutOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the results to.")]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def prepare_out(folder: Path, flag: str = "--out") -> Path:
    """Fail now, not after the work, if results cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"{flag} {folder}: cannot be written to: {cause}. Choose another folder.") from None
    return folder.resolve()


def show_plan(summary: dict[str, Any], out: Path) -> None:
    warn(summary["warnings"])
    money = summary["currency"]
    name = summary["plant"] + " (simulated data)" * summary["simulated"]
    print(f"{name}: {summary['steps']} steps from {summary['start']}")
    print(f"  status    {summary['status']}")
    print(f"  cost      {summary['cost']:,.2f} {money} (expected)")
    print(f"  baseline  {summary['baseline_cost']:,.2f} {money}")
    print(f"  saving    {summary['saving']:,.2f} {money}")
    if summary["saving_note"]:
        print(f"            {summary['saving_note']}")
    print(f"  report    {out / 'report.html'}")
