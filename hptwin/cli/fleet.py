"""`hptwin fleet`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from hptwin.cli.terminal import AtOption, OutOption, prepare_out, say, warn
from hptwin.errors import InputError

PLANTS_HELP = "Plant files, or a folder that holds a folder for each plant."


def command(
    plants: Annotated[list[Path], typer.Argument(metavar="PLANT...", help=PLANTS_HELP, show_default=False)],
    at: AtOption = None,
    out: OutOption = Path("out/fleet"),
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Plants at once. Default: one for each core.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help='Run on Dask: "local", or a scheduler\'s address.')
    ] = None,
    deployment: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run on Prefect workers, e.g. nightly/hptwin.")
    ] = None,
    time_limit: Annotated[str, typer.Option(metavar="DURATION", help="The most for one plant.")] = "1h",
) -> None:
    """Run the night of many plants. One that fails leaves the others alone."""
    from hptwin.flows.runtime import prefect_session
    from hptwin.pipeline.fleet import check_options, read_fleet

    # Plain mistakes are reported before Prefect takes its time to start.
    check_options(at, dask, deployment, time_limit)
    sound, faults = read_fleet(plants)
    if not sound:
        raise InputError("\n".join(faults.values()))
    folder = prepare_out(out)
    say(f"Planning {len(sound)} plant{'s' * (len(sound) > 1)}. Starting Prefect...")
    with prefect_session():
        from hptwin.flows.fleet import FleetError, fleet

        try:
            _show(
                fleet(
                    [str(path.absolute()) for path in plants],
                    at,
                    str(folder),
                    jobs,
                    dask,
                    deployment,
                    time_limit,
                )
            )
        except FleetError as error:
            _show(error.summary)
            raise


def _show(summary: dict[str, Any]) -> None:
    for row in summary["plants"]:
        name = (row["plant"] or row["file"]) + " (simulated data)" * row.get("simulated", False)
        if row["status"] == "failed":
            print(f"{name}: failed. {row['error']}")
        else:
            warn(f"{row['plant']}: {warning}" for warning in row["warnings"])
            money = f"cost {row['cost']:,.2f}, saving {row['saving']:,.2f} {row['currency']} (expected)"
            print(f"{name}: {row['status']}, run {row['run']}, {money}")
