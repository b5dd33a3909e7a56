"""The console's chart: a strip for the price and for each demand, unit and store, on one time axis.

Each strip has its name on it, and lines differ in shape, so nothing rests on colour. Figures are plain
dictionaries, as Plotly's own objects take longer to make than a whole page may.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hptwin.plant.system import System
from hptwin.reports.night.charts import local
from hptwin.reports.night.orders import Scale, outputs
from hptwin.reports.page import ALARM, COLOURS, INK, label

_STYLES: dict[str, dict[str, Any]] = {
    "plan": {"fill": "tozeroy", "fillcolor": "#0072b240", "line": {"color": COLOURS[0], "width": 1.5}},
    "measured": {"mode": "lines+markers", "marker": {"size": 4}, "line": {"color": INK, "width": 2}},
    "other": {"line": {"color": INK, "width": 2, "dash": "dash"}},
    "price": {"line": {"color": "#6b3fa0", "width": 2}},
    "guess": {"line": {"color": "#6b3fa0", "width": 2, "dash": "dot"}},
    "unmet": {"fill": "tozeroy", "fillpattern": {"shape": "x"}, "line": {"color": ALARM, "width": 2}},
}
_TITLES = {
    "plan": "Planned",
    "measured": "Measured",
    "price": "Price",
    "guess": "Price, forecast",
    "unmet": "Unmet",
}


@dataclass
class Strip:
    title: str
    #: By style.
    lines: dict[str, pd.Series] = field(default_factory=dict)
    #: The top of its axis, if it starts at zero.
    top: float | None = None
    #: Its values are at instants, and do not hold through steps.
    sloped: bool = False


def plan_strips(
    system: System,
    schedule: pd.DataFrame,
    currency: str,
    measured: Mapping[str, pd.Series],
    other: pd.DataFrame | None = None,
) -> list[Strip]:
    """`measured` is by the schedule's column, with levels as shares. Units that do nothing are left out."""
    scale, price, guessed = (
        Scale.of(schedule),
        schedule["price_per_mwh"],
        schedule["price_is_forecast"] > 0,
    )
    strips = [
        Strip(f"Power price, {currency}/MWh", {"price": price.mask(guessed), "guess": price.where(guessed)})
    ]
    flows = [(bus.demand_title, bus.demand_column, bus.unmet_column) for bus in system.buses.values()]
    for title, column, unmet in [*flows, *((name, column, None) for name, column in outputs(system).items())]:
        if column is None:
            continue
        lines = {
            "plan": schedule[column],
            "other": None if other is None else other[column],
            "measured": measured.get(column),
        }
        lines["unmet"] = schedule[unmet].where(schedule[unmet] > 1e-3) if unmet else None
        drawn = {
            style: kw.abs() / scale.kw for style, kw in lines.items() if kw is not None and kw.notna().any()
        }
        if (top := max(line.max() for line in drawn.values())) * scale.kw > 1e-3 * system.scale_kw:
            strips.append(Strip(f"{title}, {scale.name}", drawn, top))
    for name, store in system.stores.items():
        strip = Strip(f"{name}, %", top=100, sloped=True)
        for style, frame in (("plan", schedule), ("other", other)):
            if frame is not None:
                kwh = frame[store.column].shift(freq=system.step)
                if style == "plan" and system.index[0] not in kwh.dropna().index:
                    kwh = kwh.combine_first(pd.Series(system.state.levels_kwh[name], system.index[:1]))
                strip.lines[style] = 100 * kwh.sort_index() / store.capacity_kwh
        if store.column in measured:
            strip.lines["measured"] = 100 * measured[store.column]
        strips.append(strip)
    return strips


def figure(strips: list[Strip], system: System, now: pd.Timestamp, **titles: str) -> dict[str, Any]:
    zone, data, named, band = system.timezone, [], set(), 1 / len(strips)
    present = f"{now.tz_convert(zone):%Y-%m-%d %H:%M}"
    stops = [
        {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%a %d"},
        {"dtickrange": [86_400_000, None], "value": "%a %d"},
    ]
    layout: dict[str, Any] = {
        "xaxis": {
            "type": "date",
            "anchor": "free",
            "position": 0,
            "tickformatstops": stops,
            "hoverformat": "%a %d %b %H:%M",
            "tickangle": 0,
            "automargin": True,
        },
        "shapes": [
            {
                "type": "line",
                "x0": present,
                "x1": present,
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "line": {"color": INK, "width": 2},
            }
        ],
        "annotations": [
            {
                "text": "<b>now</b>",
                "x": present,
                "yref": "paper",
                "y": 1,
                "xanchor": "left",
                "yanchor": "bottom",
                "showarrow": False,
            }
        ],
        "meta": {"now": present, "strips": len(strips)},
    }
    for row, strip in enumerate(strips):
        axis, high = f"y{row + 1}" if row else "y", 1 - (row + 0.3) * band
        span = {"range": [0, 1.08 * strip.top]} if strip.top else {}
        layout[axis.replace("y", "yaxis")] = span | {
            "domain": [max(0.0, 1 - (row + 1) * band), high],
            "nticks": 3 if strip.top else 5,
            "fixedrange": True,
            "automargin": True,
            "exponentformat": "none",
        }
        place = {"xref": "paper", "x": 0, "yref": "paper", "y": high, "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append(place | {"text": f"<b>{label(strip.title)}</b>", "showarrow": False})
        for style, values in strip.lines.items():
            if values.isna().all():
                continue
            stairs, look = not strip.sloped and style != "measured", _STYLES[style]
            if stairs:  # each spell holds through its last step
                values = values.combine_first(values.dropna().shift(freq=system.step))
            points = local(values, zone)
            data.append(
                {"type": "scatter", "mode": "lines", "yaxis": axis, "x": points["x"]}
                | {"y": [None if pd.isna(y) else y for y in points["y"]]}
                | look
                | {"line": look["line"] | {"shape": "hv" if stairs else "linear"}}
                | {"name": (_TITLES | titles)[style], "legendgroup": style, "showlegend": style not in named}
            )
            named.add(style)
    return {"data": data, "layout": layout}
