"""`hptwin demo`"""

from pathlib import Path

from hptwin.cli import run
from hptwin.cli.terminal import OutOption, prepare_out, say


def command(out: OutOption = Path("out/demo")) -> None:
    """Run one night of a made-up plant, offline, on simulated data."""
    from hptwin.pipeline.simulated import DEMO_AT, write_demo

    prepare_out(out)
    plant = write_demo(out / "demo-plant")
    say(f"Wrote a plant with simulated data to {plant.parent}.")
    run.command(plant, DEMO_AT.isoformat(), out)
