"""The charts of a night's report. Time axes are local."""

from itertools import cycle
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from hptwin.reports.night.orders import Scale
from hptwin.reports.page import ALARM, COLOURS, INK, MUTED, label
from hptwin.results.night import Night, UnitResult
from hptwin.scheduling.state import start_levels
from hptwin.scheduling.valuation import shortfall_price

STORE = "#a9b7a5"
HISTORY_SHOWN = pd.Timedelta(days=4)


def local(series: pd.Series, timezone: str) -> dict[str, Any]:
    """`x` and `y` on the local clock. The hour that a clock change repeats is drawn once, as its mean."""
    times = pd.DatetimeIndex(series.index).tz_convert(timezone).tz_localize(None)
    values = series.astype(float).groupby(times).mean()
    return {
        "x": pd.DatetimeIndex(values.index).strftime("%Y-%m-%d %H:%M").tolist(),
        "y": values.round(3).tolist(),
    }


def _stairs(night: Night, series: pd.Series, name: str, **style: Any) -> go.Scatter:
    """A value that holds through each step, the last one included."""
    closed = pd.concat([series, series.iloc[-1:].shift(freq=night.decision.inputs.step)])
    line = {"shape": "hv", "width": 1.6} | style.pop("line", {})
    return go.Scatter(
        **local(closed, night.plant.timezone), name=label(name), mode="lines", line=line, **style
    )


def _time_axis(figure: go.Figure) -> go.Figure:
    stops = [
        {"dtickrange": [None, 43_200_001], "value": "%H:%M\n%a %d %b"},
        {"dtickrange": [43_200_001, None], "value": "%a\n%d %b"},
    ]
    return figure.update_xaxes(tickformatstops=stops, hoverformat="%a %d %b %H:%M", tickangle=0)


def _colours(night: Night) -> dict[str, str]:
    return dict(zip(night.plant.equipment, cycle(COLOURS), strict=False))


def _store_flow(night: Night, side: str) -> pd.Series:
    """What the stores of one side give; negative while they charge."""
    schedule, flow = night.decision.plan.schedule, "heat" if side == "hot" else "cool"
    made = schedule[[c for name in _colours(night) if (c := f"{name}_{flow}_kw") in schedule]].sum(axis=1)
    sold = schedule.get("sold_heat_kw", 0.0) if side == "hot" else 0.0
    return schedule[f"{flow}_demand_kw"] + sold - made - schedule[f"unmet_{flow}_kw"]


def _add_side(figure: go.Figure, night: Night, side: str, row: int, named: set[str]) -> None:
    schedule, flow = night.decision.plan.schedule, "heat" if side == "hot" else "cool"
    scale = Scale.of(schedule)
    layers = [(name, schedule.get(f"{name}_{flow}_kw"), colour) for name, colour in _colours(night).items()]
    layers += [("Store (below zero: charging)", _store_flow(night, side), STORE)]
    layers += [("Unmet", schedule[f"unmet_{flow}_kw"], ALARM)]
    for name, values, colour in layers:
        for sign in (1, -1) if values is not None else ():
            assert values is not None
            if (part := (sign * values).clip(lower=0)).max() > 1e-2:
                style = {
                    "stackgroup": f"{side}{sign}",
                    "fillcolor": colour,
                    "line": {"width": 0, "color": colour},
                }
                trace = _stairs(night, sign * part / scale.kw, name, **style)
                figure.add_trace(trace.update(legendgroup=name, showlegend=name not in named), row=row, col=1)
                named.add(name)
    demand = schedule[f"{flow}_demand_kw"] + (schedule.get("sold_heat_kw", 0.0) if side == "hot" else 0.0)
    name = "Demand and heat sold" if night.plant.heat_sales else "Demand"
    trace = _stairs(
        night, demand / scale.kw, name, line={"color": INK}, legendgroup=name, showlegend=name not in named
    )
    named.add(name)
    figure.add_trace(trace, row=row, col=1)
    figure.update_yaxes(title=f"{'Heat' if side == 'hot' else 'Cooling'}, {scale.name}", row=row, col=1)


def sides(night: Night) -> list[str]:
    plant = night.plant
    return ["hot"] * bool(plant.heat_pumps or plant.boilers or plant.chps) + ["cold"] * plant.has_cold_side


def dispatch_chart(night: Night) -> go.Figure:
    schedule, shown = night.decision.plan.schedule, sides(night)
    heights = [0.6] + [1.0] * len(shown)
    figure = make_subplots(
        rows=len(heights), cols=1, shared_xaxes=True, vertical_spacing=0.04, row_heights=heights
    )
    price, guessed = schedule["price_per_mwh"], schedule["price_is_forecast"].astype(bool)
    for name, part, dash in (("Power price", ~guessed, "solid"), ("Power price, forecast", guessed, "dot")):
        if part.any():
            values = price.where(part).loc[: part[::-1].idxmax()].loc[part.idxmax() :]
            figure.add_trace(
                _stairs(night, values, name, line={"color": "#6b3fa0", "dash": dash}), row=1, col=1
            )
    figure.update_yaxes(title=f"{label(night.plant.currency)}/MWh", row=1, col=1)
    named: set[str] = set()
    for row, side in enumerate(shown, start=2):
        _add_side(figure, night, side, row, named)
    return _time_axis(figure.update_layout(legend_traceorder="normal"))


def store_chart(night: Night) -> go.Figure:
    figure, decision = go.Figure(), night.decision
    starts = start_levels(night.plant, decision.inputs.state)
    for (name, store), colour in zip(
        night.plant.stores.items(), cycle(COLOURS[4:] + COLOURS[:4]), strict=False
    ):
        for plan, title, dash in (
            (decision.plan, name, "solid"),
            (decision.baseline, f"{name}, usual rule", "dot"),
        ):
            levels = plan.schedule[f"{name}_level_kwh"].shift(freq=decision.inputs.step)
            levels = pd.concat([pd.Series(starts[name], decision.inputs.index[:1]), levels])
            points = local(100 * levels / store.capacity_kwh, night.plant.timezone)
            figure.add_scatter(
                **points, name=label(title), mode="lines", line={"color": colour, "dash": dash}
            )
    return _time_axis(figure.update_yaxes(title="Level, %", range=[-3, 103]))


def at_the_limit(night: Night) -> pd.Series:
    """Steps in which more heat means less for someone else. Their margin is a penalty, and no cost."""
    schedule, penalty = night.decision.plan.schedule, shortfall_price(night.plant, night.decision.inputs)
    # A store's losses, or a heat pump's share of cooling, pass on only a part of the penalty.
    share = 0.1 if night.plant.schedule.shortfall_per_mwh is None else 0.9
    return (schedule["unmet_heat_kw"] > 1e-3) | (schedule["marginal_heat_per_mwh"] >= share * penalty)


def marginal_chart(night: Night) -> go.Figure:
    schedule = night.decision.plan.schedule
    margin = schedule["marginal_heat_per_mwh"].mask(at_the_limit(night))
    figure = go.Figure(_stairs(night, margin, "Marginal cost of heat", line={"color": COLOURS[2]}))
    return _time_axis(figure.update_yaxes(title=f"{label(night.plant.currency)}/MWh", rangemode="tozero"))


def demand_chart(night: Night, side: str) -> go.Figure:
    scale, zone = Scale.of(night.decision.plan.schedule), night.plant.timezone
    forecast, history = (
        night.demands[side].frame / scale.kw,
        night.readings[f"{side}_demand"].values / scale.kw,
    )
    history = history[
        (history.index >= forecast.index[0] - HISTORY_SHOWN) & (history.index < forecast.index[0])
    ]
    band = {"mode": "lines", "line_width": 0, "legendgroup": "band"}
    figure = go.Figure()
    figure.add_scatter(
        **local(history, zone), name="Measured", mode="lines", line={"color": INK, "width": 1.4}
    )
    figure.add_scatter(**local(forecast["p10"], zone), name="p10", showlegend=False, **band)
    figure.add_scatter(
        **local(forecast["p90"], zone), name="p10 to p90", fill="tonexty", fillcolor="#0072b22e", **band
    )
    figure.add_scatter(
        **local(forecast["forecast"], zone), name="Forecast", mode="lines", line_color=COLOURS[0]
    )
    return _time_axis(
        figure.update_yaxes(title=scale.name, rangemode="tozero").update_layout(legend_traceorder="normal")
    )


def cop_chart(night: Night) -> go.Figure:
    figure = go.Figure()
    for name, unit in night.units.items():
        state = ", fouled" if unit.clean else ""
        for curves, title, dash in (
            (unit.typical, name + state, "solid"),
            (unit.clean, f"{name}, clean", "dot"),
        ):
            if curves:
                line = {"color": _colours(night)[name], "dash": dash}
                x, y = curves.heat_kw[0].round(1).tolist(), curves.cop[0].round(3).tolist()
                figure.add_scatter(
                    x=x, y=y, name=label(title), mode="lines+markers" if len(x) < 6 else "lines", line=line
                )
    return figure.update_layout(hovermode="closest").update_xaxes(title="Heat, kW").update_yaxes(title="COP")


def pressure_chart(night: Night, unit: UnitResult) -> go.Figure | None:
    pressure = unit.calibration.pressure if unit.calibration else None
    if pressure is None or len(pressure) < 2:
        return None
    # Steps that were left out of the fit become holes in the lines.
    pressure = pressure.resample(
        max(pressure.index.to_series().diff().median(), pd.Timedelta(minutes=1))
    ).mean()
    figure, zone = go.Figure(), night.plant.timezone
    figure.add_scatter(
        **local(pressure["measured_bar"], zone), name="Measured", line={"color": MUTED, "width": 1}
    )
    figure.add_scatter(
        **local(pressure["simulated_bar"], zone), name="Twin", line={"color": COLOURS[2], "width": 1.4}
    )
    return _time_axis(figure.update_traces(mode="lines").update_yaxes(title="Evaporation, bar abs."))
