"""`hptwin serve`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.fleet import PLANTS_HELP
from hptwin.cli.terminal import say, warn
from hptwin.errors import InputError


def command(
    plants: Annotated[list[Path] | None, typer.Argument(metavar="PLANT...", help=PLANTS_HELP)] = None,
    host: Annotated[str, typer.Option(help="Any address but loopback needs a login.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65534, help="Prefect's port.")] = 4200,
    reports_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The console's. Default: the next port.")
    ] = None,
    control: Annotated[
        list[Path] | None,
        typer.Option(metavar="STUDY", help="Also run this study's controller at each step."),
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Runs at once.")] = 4,
    reports_only: Annotated[
        bool, typer.Option("--reports-only", help="Only show the store: no Prefect, runs or entries.")
    ] = False,
    console_only: Annotated[
        bool,
        typer.Option("--console-only", help="The console without Prefect, where the nights run elsewhere."),
    ] = False,
    certificate: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Serve the console over TLS.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="PEM", help="That certificate's private key.")] = None,
    opcua_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Offer the set points over OPC UA, as on 4840.")
    ] = None,
    opcua_host: Annotated[str | None, typer.Option(help="Default: --host.")] = None,
    opcua_certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sign and encrypt OPC UA.")
    ] = None,
    opcua_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="That certificate's private key.")
    ] = None,
    opcua_trusted: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The certificates of the clients that may connect.")
    ] = None,
) -> None:
    """Start Prefect's server and UI, run each plant every night, and serve the operator's console."""
    import pandas as pd

    from hptwin.console.opcua import OpcUaSettings
    from hptwin.console.server import Settings
    from hptwin.flows.serve import Service, serve
    from hptwin.pipeline.catch_up import tell_of_failure
    from hptwin.pipeline.conditions import missing_signals
    from hptwin.pipeline.fleet import read_fleet

    if not (plants or control or reports_only):
        raise InputError("Name at least one plant file: hptwin serve PLANT...")
    if not opcua_port and (opcua_host or opcua_certificate or opcua_key or opcua_trusted):
        raise InputError("The other --opcua flags need --opcua-port, such as 4840.")
    if console_only and control:
        raise InputError("--control needs Prefect. Leave out --console-only.")
    alone = reports_only or console_only
    if reports_port == port and not alone:
        raise InputError(f"--port and --reports-port are both {port}. Give each its own.")
    sound, broken = read_fleet(plants or [])
    for path, plant in list(sound.items()):
        if faults := missing_signals(plant):
            broken[path] = "\n".join(f"{path}: {fault}" for fault in faults)
            del sound[path]
    studies, faulty = _live_studies(control or [])
    if (broken or faulty) and not (sound or studies):
        raise InputError("\n".join((broken | faulty).values()))
    for path, fault in (broken | faulty).items():
        warn([text := f"{fault}\n{path} is not served. Mend it, and start the service again."])
        if not alone:
            tell_of_failure(path, pd.Timestamp.now("UTC").floor("s"), text)
    opcua = (
        OpcUaSettings(opcua_host or host, opcua_port, opcua_certificate, opcua_key, opcua_trusted)
        if opcua_port
        else None
    )
    settings = Settings(host, reports_port or port + 1, certificate, key, opcua, reports_only)
    serve(Service(sound, studies, settings, None if alone else port, jobs), say)


def _live_studies(paths: list[Path]) -> tuple[list[Path], dict[Path, str]]:
    """The studies that can run, and what is wrong with each of the others."""
    from hptwin.control.study import load_study
    from hptwin.pipeline.fleet import namesakes

    names, faults = {}, {}
    for path in map(Path.absolute, paths):
        try:
            study = load_study(path)
            if study.live is None:
                raise InputError(f"{path}: live: is missing. Add [live].")
            names[path] = study.name
        except InputError as error:
            faults[path] = str(error)
    faults |= namesakes(names)
    return [path for path in names if path not in faults], faults
