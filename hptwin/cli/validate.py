"""`hptwin validate`: how well each night's map foretold the next day's power."""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.terminal import PlantArgument, prepare_out, say, warn
from hptwin.errors import InputError
from hptwin.home import home, write_files


def command(
    plant: PlantArgument,
    start: Annotated[str, typer.Option("--from", metavar="DATE", help="The first day to foretell.")],
    end: Annotated[str, typer.Option("--to", metavar="DATE", help="The last day, which is included.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report. Default: under HPTWIN_HOME.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json instead of a table.")] = False,
) -> None:
    """Score each unit's nightly COP map on the day that followed. It needs only the units' logs."""
    from hptwin.pipeline.validation import validate
    from hptwin.plant.grid import parse_time
    from hptwin.plant.plant import load_plant
    from hptwin.reports.validation import validation_files, validation_summary, validation_text

    loaded = load_plant(plant)
    zone = loaded.timezone
    first, last = (parse_time(text, zone).tz_convert(zone).date() for text in (start, end))
    if last < first:
        raise InputError(f"--to {last} is before --from {first}. Swap them.")
    slug = "".join(letter if letter.isalnum() else "_" for letter in loaded.name)[:60]
    folder = prepare_out(out or home() / "validations" / f"{slug}-{first}-{last}")
    result = validate(loaded, first, last, tell=say)
    summary = validation_summary(result)
    files = validation_files(result, summary)
    write_files(folder, files)
    warn(result.warnings)
    print(files["summary.json"].decode().rstrip() if as_json else validation_text(summary))
    say(f"Report: {folder / 'report.html'}")
