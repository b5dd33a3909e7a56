"""`hptwin export-fmu`: the built-in twin as a file for other FMI tools."""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.terminal import AtOption, warn
from hptwin.errors import InputError, suggest


def _calibrated(path: Path, name: str | None, at: str | None) -> dict[str, float]:
    import pandas as pd

    from hptwin.pipeline.calibration import calibrate_now
    from hptwin.plant.grid import parse_time
    from hptwin.plant.plant import load_plant
    from hptwin.twin.maps import start_values

    plant = load_plant(path)
    if name is None and len(plant.mapped) != 1:
        raise InputError(f"{path}: say which heat pump with --unit. {suggest('', plant.mapped)}")
    name = name or next(iter(plant.mapped))
    if name not in plant.mapped:
        raise InputError(f'--unit: {path} has no heat pump "{name}". {suggest(name, plant.mapped)}')
    unit = plant.mapped[name]
    when = pd.Timestamp.now("UTC") if at is None else parse_time(at, plant.timezone)
    found = None if unit.is_given or unit.fmu else calibrate_now(plant, [name], when)[name]
    if found is None or found.kind != "twin":
        raise InputError(
            f"{path}: {name} does not use the built-in twin. Leave out PLANT to export it unsized."
        )
    warn(found.warnings)
    return start_values(unit, found)


def command(
    plant: Annotated[
        Path | None,
        typer.Argument(metavar="[PLANT]", help="Export a unit of this plant, sized and calibrated."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "hptwin_heat_pump.fmu"
    ),
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which heat pump, if there are several.")
    ] = None,
    at: AtOption = None,
) -> None:
    """Write the twin as an FMI 2.0 co-simulation FMU, with its C source."""
    from hptwin.fmus.build import pack
    from hptwin.home import write_whole

    if plant is not None and plant.suffix == ".fmu":
        raise InputError(f"{plant} is not a plant file. To write the FMU there, use --out {plant}.")
    if plant is None and (unit or at):
        raise InputError("--unit and --at need a plant file: hptwin export-fmu PLANT --unit NAME.")
    if out.suffix != ".fmu" or out.is_dir():
        raise InputError(f"--out {out}: give a file name that ends in .fmu, such as twin.fmu.")
    write_whole(out, pack(_calibrated(plant, unit, at) if plant else None))
    print(out)
