"""The data of a made-up town, in the files that the tutorial and the how-tos start from."""

import io
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd

from hptwin.pipeline.simulated import town
from hptwin.plant.grid import STAMP

_ZONE = "Europe/Copenhagen"
_YEAR = pd.Timestamp("2025-04-12", tz=_ZONE), pd.Timestamp("2026-04-12", tz=_ZONE)
_EXPORTED_FROM = "2025-12-01"
_METER_FAULT = slice("2026-04-06 09:00", "2026-04-06 14:00")


def simulated_exports() -> dict[str, bytes]:
    year = town(*_YEAR, np.random.default_rng(3))
    year["heat_mw"] = year["heat_demand_kw"] / 1000
    year = year.round({"heat_demand_kw": 0, "heat_mw": 3, "air_c": 1, "price_per_mwh": 2})
    recent = year.loc[_EXPORTED_FROM:]
    # A spreadsheet has local time with no offset, so the hour of the clock change is missing.
    local = recent.tz_localize(None)
    inputs = year.drop(columns="heat_mw").rename(columns={"air_c": "air_temperature"}).tz_convert("UTC")
    return {
        "simulated-scada.csv": _scada(local),
        "simulated-prices.xlsx": _prices(local),
        "simulated-historian.sqlite": _historian(recent.tz_convert("UTC")),
        "simulated-year.csv": inputs.to_csv(index_label="time", date_format=STAMP).encode(),
    }


def _scada(local: pd.DataFrame) -> bytes:
    """As a Danish spreadsheet saves it, with some hours in which the heat meter failed."""
    table = local[["heat_mw", "air_c"]].set_axis(["Heat demand [MW]", "Outdoor temperature [°C]"], axis=1)
    table.loc[_METER_FAULT, "Heat demand [MW]"] = np.nan
    text = table.to_csv(
        sep=";",
        decimal=",",
        na_rep="Bad Input",
        index_label="Time",
        date_format="%d-%m-%Y %H:%M",
        lineterminator="\r\n",
    )
    return text.encode("utf-8-sig")


def _prices(local: pd.DataFrame) -> bytes:
    workbook, prices = io.BytesIO(), local["price_per_mwh"].rename("Spot price [EUR/MWh]")
    with pd.ExcelWriter(workbook, engine="xlsxwriter") as writer:
        prices.to_excel(writer, sheet_name="Simulated", index_label="Time")
        writer.sheets["Simulated"].set_column(0, 1, 22)
    return workbook.getvalue()


def _historian(utc: pd.DataFrame) -> bytes:
    """One row for each tag and time, as historians keep them."""
    tags = utc[["heat_mw", "air_c"]].set_axis(["NET.QT101", "OUT.TT001"], axis=1)
    times = pd.DatetimeIndex(utc.index).strftime("%Y-%m-%d %H:%M:%S")
    rows = tags.assign(time=times).melt("time", var_name="tag").sort_values(["time", "tag"])
    with closing(sqlite3.connect(":memory:")) as database:
        rows.to_sql("history", database, index=False)
        return database.serialize()
