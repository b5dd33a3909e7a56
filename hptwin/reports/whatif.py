"""The table and page of a what-if study."""

from collections.abc import Sequence
from dataclasses import replace
from textwrap import wrap

import pandas as pd
import plotly.graph_objects as go

from hptwin.reports.night.orders import outputs
from hptwin.reports.page import ALARM, label, number, percent, render
from hptwin.results.whatif import Case
from hptwin.scheduling.accounts import unmet_kwh
from hptwin.scheduling.state import state_after
from hptwin.scheduling.valuation import left_behind


def case_table(cases: Sequence[Case]) -> pd.DataFrame:
    """One row a case; the first is the plant as it is."""
    values, rows = cases[0].night.decision.plan.store_values, []
    for case in cases:
        decision = case.night.decision
        system, plan = decision.system, decision.plan
        # A larger store starts with more in it, which is no saving.
        prices = replace(decision.prices, stores=dict(values))
        drawn = left_behind(system, prices, system.state) - left_behind(
            system, prices, state_after(system, plan.schedule)
        )
        errors = [unit.map_rmse for unit in case.night.units.values() if unit.map_rmse is not None]
        rows.append(
            {"case": case.name, **{key: str(value) for key, value in case.changes.items()}}
            | {"status": plan.status, "cost": plan.cost, "comparable_cost": plan.cost + drawn}
            | {"baseline_cost": decision.baseline_cost, "saving": decision.saving}
            | {f"unmet_{side}_kwh": unmet_kwh(system, plan.schedule, side) for side in ("heat", "cool")}
            | {
                f"{name}_mwh": abs(plan.schedule[column].sum()) * system.hours / 1000
                for name, column in outputs(system).items()
            }
            | {"map_rmse": max(errors, default=float("nan")), "gap": plan.gap, "solve_seconds": plan.seconds}
        )
    table = pd.DataFrame(rows)
    table = table[list(dict.fromkeys(["case", *cases[-1].changes, *table.columns]))]
    table.insert(
        list(table.columns).index("comparable_cost") + 1,
        "change",
        table["comparable_cost"] - table["comparable_cost"].iloc[0],
    )
    return table


def shown_table(table: pd.DataFrame, currency: str) -> tuple[list[str], list[list[str]]]:
    header = [
        "Case",
        f"Comparable cost, {currency}",
        "Change",
        "Change, %",
        "Unmet, kWh",
        "Saving",
        "COP RMSE",
        "Solve, s",
    ]
    rows = [
        [
            row["case"],
            number(row["comparable_cost"]),
            number(row["change"]),
            percent(
                row["change"] / abs(reference) if (reference := table["comparable_cost"].iloc[0]) else None, 2
            ),
            number(row["unmet_heat_kwh"] + row["unmet_cool_kwh"]),
            number(row["saving"]),
            number(row["map_rmse"], 4),
            number(row["solve_seconds"], 2),
        ]
        for row in table.to_dict("records")
    ]
    return header, rows


def whatif_warnings(cases: Sequence[Case], table: pd.DataFrame) -> list[str]:
    """The reference's warnings, then what each case adds."""
    usual = cases[0].night.warnings
    found = [
        f"{case.name}: {text}" for case in cases[1:] for text in case.night.warnings if text not in usual
    ]
    unmet = table["unmet_heat_kwh"] + table["unmet_cool_kwh"]
    if unmet.max() - unmet.min() > 1:
        found.insert(
            0, "The cases leave different amounts of demand unmet. Unmet demand costs nothing in this table."
        )
    if len({len(case.night.decision.system.index) * case.night.decision.system.step for case in cases}) > 1:
        found.insert(0, "The cases plan for different lengths of time, so their costs cannot be compared.")
    found += [f"{case.name}: {note}" for case in cases if (note := case.night.decision.saving_note)]
    return [*found, *usual]


def whatif_page(cases: Sequence[Case], table: pd.DataFrame) -> str:
    plant = cases[0].night.plant
    names = ["<br>".join(map(label, wrap(name, 20, break_long_words=False))) for name in table["case"]]
    swept = [value for case in cases[1:] for value in case.changes.values()]
    numeric = len(swept) == len(cases) - 1 > 1 and all(isinstance(value, int | float) for value in swept)

    def against_cases(column: str, title: str) -> go.Figure:
        if numeric:
            x, y = zip(*sorted(zip(swept, table[column].iloc[1:], strict=True)), strict=True)
            figure = go.Figure(go.Scatter(x=x, y=y, name=title, mode="lines+markers"))
            return figure.update_xaxes(title=label(next(iter(cases[1].changes)))).update_yaxes(title=title)
        return bars({title: table[column]}, title)

    def bars(series: dict[str, pd.Series], title: str) -> go.Figure:
        # Lying bars leave room for the cases' names, also on a phone.
        traces = [go.Bar(y=names, x=x.round(4).tolist(), name=n, orientation="h") for n, x in series.items()]
        row = max(20 * max(name.count("<br>") + 1 for name in names), 14 * len(series)) + 14
        figure = go.Figure(traces, layout={"height": 140 + row * len(names), "hovermode": "y unified"})
        return figure.update_xaxes(title=title).update_yaxes(autorange="reversed", type="category")

    figures, unmet = {}, table["unmet_heat_kwh"] + table["unmet_cool_kwh"]
    if unmet.max() >= 1:  # first, as a case that fails its customers looks cheap
        figures["Demand that cannot be met"] = bars({"Unmet": unmet}, "kWh").update_traces(marker_color=ALARM)
    figures["Comparable cost against the plant as it is"] = against_cases(
        "change", f"Change, {label(plant.currency)}"
    )
    if "schedule.cop_pieces" in table:
        figures["Error of the COP map"] = against_cases("map_rmse", "RMSE of COP")
        figures["Time to solve"] = against_cases("solve_seconds", "Seconds")
    figures["Output of each unit"] = bars(
        {label(n): table[f"{n}_mwh"] for n in outputs(cases[0].night.decision.system)}, "MWh"
    )
    start = cases[0].night.decision.system.index[0].tz_convert(plant.timezone)
    context = {"table": shown_table(table, plant.currency), "warnings": whatif_warnings(cases, table)}
    return render("whatif.html", plant=plant, start=start, figures=figures, **context)
