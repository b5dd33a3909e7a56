"""`hptwin schedule`"""

from pathlib import Path
from typing import Annotated

import typer

from hptwin.cli.demand_file import LayoutOption
from hptwin.cli.terminal import OutOption, PlantArgument, prepare_out, show_plan

INPUTS_HELP = (
    "A row a step: time, heat_demand_kw, price_per_mwh (spot, without tariffs), and cool_demand_kw if any."
)


def command(
    plant: PlantArgument,
    inputs: Annotated[Path, typer.Option(metavar="CSV", help=INPUTS_HELP, show_default=False)],
    out: OutOption = Path("out"),
    layout: LayoutOption = None,
    write_model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the whole MILP, to a file that ends in .mps or .lp."),
    ] = None,
) -> None:
    """Solve the MILP alone, for given demand and prices. Step and horizon follow the file."""
    from hptwin.api.plans import Plan
    from hptwin.pipeline.given import read_given
    from hptwin.plant.plant import load_plant
    from hptwin.scheduling.export import write_milp
    from hptwin.sources.given import layout_settings

    loaded, folder = load_plant(plant), prepare_out(out)
    given = read_given(loaded, inputs, layout_settings(layout))
    if write_model:
        write_milp(given.system, write_model)
    plan = Plan.of(given)
    plan.write(folder)
    show_plan(plan.summary, out)
