"""`hptwin demo`"""

import os
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli import run
from hptwin.cli.terminal import OutOption, prepare_out, say
from hptwin.errors import InputError


def command(
    out: OutOption = Path("out/demo"),
    serve: Annotated[
        bool, typer.Option("--serve", help="Open the console on that plant, running now.")
    ] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The console's port.")] = 4201,
    exports: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only write the tutorial's simulated files there.")
    ] = None,
) -> None:
    """Run one night of a made-up plant, offline, on simulated data."""
    if serve and exports:
        raise InputError("--exports only writes files. Give it without --serve.")
    if exports:
        return _export(exports)
    if serve:
        return _serve(port)
    from hptwin.pipeline.simulated import DEMO_AT, write_demo

    prepare_out(out)
    plant = write_demo(out / "demo-plant")
    say(f"Wrote a plant with simulated data to {plant.parent}.")
    return run.command(plant, DEMO_AT.isoformat(), out)


def _export(folder: Path) -> None:
    from hptwin.home import write_files
    from hptwin.pipeline.simulated_exports import simulated_exports

    write_files(prepare_out(folder, "--exports"), files := simulated_exports())
    say("Wrote simulated data of a made-up town:")
    print(*(folder / name for name in files), sep="\n")


def _serve(port: int) -> None:
    import webbrowser

    from hptwin.console.server import Settings, listen
    from hptwin.flows.serve import Service, serve
    from hptwin.pipeline.simulated_live import RunningDemo
    from hptwin.sources.clock import now
    from hptwin.store.runs import open_store

    listen("127.0.0.1", port, "--port").close()
    with tempfile.TemporaryDirectory(prefix="hptwin-demo-", ignore_cleanup_errors=True) as folder:
        # A store of its own, so that it meets neither your plants nor your accounts.
        os.environ["HPTWIN_HOME"] = folder
        for name in ("HPTWIN_DATABASE_URL", "HPTWIN_PASSWORD", "PREFECT_SERVER_API_AUTH_STRING"):
            os.environ.pop(name, None)
        say("Simulating the last days of a made-up plant. Nothing of it is kept.")
        demo = RunningDemo(Path(folder), open_store(), now())
        demo.advance(now())
        has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        serve(
            Service({demo.path: demo.plant}, [], Settings(port=port), None, 1),
            say,
            ready=lambda url: has_screen and sys.stdout.isatty() and webbrowser.open(f"{url}/now"),
            meanwhile=lambda: demo.advance(now()),
        )
