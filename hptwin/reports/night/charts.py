"""The charts of a night's report. Time axes are local."""

from itertools import cycle
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from hptwin.plant.elements import POWER
from hptwin.reports.night.orders import Scale, outputs
from hptwin.reports.page import ALARM, COLOURS, INK, MUTED, label
from hptwin.results.night import Night, UnitResult
from hptwin.scheduling.accounts import bought_kw, columns_of

STORE = "#a9b7a5"
#: For plants with more units than the palette has colours.
MORE_COLOURS = ("#F0E442", "#8B4513", "#003B5C", "#B8E0D2", "#5B8C00", "#F4B6C2")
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
    closed = pd.concat([series, series.iloc[-1:].shift(freq=night.inputs.step)])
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
    return dict(zip(outputs(night.decision.system), cycle(COLOURS + MORE_COLOURS), strict=False))


def _add_bus(figure: go.Figure, night: Night, name: str, row: int, named: set[str]) -> None:
    """What flows into the bus is stacked above zero, and what is taken from it besides the demand, below."""
    system, schedule = night.decision.system, night.decision.plan.schedule
    bus, scale, colours, columns = (
        system.buses[name],
        Scale.of(schedule),
        _colours(night),
        columns_of(schedule),
    )
    flows = {each.name: port.sign * columns[port.column] for each, port in system.ports_on(name)}
    trades = {trade.name: bought_kw(system, trade, columns) for trade in system.trades if trade.bus == name}
    sold = -trades.pop("sold") if "sold" in trades else None
    demand = bus.demand_kw if sold is None else bus.demand_kw + sold
    layers = [(title, kw, colours.get(title, MUTED)) for title, kw in (flows | trades).items()]
    layers += [("Unmet", columns[bus.unmet_column], ALARM)] if bus.unmet_column else []
    layers += [("No outlet", -columns[bus.surplus_column], ALARM)] if bus.surplus_column else []
    layers.insert(
        len(flows) + len(trades),
        ("Store (below zero: charging)", demand - sum(kw for _, kw, _ in layers), STORE),
    )

    def add(title: str, kw: Any, **style: Any) -> None:
        trace = _stairs(night, pd.Series(kw / scale.kw, schedule.index), title, legendgroup=title, **style)
        figure.add_trace(trace.update(showlegend=title not in named), row=row, col=1)
        named.add(title)

    for title, kw, colour in layers:
        for sign in (1, -1):
            if (part := (sign * kw).clip(0)).max() > 1e-2 + 1e-5 * system.scale_kw:
                add(
                    title,
                    sign * part,
                    stackgroup=f"{row} {sign}",
                    fillcolor=colour,
                    line={"width": 0, "color": colour},
                )
    if demand.any():
        add("Demand" if sold is None else "Demand and heat sold", demand, line={"color": INK})
    title = label(bus.title[0].upper() + bus.title[1:])
    figure.update_yaxes(title=f"{title}, {scale.name}", row=row, col=1)


def shown_buses(night: Night) -> list[str]:
    """Each thermal bus that is in use, and power where more than the grid and the units are on it."""
    system = night.decision.system
    behind_the_meter = system.trades_on(POWER) or system.buses[POWER].demand_kw.any()
    return [name for name in system.thermal if system.is_used(name)] + [POWER] * bool(behind_the_meter)


def dispatch_height(night: Night) -> int:
    return 280 + 230 * len(shown_buses(night))


def dispatch_chart(night: Night) -> go.Figure:
    schedule, shown = night.decision.plan.schedule, shown_buses(night)
    heights = [0.6] + [1.0] * len(shown)
    figure = make_subplots(
        rows=len(heights), cols=1, shared_xaxes=True, vertical_spacing=0.04, row_heights=heights
    )
    price, guessed = schedule["price_per_mwh"], schedule["price_is_forecast"].astype(bool)
    if (bands := night.price_bands) is not None and bands.size and guessed.any():
        rate, spot = night.plant.market.exchange_rate or 1.0, night.inputs.frame["spot_per_mwh"]
        for edge, fill in (("p10", None), ("p90", "tonexty")):
            values = (price + rate * (bands[edge] - spot)).loc[guessed.idxmax() :]
            style = {"fill": fill, "fillcolor": "rgba(107, 63, 160, 0.12)", "showlegend": bool(fill)}
            figure.add_trace(_stairs(night, values, "8 days in 10", line={"width": 0}, **style), row=1, col=1)
    for name, part, dash in (("Power price", ~guessed, "solid"), ("Power price, forecast", guessed, "dot")):
        if part.any():
            values = price.where(part).loc[: part[::-1].idxmax()].loc[part.idxmax() :]
            figure.add_trace(
                _stairs(night, values, name, line={"color": "#6b3fa0", "dash": dash}), row=1, col=1
            )
    figure.update_yaxes(title=f"{label(night.plant.currency)}/MWh", row=1, col=1)
    named: set[str] = set()
    for row, name in enumerate(shown, start=2):
        _add_bus(figure, night, name, row, named)
    return _time_axis(figure.update_layout(legend_traceorder="normal"))


def store_chart(night: Night) -> go.Figure:
    figure, decision = go.Figure(), night.decision
    starts = decision.system.state.levels_kwh
    for (name, store), colour in zip(
        decision.system.stores.items(), cycle(COLOURS[4:] + COLOURS[:4]), strict=False
    ):
        for plan, title, dash in (
            (decision.plan, name, "solid"),
            (decision.baseline, f"{name}, usual rule", "dot"),
        ):
            levels = plan.schedule[f"{name}_level_kwh"].shift(freq=decision.system.step)
            levels = pd.concat([pd.Series(starts[name], decision.system.index[:1]), levels])
            points = local(100 * levels / store.capacity_kwh, night.plant.timezone)
            figure.add_scatter(
                **points, name=label(title), mode="lines", line={"color": colour, "dash": dash}
            )
    return _time_axis(figure.update_yaxes(title="Level, %", range=[-3, 103]))


def margins(night: Night) -> pd.DataFrame:
    """By area, what more heat would cost. Where it would mean less for someone else, there is no figure."""
    system, schedule = night.decision.system, night.decision.plan.schedule
    # A store's losses, or a heat pump's share of cooling, pass on only a part of the penalty.
    penalty = night.decision.prices.shortfall * (0.1 if system.settings.shortfall_per_mwh is None else 0.9)
    return pd.DataFrame(
        {
            bus.place: (margin := schedule[bus.marginal_column]).mask(
                (schedule[str(bus.unmet_column)] > 1e-3) | (margin.abs() >= 0.99 * penalty)
            )
            for name, bus in system.buses.items()
            if bus.marginal_column and system.is_used(name)
        }
    )


def marginal_chart(night: Night) -> go.Figure:
    lines = zip(margins(night).items(), cycle(COLOURS[2:] + COLOURS[:2]), strict=False)
    figure = go.Figure(
        [
            _stairs(night, margin, str(area) or "Marginal cost of heat", line={"color": colour})
            for (area, margin), colour in lines
        ]
    )
    return _time_axis(figure.update_yaxes(title=f"{label(night.plant.currency)}/MWh", rangemode="tozero"))


def demand_chart(night: Night, signal: str) -> go.Figure:
    scale = Scale.of(night.decision.plan.schedule)
    history, forecast = night.readings[signal].values / scale.kw, night.demands[signal].frame / scale.kw
    return forecast_chart(history, forecast, night.plant.timezone, scale.name)


def forecast_chart(history: pd.Series, forecast: pd.DataFrame, zone: str, unit: str) -> go.Figure:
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
        figure.update_yaxes(title=label(unit), rangemode="tozero").update_layout(legend_traceorder="normal")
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
    return (
        figure.update_layout(hovermode="closest").update_xaxes(title="Output, kW").update_yaxes(title="COP")
    )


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
