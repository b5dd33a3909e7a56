"""The report of a selection study."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hptwin.design.select import tables
from hptwin.design.select.case import present_value_factor
from hptwin.design.select.selection import Selection
from hptwin.plant.grid import DAY
from hptwin.reports.page import COLOURS, INK, label, render

HEAT_PUMPS, EXISTING, HOT, COLD = COLOURS[4], "#c3c9d0", COLOURS[2], COLOURS[0]
DURATION_POINTS = 200


def select_report(result: Selection, summary: dict[str, Any]) -> str:
    operation = tables.operation_table(result).tz_convert(result.study.timezone)
    week = _busiest_week(operation)
    bought = bool(result.design.bought)
    return render(
        "design_select.html",
        study=result.study,
        demand=result.demand,
        summary=summary,
        describe=tables.describe,
        library=tables.library_table(result).to_dict("records"),
        value=_value_over_time(result, summary) if bought else None,
        durations=[_duration(operation, *side) for side in tables.SIDES],
        weeks=[_week(week, *side) for side in tables.SIDES] if bought else None,
        levels=_levels(week) if any(result.design.volumes_m3) else None,
        difference=_difference(operation) if result.simulated else None,
        variants=_variants(result) if result.variants else None,
    )


def _value_over_time(result: Selection, summary: dict[str, Any]) -> go.Figure:
    money = result.study.economics
    years = np.unique(np.append(np.arange(money.years), money.years))
    values = [summary["saving_per_year"] * present_value_factor(money.interest, y) for y in years]
    figure = go.Figure(layout={"xaxis_title": "Years", "yaxis_title": label(result.study.currency)})
    worth = np.round(np.array(values) - summary["investment"])
    return figure.add_scatter(x=years, y=worth, name="Net present value", mode="lines+markers")


def _add_supply(
    figure: go.Figure, x: Any, rows: pd.DataFrame, word: str, store: str, shape: str
) -> go.Figure:
    """Stack what meets the demand. What rises above the demand's line charges the store."""
    parts = (
        ("Heat pumps", f"heat_pump_{word}_kw", HEAT_PUMPS),
        ("From the store", f"{store}_discharge_kw", COLOURS[3]),
        ("Existing plant", f"existing_{word}_kw", EXISTING),
    )
    for name, column, colour in parts:
        if rows[column].any():
            line = {"width": 0, "color": colour, "shape": shape}
            figure.add_scatter(
                x=x, y=rows[column].round(1), name=name, stackgroup="kw", fillcolor=colour, line=line
            )
    line = {"width": 1.2, "color": INK, "shape": shape}
    figure.add_scatter(x=x, y=rows[f"{word}_demand_kw"].round(1), name="Demand", mode="lines", line=line)
    return figure.update_layout(yaxis_title=f"{word.title()}ing, kW", legend_traceorder="normal")


def _duration(operation: pd.DataFrame, word: str, store: str) -> go.Figure:
    """Means of the steps with like demand, from the highest to the lowest."""
    ranked = operation.sort_values(f"{word}_demand_kw", ascending=False)
    points = min(DURATION_POINTS, len(ranked))
    rows = ranked.groupby(np.arange(len(ranked)) * points // len(ranked)).mean()
    hours = np.round((np.arange(points) + 0.5) * 8760 / points)
    return _add_supply(go.Figure(layout={"xaxis_title": "Hours a year"}), hours, rows, word, store, "linear")


def _busiest_week(operation: pd.DataFrame) -> pd.DataFrame:
    """The seven days in which the stores give most or, without stores, the heat pumps."""
    given = operation["hot_discharge_kw"] + operation["cold_discharge_kw"]
    steps = min(len(operation), 7 * DAY // (operation.index[1] - operation.index[0]))
    sums = (given if given.any() else operation["power_kw"]).rolling(steps).sum()
    end = int(np.nanargmax(sums.to_numpy())) + 1
    return operation.iloc[end - steps : end].tz_localize(None)


def _week(week: pd.DataFrame, word: str, store: str) -> go.Figure:
    return _add_supply(go.Figure(), week.index, week, word, store, "hv")


def _levels(week: pd.DataFrame) -> go.Figure:
    figure = go.Figure(layout={"yaxis_title": "Stored, kWh", "showlegend": True})
    for store, colour in (("hot", HOT), ("cold", COLD)):
        if (level := week[f"{store}_level_kwh"]).any():
            ends = week.index + pd.Series(week.index).diff().median()
            figure.add_scatter(
                x=ends, y=level.round(1), name=f"{store.title()} store", mode="lines", line_color=colour
            )
    return figure


def _difference(operation: pd.DataFrame) -> go.Figure:
    """The paper's Figure 10c, as daily means."""
    days = operation.tz_localize(None).resample("D").mean()
    figure = go.Figure(layout={"yaxis_title": "Mean kW"})
    for word, colour in (("heat", HOT), ("cool", COLD)):
        more = days[f"simulated_existing_{word}_kw"] - days[f"existing_{word}_kw"]
        line = {"color": colour, "width": 1.2}
        figure.add_scatter(x=days.index, y=more.round(2), name=f"Existing {word}ing", mode="lines", line=line)
    return figure


def _variants(result: Selection) -> go.Figure:
    standard, *others = result.variants
    changes = [round(variant.npv - standard.npv) for variant in others]
    bars = go.Bar(
        x=changes,
        y=[variant.name for variant in others],
        orientation="h",
        marker_color=[HEAT_PUMPS if change >= 0 else HOT for change in changes],
        hovertemplate="%{y}: %{x:,.0f}<extra></extra>",
    )
    title = f"Change in value, {label(result.study.currency)}"
    return go.Figure(bars, {"xaxis_title": title, "yaxis_autorange": "reversed", "hovermode": "closest"})
