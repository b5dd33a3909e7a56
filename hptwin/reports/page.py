"""Render a template into one HTML file that opens offline."""

import html
import math
from functools import cache
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from hptwin import __version__

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#E69F00", "#009E73", "#CC79A7", "#7A6A9B", "#8C8C8C")
INK, MUTED, ALARM = "#1c2530", "#66717e", "#c62828"


def label(text: object) -> str:
    """A user's text for a chart, where Plotly would otherwise read tags in it."""
    return html.escape(str(text), quote=False).replace("%{", "%\u200b{")


def number(value: float | None, digits: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def percent(share: float | None, digits: int = 1) -> str:
    return "–" if share is None or not math.isfinite(share) else f"{number(100 * share, digits)}\u00a0%"


def styled(figure: go.Figure, height: int = 340) -> go.Figure:
    """The figure in the house style."""
    below = 68 if figure.layout.xaxis.title.text else 46  # pixels from the plot to the legend
    figure.update_layout(
        template="none",
        colorway=COLOURS,
        height=height,
        margin={"l": 10, "r": 10, "t": 30, "b": 10},
        font={"family": "system-ui, sans-serif", "size": 13, "color": INK},
        legend={"orientation": "h", "yanchor": "top", "y": -below / (height - 40 - below), "x": 0},
        hovermode=figure.layout.hovermode or "x unified",
    )
    figure.update_xaxes(automargin=True, gridcolor="#e8ebee", zerolinecolor="#b8c0c8")
    figure.update_yaxes(automargin=True, gridcolor="#e8ebee", zerolinecolor="#b8c0c8", exponentformat="none")
    return figure


def chart(figure: go.Figure, height: int = 340) -> Markup:
    """A figure in the house style, to place in a template."""
    config = {"displaylogo": False, "responsive": True, "modeBarButtons": [["toImage", "resetScale2d"]]}
    return Markup(styled(figure, height).to_html(full_html=False, include_plotlyjs=False, config=config))


@cache
def environment() -> Environment:
    made = Environment(
        loader=PackageLoader("hptwin.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters.update(number=number, percent=percent, chart=chart)
    made.globals.update(version=__version__, plotly_js=lambda: Markup(get_plotlyjs()))
    return made


def render(template: str, **context: Any) -> str:
    """Templates extend `base.html`. Text is escaped; figures are placed with the `chart` filter."""
    return environment().get_template(template).render(**context)
