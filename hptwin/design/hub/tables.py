"""A hub study's results as tables, which the summary, the workbook and the report all draw on."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from hptwin.design.demand import COOL, HEAT
from hptwin.design.hub.design import HubDesign
from hptwin.design.hub.run import HubResult


def summary(result: HubResult) -> dict[str, Any]:
    design, case = result.chosen, result.chosen.case
    return {
        "status": "optimal" if design.gap <= case.study.search.gap else "feasible",
        "total_cost": design.total_cost,
        "bound": min(design.bound, design.total_cost),
        "gap": design.gap,
        "co2_t": design.co2_t,
        "heat_pump_kw": design.sizes_kw.get("heat_pump", 0.0),
        "heat_pump_supply_c": case.supply_c,
        "heat_pump_cop": case.cop,
        "grid_kw": design.grid_kw,
        "gas_kw": float(design.gas_kw.max()),
        "heat_loss_mwh": design.mwh(case.heat_kw - case.demand[HEAT]),
        "cool_loss_mwh": design.mwh(case.cool_kw - case.demand[COOL]),
        "costs": design.costs,
        "devices": devices(design),
        "sweep": alternatives(result.sweep),
        "front": alternatives(result.front),
        "warnings": result.warnings,
    }


def sheets(result: HubResult) -> dict[str, pd.DataFrame]:
    design = result.chosen
    tables = {
        "Devices": pd.DataFrame([{"device": name, **row} for name, row in devices(design).items()]),
        "Costs": pd.DataFrame(design.costs.items(), columns=["item", "cost_per_year"]),
        "Sweep": pd.DataFrame(alternatives(result.sweep)),
        "Front": pd.DataFrame(alternatives(result.front)),
        "Operation": operation(design).round(3).reset_index(names="time_utc"),
    }
    return {title: table for title, table in tables.items() if len(table)}


def devices(design: HubDesign) -> dict[str, dict[str, float]]:
    return {
        name: {
            "size_kw": size_kw,
            "investment": design.investments[name],
            "output_mwh": (mwh := design.mwh(design.output_kw[name])),
            "full_load_hours": 1000 * mwh / size_kw if size_kw else 0.0,
        }
        for name, size_kw in design.sizes_kw.items()
    }


def alternatives(designs: Iterable[HubDesign]) -> list[dict[str, Any]]:
    return [
        {
            "heat_pump_supply_c": design.case.supply_c,
            "heat_pump_cop": design.case.cop,
            "total_cost": design.total_cost,
            "gap": design.gap,
            "co2_t": design.co2_t,
            **{f"{name}_kw": size_kw for name, size_kw in design.sizes_kw.items()},
        }
        for design in designs
    ]


def operation(design: HubDesign) -> pd.DataFrame:
    """Every step. A device's columns are positive where it gives and negative where it takes."""
    case = design.case
    conditions = {
        "heat_loss_kw": case.heat_kw - case.demand[HEAT],
        "cool_loss_kw": case.cool_kw - case.demand[COOL],
        "soil_c": case.soil_c,
        "network_supply_c": case.network_supply_c,
    }
    if case.chiller_cop is not None:
        conditions["compression_chiller_cop"] = case.chiller_cop
    flows = {
        f"{name}_{carrier}_kw": kw + 0.0
        for carrier in ("heat", "cool", "power", "gas")
        for name, kw in design.flow_kw(carrier).items()
    }
    grid = {"power_bought_kw": design.bought_kw, "power_sold_kw": design.sold_kw}
    return case.demand.frame.assign(**conditions, **flows, **grid)
