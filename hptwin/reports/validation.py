"""The replay of the maps: its files, its page and its table for the terminal."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hptwin.reports.documents import json_bytes
from hptwin.reports.night.files import csv_bytes
from hptwin.reports.page import COLOURS, INK, number, percent, render
from hptwin.results.validation import Validation
from hptwin.twin.scoring import errors_of

FORMAT = 1
#: By key in the summary: the column, its title, the width of a band, and what a band's edges are shown in.
_BANDS = {
    "by_load": ("load", "Load", 0.1, " %"),
    "by_source": ("source_in_c", "Source inlet", 4.0, " °C"),
    "by_sink": ("sink_out_c", "Sink outlet", 4.0, " °C"),
}
#: The causes that blame a sensor, a meter or the plant file.
ALARMS = ("stuck", "gauge", "drift", "sensor_fault", "poor_fit", "refrigerant")


def _errors(hours: pd.DataFrame) -> dict[str, Any]:
    known = hours.dropna(subset="predicted_power_kw")
    pair = errors_of(*known[["predicted_power_kw", "power_kw"]].to_numpy().T) if len(known) else (None, None)
    return {"hours": len(known), "cv_rmse": pair[0], "bias": pair[1]}


def _by_band(hours: pd.DataFrame, column: str, width: float) -> list[dict[str, Any]]:
    """Bands of temperature are laid so that one runs from -2 to 2 °C, where frost is worst."""
    shift = width / 2 * column.endswith("_c")
    lows = np.floor((hours[column] + shift) / width) * width - shift
    return [
        {"from": round(low, 6), "to": round(low + width, 6), **_errors(hours[lows == low])}
        for low in sorted(lows.dropna().unique())
    ]


def _alarms(nights: pd.DataFrame) -> pd.DataFrame:
    return nights[nights["cause"].isin(ALARMS) | nights["warnings"].str.contains("Check the|checked")]


def validation_summary(result: Validation) -> dict[str, Any]:
    units = {}
    for name, nights in result.nights.groupby("unit", sort=False):
        hours = result.hours[result.hours["unit"] == name]
        units[name] = _errors(hours) | {"kind": nights["kind"].iloc[-1], "nights": len(nights)}
        units[name] |= {"alarm_nights": len(_alarms(nights))}
        units[name] |= {key: _by_band(hours, column, width) for key, (column, _, width, _) in _BANDS.items()}
    plant, period = result.plant, {"from": str(result.first), "to": str(result.last)}
    head = {"format": FORMAT, "plant": plant.name, "simulated": plant.simulated}
    return head | period | {"units": units, "warnings": result.warnings}


def _local(result: Validation, rows: pd.DataFrame) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(rows.index).tz_convert(result.plant.timezone).tz_localize(None)


def _course(result: Validation, hours: pd.DataFrame) -> go.Figure:
    """Hour by hour, or over more than a month day by day."""
    power = hours[["power_kw", "predicted_power_kw"]].set_axis(_local(result, hours))
    daily = (result.last - result.first).days > 31
    power, figure = power.resample("D" if daily else "h").mean(), go.Figure()
    for column, title, colour in (
        ("power_kw", "Measured", INK),
        ("predicted_power_kw", "Foretold", COLOURS[2]),
    ):
        style = {"mode": "lines+markers", "line": {"color": colour, "width": 1.5}, "marker": {"size": 3}}
        figure.add_scatter(x=power.index, y=power[column].round(3).tolist(), name=title, **style)
    return figure.update_yaxes(title=f"{'Daily mean power' if daily else 'Power'}, kW")


def _approaches(result: Validation, nights: pd.DataFrame) -> go.Figure | None:
    figure = go.Figure()
    for column, values in nights.filter(like="_approach_k").astype(float).dropna(axis=1, how="all").items():
        title = str(column).split("_")[0].capitalize()
        figure.add_scatter(x=_local(result, nights), y=values.round(2).tolist(), name=title, mode="lines")
    return figure.update_yaxes(title="Approach at like load, K") if figure.data else None


def _band_rows(key: str, bands: list[dict[str, Any]]) -> list[list[str]]:
    unit = _BANDS[key][3]
    scale = 100 if "%" in unit else 1
    return [
        [
            f"{number(scale * band['from'])} to {number(scale * band['to'])}{unit}",
            number(band["hours"]),
            percent(band["cv_rmse"]),
            percent(band["bias"]),
        ]
        for band in bands
    ]


def _alarm_rows(result: Validation, nights: pd.DataFrame) -> list[list[str]]:
    """One row for each run of nights with the same cause, with the last night's words."""
    alarms = _alarms(nights.assign(day=_local(result, nights), place=range(len(nights))))
    causes = alarms["cause"].fillna("")
    runs = alarms.groupby(((alarms["place"].diff() != 1) | (causes != causes.shift())).cumsum())
    return [
        [f"{run['day'].iloc[0]:%d %b %Y}".replace(" ", "\u00a0"), str(len(run)), run["warnings"].iloc[-1]]
        for _, run in runs
    ]


def validation_files(result: Validation, summary: dict[str, Any]) -> dict[str, bytes]:
    sections = []
    for name, figures in summary["units"].items():
        hours, nights = (rows[rows["unit"] == name] for rows in (result.hours, result.nights))
        section = {"name": name, "figures": figures, "alarms": _alarm_rows(result, nights)}
        section["bands"] = {_BANDS[key][1]: _band_rows(key, figures[key]) for key in _BANDS if figures[key]}
        section["course"] = _course(result, hours) if figures["hours"] else None
        sections.append(section | {"approaches": _approaches(result, nights)})
    columns = ["unit", "heat_kw", "power_kw", "predicted_power_kw"]
    chills = any(result.plant.mapped[name].is_chiller for name in summary["units"])
    return {
        "predictions.csv": csv_bytes(result.hours[columns + ["cool_kw"] * chills]),
        "nights.csv": csv_bytes(result.nights),
        "summary.json": json_bytes(summary),
        "report.html": render("validation.html", summary=summary, sections=sections).encode(),
    }


def validation_text(summary: dict[str, Any]) -> str:
    label = " (simulated data)" * summary["simulated"]
    lines = [f"{summary['plant']}{label}: next-day error of power, {summary['from']} to {summary['to']}"]
    for name, unit in summary["units"].items():
        errors = "no hour scored"
        if unit["hours"]:
            errors = f"CV-RMSE {100 * unit['cv_rmse']:.2f} %, bias {100 * unit['bias']:+.2f} %"
            errors += f" over {unit['hours']:,} running hours"
        lines.append(f"{name}: {errors}; alarms on {unit['alarm_nights']} of {unit['nights']} nights")
    return "\n".join(lines)
