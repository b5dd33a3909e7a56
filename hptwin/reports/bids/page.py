"""The page of one gate's bids: each curve or offer, and why it is so."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hptwin.plant.bidding import DAY_AHEAD
from hptwin.plant.intervals import runs
from hptwin.reports.page import COLOURS, MUTED, label, number, render
from hptwin.results.bids import Tender

MARKETS = {"afrr_up": "aFRR up", "afrr_down": "aFRR down", "mfrr_up": "mFRR up", "mfrr_down": "mFRR down"}
_BAND = "rgba(0, 114, 178, 0.13)"


def bids_page(tender: Tender) -> str:
    times = tender.rules.steps_of(tender.day, tender.plant.schedule.step)
    local = times.tz_convert(tender.plant.timezone)
    # The hour that a clock change repeats is told apart by its zone.
    clocks = pd.Series(local.strftime("%H:%M" if local.tz_localize(None).is_unique else "%H:%M %Z"), times)
    parts = _curves(tender, clocks) if tender.gate == DAY_AHEAD else _offers(tender, clocks)
    committed = [
        (
            name,
            ", ".join(
                f"{clocks.iloc[a]} to {[*clocks, '24:00'][b]}" for a, b in zip(*runs(on > 0.5), strict=True)
            )
            or "not at all",
        )
        for name, on in tender.bids.committed.items()
    ]
    return render("bids.html", tender=tender, plant=tender.plant, committed=committed, **parts)


def _likely(tender: Tender, clocks: pd.Series) -> pd.DataFrame | None:
    if (outlook := tender.outlook) is None:
        return None
    low, high = np.quantile(outlook.scenarios[:, outlook.steps], [0.1, 0.9], axis=0, method="weibull")
    return pd.DataFrame({"low": low, "spot": outlook.spot[outlook.steps], "high": high}, clocks.index)


def _curves(tender: Tender, clocks: pd.Series) -> dict[str, object]:
    curves, likely = dict(list(tender.bids.table.groupby("time"))), _likely(tender, clocks)
    bends, periods = dict(list(tender.bids.reasons.groupby("time"))), []
    for time, curve in curves.items():
        rows = [["Any lower", number(curve["power_kw"].iloc[0] / 1000, 2), ""]]
        for _, bend in bends.get(time, pd.DataFrame()).iterrows():
            rows.append(
                [f"Above {number(bend['price_per_mwh'], 2)}", number(bend["power_kw"] / 1000, 2), bend["why"]]
            )
        rows[0][0] = f"Up to {rows[1][0].removeprefix('Above ')}" if len(rows) > 1 else "Any"
        periods.append((clocks[time], rows))
    bent = tender.bids.reasons["price_per_mwh"]
    shown = [-50.0, 200.0] if likely is None else [likely["low"].min(), likely["high"].max()]
    shown += bent.quantile([0.05, 0.95]).tolist() if len(bent) else []
    reach = [min(shown) - 0.1 * np.ptp(shown) - 5, max(shown) + 0.1 * np.ptp(shown) + 5]
    money = f"{label(tender.plant.market.currency)}/MWh"
    return {
        "overview": _overview(curves, clocks, likely, reach, money),
        "periods": periods,
        "offers": None,
    } | {"curve": _each_curve(tender, curves, clocks, likely, reach, money)}


def _overview(
    curves: dict, clocks: pd.Series, likely: pd.DataFrame | None, reach: list[float], money: str
) -> go.Figure:
    prices = np.linspace(reach[0], reach[1], 120)
    mw = np.array([np.interp(prices, c["price_per_mwh"], c["power_kw"] / 1000) for c in curves.values()])
    figure = go.Figure(
        go.Heatmap(
            x=clocks.tolist(),
            y=prices.round(1).tolist(),
            z=mw.T.round(2).tolist(),
            colorscale="RdBu" if mw.min() < 0 else [[0, "#f7f9fb"], [1, COLOURS[0]]],
            zmid=0 if mw.min() < 0 else None,
            colorbar={"title": "MW", "thickness": 12},
            hovertemplate="%{x}: %{z} MW at %{y}<extra></extra>",
        )
    )
    lines = {
        "spot": ("Forecast price", "solid"),
        "low": ("8 days in 10", "dot"),
        "high": ("8 days in 10", "dot"),
    }
    for column, (name, dash) in lines.items() if likely is not None else ():
        assert likely is not None
        line = {"color": COLOURS[2], "dash": dash, "width": 1.8, "shape": "hvh"}
        y = likely[column].round(1).tolist()
        figure.add_scatter(
            x=clocks.tolist(), y=y, name=name, mode="lines", line=line, showlegend=column != "high"
        )
    figure.update_xaxes(type="category", dtick=max(1, len(clocks) // 23) * 4, tickangle=0)
    return figure.update_yaxes(title=money, range=reach, zeroline=False).update_layout(hovermode="closest")


def _each_curve(
    tender: Tender,
    curves: dict,
    clocks: pd.Series,
    likely: pd.DataFrame | None,
    reach: list[float],
    money: str,
) -> go.Figure:
    """One curve at a time. The slider swaps the line's data."""
    why, moves = tender.bids.reasons.set_index(["time", "price_per_mwh"])["why"].to_dict(), []
    for time, curve in curves.items():
        prices = curve["price_per_mwh"].tolist()
        texts = [label(why.get((time, price), "")).replace(", ", ",<br>") for price in prices]
        line = {"x": [prices], "y": [(curve["power_kw"] / 1000).tolist()], "text": [texts]}
        band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": _BAND, "line": {"width": 0}}
        shapes = [] if likely is None else [band | {"x0": likely["low"][time], "x1": likely["high"][time]}]
        moves.append({"label": clocks[time], "method": "update", "args": [line, {"shapes": shapes}]})
    first, layout = moves[0]["args"]
    hover = "%{y} MW at %{x}<br>%{text}<extra></extra>"
    figure = go.Figure(
        go.Scatter({key: data[0] for key, data in first.items()}, mode="lines+markers", hovertemplate=hover)
    )
    slider = {
        "steps": moves,
        "y": -0.2,
        "currentvalue": {"prefix": "Period from "},
        "tickcolor": MUTED,
        "minorticklen": 0,
    }
    mw = tender.bids.table["power_kw"] / 1000
    pad = 0.05 * max(mw.max() - min(mw.min(), 0), 0.1)
    figure.update_layout(layout, sliders=[slider], hovermode="closest", showlegend=False)
    figure.update_yaxes(title="MW bought", range=[min(mw.min(), 0) - pad, max(mw.max(), 0) + pad])
    return figure.update_xaxes(title=f"Price, {money}", range=reach)


def _offers(tender: Tender, clocks: pd.Series) -> dict[str, object]:
    offers, figure = tender.bids.reasons, go.Figure()
    for colour, (market, rows) in zip(COLOURS[::2], offers.groupby("market"), strict=False):
        figure.add_scatter(
            x=clocks[rows["time"]].tolist(),
            y=rows["price_per_mwh"].tolist(),
            text=[
                f"{number(kw / 1000, 2)} MW, {label(why)}"
                for kw, why in zip(rows["power_kw"], rows["why"], strict=True)
            ],
            name=MARKETS[str(market)],
            mode="markers",
            marker={
                "color": colour,
                "opacity": 0.6,
                "size": (14 * (rows["power_kw"] / offers["power_kw"].max()) ** 0.5).tolist(),
            },
            hovertemplate="%{x}: %{y}<br>%{text}<extra></extra>",
        )
    starts = clocks[clocks.index.isin(offers["time"])].tolist()
    figure.update_xaxes(type="category", categoryorder="array", categoryarray=starts, dtick=4, tickangle=0)
    figure.update_yaxes(title=f"{label(tender.plant.market.currency)}/MW/h", rangemode="tozero")
    periods = [
        (
            clocks[time],
            [
                [MARKETS[o.market], number(o.power_kw / 1000, 2), number(o.price_per_mwh, 2), o.why]
                for _, o in rows.iterrows()
            ],
        )
        for time, rows in offers.groupby("time")
    ]
    return {"offers": figure.update_layout(hovermode="closest", showlegend=True), "periods": periods}
