"""A network study's results as tables, which the summary, the workbook and the report all draw on."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from hptwin.design.network.audit import violations
from hptwin.design.network.case import SIDES
from hptwin.design.network.cop import CopFit
from hptwin.design.network.design import NetworkDesign
from hptwin.design.network.run import NetworkResult, Point

_BACKUPS, _STORES = ("boiler", "chiller"), ("hot_store", "cold_store")


def summary(result: NetworkResult) -> dict[str, Any]:
    chosen, design, reference = result.chosen, result.chosen.design, result.reference
    return {
        "status": "optimal" if chosen.gap <= design.case.study.search.gap + 1e-9 else "feasible",
        "method": "exact" if result.exact else "aggregated",
        **_point(chosen),
        "largest_imbalance_kw": max(
            kw for rule, kw in violations(design).items() if rule.endswith("balance")
        ),
        "costs": design.costs,
        "investments": design.investments,
        "energy_mwh": design.energy_mwh,
        "reference": {"total_cost": reference.total_cost, "co2_t": reference.co2_t, "costs": reference.costs},
        "cop": _regressions(design.case.fit),
        "nodes": nodes(design),
        "pipes": pipes(design),
        "front": [_point(point) for point in result.front],
        "warnings": result.warnings,
    }


def sheets(result: NetworkResult) -> dict[str, pd.DataFrame]:
    design = result.chosen.design
    costs = pd.DataFrame({"cost_per_year": design.costs, "reference_cost_per_year": result.reference.costs})
    on_front = [
        {"co2_price_per_t": point.co2_per_t, "node": name, **row}
        for point in result.front
        for name, row in nodes(point.design).items()
    ]
    tables = {
        "Nodes": pd.DataFrame([{"node": name, **row} for name, row in nodes(design).items()]),
        "Pipes": pd.DataFrame(pipes(design)),
        "Costs": costs.reset_index(names="item"),
        "Energy": pd.DataFrame(design.energy_mwh.items(), columns=["item", "mwh_per_year"]),
        "Front": pd.DataFrame(map(_point, result.front)),
        "Front by node": pd.DataFrame(on_front),
    }
    return {title: table for title, table in tables.items() if len(table)}


def _point(point: Point) -> dict[str, Any]:
    design = point.design
    return {
        "co2_price_per_t": point.co2_per_t,
        "total_cost": design.total_cost,
        "co2_t": design.co2_t,
        "bound": min(point.bound, design.cost_with_co2(point.co2_per_t)),
        "gap": point.gap,
        "heat_pump_kw": float(design.sizes.heat_pump_kw.sum()),
        "heat_pumps": int(np.count_nonzero(design.sizes.heat_pump_kw)),
        "boiler_kw": float(design.backup_size_kw[0].sum()),
        "route_m": sum(pipe.route.length_m for pipe in design.sizes.pipes),
    }


def _regressions(fit: CopFit) -> dict[str, Any]:
    fits = {"without_size": fit.without_size, "with_size": fit.with_size}
    return fit.line.model_dump() | {name: asdict(found) if found else None for name, found in fits.items()}


def nodes(design: NetworkDesign) -> dict[str, dict[str, float | None]]:
    case, rows = design.case, {}
    for node, name in enumerate(case.names):
        row: dict[str, float | None] = {"heat_pump_kw": float(design.sizes.heat_pump_kw[node])}
        for side, word in enumerate(SIDES):
            at, output_kw = (side, node), design.operation.heat_pump_kw[:, side, node]
            row[f"{_STORES[side]}_m3"] = float(design.store_m3[at])
            row[f"{_BACKUPS[side]}_kw"] = float(design.backup_size_kw[at])
            row[f"{word}_demand_mwh"] = design.mwh(case.demand_kw[:, side, node])
            row[f"heat_pump_{word}_mwh"] = design.mwh(output_kw)
            row[f"{word}_cop"] = float(1 / case.compressor[at]) if output_kw.any() else None
        rows[name] = row
    return rows


def pipes(design: NetworkDesign) -> list[dict[str, Any]]:
    study = design.case.study
    return [
        {
            "start": pipe.start,
            "end": pipe.end,
            "length_m": pipe.route.length_m,
            "inner_mm": pipe.size.inner_mm,
            "capacity_kw": study.capacity_kw(pipe.size),
            "peak_kw": float(np.abs(design.pipe_kw[pipe.end]).max()),
            "loss_kw": study.loss_kw(pipe.route, pipe.size),
        }
        for pipe in design.sizes.pipes
    ]


def operation(design: NetworkDesign) -> pd.DataFrame:
    """Every step of every node and pipe. Levels are at the step's end."""
    case, run = design.case, design.operation
    columns = {"backbone_kw": design.backbone_kw}
    for node, name in enumerate(case.names):
        for side, word in enumerate(SIDES):
            columns[f"{name}_{word}_kw"] = case.demand_kw[:, side, node]
            columns[f"{name}_heat_pump_{word}_kw"] = run.heat_pump_kw[:, side, node]
            columns[f"{name}_{_BACKUPS[side]}_kw"] = run.backup_kw[:, side, node]
            columns[f"{name}_{_STORES[side]}_kwh"] = run.level_kwh[1:, side, node]
        columns[f"{name}_compressor_kw"] = run.heat_pump_kw[:, :, node] @ case.compressor[:, node]
        columns[f"{name}_network_kw"] = design.draw_kw[:, node]
    for pipe in design.sizes.pipes:
        entering_kw, leaving_kw = design.pipe_kw[pipe.end]
        columns[f"pipe_to_{pipe.end}_in_kw"] = entering_kw
        columns[f"pipe_to_{pipe.end}_out_kw"] = leaving_kw
        columns[f"pipe_to_{pipe.end}_flow_m3h"] = entering_kw / case.study.kwh_per_m3
    return pd.DataFrame(columns, case.demand.index).round(4) + 0.0
