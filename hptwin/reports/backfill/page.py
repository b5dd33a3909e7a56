"""The report of a backfill."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from hptwin.plant.plant import Plant
from hptwin.reports.night.orders import outputs
from hptwin.reports.night.page import RULES
from hptwin.reports.page import COLOURS, MUTED, label, number, percent, render

_KINDS = {"heat": "heat", "cool": "cooling", "power": "power"}


def lines(title: str, series: dict[str, pd.Series], **axis: Any) -> go.Figure | None:
    """Of series with a value a night. None if they have none."""
    if not (drawn := {name: values for name, values in series.items() if values.notna().any()}):
        return None
    days = [f"{day:%Y-%m-%d}" for day in next(iter(drawn.values())).index]
    mode = "lines+markers" if len(days) < 32 else "lines"
    figure = go.Figure(
        [go.Scatter(x=days, y=v.round(4).tolist(), name=label(n), mode=mode) for n, v in drawn.items()]
    )
    figure.update_layout(showlegend=True).update_xaxes(hoverformat="%a %d %b %Y", minor_ticks="")
    if len(days) < 8:
        figure.update_xaxes(dtick=86_400_000)
    return figure.update_yaxes(title=title, **axis)


def saving_chart(table: pd.DataFrame, currency: str) -> go.Figure:
    costs = {"hptwin's plans": table["cost"], "In hindsight": table["hindsight_cost"]}
    figure = lines(
        label(currency), {name: (table["baseline_cost"] - cost).cumsum() for name, cost in costs.items()}
    )
    assert figure is not None
    figure.update_traces(line={"color": MUTED, "dash": "dot"}, selector={"name": "In hindsight"})
    return figure.update_traces(line_color=COLOURS[0], selector=0)


def energies(plant: Plant, table: pd.DataFrame) -> list[list[str]]:
    """The demands, and what each unit gave. A night that an earlier release stored has only the demands."""
    demands = {"Heat demand": "heat_demand_kwh", "Cooling demand": "cool_demand_kwh"}
    shown = {title: column for title, column in demands.items() if table[column].any()}
    for name, column in outputs(plant.outline).items():
        if f"{column}h" in table and table[f"{column}h"].notna().all():
            kind = next((word for end, word in _KINDS.items() if column == f"{name}_{end}_kw"), None)
            shown[f"{name}, {kind}" if kind else name] = f"{column}h"
    return [[title, number(table[column].sum() / 1000, 1)] for title, column in shown.items()]


def backfill_page(plant: Plant, table: pd.DataFrame, summary: dict[str, Any]) -> str:
    def columns(names: dict[str, str], scale: float = 1.0) -> dict[str, pd.Series]:
        return {title: scale * table[column] for title, column in names.items() if column in table}

    emitted = {
        "hptwin's plans": table["co2_kg"].cumsum() / 1000,
        "The usual rule": table["baseline_co2_kg"].cumsum() / 1000,
    }
    fouling = {name: f"{name}_fouling_k_per_kw" for name, unit in plant.mapped.items() if unit.log}
    titles = {name: name for name in plant.demands} | {"heat_demand": "Heat", "cool_demand": "Cooling"}
    power_errors = table.filter(regex="_power_error$").abs().max().max()
    return render(
        "backfill.html",
        plant=plant,
        summary=summary,
        saving=saving_chart(table, plant.currency),
        titles=titles,
        energies=energies(plant, table),
        has_logs=bool(fouling),
        rule=RULES[plant.schedule.baseline],
        months=[
            [
                month.replace("-", "\u2011"),  # a hyphen that no line breaks at
                m["nights"],
                *(number(m[key]) for key in ("cost", "baseline_cost", "hindsight_cost", "saving")),
            ]
            + [percent(m["saving_share"]), percent(m["captured_share"], 0)]
            for month, m in summary["months"].items()
        ],
        demand_errors=lines(
            "RMSE, kW",
            columns({titles[name]: f"{name}_rmse" for name in plant.demands}),
            rangemode="tozero",
        ),
        price_errors=lines(
            f"MAE, {label(plant.market.currency)}/MWh",
            columns({"Price": "spot_price_mae"}),
            rangemode="tozero",
        ),
        fouling=lines("Fouling, 10⁻³ K/kW", columns(fouling, 1e3), rangemode="tozero"),
        co2=lines("CO₂, t", emitted) if summary["co2_kg"] or summary["baseline_co2_kg"] else None,
        power_error=None if pd.isna(power_errors) else power_errors,
    )
