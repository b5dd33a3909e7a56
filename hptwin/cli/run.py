"""`hptwin run`"""

from pathlib import Path

from hptwin.cli.terminal import AtOption, OutOption, PlantArgument, prepare_out, say, show_plan
from hptwin.errors import InputError


def command(plant: PlantArgument, at: AtOption = None, out: OutOption = Path("out")) -> None:
    """Run the nightly flow: a three-day schedule and the operator's report."""
    import pandas as pd

    from hptwin.flows.runtime import prefect_session
    from hptwin.pipeline.conditions import missing_signals
    from hptwin.plant.grid import parse_time
    from hptwin.plant.plant import load_plant

    # Plain mistakes are reported before Prefect takes its time to start.
    loaded, now = load_plant(plant), pd.Timestamp.now("UTC").floor("s")
    moment = parse_time(at, loaded.timezone) if at else now
    if faults := missing_signals(loaded):
        raise InputError("\n".join(f"{plant}: {fault}" for fault in faults))
    folder = prepare_out(out)
    local = moment.tz_convert(loaded.timezone)
    say(f"Planning {loaded.name} as of {local:%Y-%m-%d %H:%M %Z}. Starting Prefect...")
    with prefect_session():
        from hptwin.flows.nightly import nightly

        summary = nightly(str(plant.resolve()), moment.isoformat(), str(folder))
    show_plan(summary, out)
