"""`hptwin init`"""

import re
from pathlib import Path
from typing import Annotated

import typer

from hptwin.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the new plant.")],
) -> None:
    """Write a commented plant file to edit, with simulated data so that it runs at once."""
    import pandas as pd

    from hptwin.pipeline.simulated import write_starter

    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder.")
    for name in ("plant.toml", "data.csv"):
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists, and is left as it is. Choose another folder.")
    plant = write_starter(folder, pd.Timestamp.now("UTC"))
    typed = plant if re.fullmatch(r"[\w./\\:-]+", str(plant)) else f'"{plant}"'
    print(f"Wrote {plant}, and simulated data in data.csv. Next:")
    print(f"  hptwin check {typed}\n  hptwin run {typed}")
