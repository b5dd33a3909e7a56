"""The files of one run."""

from typing import Any

import pandas as pd

from hptwin.plant.grid import STAMP
from hptwin.reports.documents import json_bytes
from hptwin.reports.night.page import night_page
from hptwin.reports.workbook import workbook
from hptwin.results.night import Night


def night_files(night: Night, summary: dict[str, Any]) -> dict[str, bytes]:
    # The summary comes last, so whoever waits for it finds the other files in place.
    return {
        "schedule.csv": csv_bytes(night.decision.plan.schedule),
        "report.html": night_page(night).encode(),
        "plan.xlsx": _plan_workbook(night, summary),
        "summary.json": json_bytes(summary),
    }


def safe_header(name: str) -> str:
    """A CSV cell that a spreadsheet would run as a formula gets an apostrophe."""
    return f"'{name}" if name.startswith(tuple("=+-@\t\r")) else name


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A frame indexed by UTC time."""
    table = _tidy(frame).rename(columns=safe_header)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        table[name] = table[name].map(lambda cell: safe_header(cell) if isinstance(cell, str) else cell)
    table.index = pd.DatetimeIndex(frame.index).strftime(STAMP)
    return table.to_csv(index_label="time", lineterminator="\n").encode()


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    table = frame.copy()
    for name, values in frame.items():
        if values.dtype.kind == "f":
            table[name] = (
                values.astype(int) if str(name).endswith("_on") else values.round(6) + 0.0
            )  # no -0.0
    return table


def _plan_workbook(night: Night, summary: dict[str, Any]) -> bytes:
    def timed(schedule: pd.DataFrame) -> pd.DataFrame:
        table, index = _tidy(schedule).round(2), pd.DatetimeIndex(schedule.index)
        table.insert(0, "time_utc", index)
        table.insert(0, "time_local", index.tz_convert(night.plant.timezone))
        return table

    flat = pd.json_normalize(
        {key: value for key, value in summary.items() if not isinstance(value, list)}
    ).iloc[0]
    figures = [(key, str(value) if isinstance(value, list) else value) for key, value in flat.items()]
    sheets = {
        "Plan": timed(night.decision.plan.schedule),
        "Baseline": timed(night.decision.baseline.schedule),
        "Summary": pd.DataFrame([("timezone", night.plant.timezone), *figures], columns=["figure", "value"]),
        "Warnings": pd.DataFrame({"warning": list(night.warnings)}),
    }
    return workbook(sheets)
