"""The report of a hub study."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from hptwin.design.hub import tables
from hptwin.design.hub.design import HubDesign
from hptwin.design.hub.run import HubResult
from hptwin.design.hub.study import DEVICES
from hptwin.reports.design.charts import cost_line, mark_chosen, period_means, stacked_bars
from hptwin.reports.page import COLOURS, INK, MUTED, render

NAMES = {
    "boiler": "Boiler",
    "chp": "CHP",
    "heat_pump": "Heat pump",
    "absorption_chiller": "Absorption chiller",
    "compression_chiller": "Compression chiller",
}
COSTS = {
    "devices": "Devices: annuity and upkeep",
    "network": "Networks, as given",
    "gas": "Gas",
    "gas_peak": "Gas, peak price",
    "power": "Power bought",
    "power_peak": "Power, peak price",
    "feed_in": "Power sold",
}
_COLOURS = dict(zip(NAMES, (COLOURS[2], COLOURS[3], COLOURS[4], COLOURS[5], COLOURS[1]), strict=True))


def hub_report(result: HubResult) -> str:
    design = result.chosen
    return render(
        "design_hub.html",
        study=design.case.study,
        demand=design.case.demand,
        summary=tables.summary(result),
        names=NAMES,
        rated=DEVICES,
        cost_names=COSTS,
        heat=_balance(design, "heat"),
        cool=_balance(design, "cool"),
        sweep=_sweep(result.sweep, design) if len(result.sweep) > 1 else None,
        front=_front(result.front) if len(result.front) > 1 else None,
    )


def _balance(design: HubDesign, carrier: str) -> go.Figure:
    """What a device takes hangs below the axis."""
    case, flows = design.case, design.flow_kw(carrier)
    load = case.heat_kw if carrier == "heat" else case.cool_kw
    means = period_means(pd.DataFrame({**flows, "load": load}, case.demand.index), case.study.timezone)
    figure = stacked_bars()
    for name in flows:
        if means[name].any():
            figure.add_bar(x=means.index, y=means[name], name=NAMES[name], marker_color=_COLOURS[name])
    return figure.add_scatter(x=means.index, y=means["load"], name="Demand and loss", line_color=INK)


def _costs(designs: Sequence[HubDesign], x: Sequence[float | None]) -> go.Figure:
    savings = [design.gap * abs(design.total_cost) for design in designs]
    return cost_line(x, [design.total_cost for design in designs], savings, designs[0].case.study.currency)


def _sweep(designs: Sequence[HubDesign], chosen: HubDesign) -> go.Figure:
    supplies = [design.case.supply_c for design in designs]
    cops, dotted = [round(design.case.cop or 0, 2) for design in designs], {"color": MUTED, "dash": "dot"}
    figure = _costs(designs, supplies)
    figure.add_scatter(x=supplies, y=cops, name="COP", yaxis="y2", mode="lines", line=dotted)
    figure.update_layout(
        xaxis_ticksuffix=" °C",
        yaxis2={"title": "COP", "overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"},
    )
    return mark_chosen(figure, chosen.case.supply_c, chosen.total_cost)


def _front(designs: Sequence[HubDesign]) -> go.Figure:
    co2_t = [round(design.co2_t, 1) for design in designs]
    figure = _costs(designs, co2_t).update_layout(xaxis_ticksuffix=" t CO₂")
    return mark_chosen(figure, co2_t[0], designs[0].total_cost)
