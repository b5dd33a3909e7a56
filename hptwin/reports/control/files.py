"""A control study's results as files: the report, summary.json and the traces."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import pandas as pd

from hptwin import __version__
from hptwin.control.closed_loop import Simulation
from hptwin.control.rating import design_point, duties_kw
from hptwin.control.results import BAND_K
from hptwin.control.study import Study
from hptwin.plant.base import format_duration
from hptwin.plant.grid import STAMP
from hptwin.reports.control import charts as control_charts
from hptwin.reports.documents import json_bytes
from hptwin.reports.page import number, percent, render
from hptwin.results.control import Comparison

FORMAT = 1


def control_files(comparison: Comparison) -> dict[str, bytes]:
    files = {"trace.csv": _trace_csv(comparison.study, comparison.run)}
    if comparison.rival_run:
        files["thermostat-trace.csv"] = _trace_csv(comparison.study, comparison.rival_run)
    return files | {
        "report.html": _page(comparison).encode(),
        "summary.json": json_bytes(summarise(comparison)),
    }


def summarise(comparison: Comparison) -> dict[str, Any]:
    study, duties = comparison.study, duties_kw(comparison.study)
    return {
        "format": FORMAT,
        "study": study.name,
        "simulated": True,
        "version": __version__,
        "currency": study.currency,
        "hours": study.duration_s / 3600,
        **asdict(comparison.result),
        "warnings": comparison.warnings,
        "design": {
            "heat_kw": duties["hot"],
            "cool_kw": duties["cold"],
            "swept_m3h": design_point(study).swept_m3_s * 3600,
        },
        "thermostat": asdict(comparison.rival) if comparison.rival else None,
    }


def score_rows(comparison: Comparison) -> list[list[str]]:
    """The main figures, for the controller and the thermostat. A row that does not apply is left out."""
    study = comparison.study
    results = [result for result in (comparison.result, comparison.rival) if result]

    def row(name: str, key: str, show: Callable[[Any], str] = lambda value: number(value, 1)) -> list[str]:
        values = [getattr(result, key) for result in results]
        return [] if values[0] is None else [name, *map(show, values)]

    def fine(value: float) -> str:
        return number(value, 2)

    rows = [
        row("Share of the recovery target", "heat_recovery_share", percent),
        row("Hot utility, kWh", "hot_utility_kwh"),
        row("Cold utility, kWh", "cold_utility_kwh") if study.cold_store else [],
        row("Highest load of a utility, kW", "peak_utility_kw"),
        row("Compressor power, kWh", "power_kwh"),
        row("Starts", "starts", number),
        row("Largest settled stream error, K", "max_stream_error_k", fine),
        row("Unserved, with start-ups, kWh", "unserved_kwh"),
        [
            "Gained by the stores, kWh",
            *(number(sum(result.stores_gained_kwh.values()), 1) for result in results),
        ],
        row("Distance from the plan's levels", "plan_level_error", percent),
        row(f"Cost, {study.currency}", "cost", fine),
        row(f"Like-for-like cost, {study.currency}", "comparable_cost", fine),
        row("Energy balance error", "energy_balance_error", lambda value: percent(value, 3)),
    ]
    return [cells for cells in rows if cells]


def _trace_csv(study: Study, run: Simulation) -> bytes:
    trace = run.trace.round(4) + 0.0
    if study.start:
        trace.insert(
            0, "time", (pd.Timestamp(study.start) + pd.to_timedelta(trace.index, unit="s")).strftime(STAMP)
        )
    return (
        trace.set_axis(trace.index.to_numpy().round(3))
        .to_csv(index_label="seconds", lineterminator="\n")
        .encode()
    )


def _page(comparison: Comparison) -> str:
    study, result = comparison.study, comparison.result
    streams = [
        [name, f"{number(stream.in_c, 1)} → {number(stream.out_c, 1)}", number(stream.duty_kw, 1)]
        + [number(value, 1) for value in (found.demand_kwh, found.served_kwh)]
        + [number(found.max_error_k, 2), number(found.minutes_off_set_point, 1)]
        for (name, stream), found in zip(study.streams.items(), result.streams.values(), strict=True)
    ]
    return render(
        "control.html",
        comparison=comparison,
        study=study,
        result=result,
        design=design_point(study),
        scores=score_rows(comparison),
        streams=streams,
        band_k=BAND_K,
        duration=format_duration,
        charts=control_charts.Charts(study, comparison.run, comparison.rival_run),
    )
