"""A backfill's figures: one row a night, their summary and their files."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from hptwin import __version__
from hptwin.markets.settlement import Trading
from hptwin.reports.backfill.page import backfill_page
from hptwin.reports.documents import json_bytes, plain
from hptwin.reports.night.files import safe_header
from hptwin.reports.night.orders import outputs
from hptwin.reports.night.summary import FORMAT
from hptwin.reports.workbook import workbook
from hptwin.results.night import Night
from hptwin.results.replay import Replay
from hptwin.scheduling.accounts import saving_share, served_alike
from hptwin.scheduling.settlement import captured_share, remarks

COSTS = ("cost", "baseline_cost", "hindsight_cost")


def night_row(night: Night) -> dict[str, Any]:
    """A settled night as a row of nights.csv."""
    assert night.review is not None
    review, settled = night.review, night.review.settlement
    row: dict[str, Any] = dict(
        zip(COSTS, (settled.plan.cost, settled.baseline.cost, settled.hindsight.cost), strict=True)
    )
    for side in ("heat", "cool"):
        row[f"{side}_demand_kwh"] = review.demand_kwh[side]
        row[f"unmet_{side}_kwh"] = getattr(settled.plan, f"unmet_{side}_kwh")
        row[f"baseline_unmet_{side}_kwh"] = getattr(settled.baseline, f"unmet_{side}_kwh")
        row[f"hindsight_unmet_{side}_kwh"] = getattr(settled.hindsight, f"unmet_{side}_kwh")
    row["baseline_turnover"] = settled.baseline.turnover
    row |= {"co2_kg": settled.plan.co2_kg, "baseline_co2_kg": settled.baseline.co2_kg}
    row |= {"power_cost": review.power_cost, "metered_power_cost": review.metered_power_cost}
    row |= asdict(review.trading) if review.trading else {}
    row |= {"measured_share": review.measured_share, "gap": night.decision.plan.gap}
    row |= {
        f"{signal}_{name}": value
        for signal, errors in review.errors.items()
        for name, value in errors.items()
    }
    row |= {f"{name}_level_kwh": level for name, level in settled.plan.end.levels_kwh.items()}
    for name, unit in night.units.items():
        if unit.calibration:
            row[f"{name}_fouling_k_per_kw"] = unit.calibration.fouling_k_per_kw
            row[f"{name}_power_error"] = unit.power_error
    system = night.decision.system
    for column in outputs(system).values():
        row.setdefault(f"{column}h", review.schedule[column].abs().sum() * system.hours)
    return plain(row)


def _comparable(table: pd.DataFrame, *more: str) -> bool:
    kinds = ("unmet", "baseline_unmet", *more)
    unmet = [table[[f"{kind}_heat_kwh", f"{kind}_cool_kwh"]].to_numpy().sum() for kind in kinds]
    return served_alike(unmet, table[["heat_demand_kwh", "cool_demand_kwh"]].to_numpy().sum())


def totals(table: pd.DataFrame) -> dict[str, Any]:
    cost, rule, best = (float(table[column].sum()) for column in COSTS)
    figures = dict(zip(COSTS, (cost, rule, best), strict=True)) | {"saving": rule - cost}
    shares = {
        "saving_share": saving_share(cost, rule, float(table["baseline_turnover"].sum())),
        "captured_share": captured_share(cost, rule, best) if _comparable(table, "hindsight_unmet") else None,
    }
    sums = [f"{kind}_{side}_kwh" for kind in ("unmet", "baseline_unmet") for side in ("heat", "cool")]
    sums += [each.name for each in fields(Trading) if each.name in table]
    return (
        figures | shares | {name: float(table[name].sum()) for name in (*sums, "co2_kg", "baseline_co2_kg")}
    )


def backfill_summary(replay: Replay) -> dict[str, Any]:
    table, plant, warnings = replay.table, replay.plant, replay.warnings
    whole = totals(table)
    unmet, theirs = (
        whole[f"{kind}_heat_kwh"] + whole[f"{kind}_cool_kwh"] for kind in ("unmet", "baseline_unmet")
    )
    if not _comparable(table):
        text = f"the plans left {unmet:,.0f} kWh of demand unmet, and the usual rule {theirs:,.0f} kWh"
        warnings.insert(0, f"The saving is not like for like: {text}.")
    gap, metered = float(table["gap"].max()), table.dropna(subset="metered_power_cost")
    errors = {
        signal: {
            "rmse": (rmse := float(np.sqrt((table[f"{signal}_rmse"] ** 2).mean()))),
            "mae": table[f"{signal}_mae"].mean(),
            "nrmse": rmse / mean if (mean := table[f"{signal}_mean"].mean()) > 0 else None,
        }
        for signal in (*plant.demands, "spot_price")
        if f"{signal}_rmse" in table
    }
    by_month = table.groupby([day.strftime("%Y-%m") for day in table.index])
    months = {month: {"nights": len(rows)} | totals(rows) for month, rows in by_month}
    notes = [
        remarks(*(part[key] for key in ("cost", "baseline_cost", "captured_share")))
        for part in (whole, *months.values())
    ]
    status = (
        "shortfall" if unmet >= 1 else "optimal" if gap <= plant.schedule.accepted_gap + 1e-9 else "feasible"
    )
    return plain(
        {"format": FORMAT, "status": status, **whole, "gap": gap, "warnings": warnings}
        | {
            "nights": len(table) + len(replay.failures),
            "failed_nights": [str(day) for day in replay.failures],
        }
        | {
            "plant": plant.name,
            "simulated": plant.simulated,
            "version": __version__,
            "currency": plant.currency,
        }
        | {"from": str(replay.start), "to": str(replay.end), "forecast_errors": errors}
        | {
            "metered": {"nights": len(metered)}
            | metered[["power_cost", "metered_power_cost"]].sum().to_dict()
            if len(metered)
            else None
        }
        | {
            "months": months,
            "baseline": plant.schedule.baseline,
            "notes": list(dict.fromkeys(sum(notes, []))),
        }
    )


def backfill_files(replay: Replay, summary: dict[str, Any]) -> dict[str, bytes]:
    table = replay.table
    months = pd.DataFrame.from_dict(summary["months"], orient="index").rename_axis("month").reset_index()
    nights = table.set_axis([str(day) for day in table.index]).rename_axis("night").reset_index()
    return {
        "nights.csv": table.round(8).rename(columns=safe_header).to_csv(lineterminator="\n").encode(),
        "report.html": backfill_page(replay.plant, table, summary).encode(),
        "backfill.xlsx": workbook({"Months": months, "Nights": nights}),
        "summary.json": json_bytes(summary),
    }
