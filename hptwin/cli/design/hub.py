"""`hptwin design hub`."""

from hptwin.cli.demand_file import LayoutOption
from hptwin.cli.design.io import (
    DemandsOption,
    StudyArgument,
    prepare_out,
    read_demand,
    write_results,
)
from hptwin.cli.terminal import OutOption
from hptwin.errors import InputError
from hptwin.progress import stamped


def command(
    study: StudyArgument, out: OutOption, demands: DemandsOption = None, layout: LayoutOption = None
) -> None:
    """Size a hub of boiler, CHP, chillers and a heat pump between a heating and a cooling network."""
    from hptwin.design.hub import tables
    from hptwin.design.hub.plant import hub_plant_files
    from hptwin.design.hub.run import design_hub
    from hptwin.design.hub.study import HubStudy
    from hptwin.plant.grid import HOUR
    from hptwin.plant.tomlfile import load_toml
    from hptwin.reports.design.hub import hub_report

    progress = stamped()
    settings = load_toml(study, HubStudy)
    demand = read_demand(settings, demands, HOUR, air="required", layout=layout)
    prepare_out(out)
    progress(f"Sizing {len(settings.devices)} devices for {len(demand):,} steps of {demand.origin} demand")
    try:
        result = design_hub(settings, demand, progress)
    except InputError as error:
        raise InputError(f"{study}: {error}") from None
    design = result.chosen
    write_results(
        out,
        "hub",
        settings,
        demand,
        summary=tables.summary(result),
        report=hub_report(result),
        sheets=tables.sheets(result),
        files=hub_plant_files(design),
    )
    cost = f"{design.total_cost:,.0f} {settings.currency}"
    print(f"{settings.name}: {cost} and {design.co2_t:,.0f} t of CO2 a year, gap {design.gap:.2%}")
    for name, size_kw in design.sizes_kw.items():
        heat_pump = (
            f" at {design.case.supply_c:g} °C, COP {design.case.cop:.2f}" if name == "heat_pump" else ""
        )
        print(f"  {name:<20}{size_kw:>9,.0f} kW{heat_pump}")
    print(out / "report.html")
