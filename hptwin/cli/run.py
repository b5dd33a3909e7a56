"""`hptwin run`"""

from pathlib import Path

from hptwin.cli.terminal import (
    AtOption,
    NoPrefectOption,
    OutOption,
    PlantArgument,
    prepare_out,
    say,
    show_plan,
)
from hptwin.errors import InputError


def command(
    plant: PlantArgument,
    at: AtOption = None,
    out: OutOption = Path("out"),
    no_prefect: NoPrefectOption = False,
) -> None:
    """Run the nightly flow: a three-day schedule and the operator's report."""
    from hptwin.api.arguments import moment_of
    from hptwin.flows.runtime import prefect_session
    from hptwin.flows.warming import warm_up
    from hptwin.pipeline.conditions import missing_signals
    from hptwin.plant.plant import load_plant

    # Plain mistakes are reported before Prefect takes its time to start.
    loaded = load_plant(plant)
    moment = moment_of(at, loaded.timezone)
    if faults := missing_signals(loaded):
        raise InputError("\n".join(f"{plant}: {fault}" for fault in faults))
    folder = prepare_out(out)
    local = moment.tz_convert(loaded.timezone)
    say(
        f"Planning {loaded.name} as of {local:%Y-%m-%d %H:%M %Z}." + " Starting Prefect..." * (not no_prefect)
    )
    if no_prefect:
        from hptwin.api.plans import run_night

        summary = run_night(loaded, moment, folder).summary
    else:
        with prefect_session(lambda: warm_up(loaded, "nightly")):
            from hptwin.flows.nightly import nightly

            summary = nightly(str(plant.resolve()), moment.isoformat(), str(folder))
    show_plan(summary, out)
