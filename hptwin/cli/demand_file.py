"""What `forecast` and `backtest` share: their options, and reading the demand file."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hptwin.cli.terminal import warn
from hptwin.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from hptwin.sources.given import GivenFile

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="Measured demand.", show_default=False)]
TargetOption = Annotated[str, typer.Option(metavar="COLUMN", help="The demand's column.", show_default=False)]
TemperatureOption = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The air temperature, also for the hours ahead.")
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="For the calendar, and for times with no offset. Default: UTC."),
]
CountryOption = Annotated[
    str | None, typer.Option(metavar="CODE", help='For holidays: DK, DE-BY or "none". Default: the zone\'s.')
]
HorizonOption = Annotated[str, typer.Option(metavar="DURATION", help="How far ahead.")]
WindowOption = Annotated[str, typer.Option(metavar="DURATION", help="The history of cm, lm and arx.")]
OrderOption = Annotated[
    int | None, typer.Option(metavar="HOURS", min=1, max=168, help="Default: from the autocorrelation.")
]
LayoutOption = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="How the file is written, such as date_order=dmy. Repeatable."),
]


@dataclass(frozen=True)
class DemandFile:
    demand: "pd.Series"
    temperature: "pd.Series | None"
    timezone: str
    country: str | None


def read_demand(
    file: Path,
    target: str,
    temperature: str | None,
    timezone: str | None,
    country: str | None,
    layout: list[str] | None,
) -> DemandFile:
    from hptwin.api.arguments import holiday_country
    from hptwin.sources.files import find_column
    from hptwin.sources.given import GivenFile, layout_settings

    given = GivenFile.read(file, **{"timezone": timezone} | layout_settings(layout))
    demand, air = given.frame[find_column(given.frame, target, f"--target: {file}")], None
    if temperature is not None:
        name = find_column(given.frame, temperature, f"--temperature: {file}")
        if name == demand.name:
            raise InputError(f'--temperature: "{name}" is the target too. Name the air\'s column.')
        air = _in_celsius(given, name)
    warn(given.warnings)
    timezone = timezone or "UTC"
    return DemandFile(demand, air, timezone, holiday_country(country, timezone, "--"))


def _in_celsius(given: "GivenFile", name: str) -> "pd.Series":
    """Here the column is known to be the air's, so a last "f" in its name is a unit, and 280 is kelvin."""
    is_fahrenheit = name.endswith(("_f", " f"))
    unit = "°F" if is_fahrenheit else "K" if 220 < given.frame[name].min() < 340 else None
    if unit and not given.table.units.get(name):
        given.table.units[name] = unit
        given.warnings.append(f'"{name}" is read as {"degrees Fahrenheit" if is_fahrenheit else "kelvin"}.')
    return given.temperature_c(name, outdoors=True)
