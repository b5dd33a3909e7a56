"""The cleaning outlook, as JSON, as sentences and as a page."""

from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from hptwin.cleaning.advice import Advice
from hptwin.cleaning.growth import Growth
from hptwin.cleaning.outlook import CleaningOutlook, UnitOutlook
from hptwin.plant.grid import DAY
from hptwin.reports.page import ALARM, COLOURS, INK, MUTED, number, render
from hptwin.twin.model import FOULING

FORMAT = 1


def _facts(outlook: CleaningOutlook, name: str) -> list[tuple[str, str]]:
    """A label and a phrase for each thing that is known of a unit."""
    unit = outlook.units[name]
    facts = [("Trend", _trend(growth))] if (growth := unit.trend.growth) else []
    for one in unit.trend.cleanings[-6:]:
        removed = "" if one.removed_k_per_kw is None else f", removed {_fouling(one.removed_k_per_kw)}"
        facts.append(("Cleaned", f"{_day(outlook, one.time)} ({_SOURCES[one.source]}){removed}"))
    for exchanger, approach in unit.calibration.approach.items() if unit.calibration else ():
        text = f"{number(approach.now_k, 1)} K of approach at like load"
        text += f" ({approach.load} = {approach.load_kw:,.4g})"
        impossible = approach.now_k < -0.1 and exchanger == "evaporator"
        facts.append((exchanger.capitalize(), text + ", which is impossible: a sensor fault" * impossible))
        for step in approach.steps[-6:]:
            when = _day(outlook, pd.Timestamp(step.at) + DAY / 2)
            facts.append(
                ("  A step", f"from {number(step.before_k, 1)} to {number(step.after_k, 1)} K on {when}")
            )
    facts += [("Confirmed", ", ".join(map(partial(_day, outlook), unit.confirmed)))] if unit.confirmed else []
    if costs := unit.costs:
        power, capacity = _money(outlook, costs.extra_power), _money(outlook, costs.lost_capacity)
        parts = f"{power} in extra power, {capacity} in heat made elsewhere"
        facts.append(
            ("Fouling costs", f"{_money(outlook, costs.extra_power + costs.lost_capacity)} a day: {parts}")
        )
    return facts + (_advice_facts(outlook, unit, unit.advice) if unit.advice else [])


def _money(outlook: CleaningOutlook, value: float) -> str:
    return f"{number(value)} {outlook.plant.currency}"


def _advice_facts(outlook: CleaningOutlook, unit: UnitOutlook, advice: Advice) -> list[tuple[str, str]]:
    money = partial(_money, outlook)
    facts = [
        (
            "A cleaning costs",
            f"{money(advice.cleaning_cost)}, and {money(advice.downtime_cost)} for the stop",
        ),
    ]
    if advice.cost_of_waiting_a_week is not None:
        facts.append(("A week later", f"costs {money(advice.cost_of_waiting_a_week)} more"))
    if advice.dates[1:]:
        facts.append(("After that", ", ".join(map(partial(_day, outlook), advice.dates[1:]))))
    pressure = "the usual pressure" if unit.threshold_bar is None else f"{unit.threshold_bar:.2f} bar"
    saving = (
        f"{money(advice.saving_over_interval)} against cleaning every {unit.interval_days:g} days, and "
        f"{money(advice.saving_over_threshold)} against cleaning at {pressure}, "
        f"over {outlook.plant.cleaning.horizon // DAY} days"
    )
    return [*facts, ("Expected saving", saving)]


def _day(outlook: CleaningOutlook, time: pd.Timestamp) -> str:
    return f"{time.tz_convert(outlook.plant.timezone):%d %b %Y}"


_SOURCES = {"found": "found in the data", "given": "as given", "both": "as given, and found in the data"}


def _fouling(value: float) -> str:
    return f"{1e3 * value:.3g}e-3 K/kW" if abs(value) >= 1e-6 else "0 K/kW"


def _trend(growth: Growth) -> str:
    text = f"{_fouling(growth.now)} now"
    if not growth.grows:
        return f"{text}, with no clear growth"
    if growth.decay:
        limit = _fouling(growth.rate / growth.decay)
        return f"{text}, {_fouling(float(growth.ahead(30)))} in 30 days, levelling off towards {limit}"
    return f"{text}, {_fouling(float(growth.ahead(30)))} in 30 days, growing in a straight line"


def _chart(outlook: CleaningOutlook, name: str) -> go.Figure:
    unit, figure = outlook.units[name], go.Figure()

    def draw(values: pd.Series, **style: Any) -> None:
        local = pd.DatetimeIndex(values.index).tz_convert(outlook.plant.timezone).tz_localize(None)
        figure.add_scatter(x=local.round("min"), y=(1e3 * values).round(4).tolist(), **style)

    ahead, history = outlook.forecast(name), unit.trend.history[FOULING].clip(lower=0)
    if len(ahead):
        band = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
        draw(ahead["p10"], showlegend=False, **band)
        draw(ahead["p90"], name="p10 to p90", fill="tonexty", fillcolor="#e6e9ec", **band)
        draw(ahead[FOULING], name="If not cleaned", mode="lines", line={"color": MUTED, "dash": "dash"})
    if unit.advice and unit.advice.dates:
        draw(unit.advice.planned, name="As planned", mode="lines", line={"color": COLOURS[0]})
    draw(history, name="Daily value", mode="markers", marker={"color": INK, "size": 4})
    past = [
        one.time for one in unit.trend.cleanings if len(history) and one.time >= history.index[0] - 30 * DAY
    ]
    for title, times, colour in (
        ("Cleaned", past, COLOURS[4]),
        ("Next cleaning", [unit.next_cleaning], ALARM),
    ):
        if times := [time for time in times if time is not None]:
            marker = {"color": colour, "size": 12, "symbol": "triangle-up"}
            draw(
                pd.Series(0.0, pd.DatetimeIndex(times)),
                name=title,
                mode="markers",
                marker=marker,
                cliponaxis=False,
            )
    return figure.update_yaxes(title="Fouling, 10⁻³ K/kW", rangemode="tozero")


def _approach_chart(outlook: CleaningOutlook, name: str) -> go.Figure | None:
    found, figure = outlook.units[name].calibration, go.Figure()
    if found is None or not found.approach or found.approaches is None:
        return None
    for exchanger, values in found.approaches.items():
        days = values.dropna().round(2)
        figure.add_scatter(x=days.index.date, y=days.tolist(), name=exchanger.capitalize(), mode="markers")
    colours = (COLOURS[0], COLOURS[2])
    for trace, colour in zip(figure.data, colours, strict=False):
        trace.marker = {"color": colour, "size": 5}
    return figure.update_yaxes(title="Approach at like load, K")


def _approach_json(unit: UnitOutlook) -> dict[str, Any]:
    found = unit.calibration
    if found is None or found.approaches is None:
        return {}
    return {
        exchanger: asdict(one)
        | {
            "history": [
                {"time": day, "approach_k": k} for day, k in found.approaches[exchanger].dropna().items()
            ]
        }
        for exchanger, one in found.approach.items()
    }


def cleaning_json(outlook: CleaningOutlook) -> dict[str, dict[str, Any]]:
    """An object for each unit, by its name. Times are left for `reports.summary.plain` to write."""
    shared = {"simulated": outlook.plant.simulated, "currency": outlook.plant.currency}
    condensers = cleaning_json(outlook.condensers) if outlook.condensers else {}
    notes = {"assumptions": outlook.assumptions, "warnings": outlook.warnings}
    return {
        name: {
            "format": FORMAT,
            "at": outlook.at,
            "next_cleaning": unit.next_cleaning,
            "reason": None if unit.next_cleaning else unit.reason or outlook.headline(name),
            "planned_cleanings": unit.advice.dates if unit.advice else [],
            "confirmed_cleanings": unit.confirmed,
            "cleanings": [one.time for one in unit.trend.cleanings],
            "cleaning_details": [
                vars(one) | {"removed_k_per_kw": one.removed_k_per_kw} for one in unit.trend.cleanings
            ],
            "growth": _growth_json(unit.trend.growth),
            "costs": _costs_json(unit),
            "approach": _approach_json(unit),
            "condenser": condensers.get(name),
            **shared,
            **{key: _concerning(name, texts, outlook) for key, texts in notes.items()},
            "history": [
                {"time": time, FOULING: max(value, 0.0)}
                for time, value in zip(
                    pd.DatetimeIndex(unit.trend.history.index).floor("D"),
                    unit.trend.history[FOULING],
                    strict=True,
                )
            ],
            "forecast": outlook.forecast(name).reset_index().to_dict("records"),
        }
        for name, unit in outlook.units.items()
    }


def _concerning(name: str, texts: tuple[str, ...], outlook: CleaningOutlook) -> list[str]:
    others = tuple(f"{other}: " for other in outlook.units if other != name)
    return [text for text in texts if not text.startswith(others)]


def _growth_json(growth: Growth | None) -> dict[str, Any] | None:
    if growth is None:
        return None
    return {
        "model": growth.kind,
        "fouling_k_per_kw": growth.now,
        "slope_k_per_kw_day": growth.slope,
        "time_constant_days": 1 / growth.decay if growth.decay else None,
        "asymptote_k_per_kw": growth.rate / growth.decay if growth.decay else None,
        "rmse_k_per_kw": growth.rmse,
    }


def _costs_json(unit: UnitOutlook) -> dict[str, Any] | None:
    if (costs := unit.costs) is None:
        return None
    today = {
        "fouling_per_day": costs.extra_power + costs.lost_capacity,
        "extra_power_per_day": costs.extra_power,
        "lost_capacity_per_day": costs.lost_capacity,
    }
    if (advice := unit.advice) is None:
        return today
    return {
        **today,
        "cleaning": advice.cleaning_cost,
        "downtime": advice.downtime_cost,
        "waiting_a_week": advice.cost_of_waiting_a_week,
        "plan": advice.cost,
        "saving_over_interval": advice.saving_over_interval,
        "interval_days": unit.interval_days,
        "saving_over_threshold": advice.saving_over_threshold,
        "threshold_bar": unit.threshold_bar,
    }


def _exchangers(outlook: CleaningOutlook, name: str) -> list[tuple[str, CleaningOutlook]]:
    """A unit's evaporator, and its condenser if that is followed, each with its title."""
    second = outlook.condensers
    return [(name, outlook), *([(f"{name}, condenser", second)] if second and name in second.units else [])]


def cleaning_text(outlook: CleaningOutlook) -> str:
    plant = outlook.plant
    when = outlook.at.tz_convert(plant.timezone)
    lines = [f"{plant.name}{' (simulated data)' * plant.simulated} at {when:%Y-%m-%d %H:%M %Z}"]
    for name in outlook.units:
        for title, part in _exchangers(outlook, name):
            lines += [
                f"{title}: {part.headline(name)}",
                *(f"  {key:<18}{text}" for key, text in _facts(part, name)),
            ]
    if outlook.assumptions:
        lines += ["Assumed:", *(f"  - {text}" for text in outlook.assumptions)]
    return "\n".join(lines)


def cleaning_page(outlook: CleaningOutlook) -> str:
    return render("cleaning.html", outlook=outlook, parts_of=PARTS)


#: What the templates draw of one unit.
PARTS = {"facts": _facts, "chart": _chart, "approach_chart": _approach_chart, "exchangers": _exchangers}
