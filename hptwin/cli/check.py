"""`hptwin check`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.terminal import AtOption, PlantArgument, prepare_out
from hptwin.errors import InputError


def command(
    plant: PlantArgument,
    at: AtOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also draw the plant and plot each signal, in this folder."),
    ] = None,
) -> None:
    """Check a plant file and try each of its sources. Every fault is listed at once."""
    from hptwin.pipeline.check import check_plant
    from hptwin.sources.table import count

    folder = out and prepare_out(out)
    checked = check_plant(plant, at, with_readings=out is not None)
    for finding in checked.findings:
        if finding.ok:
            print(f"ok  {finding.place}: {finding.text}")
    for text in (warnings := checked.warnings):
        print(f"warning: {text}")
    if out and folder:
        from hptwin.home import write_files
        from hptwin.reports.check.page import PAGE, check_files

        write_files(folder, check_files(checked))
        print(f"The plant and its signals are drawn in {out / PAGE}")
    if faults := checked.faults:
        raise InputError("\n".join([f"{len(faults)} fault{'s' * (len(faults) > 1)}:", *faults]))
    print(f"{plant}: no fault found." + f" See the {count(len(warnings), 'warning')} above." * bool(warnings))
