"""What the hub's and the network's charts share."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from hptwin.reports.page import INK, label


def period_means(frame: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Means by month, or by day for a short study, under each period's name."""
    local = frame.tz_convert(timezone)
    monthly = local.index[-1] - local.index[0] > pd.Timedelta(days=90)
    periods = local.resample("MS" if monthly else "D")
    # The time zone may push an hour or two into a period of their own.
    means = periods.mean()[periods.size() > periods.size().max() / 10].round(1)
    return means.set_axis(pd.DatetimeIndex(means.index).strftime("%b %Y" if monthly else "%d %b"))


def stacked_bars() -> go.Figure:
    return go.Figure(layout={"barmode": "relative", "yaxis_title": "Mean kW", "xaxis_type": "category"})


def cost_line(
    x: Sequence[float | None], costs: Sequence[float], savings: Sequence[float], currency: str
) -> go.Figure:
    """Designs' total cost, each with a whisker down by the most that a better design could save."""
    whiskers = {"symmetric": False, "array": [0] * len(costs), "arrayminus": savings, "thickness": 1}
    line = go.Scatter(
        x=x, y=[round(cost) for cost in costs], name="Total cost", mode="lines+markers", error_y=whiskers
    )
    return go.Figure(line).update_layout(
        yaxis_title={"text": f"{label(currency)} a year", "standoff": 12}, showlegend=True
    )


def mark_chosen(figure: go.Figure, x: float | None, cost: float) -> go.Figure:
    marker = {"size": 15, "symbol": "circle-open", "color": INK, "line_width": 2}
    return figure.add_scatter(x=[x], y=[round(cost)], name="Chosen", mode="markers", marker=marker)
