"""A backtest as a page, a summary for programs and a table for the terminal."""

import math

import pandas as pd
import plotly.graph_objects as go

from hptwin import __version__
from hptwin.forecasting.backtest import Backtest
from hptwin.plant.grid import STAMP
from hptwin.reports.documents import json_bytes
from hptwin.reports.page import COLOURS, INK, label, number, percent, render

_COLOURS = dict(
    zip(("auto", "cm", "lm", "arx", "yesterday"), (COLOURS[i] for i in (0, 7, 3, 4, 5)), strict=True)
)


def backtest_files(
    result: Backtest, file: str, target: str, timezone: str, weather: bool
) -> dict[str, bytes]:
    scores, by_day, origins = result.scores(), result.scores(24), result.rows["origin"]
    best = str(scores["rmse"].idxmin())
    summary = {
        "format": 1,
        "version": __version__,
        "file": file,
        "target": target,
        "origins": origins.nunique(),
        "first_origin": origins.min(),
        "last_origin": origins.max(),
        "observed_temperature": weather,
        "best": best,
        "methods": {
            name: {**row.to_dict(), "by_lead": by_day.xs(name).reset_index().to_dict("records")}
            for name, row in scores.iterrows()
        },
        "warnings": result.warnings,
    }
    page = render(
        "backtest.html",
        summary=summary,
        timezone=timezone,
        table=_cells(result),
        errors=_by_lead(result.scores(1), "nrmse", "NRMSE, %"),
        coverage=_coverage(result),
        course=_course(result, best, target, timezone),
    )
    rows = result.rows.to_csv(index=False, date_format=STAMP, float_format="%.8g", lineterminator="\n")
    return {"report.html": page.encode(), "forecasts.csv": rows.encode(), "summary.json": json_bytes(summary)}


def backtest_table(result: Backtest) -> str:
    rows = [
        [cell.replace("\u00a0", " ").replace("−", "-").replace("–", "-") for cell in row]
        for row in _cells(result)
    ]
    return pd.DataFrame(rows[1:], columns=rows[0]).to_string(index=False) + "\n"


def _cells(result: Backtest) -> list[list[str]]:
    scores, by_day = result.scores(), result.scores(24)["nrmse"].unstack()
    digits = min(6, max(0, 2 - math.floor(math.log10(scores["rmse"].min() or 1))))
    leads = [f"NRMSE {(int(last) - 1) // 24 * 24 + 1}–{last} h" for last in by_day.columns]
    return [["Method", "RMSE", "MAE", "Bias", "NRMSE", *leads, "In band"]] + [
        [
            str(name),
            *(number(row[key], digits) for key in ("rmse", "mae", "bias")),
            *map(percent, [row["nrmse"], *by_day.loc[str(name)].to_numpy(), row["coverage"]]),
        ]
        for name, row in scores.iterrows()
    ]


def _by_lead(scores: pd.DataFrame, column: str, title: str) -> go.Figure:
    figure = go.Figure()
    for name, values in scores[column].unstack().iterrows():
        line = {"color": _COLOURS.get(str(name)), "width": 3 if name == "auto" else 1.5}
        figure.add_scatter(
            x=values.index, y=(100 * values).round(1), name=label(name), line=line, mode="lines"
        )
    return figure.update_layout(
        xaxis={"title": "Hours ahead", "dtick": 12}, yaxis={"title": title, "rangemode": "tozero"}
    )


def _coverage(result: Backtest) -> go.Figure:
    figure = _by_lead(result.scores(6), "coverage", "Between p10 and p90, %")
    return figure.add_hrect(75, 85, fillcolor=COLOURS[4], opacity=0.12, line_width=0).update_yaxes(
        range=[0, 100]
    )


def _course(result: Backtest, method: str, target: str, timezone: str) -> go.Figure:
    """Each hour's latest forecast. The view opens on the last two weeks."""
    rows = result.rows[result.rows["method"] == method].drop_duplicates("time", keep="last")
    hours = rows.set_index("time")[["actual", "forecast", "p10", "p90"]].sort_index().asfreq("h")
    x = pd.DatetimeIndex(hours.index).tz_convert(timezone).tz_localize(None)
    figure = go.Figure()
    band = {"line": {"width": 0}, "mode": "lines", "hoverinfo": "skip"}
    figure.add_scatter(x=x, y=hours["p10"].fillna(0), showlegend=False, **band)
    figure.add_scatter(
        x=x, y=hours["p90"].fillna(0), name="p10 to p90", fill="tonexty", fillcolor="#cfe5f3", **band
    )
    figure.add_scatter(x=x, y=hours["forecast"], name=label(method), line={"color": COLOURS[0], "width": 1.5})
    figure.add_scatter(x=x, y=hours["actual"], name="Measured", line={"color": INK, "width": 1.2})
    spans = [{"count": days, "step": "day", "label": f"{days} days"} for days in (14, 90)] + [{"step": "all"}]
    shown = [max(x[0], x[-1] - pd.Timedelta(days=14)), x[-1]]
    figure.update_xaxes(range=shown, rangeselector={"buttons": spans})
    return figure.update_yaxes(title=label(target), rangemode="tozero", hoverformat=".4~r")
