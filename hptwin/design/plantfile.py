"""A chosen design as a plant file, with the data that lets `hptwin backfill` operate it."""

import hashlib
import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd
import tomli_w

from hptwin.design.demand import AIR, COOL, HEAT, Demand
from hptwin.design.study import Study
from hptwin.plant.curves import Floats
from hptwin.plant.grid import DAY, STAMP

PLANT_FILE, DATA_FILE = "plant.toml", "plant-data.csv"
_SEAL = "# Written by hptwin design, which replaces this file only while it is unedited ({}).\n"


def plant_files(
    study: Study,
    demand: Demand,
    tables: Mapping[str, Any],
    *,
    spot_per_mwh: Floats | float,
    signals: Mapping[str, Floats] | None = None,
    notes: tuple[str, ...] = (),
) -> dict[str, str]:
    """The text of plant.toml and its data file, by name.

    `tables` holds the plant file's equipment, tariffs and so on; `signals` holds further series by the
    name that the equipment uses; `notes` become comments at the top.
    """
    known = {"heat_demand": HEAT, "cool_demand": COOL, "air_temperature": AIR}
    columns = {name: column for name, column in known.items() if column in demand.frame}
    if not demand[COOL].any():
        del columns["cool_demand"]
    data = demand.frame[list(columns.values())].assign(price_per_mwh=spot_per_mwh, **(signals or {}))
    columns |= {"spot_price": "price_per_mwh"} | {name: name for name in signals or {}}
    plant = {
        "format": 1,
        "name": study.name,
        "timezone": study.timezone,
        "currency": study.currency,
        "simulated": demand.simulated,
        "sources": {"study": {"kind": "file", "path": DATA_FILE}},
        "signals": {name: {"source": "study", "column": column} for name, column in columns.items()},
        **{name: table for name, table in tables.items() if table},
        "market": {"currency": study.currency, **tables.get("market", {})},
    }
    if nights := replay_nights(demand.index):
        notes = (f"Try: hptwin backfill {PLANT_FILE} --from {nights[0]} --to {nights[1]}", *notes)
    body = "".join(f"# {note}\n" for note in notes) + "\n" + tomli_w.dumps(_plain(plant))
    return {
        PLANT_FILE: _SEAL.format(_checksum(body)) + body,
        DATA_FILE: data.round(4).to_csv(index_label="time", date_format=STAMP, lineterminator="\n"),
    }


def replay_nights(index: pd.DatetimeIndex) -> tuple[date, date] | None:
    """Up to a week of nights that have history behind them and a whole horizon ahead."""
    last = index[-1] - 5 * DAY
    first = min(index[0] + 28 * DAY, last)
    return (first.date(), min(first + 6 * DAY, last).date()) if first >= index[0] + 3 * DAY else None


def is_unedited(text: str) -> bool:
    """Whether a plant file is as a study wrote it, so that nothing is lost by replacing it."""
    seal, _, body = text.partition("\n")
    return f"{seal}\n" == _SEAL.format(_checksum(body))


def _checksum(body: str) -> str:
    return hashlib.sha256(re.sub(r"\s", "", body).encode()).hexdigest()[:8]


def _plain(value: Any) -> Any:
    """Without NumPy's scalars and None, which TOML lacks, and without a float's last digits."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return float(f"{value:.8g}") if isinstance(value, float) else value
