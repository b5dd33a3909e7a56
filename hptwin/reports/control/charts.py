"""The charts of a control study, after Agner et al. 2024, Fig. 8 to 14."""

from collections.abc import Sequence
from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale
from plotly.subplots import make_subplots

from hptwin.control.closed_loop import Simulation, sensor_columns
from hptwin.control.equipment import Side
from hptwin.control.results import BAND_K
from hptwin.control.study import Study
from hptwin.reports.page import COLOURS, INK, MUTED, label

_MOST_POINTS = 2200
_SIDE_COLOURS = {"hot": COLOURS[2], "cold": COLOURS[0]}
_STREAM_COLOURS = (COLOURS[4], COLOURS[5], COLOURS[3], COLOURS[1], COLOURS[6], COLOURS[7])
_RIVAL = {"color": "#9aa3ad", "width": 1.2, "dash": "dot"}


class Charts:
    def __init__(self, study: Study, run: Simulation, rival: Simulation | None) -> None:
        self._study = study
        self._trace, self._rival = _thinned(run), _thinned(rival) if rival else None
        self._colours = dict(zip(study.streams, cycle(_STREAM_COLOURS)))

    def signals(self) -> go.Figure:
        """Fig. 9, 11 and 13: the streams, the control signals and the levels."""
        sides, priced = list(self._study.stores), "price_per_mwh" in self._trace
        titles = [
            "Stream loads, kW",
            *[f"Power price, {label(self._study.currency)}/MWh"] * priced,
            "Heat pump",
        ]
        titles += [
            f"{side.capitalize()} {what}" for what in ("utility, kW", "store's level") for side in sides
        ]
        figure, row = _panels(titles), 2 + priced
        for name, colour in self._colours.items():
            load_kw = self._trace[f"stream_{name}_kg_s"] * self._study.streams[name].kj_per_kg
            _line(figure, 1, load_kw, label(name), {"color": colour})
        if priced:
            _line(figure, 2, self._trace["price_per_mwh"], "Price", {"color": INK}, showlegend=False)
        self._both(figure, row, "heat_pump_on", INK, legend=True)
        figure.update_yaxes(tickvals=[0, 1], ticktext=["off", "on"], range=[-0.15, 1.15], row=row)
        for place, side in enumerate(sides, row + 1):
            self._both(figure, place, f"{side}_utility_kw", _SIDE_COLOURS[side])
            figure.update_yaxes(
                range=np.array([-0.06, 1.08]) * (self._study.utility(side).max_kw or 1), row=place
            )
            self._level(figure, place + len(sides), side)
        return figure

    def temperatures(self, side: Side) -> go.Figure:
        """Fig. 8, 10 and 12."""
        figure, heights = _panels([f"{side.capitalize()} store, °C"]), self._study.stores[side].heights
        shown = np.unique(np.linspace(0, len(heights) - 1, 11).round().astype(int))
        colours = sample_colorscale("Viridis", (0.92 * heights[shown]).tolist())
        for sensor, colour in zip(shown, colours, strict=True):
            values = self._trace[sensor_columns(self._study, side)[sensor]]
            _line(figure, 1, values, f"{heights[sensor]:.0%}", {"color": colour})
        return figure

    def tank_flows(self) -> go.Figure:
        """Fig. 14."""
        figure = _panels(["Flow through the stores, kg/s"])
        for side in self._study.stores:
            values = self._trace[f"{side}_charging_kg_s"]
            _line(figure, 1, values, f"{side.capitalize()} store", {"color": _SIDE_COLOURS[side]})
        return figure

    def loops(self) -> go.Figure:
        """The lower level: each outlet's distance from its set point while it runs, and the valves."""
        titles = [
            "Stream outlets less their set points, K",
            "Stream valves",
            "Heat pump outlets less their set points, K",
        ]
        figure, trace = _panels(titles), self._trace
        for name, colour in self._colours.items():
            error_k = trace[f"stream_{name}_out_c"] - self._study.streams[name].out_c
            _line(figure, 1, error_k.where(trace[f"stream_{name}_kg_s"] > 0), label(name), {"color": colour})
            _line(figure, 2, trace[f"stream_{name}_valve"], label(name), {"color": colour}, showlegend=False)
        vessels: dict[Side, str] = {"hot": "condenser", "cold": "evaporator"}
        for side, vessel in vessels.items():
            error_k = (trace[f"{vessel}_outlet_c"] - self._study.water_c(side)[1]).where(
                trace["heat_pump_on"] > 0
            )
            _line(figure, 3, error_k, vessel.capitalize(), {"color": _SIDE_COLOURS[side]})
        for row in (1, 3):
            figure.add_hrect(-BAND_K, BAND_K, fillcolor=MUTED, opacity=0.12, line_width=0, row=row)
            figure.update_yaxes(range=[-3, 3], row=row)
        figure.update_yaxes(range=[-0.05, 1.05], tickformat=".0%", row=2)
        return figure

    def _both(self, figure: go.Figure, row: int, column: str, colour: str, *, legend: bool = False) -> None:
        if self._rival is not None:
            _line(figure, row, self._rival[column], "Thermostat", _RIVAL, showlegend=legend)
        name = "Thermostat" if self._rival is None else "Controller"
        _line(figure, row, self._trace[column], name, {"color": colour}, showlegend=legend)

    def _level(self, figure: go.Figure, row: int, side: Side) -> None:
        store = self._study.stores[side]
        if (planned := f"{side}_plan_level") in self._trace:
            first = planned == self._trace.filter(like="_plan_level").columns[0]
            _line(
                figure,
                row,
                self._trace[planned],
                "Nightly plan",
                {"color": INK, "dash": "dash"},
                showlegend=first,
            )
        self._both(figure, row, f"{side}_level", _SIDE_COLOURS[side])
        figure.add_hrect(
            store.min_level, store.max_level, fillcolor=MUTED, opacity=0.07, line_width=0, row=row
        )
        figure.update_yaxes(range=[-0.05, 1.05], tickformat=".0%", tickvals=[0, 0.5, 1], row=row)


def _thinned(run: Simulation) -> pd.DataFrame:
    """Few enough rows for a page, indexed by the hour at each one's middle."""
    trace = run.trace.iloc[:: ceil(len(run.trace) / _MOST_POINTS)]
    return trace.set_axis((trace.index + run.row_s / 2) / 3600)


def _panels(titles: Sequence[str]) -> go.Figure:
    figure = make_subplots(
        len(titles), 1, shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.3 / len(titles)
    )
    figure.update_annotations(x=0, xanchor="left", font_size=13)
    figure.update_xaxes(ticksuffix=" h", hoverformat=".2f", zeroline=False)
    return figure


def _line(
    figure: go.Figure, row: int, values: pd.Series, name: str, line: dict[str, Any], **more: Any
) -> None:
    hours, heights = values.index.to_numpy(np.float32), values.to_numpy(np.float32)
    trace = go.Scatter(
        x=hours, y=heights, name=name, mode="lines", line={"width": 1.6} | line, yhoverformat=",.2f"
    )
    figure.add_trace(trace.update(legendgroup=name, **more), row, 1)
