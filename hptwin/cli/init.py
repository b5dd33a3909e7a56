"""`hptwin init`"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from hptwin.errors import InputError

_PLANT = "plant.toml"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the new plant.")],
    exports: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="FILE", help="An export of demand, prices, weather or a log. Repeatable."
        ),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="With --from: the plant's, such as Europe/Copenhagen.")
    ] = None,
    layout: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE:KEY=VALUE",
            help="How an export is written, such as prices.csv:zone=DK2. With no FILE:, all. Repeatable.",
        ),
    ] = None,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from an example: town, solar-pit or factory.")
    ] = None,
) -> None:
    """Write a plant file to edit: from your own exports, from an example, or on simulated data."""
    if exports and example is not None:
        raise InputError("--from and --example are two ways to start. Give one of them.")
    if not exports and (timezone or layout):
        raise InputError("--timezone and --layout are about your own exports. Give those with --from.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder.")
    _refuse_existing(folder, [_PLANT])
    if exports:
        _from_exports(folder, exports, timezone, layout or [])
    else:
        _simulated(folder, example)


def _refuse_existing(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists, and is left as it is. Choose another folder.")


def _write_schema(folder: Path) -> None:
    from hptwin.home import write_whole
    from hptwin.plant.schema import SCHEMA_FILE, plant_schema

    if not (folder / SCHEMA_FILE).exists():
        write_whole(folder / SCHEMA_FILE, plant_schema())


def _show_next(folder: Path, at: str | None, *, can_run: bool = True) -> None:
    def typed(path: Path) -> str:
        return str(path) if re.fullmatch(r"[\w./\\:-]+", str(path)) else f'"{path}"'

    plant, when = typed(folder / _PLANT), f" --at {at}" if at else ""
    print(f"  hptwin check {plant}{when} --out {typed(folder / 'check')}")
    if can_run:
        print(f"  hptwin run {plant}{when} --out {typed(folder / 'out')} --no-prefect")


def _simulated(folder: Path, example: str | None) -> None:
    import pandas as pd

    from hptwin.home import write_files, write_whole
    from hptwin.pipeline.examples import example_files
    from hptwin.pipeline.simulated import write_starter
    from hptwin.plant.schema import SCHEMA_LINE

    at = None
    if example is None:
        _refuse_existing(folder, ["data.csv"])
        write_starter(folder, pd.Timestamp.now("UTC"))
    else:
        files, at = example_files(example, folder.resolve().name.strip() or example)
        _refuse_existing(folder, files)
        write_files(folder, files)
    write_whole(folder / _PLANT, SCHEMA_LINE.encode() + (folder / _PLANT).read_bytes())
    _write_schema(folder)
    print(f"Wrote {folder / _PLANT}, and simulated data in data.csv. Next:")
    _show_next(folder, at)


def _from_exports(folder: Path, exports: list[Path], timezone: str | None, layout: list[str]) -> None:
    from hptwin.home import write_whole
    from hptwin.pipeline.drafting.draft import account, draft_plant
    from hptwin.pipeline.drafting.text import plain, plant_text
    from hptwin.plant.base import check_timezone

    try:
        timezone = None if timezone is None else check_timezone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    if around := [path for path in exports if folder.resolve().is_relative_to(path.resolve())]:
        raise InputError(
            f"{folder} lies in {around[0]}, so its results would be read as data. Choose another."
        )
    draft, at = draft_plant(folder, _layouts(exports, layout), timezone)
    write_whole(folder / _PLANT, plant_text(draft))
    _write_schema(folder)
    print(*map(plain, account(draft)), sep="\n")
    print(f"\nWrote {folder / _PLANT}. Its equipment and costs are examples, marked EXAMPLE.")
    if draft.needs:
        print("It cannot give a plan yet. The lines marked TODO say what it needs:")
        print(*(f"  TODO: {plain(need)}" for need in draft.needs), sep="\n")
    local = at.tz_convert(draft.timezone).isoformat(timespec="minutes") if at else None
    print(
        "Then:"
        if draft.needs
        else "Next:"
        if at is None
        else "The data is of the past, so plan a night in it:"
    )
    _show_next(folder, local, can_run=bool(at or not draft.needs))


def _layouts(exports: list[Path], pairs: list[str]) -> dict[Path, dict[str, Any]]:
    from hptwin.sources.given import layout_settings

    found: dict[Path, list[str]] = {path: [] for path in {path.resolve(): path for path in exports}.values()}
    for pair in pairs:
        head, equals, value = pair.partition("=")
        file, _, key = head.rpartition(":")
        if not (meant := [path for path in found if not file or file == path.name or Path(file) == path]):
            raise InputError(f'--layout: "{file}" is not one of the files given with --from.')
        for path in meant:
            found[path].append(key + equals + value)
    return {path: layout_settings(own) for path, own in found.items()}
