"""Progress and warnings go to stderr; only results go to stdout."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.", show_default=False)]
AtOption = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Use only what was known then, e.g. 2026-01-14T23:00+01:00. Default: now."
    ),
]
OutOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the results to.")]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")
