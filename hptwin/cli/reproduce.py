"""`hptwin reproduce`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.terminal import prepare_out
from hptwin.errors import HptwinError


def command(
    run: Annotated[int, typer.Argument(metavar="RUN", help="The run's id, as `hptwin history` lists it.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the new schedule.csv here.")] = None,
) -> None:
    """Make a stored run again from the store alone, and say whether it comes out the same."""
    from hptwin import __version__
    from hptwin.home import write_whole
    from hptwin.pipeline.records import StoredNight
    from hptwin.pipeline.reproduce import reproduce
    from hptwin.reports.night.files import csv_bytes
    from hptwin.store.runs import open_store

    stored = StoredNight(open_store().load(run, files=False))
    again = reproduce(stored)
    if out:
        write_whole(prepare_out(out) / "schedule.csv", csv_bytes(again.decision.plan.schedule))
    print(f"Run {run}: {stored.record.plant} at {stored.record.summary['at']}. Largest differences:")
    for name, difference in again.differences.items():
        print(f"  {name:<15}{difference:.6f}")
    if not again.same:
        raise HptwinError(
            f"The run does not come out the same. It was made by hptwin {stored.record.summary['version']} "
            f"and this is {__version__}. Another solver version, or a solve that hit its time limit, can "
            "also give another plan."
        )
    print("The run is reproduced.")
