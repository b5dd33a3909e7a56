"""Replay the nightly calibrations, and foretell each day's power from what was known at its midnight."""

from collections.abc import Callable
from datetime import date, time
from itertools import pairwise
from typing import Any

import pandas as pd

from hptwin.errors import InputError
from hptwin.pipeline.calibration import UnitData, read_unit
from hptwin.plant.grid import DAY, local_instant
from hptwin.plant.plant import Plant
from hptwin.results.validation import Validation
from hptwin.sources.archive import Archive
from hptwin.twin.approach import EXCHANGERS
from hptwin.twin.calibration import Calibration
from hptwin.twin.learning import predicted_kw
from hptwin.twin.model import FOULINGS
from hptwin.twin.recording import size_kw
from hptwin.twin.scoring import scored
from hptwin.twin.sweep import TEMPERATURES

_HOURLY = ["heat_kw", "cool_kw", "output_kw", "power_kw", *TEMPERATURES]


def _night(found: Calibration) -> dict[str, Any]:
    facts = {key: getattr(found, key) for key in ("kind", "status", "cause", *FOULINGS)}
    for exchanger in EXCHANGERS:
        facts[f"{exchanger}_approach_k"] = one.now_k if (one := found.approach.get(exchanger)) else None
    warnings = " ".join(text.removeprefix(f"{found.name}: ") for text in found.warnings)
    return {"time": pd.Timestamp(found.at), "unit": found.name, **facts, "warnings": warnings}


def _replay(
    data: UnitData, midnights: list[pd.Timestamp], tell: Callable[[str], None], warnings: list[str]
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    assert data.log is not None
    hours, nights, unmapped = data.hours(midnights[0], midnights[-1]), [], list[str]()
    hours["predicted_power_kw"], last, day = float("nan"), None, hours[:0]
    # A night long before the log begins or after it ends has nothing to show.
    span = data.log.index[0] - DAY, data.log.index[-1] + DAY
    for count, (at, end) in enumerate(pair for pair in pairwise(midnights) if span[0] < pair[0] < span[1]):
        if count % 30 == 0:
            tell(f"{data.name}: {at + DAY / 2:%Y-%m-%d}")
        try:
            found = data.calibrate(at, last.to_dict() if last else None, strict=True)
        except InputError as error:
            if data.unit.rated or data.unit.datasheet:
                raise
            unmapped.append(str(error))  # with no rated point there is no map until the log gives one
            continue
        nights.append(_night(scored(found, data.unit, last, day) if last else found))
        last, day = found, hours[(hours.index >= at) & (hours.index < end)]
        if len(day):
            hours.loc[day.index, "predicted_power_kw"] = predicted_kw(data.unit, found, day)
    if unmapped:
        warnings.append(f"On {len(unmapped)} night(s) there was no map to score. {unmapped[-1]}")
    if hours.empty:
        text = (
            f"{data.name}: nothing is scored, as the log has no hour of running with both {data.unit.OUTPUT}"
        )
        warnings.append(f"{text} and power_kw in this period.")
    load = hours["output_kw"] / size_kw(hours, data.unit)
    return hours[[*_HOURLY, "predicted_power_kw"]].assign(unit=data.name, load=load), nights


def validate(
    plant: Plant,
    first: date,
    last: date,
    archive: Archive | None = None,
    tell: Callable[[str], None] = lambda text: None,
) -> Validation:
    """The local days from `first` to `last`, both included. Only the units' logs are read."""
    names = [name for name, unit in plant.mapped.items() if unit.log and not unit.is_given]
    if not names:
        raise InputError(
            f'{plant.name} has no unit with a log and a model to score. Give one log = {{ source = "..." }}.'
        )
    days = pd.date_range(first, last + DAY).date
    midnights = [local_instant(day, time(0), plant.timezone).tz_convert("UTC") for day in days]
    hours, nights, warnings = [], [], list[str]()
    for name in names:
        data = read_unit(plant, name, midnights[0], midnights[-1], archive, strict=True)
        warnings += data.warnings
        if data.log is None or not (data.log.index >= midnights[0]).any():
            ends = (
                f" It ends on {data.log.index[-1]:%Y-%m-%d}."
                if data.log is not None and len(data.log)
                else ""
            )
            warnings.append(f"{name}: its log has no rows from {first} to {last}.{ends}")
            continue
        unit_hours, unit_nights = _replay(data, midnights, tell, warnings)
        hours.append(unit_hours)
        nights += unit_nights
    if not nights:
        raise InputError(" ".join(warnings) + " Check the logs, and choose --from and --to within them.")
    table = pd.concat(hours).rename_axis("time").sort_index(kind="stable")
    return Validation(
        plant, first, last, table, pd.DataFrame(nights).set_index("time"), tuple(dict.fromkeys(warnings))
    )
