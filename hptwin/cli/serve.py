"""`hptwin serve`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.fleet import PLANTS_HELP
from hptwin.cli.terminal import say
from hptwin.errors import InputError


def command(
    plants: Annotated[list[Path] | None, typer.Argument(metavar="PLANT...", help=PLANTS_HELP)] = None,
    host: Annotated[str, typer.Option(help="Any address but loopback needs HPTWIN_PASSWORD.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65534, help="Prefect's port.")] = 4200,
    reports_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Default: the next port.")
    ] = None,
    control: Annotated[
        list[Path] | None,
        typer.Option(metavar="STUDY", help="Also run this study's controller at each step."),
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Runs at once.")] = 4,
    reports_only: Annotated[
        bool, typer.Option("--reports-only", help="Start no Prefect and no runs.")
    ] = False,
) -> None:
    """Start Prefect's server and UI, run each plant every night, and serve the reports."""
    from hptwin.flows.serve import Service, serve
    from hptwin.pipeline.conditions import missing_signals
    from hptwin.pipeline.fleet import read_fleet

    if not (plants or control or reports_only):
        raise InputError("Name at least one plant file: hptwin serve PLANT...")
    if reports_port == port and not reports_only:
        raise InputError(f"--port and --reports-port are both {port}. Give each its own.")
    sound, broken = read_fleet(plants or [])
    faults = [f"{path}: {fault}" for path, plant in sound.items() for fault in missing_signals(plant)]
    if broken or faults:
        raise InputError("\n".join([*broken.values(), *faults]))
    studies = _live_studies(control) if control else []
    serve(Service(sound, studies, host, None if reports_only else port, reports_port or port + 1, jobs), say)


def _live_studies(paths: list[Path]) -> list[Path]:
    from hptwin.control.study import load_study
    from hptwin.pipeline.fleet import namesakes

    studies = {path.absolute(): load_study(path) for path in paths}
    faults = list(namesakes({path: study.name for path, study in studies.items()}).values())
    faults += [
        f"{path}: live: is missing. Add [live]." for path, study in studies.items() if study.live is None
    ]
    if faults:
        raise InputError("\n".join(faults))
    return list(studies)
