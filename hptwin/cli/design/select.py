"""`hptwin design select`."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hptwin.cli.demand_file import LayoutOption
from hptwin.cli.design.io import (
    DemandsOption,
    StudyArgument,
    prepare_out,
    read_columns,
    read_demand,
    site_columns,
    write_results,
)
from hptwin.cli.terminal import OutOption
from hptwin.errors import InputError
from hptwin.progress import stamped

if TYPE_CHECKING:
    import pandas as pd

    from hptwin.design.demand import Demand
    from hptwin.design.select.study import SelectStudy
    from hptwin.sources.given import GivenFile

QuickOption = Annotated[bool, typer.Option("--quick", help="Leave out the parameter studies.")]
MINUTE = timedelta(minutes=1)


def command(
    study: StudyArgument,
    out: OutOption,
    demands: DemandsOption = None,
    quick: QuickOption = False,
    layout: LayoutOption = None,
) -> None:
    """Choose heat pumps from a library, and hot and cold stores, for a heating and a cooling network."""
    from hptwin.design.select import tables
    from hptwin.design.select.library import build_library
    from hptwin.design.select.plant import design_files
    from hptwin.design.select.selection import select
    from hptwin.design.select.study import SelectStudy
    from hptwin.plant.tomlfile import load_toml
    from hptwin.reports.design.select import select_report
    from hptwin.sources.files import read_table

    progress = stamped()
    settings = load_toml(study, SelectStudy)
    if quick:
        without = settings.sensitivity.model_copy(update={"enabled": False})
        settings = settings.model_copy(update={"sensitivity": without})
    demand, minutes = _read_demand(settings, demands or settings.demand.file, study, layout)
    try:
        machines = build_library(settings, read_table)
        prepare_out(out)
        result = select(settings, demand, machines, progress, minutes)
    except InputError as error:
        raise InputError(f"{study}: {error}") from None
    progress("Writing the results.")
    summary = tables.summary(result)
    write_results(
        out,
        "select",
        settings,
        demand,
        summary=summary,
        report=select_report(result, summary),
        sheets=tables.sheets(result, summary),
        files=design_files(result),
    )
    print(
        f"{settings.name}: net present value {result.npv:,.0f} {settings.currency}, gap {summary['gap']:.2%}"
    )
    print(f"  heat pumps  {tables.describe(result.units())}")
    print("  stores      {:,.1f} m³ hot, {:,.1f} m³ cold".format(*result.design.volumes_m3))
    print(f"  investment  {summary['investment']:,.0f} {settings.currency}")
    if result.simulated:
        value, off = result.simulated.npv, result.simulated.error
        print(f"  simulation  {value:,.0f} {settings.currency}, error {off:.2%}")
    print(out / "report.html")


def _read_demand(
    study: "SelectStudy", path: Path | None, origin: Path, layout: list[str] | None
) -> tuple["Demand", "Demand | None"]:
    """The demand in the study's steps and, if the file is finer than they are, in minutes."""
    from hptwin.design.select.build import COOL_RETURN, HEAT_RETURN, POWER_PRICE
    from hptwin.design.select.study import STEP
    from hptwin.plant.money import currency_code
    from hptwin.sources.files import find_column

    further = {
        HEAT_RETURN: ("heating.return_column", study.heating.return_column),
        COOL_RETURN: ("cooling.return_column", study.cooling.return_column),
        POWER_PRICE: ("economics.power_column", study.economics.power_column),
    }
    named = {name: (key, column) for name, (key, column) in further.items() if column}
    if path is None:
        for key, column in named.values():
            raise InputError(f'{origin}: {key}: generated demand has no "{column}". Give --demands FILE.')
        return read_demand(study, None, STEP), None
    finer = False

    def pick(file: "GivenFile") -> dict[str, "pd.Series"]:
        nonlocal finer
        finer = file.frame.index.to_series().diff().median() < (study.demand.step or STEP)
        columns = site_columns(file, study.demand, "optional")
        for name, (key, wanted) in named.items():
            column = find_column(file.frame, wanted, f"{key}: {path}")
            if name == POWER_PRICE:
                columns[name] = file.price_per_mwh(column, currency_code(study.currency))
            else:
                columns[name] = file.temperature_c(column, outdoors=False)
        return columns

    demand = read_columns(study, path, STEP, pick, layout)
    if not (finer and study.simulation.enabled):
        return demand, None
    by_minute = study.model_copy(update={"demand": study.demand.model_copy(update={"step": MINUTE})})
    return demand, read_columns(by_minute, path, MINUTE, pick, layout)
