"""The page of a check: its findings, the drawing, and each signal with what was left out or filled."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from hptwin.plant.data.units import own_unit
from hptwin.plant.elements import COOL, HEAT
from hptwin.plant.plant import Plant
from hptwin.plant.schema import SCHEMA_FILE, plant_schema
from hptwin.reports.check.drawing import Diagram
from hptwin.reports.night.charts import local
from hptwin.reports.page import ALARM, COLOURS, INK, label, render
from hptwin.results.check import Checked
from hptwin.sources.kinds import kind_of
from hptwin.sources.signals import Reading

PAGE = "check.html"


def check_files(checked: Checked) -> dict[str, bytes]:
    plant, files = checked.plant, {SCHEMA_FILE: plant_schema()}
    signals = []
    if plant is not None:
        system = checked.system or plant.outline
        files["plant.svg"] = Diagram(system, plant.currency, checked.system is None, _served(plant)).svg()
        signals = [_signal(plant, reading, checked.at) for reading in checked.readings.values()]
    at = checked.at.tz_convert(plant.timezone) if plant and checked.at and checked.system else None
    drawing = Markup(files.get("plant.svg", ""))
    files[PAGE] = render("check.html", checked=checked, plant=plant, drawing=drawing, signals=signals, at=at)
    return {name: text.encode() for name, text in files.items()}


def _served(plant: Plant) -> set[str]:
    """A plant with no signals gets its demands from the inputs of `hptwin schedule`."""
    outline = plant.outline
    implied = {HEAT: plant.needs_heat_demand, COOL: outline.is_used(COOL)}
    main = {bus for bus in implied if (f"{bus}_demand" in plant.signals if plant.signals else implied[bus])}
    return main | {name for name, bus in outline.buses.items() if bus.demand_kw.any()}


def _signal(plant: Plant, reading: Reading, at: pd.Timestamp | None) -> dict[str, Any]:
    kind, zone = kind_of(plant, reading.name), plant.timezone
    unit = f"{kind.currency}/MWh" if kind.quantity == "price" else own_unit(kind.quantity)
    seen = reading.values.dropna().index.union(reading.rejected.index)
    if seen.empty:
        return {"name": reading.name, "source": reading.source, "figure": None, "causes": []}
    values = reading.values[seen[0] : seen[-1]]
    filled = values[reading.provenance[values.index] == "filled"]
    missing = values[values.isna()]
    line = {"width": 1.2, "color": COLOURS[0], "shape": "hv"}
    # A value with a gap on both sides draws no line.
    alone = values[values.notna() & values.shift().isna() & values.shift(-1).isna()]
    figure = go.Figure(go.Scatter(**local(values, zone), name="used", mode="lines", line=line))
    marks = (
        (alone, "used, between gaps", "y", {"color": COLOURS[0], "size": 4}),
        (filled, "filled", "y", {"color": COLOURS[3], "size": 8, "symbol": "diamond"}),
        (missing.fillna(0.0), "missing", "y2", {"color": "#8C8C8C", "size": 6, "symbol": "square"}),
    )
    for series, name, axis, marker in marks:
        if len(series):
            hover = "name" if axis == "y2" else None
            figure.add_scatter(
                **local(series, zone), name=name, mode="markers", marker=marker, yaxis=axis, hoverinfo=hover
            )
    causes: list[list[str]] = []
    for cause, rows in reading.rejected.groupby("cause", sort=False):
        steps = pd.Series(1.0, pd.DatetimeIndex(rows.index).floor(pd.Timedelta(plant.schedule.step)).unique())
        figure.add_scatter(
            **local(steps, zone),
            name="left out",
            legendgroup="left out",
            showlegend=not causes,
            mode="markers",
            marker={"color": ALARM, "size": 8, "symbol": "x"},
            yaxis="y2",
            hovertemplate=f"left out, because {label(cause)}<extra></extra>",
        )
        causes.append([f"{cause}", f"{len(rows):,}", f"{rows.index[0].tz_convert(zone):%Y-%m-%d %H:%M}"])
    if at is not None and seen[0] < at < seen[-1]:
        figure.add_vline(
            f"{at.tz_convert(zone):%Y-%m-%d %H:%M}", line={"color": INK, "width": 1, "dash": "dot"}
        )
    strip = {"domain": [0, 0.12], "range": [-0.6, 1.6], "visible": False, "fixedrange": True}
    figure.update_layout(
        yaxis={"title": label(unit), "domain": [0.14, 1]},
        yaxis2=strip,
        xaxis={"anchor": "y2"},
        showlegend=True,
    )
    counts = {"used": values.count() - len(filled), "filled": len(filled), "missing": len(missing)}
    return {
        "name": reading.name,
        "source": reading.source,
        "figure": figure,
        "causes": causes,
        "counts": counts,
    }
