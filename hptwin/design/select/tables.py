"""A selection as tables, and as the content of summary.json."""

from typing import Any

import numpy as np
import pandas as pd

from hptwin.design.demand import COOL, HEAT
from hptwin.design.select.case import present_value_factor
from hptwin.design.select.library import mean_cop
from hptwin.design.select.operation import store_flows
from hptwin.design.select.selection import Selection

#: For heating and cooling: the word in column names, and the store's.
SIDES = (("heat", "hot"), ("cool", "cold"))
EXCEL_ROWS = 2**20 - 1


def operation_table(result: Selection) -> pd.DataFrame:
    """The optimised operation, with a row for each step."""
    case, operation = result.case, result.choice.best.operation
    fleet = case.only(result.design.bought)
    charge_kw, discharge_kw = store_flows(case, operation.level_kwh)
    columns: dict[str, Any] = {
        "power_per_mwh": case.power_per_kwh * 1000,
        "power_kw": operation.power_kw.sum(0),
    }
    for side, (word, store) in enumerate(SIDES):
        demand_kw, made_kw = case.sides[side].demand_kw, (operation.power_kw * fleet.gains[side]).sum(axis=0)
        columns |= {
            f"{word}_demand_kw": demand_kw,
            f"heat_pump_{word}_kw": made_kw,
            f"existing_{word}_kw": np.maximum(demand_kw - made_kw + charge_kw[side] - discharge_kw[side], 0),
            f"{store}_charge_kw": charge_kw[side],
            f"{store}_discharge_kw": discharge_kw[side],
            f"{store}_level_kwh": operation.level_kwh[side],
        }
    # The brackets keep a model's name from clashing with the columns above.
    for row, name in enumerate(result.units()):
        columns[f"units_on[{name}]"] = operation.running[row]
        columns[f"power_kw[{name}]"] = operation.power_kw[row]
        for (word, _), gain in zip(SIDES, fleet.gains, strict=True):
            columns[f"{word}_kw[{name}]"] = operation.power_kw[row] * gain[row]
    if simulated := result.simulated:
        columns["simulated_power_kw"] = simulated.power_kw
        for side, (word, _) in enumerate(SIDES):
            columns[f"simulated_existing_{word}_kw"] = simulated.existing_kw[side]
    return pd.DataFrame(columns, result.demand.index)


def library_table(result: Selection) -> pd.DataFrame:
    case = result.case
    cops, heat_kw = mean_cop(case.cop, case.max_power_kw), case.cop * case.max_power_kw
    return pd.DataFrame(
        {
            "model": machine.name,
            "bought": result.design.counts[model],
            "on_offer": int(case.max_count[model]),
            "price": machine.price,
            "nominal_heat_kw": machine.nominal_heat_kw,
            "mean_heat_kw": heat_kw[model][heat_kw[model] > 0].mean() if cops[model] else np.nan,
            "mean_cop": cops[model] or np.nan,
            "min_load": machine.min_load,
            "points": machine.points,
            "source_from_c": machine.source_range_c[0],
            "source_to_c": machine.source_range_c[1],
            "sink_from_c": machine.sink_range_c[0],
            "sink_to_c": machine.sink_range_c[1],
            "cop_error": machine.cop.error,
            "power_error": machine.max_power_kw.error,
            "cop_regression": str(machine.cop),
            "power_kw_regression": str(machine.max_power_kw),
            "simulated": machine.simulated,
        }
        for model, machine in enumerate(result.machines)
    )


def sheets(result: Selection, figures: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The workbook's sheets, given the summary."""
    variants = [row | {"heat_pumps": describe(row["heat_pumps"])} for row in figures["parameter_studies"]]
    frames = {
        "Heat pumps": pd.DataFrame(figures["heat_pumps"]),
        "Stores": pd.DataFrame({"store": name, **store} for name, store in figures["stores"].items()),
        "Library": library_table(result),
        "Simulation": pd.DataFrame((figures["simulation"] or {}).items(), columns=["item", "value"]),
        "Parameter studies": pd.DataFrame(variants),
        "Operation": operation_table(result).round(3).rename_axis("time_utc").reset_index().head(EXCEL_ROWS),
    }
    return {title: frame for title, frame in frames.items() if len(frame)}


def describe(units: dict[str, int]) -> str:
    return ", ".join(f"{count} × {name}" for name, count in units.items()) or "none"


def summary(result: Selection) -> dict[str, Any]:
    """Energies and savings are those of one year."""
    case, choice, money = result.case, result.choice, result.study.economics
    mwh = operation_table(result).sum() * result.demand.year_h / 1000
    investment = case.investment(result.design)
    saving = (result.npv + investment) / present_value_factor(money.interest, money.years)
    bill = case.sides[0].price_per_kwh * mwh[HEAT] + case.sides[1].price_per_kwh * mwh[COOL]
    return {
        "status": "optimal" if choice.gap <= result.study.solve.gap else "feasible",
        "npv": result.npv,
        "npv_bound": max(choice.bound, result.npv),
        "npv_without_stores": (choice.bare or choice.best).npv,
        "gap": choice.gap,
        "investment": investment,
        "saving_per_year": saving,
        "baseline_cost_per_year": 1000 * bill,
        "payback_years": investment / saving if investment else None,
        "hot_store_m3": result.design.volumes_m3[0],
        "cold_store_m3": result.design.volumes_m3[1],
        "heat_pump_kw": sum(unit["count"] * unit["heat_kw"] for unit in _heat_pumps(result)),
        "power_mwh": mwh["power_kw"],
        **{f"{name}_mwh": mwh[f"{name}_kw"] for word, _ in SIDES for name in _flows(word)},
        "simulation_error": result.simulated and result.simulated.error,
        "preselection": result.study.preselection.enabled,
        "models_on_offer": int(np.count_nonzero(case.max_count)),
        "heat_pumps": _heat_pumps(result),
        "stores": {store: _store(result, side, mwh) for side, (_, store) in enumerate(SIDES)},
        "simulation": _simulation(result),
        "parameter_studies": _variants(result),
        "warnings": result.warnings,
    }


def _flows(word: str) -> tuple[str, ...]:
    return f"{word}_demand", f"heat_pump_{word}", f"existing_{word}"


def _heat_pumps(result: Selection) -> list[dict[str, Any]]:
    operation, year_h, library = result.choice.best.operation, result.demand.year_h, library_table(result)
    units = []
    for model, running, power_kw in zip(
        result.design.bought, operation.running, operation.power_kw, strict=True
    ):
        count, heat_kw = result.design.counts[model], power_kw * result.case.cop[model]
        starts = np.maximum(np.diff(running, prepend=0), 0).sum() * year_h / result.case.step_h
        units.append(
            {
                "model": result.machines[model].name,
                "count": count,
                "unit_price": result.machines[model].price,
                "heat_kw": library["mean_heat_kw"][model],
                "heat_mwh": heat_kw.sum() * year_h / 1000,
                "cop": heat_kw.sum() / power_kw.sum() if power_kw.any() else None,
                "hours_per_unit": running.sum() * year_h / count,
                "starts_per_unit": starts / count,
            }
        )
    return units


def _store(result: Selection, side: int, mwh: pd.Series) -> dict[str, Any]:
    store, volume_m3 = SIDES[side][1], result.design.volumes_m3[side]
    charged, discharged = mwh[f"{store}_charge_kw"], mwh[f"{store}_discharge_kw"]
    return {
        "volume_m3": volume_m3,
        "capacity_kwh": volume_m3 * result.case.sides[side].kwh_per_m3.max(),
        "investment": volume_m3 * result.case.price_per_m3,
        "charged_mwh": charged,
        "discharged_mwh": discharged,
        "lost_mwh": charged - discharged,
    }


def _simulation(result: Selection) -> dict[str, Any] | None:
    if (simulated := result.simulated) is None:
        return None
    to_mwh = result.demand.year_h / 1000
    figures = {"npv": simulated.npv, "error": simulated.error, "power_mwh": simulated.power_kw.sum() * to_mwh}
    figures["npv_without_stores"] = (result.bare or simulated).npv
    for side, (word, store) in enumerate(SIDES):
        taken_mwh = simulated.tanks[side].taken_kwh * to_mwh / result.case.step_h
        figures |= {
            f"heat_pump_{word}_mwh": simulated.output_kw[side].sum() * to_mwh,
            f"existing_{word}_mwh": simulated.existing_kw[side].sum() * to_mwh,
            f"surplus_{word}_mwh": simulated.surplus_kw[side].sum() * to_mwh,
            f"{store}_charged_mwh": np.maximum(taken_mwh, 0).sum(),
            f"{store}_discharged_mwh": np.maximum(-taken_mwh, 0).sum(),
        }
    return figures | {"measured_minutes": simulated.measured_minutes}


def _variants(result: Selection) -> list[dict[str, Any]]:
    return [
        {
            "group": variant.group,
            "case": variant.name,
            "npv": variant.npv,
            "gap": variant.gap,
            "investment": variant.investment,
            "hot_store_m3": variant.design.volumes_m3[0],
            "cold_store_m3": variant.design.volumes_m3[1],
            "heat_pumps": result.units(variant.design),
        }
        for variant in result.variants
    ]
