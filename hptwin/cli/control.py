"""`hptwin control`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.terminal import AtOption, prepare_out, warn
from hptwin.errors import InputError
from hptwin.progress import counting


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results. A simulation's default is out."),
    ] = None,
    mode: Annotated[
        str | None,
        typer.Option("--mode", help="In place of the study's: recovery, prices, plan or thermostat."),
    ] = None,
    live: Annotated[
        bool,
        typer.Option(
            "--live", help="Take one step on the real plant's sensors, and print the advice as JSON."
        ),
    ] = False,
    at: AtOption = None,
) -> None:
    """Simulate intraday control of a heat pump between stratified stores, or advise a real one."""
    if at and not live:
        raise InputError("--at is for one step on real sensors. Add --live, or set start in the study.")
    if live:
        _advise(study, at, out and prepare_out(out), mode)
    else:
        _simulate(study, out or Path("out"), mode)


def _advise(study: Path, at: str | None, out: Path | None, mode: str | None) -> None:
    from hptwin.pipeline.control.live import advise_now
    from hptwin.reports.documents import json_bytes

    advice = advise_now(study, at, out, mode)
    warn(advice["warnings"])
    print(json_bytes(advice).decode(), end="")


def _simulate(study: Path, out: Path, mode: str | None) -> None:
    from hptwin.home import write_files
    from hptwin.pipeline.control.study import run_study
    from hptwin.reports.control.files import control_files, score_rows

    folder = prepare_out(out)
    with counting(100, "% simulated") as progress:
        comparison = run_study(study, mode, lambda share: progress(100 * share))
    write_files(folder, control_files(comparison))
    warn(comparison.warnings)
    print(f"{comparison.study.name} (simulated): {comparison.study.duration_s / 3600:g} h")
    for name, *values in [["", *comparison.names], *score_rows(comparison)]:
        print(
            f"  {name:<34}"
            + "".join(f"{value:>12}" for value in values).replace("\u00a0", " ").replace("−", "-")
        )
    print(f"  report  {out / 'report.html'}")
