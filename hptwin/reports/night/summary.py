"""summary.json: a run's results for programs."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from hptwin import __version__
from hptwin.plant.grid import HOUR
from hptwin.reports.documents import plain
from hptwin.results.night import Night, Review, UnitResult
from hptwin.scheduling.accounts import co2_kg, surplus_kwh, unmet_kwh

FORMAT = 1


def summarise(night: Night) -> dict[str, Any]:
    plant, decision = night.plant, night.decision
    plan, system = decision.plan, decision.system
    summary = {
        "format": FORMAT,
        "status": plan.status,
        "cost": plan.cost,
        "baseline_cost": decision.baseline_cost,
        "gap": plan.gap,
        "warnings": night.warnings,
        "plant": plant.name,
        "simulated": plant.simulated,
        "version": __version__,
        "currency": plant.currency,
        "at": night.at,
        "start": system.index[0],
        "end": system.index[-1] + system.step,
        "steps": len(system.index),
        "baseline": system.settings.baseline,
        "saving": decision.saving,
        "saving_note": decision.saving_note,
        "saving_split": dict(decision.saving_split),
        "cost_by_kind": dict(decision.costs),
        "co2_kg": co2_kg(system, plan.schedule),
        "unmet_heat_kwh": unmet_kwh(system, plan.schedule, "heat"),
        "unmet_cool_kwh": unmet_kwh(system, plan.schedule, "cool"),
        "surplus_kwh": surplus_kwh(system, plan.schedule),
        "shortfalls": [asdict(shortfall) for shortfall in plan.shortfalls],
        "solver": plan.solver,
        "solve_seconds": plan.seconds,
        "heat_pumps": {},
        **{
            table: {
                name: _unit(unit, bool(plant.mapped[name].table_file))
                for name, unit in night.units.items()
                if table == plant.mapped[name].TABLE
            }
            for table in dict.fromkeys(unit.TABLE for unit in plant.mapped.values())
        },
        "stores": {
            name: {
                "start_kwh": system.state.levels_kwh[name],
                "start_from": night.origins.get(name, "start_level"),
                "end_kwh": plan.schedule[f"{name}_level_kwh"].iloc[-1],
                "value_per_mwh": 1000 * plan.store_values.get(name, 0.0),
            }
            for name in system.stores
        },
        "units": {
            name: {
                "start_on": state.on if (state := system.state.units.get(name)) else None,
                "start_from": night.origins.get(name, "start_state" if state else "unknown"),
            }
            for name in system.units
        },
        "forecasts": {
            name: {"method": f.method, "reason": f.reason, "rmse_kw": f.rmse, "nrmse": f.nrmse}
            for name, f in night.demands.items()
        }
        | ({"spot_price": {"method": night.price_method}} if night.price_method else {}),
        "signals": {
            name: {"source": r.source, "age_hours": age_hours(r.age), "filled_share": r.filled_share}
            for name, r in night.readings.items()
        },
        "next_cleaning": {n: u.next_cleaning for n, u in night.cleaning.units.items()}
        if night.cleaning
        else {},
        "next_condenser_cleaning": {n: u.next_cleaning for n, u in night.cleaning.condensers.units.items()}
        if night.cleaning and night.cleaning.condensers
        else {},
        "entries": [entry.id for entry in night.inputs.entries],
        "settled": _settled(night.review) if night.review else None,
        "marginal_heat_per_mwh": plan.schedule.get("marginal_heat_per_mwh", pd.Series()).round(2).tolist(),
    }
    return plain(summary)


def age_hours(age: Any) -> float | None:
    return None if age is None or pd.isna(age) else age / HOUR


def _unit(unit: UnitResult, tabled: bool) -> dict[str, Any]:
    found = unit.calibration
    return {
        "model": found.kind if found else "cop_table" if tabled else "cop",
        "calibration": found.status if found else None,
        "fouling_k_per_kw": found.fouling_k_per_kw if found else None,
        "fouling_interval": found.fouling_interval if found else None,
        "condenser_fouling_k_per_kw": found.condenser_fouling_k_per_kw if found else None,
        "approach": {name: asdict(one) for name, one in found.approach.items()} if found else {},
        "cause": found.cause if found else None,
        "next_day": asdict(found.next_day) if found and found.next_day else None,
        "nrmse": found.nrmse if found else None,
        "map_rmse": unit.map_rmse,
        "power_error": unit.power_error,
    }


def _settled(review: Review) -> dict[str, Any]:
    settled = review.settlement
    costs = settled.plan.cost, settled.baseline.cost, settled.hindsight.cost
    return {
        "start": settled.start,
        "end": settled.end,
        **dict(zip(("cost", "baseline_cost", "hindsight_cost"), costs, strict=True)),
        "like_for_like": settled.comparable,
        "captured_share": settled.captured,
        "baseline": settled.rule,
        "notes": settled.remarks,
        "power_cost": review.power_cost,
        "metered_power_cost": review.metered_power_cost,
        "unmet_heat_kwh": settled.plan.unmet_heat_kwh,
        "unmet_cool_kwh": settled.plan.unmet_cool_kwh,
        "measured_share": review.measured_share,
        "operated": review.operated and asdict(review.operated),
        "forecast_errors": {name: dict(errors) for name, errors in review.errors.items()},
    } | (asdict(review.trading) if review.trading else {})
