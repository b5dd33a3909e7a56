"""`hptwin design network`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hptwin.cli.demand_file import LayoutOption
from hptwin.cli.design import io as design_io
from hptwin.cli.design.io import DemandsOption, StudyArgument
from hptwin.cli.terminal import OutOption
from hptwin.errors import InputError, suggest
from hptwin.progress import stamped

if TYPE_CHECKING:
    import pandas as pd

    from hptwin.design.demand import Demand
    from hptwin.design.network.cop import CopFit
    from hptwin.design.network.study import HeatPump, NetworkStudy
    from hptwin.sources.given import GivenFile

#: A datasheet's columns, each with the other names that it goes by.
DATASHEET = {
    "source_in_c": ("t_evap_in_c",),
    "sink_out_c": ("t_cond_out_c",),
    "heat_kw": ("q_heat_kw",),
    "power_kw": ("p_el_kw",),
}


def command(
    study: StudyArgument, out: OutOption, demands: DemandsOption = None, layout: LayoutOption = None
) -> None:
    """Size a two-pipe, fifth-generation network: its pipes, and each node's heat pump and stores."""
    from hptwin.design.network import tables
    from hptwin.design.network.case import Case
    from hptwin.design.network.run import design_network
    from hptwin.design.network.study import NetworkStudy
    from hptwin.plant.grid import STAMP
    from hptwin.plant.tomlfile import load_toml
    from hptwin.reports.design.network import network_report

    progress = stamped()
    settings = load_toml(study, NetworkStudy)
    demand = read_node_demand(settings, demands or settings.demand.file, layout)
    case = Case(settings, demand, read_cop(settings.heat_pump))
    design_io.prepare_out(out, plant=False)
    progress(f"Sizing {len(case.names)} nodes for {len(demand):,} steps of {demand.origin} demand")
    try:
        result = design_network(case, progress)
    except InputError as error:
        raise InputError(f"{study}: {error}") from None
    design = result.chosen.design
    steps = tables.operation(design).to_csv(index_label="time", date_format=STAMP, lineterminator="\n")
    design_io.write_results(
        out,
        "network",
        settings,
        demand,
        summary=tables.summary(result),
        report=network_report(result),
        sheets=tables.sheets(result),
        files={"operation.csv": steps},
    )
    print(f"{settings.name}, gap {result.chosen.gap:.2%}")
    for title, one in (("The design", design), ("Boilers and chillers", result.reference)):
        print(
            f"  {title:<22}{one.total_cost:>12,.0f} {settings.currency} and {one.co2_t:,.0f} t of CO2 a year"
        )
    print(out / "report.html")


def read_node_demand(study: "NetworkStudy", path: Path | None, layout: list[str] | None = None) -> "Demand":
    from hptwin.design.demand import generated_demand
    from hptwin.design.network.case import node_columns
    from hptwin.design.study import Load
    from hptwin.plant.grid import HOUR

    if path is None:
        loads = {node_columns(name): node.generated or Load() for name, node in study.nodes.items()}
        return generated_demand(study, HOUR, loads)
    notes: list[str] = []
    demand = design_io.read_columns(study, path, HOUR, lambda file: _pick(file, study, path, notes), layout)
    return replace(demand, warnings=(*demand.warnings, *notes))


def _pick(file: "GivenFile", study: "NetworkStudy", path: Path, notes: list[str]) -> dict[str, "pd.Series"]:
    """Each node's own columns, or else its share of the site's totals."""
    import pandas as pd

    from hptwin.design.network.case import SIDES

    frame = file.frame
    wanted = {
        (name, side): getattr(node, f"{side}_column") for name, node in study.nodes.items() for side in SIDES
    }
    found = {
        (name, side): file.first_of([given] if given else [f"{name}_{side}_kw", f"{name}_{side}_mw"])
        for (name, side), given in wanted.items()
    }
    if not any(found.values()) and not any(wanted.values()):
        notes.append(
            f"{path.name} has no column for any node. Its totals are shared out by the nodes' yearly MWh."
        )
        return _shared_out(file, study, path)
    columns = {}
    for (name, side), column in found.items():
        usual = f"{name}_{side}_kw"
        if column is None and (wanted[name, side] or getattr(study.nodes[name].generated, f"{side}_mwh", 0)):
            missing = wanted[name, side] or usual
            raise InputError(
                f'{path}: has no column "{missing}". {suggest(missing, frame.columns)} '
                f"Add it, or name it in nodes.{name}.{side}_column."
            )
        none = pd.Series(0.0, frame.index).where(frame.notna().any(axis=1))
        kw = none if column is None else file.power_kw(column, unit=study.demand.unit)
        columns[usual] = kw * getattr(study.demand, f"{side}_scale")
    stray = [
        c for c in frame.columns if re.search(r"(heat|cool).[km]w", c.lower()) and c not in found.values()
    ]
    idle = [name for name in study.nodes if not any(found[name, side] for side in SIDES)]
    notes += [f"{path.name}: no node uses the columns {', '.join(stray)}."] if stray else []
    notes += [f"{path.name} has no column for {', '.join(idle)}, taken to have no demand."] if idle else []
    return columns


def _shared_out(file: "GivenFile", study: "NetworkStudy", path: Path) -> dict[str, "pd.Series"]:
    from hptwin.design.network.case import SIDES

    first = next(iter(study.nodes))
    mend = f'Give each node its own columns, such as "{first}_heat_kw" and "{first}_cool_kw".'
    try:
        totals = design_io.site_columns(file, study.demand, "optional")
    except InputError as error:
        raise InputError(f"{error} Or: {mend}") from None
    columns: dict[str, pd.Series] = {}
    for side in SIDES:
        total_kw = totals[f"{side}_demand_kw"]
        mwh = {name: getattr(node.generated, f"{side}_mwh", 0.0) for name, node in study.nodes.items()}
        if total_kw.any() and not any(mwh.values()):
            raise InputError(f"{path}: no node has a generated.{side}_mwh to share out its total by. {mend}")
        columns |= {
            f"{name}_{side}_kw": total_kw * own / (sum(mwh.values()) or 1) for name, own in mwh.items()
        }
    return columns


def read_cop(heat_pump: "HeatPump") -> "CopFit":
    import pandas as pd

    from hptwin.design.network.cop import CopFit, fit_cop
    from hptwin.sources.files import find_column, read_table
    from hptwin.sources.names import matches

    if heat_pump.cop:
        return CopFit(heat_pump.cop)
    assert heat_pump.datasheet
    table, where = read_table(heat_pump.datasheet), str(heat_pump.datasheet)
    names = [
        next((n for other in others for n in matches(table.columns, other)), None)
        or find_column(table, name, where)
        for name, others in DATASHEET.items()
    ]
    names += [name for name in table.columns if re.match(r"\s*size.kw", name.lower())][:1]
    points = table[names].apply(pd.to_numeric, errors="coerce")
    source_c, sink_c, heat_kw, power_kw, *size_kw = points.to_numpy(float).T
    sound = points.notna().all(axis=1) & (power_kw > 0) & (heat_kw > power_kw) & (heat_kw < 20 * power_kw)
    if not sound.all():
        row = int(sound.to_numpy().argmin())
        values = ", ".join(f"{name} = {table[name].iloc[row]}" for name in names)
        raise InputError(
            f"{where}: line {table.index[row]} ({values}) needs a number in each column and a COP from 1 "
            "to 20. Correct or remove it."
        )
    return fit_cop(sink_c - source_c, heat_kw / power_kw, size_kw[0] if size_kw else None, where)
