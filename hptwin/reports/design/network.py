"""The report of a network study."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hptwin.design.network import tables
from hptwin.design.network.cop import CopFit
from hptwin.design.network.design import NetworkDesign
from hptwin.design.network.run import NetworkResult
from hptwin.design.network.study import BACKBONE
from hptwin.reports.design.charts import cost_line, mark_chosen, period_means, stacked_bars
from hptwin.reports.page import COLOURS, INK, MUTED, label, render

COSTS = {
    "heat_pump": "Heat pumps",
    "hot_store": "Hot stores",
    "cold_store": "Cold stores",
    "pipes": "Pipes",
    "boiler": "Boilers",
    "chiller": "Chillers",
    "gas": "Gas",
    "power": "Power",
    "backbone": "The backbone's heat and cooling",
}


def network_report(result: NetworkResult) -> str:
    design, case = result.chosen.design, result.chosen.design.case
    piped = bool(design.sizes.pipes)
    return render(
        "design_network.html",
        study=case.study,
        demand=case.demand,
        summary=tables.summary(result),
        cost_names=COSTS,
        front=_front(result),
        tree=_tree(design) if piped else None,
        exchange=_exchange(design) if piped else None,
        cop=_cop(case.fit) if case.fit.lift_k is not None else None,
    )


def _front(result: NetworkResult) -> go.Figure:
    points, chosen, reference = result.front, result.chosen.design, result.reference
    figure = cost_line(
        [round(point.design.co2_t, 1) for point in points],
        [point.design.total_cost for point in points],
        [point.gap * point.design.cost_with_co2(point.co2_per_t) for point in points],
        chosen.case.study.currency,
    )
    figure.add_scatter(
        x=[round(reference.co2_t, 1)],
        y=[round(reference.total_cost)],
        name="Boilers and chillers",
        mode="markers",
        marker={"size": 12, "symbol": "square", "color": COLOURS[2]},
    )
    figure.update_layout(xaxis_ticksuffix=" t CO₂", hovermode="closest")
    return mark_chosen(figure, round(chosen.co2_t, 1), chosen.total_cost)


def _tree(design: NetworkDesign) -> go.Figure:
    """A schematic with one row for each node, indented by its distance from the backbone."""
    places: dict[str, tuple[float, int]] = {}

    def place(name: str, distance_m: float) -> None:
        places[name] = (distance_m, len(places))
        for pipe in design.sizes.pipes:
            if pipe.start == name:
                place(pipe.end, distance_m + pipe.route.length_m)

    place(BACKBONE, 0.0)
    figure, widest = go.Figure(), max(pipe.size.inner_mm for pipe in design.sizes.pipes)
    for pipe in design.sizes.pipes:
        (x0, y0), (x1, y1) = places[pipe.start], places[pipe.end]
        line = {"color": COLOURS[1], "width": 7 * pipe.size.inner_mm / widest}
        figure.add_scatter(x=[x0, x0, x1], y=[y0, y1, y1], mode="lines", line=line, hoverinfo="skip")
    x, y = zip(*places.values(), strict=True)
    figure.add_scatter(
        x=x, y=y, mode="markers", marker={"size": 11, "color": INK}, hovertemplate="%{x} m<extra></extra>"
    )
    rows = {
        "tickvals": y,
        "ticktext": [label(name) for name in places],
        "autorange": "reversed",
        "zeroline": False,
    }
    return figure.update_layout(
        showlegend=False, hovermode="closest", xaxis_title="Metres from the backbone", yaxis=rows
    )


def _exchange(design: NetworkDesign) -> go.Figure:
    """Where the heat in the network comes from, above the axis, and where it goes, below."""
    taken_kw, given_kw = design.draw_kw.clip(0).sum(axis=1), (-design.draw_kw).clip(0).sum(axis=1)
    flows = {
        "From cooling nodes": given_kw,
        "From the backbone": design.backbone_kw.clip(0),
        "To heating nodes": -taken_kw,
        "To the backbone": np.minimum(design.backbone_kw, 0),
        "To the soil": taken_kw - given_kw - design.backbone_kw,
    }
    means = period_means(pd.DataFrame(flows, design.case.demand.index), design.case.study.timezone)
    figure = stacked_bars()
    for name, colour in zip(flows, (COLOURS[4], COLOURS[0], COLOURS[3], COLOURS[1], MUTED), strict=True):
        figure.add_bar(x=means.index, y=means[name], name=name, marker_color=colour)
    return figure


def _cop(fit: CopFit) -> go.Figure:
    assert fit.lift_k is not None
    ends_k = np.array([fit.lift_k.min(), fit.lift_k.max()])
    figure = go.Figure(layout={"xaxis_ticksuffix": " K", "yaxis_title": "COP", "hovermode": "closest"})
    figure.add_scatter(x=fit.lift_k, y=fit.cop, mode="markers", name="Datasheet")
    return figure.add_scatter(x=ends_k, y=fit.at(ends_k), mode="lines", name="Fit", line_color=INK)
