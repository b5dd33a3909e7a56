"""`hptwin cleaning`: when to clean each heat pump, and what waiting costs."""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.terminal import AtOption, PlantArgument, prepare_out, say, warn
from hptwin.errors import InputError
from hptwin.home import write_files


def command(
    plant: PlantArgument,
    at: AtOption = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object, keyed by unit.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write cleaning.html and cleaning.json here.")
    ] = None,
) -> None:
    """Show each heat pump's fouling trend, the cheapest dates to clean it, and what waiting costs."""
    import pandas as pd

    from hptwin.pipeline.cleaning import cleaning_outlook
    from hptwin.plant.grid import parse_time
    from hptwin.plant.plant import load_plant
    from hptwin.reports.cleaning import cleaning_json, cleaning_page, cleaning_text
    from hptwin.reports.documents import json_bytes
    from hptwin.store.runs import open_store

    loaded = load_plant(plant)
    if not loaded.mapped:
        raise InputError(
            f"{plant}: the plant has no heat pump to clean. Add a table such as [heat_pumps.hp1]."
        )
    when = pd.Timestamp.now("UTC").floor("s") if at is None else parse_time(at, loaded.timezone)
    folder = prepare_out(out) if out else None
    outlook = cleaning_outlook(loaded, when, open_store())
    document = json_bytes(cleaning_json(outlook))
    warn([*outlook.warnings, *(outlook.assumptions if json else ())])
    if folder:
        write_files(folder, {"cleaning.html": cleaning_page(outlook).encode(), "cleaning.json": document})
        say(f"Report: {folder / 'cleaning.html'}")
    print(document.decode().rstrip() if json else cleaning_text(outlook))
