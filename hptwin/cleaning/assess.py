"""Each heat pump's fouling trend and its next cleaning."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from hptwin.cleaning.advice import advise, duration_of
from hptwin.cleaning.bookings import cleaning_outages
from hptwin.cleaning.costs import unit_costs
from hptwin.cleaning.economy import read_economy
from hptwin.cleaning.events import Period
from hptwin.cleaning.growth import FEWEST_DAYS
from hptwin.cleaning.history import (
    Trend,
    from_calibrations,
    from_log,
    joined,
    no_history,
    trend_of,
)
from hptwin.cleaning.outlook import CleaningOutlook, UnitOutlook
from hptwin.cleaning.prospect import prospect_of
from hptwin.errors import InputError, SourceError
from hptwin.plant.curves import CopCurves
from hptwin.plant.data.sources import FileSource
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.sources.archive import Archive
from hptwin.sources.cop_table import given_curves
from hptwin.sources.logs import read_log
from hptwin.twin.calibration import Calibration
from hptwin.twin.maps import cop_curves
from hptwin.twin.model import FOULING, SimulationError
from hptwin.twin.recording import complete
from hptwin.twin.unit import LOG_DAYS

HISTORY = 730 * DAY
#: A trend is not carried on from a fouling value older than this.
STALE = 30 * DAY
#: Enough for a difference of costs, and far quicker than a plan's 35.
_PIECES = 4


@dataclass(frozen=True, eq=False)
class _Unit:
    outlook: UnitOutlook
    calibration: Calibration | None
    logged_heat: pd.Series | None = None


def assess(
    plant: Plant,
    at: pd.Timestamp,
    calibrations: Mapping[str, Calibration | None],
    nights: list[dict[str, Any]],
    archive: Archive | None,
    thorough: bool,
) -> CleaningOutlook:
    warnings = list[str]()
    units = {
        name: _follow(plant, name, at, calibrations.get(name), nights, archive, thorough, warnings)
        for name in plant.heat_pumps
    }
    outlooks = {name: unit.outlook for name, unit in units.items()}
    now = {name: level for name, one in outlooks.items() if (level := _present(one.trend, at)) is not None}
    assumptions = list[str]()
    try:
        outlooks |= _plan(plant, at, units, now, archive, assumptions, warnings) if now else {}
    except InputError as error:
        outlooks |= {
            name: replace(outlooks[name], reason=outlooks[name].reason or str(error)) for name in now
        }
        assumptions = []
    return CleaningOutlook(plant, at, outlooks, tuple(assumptions), tuple(warnings))


def _present(trend: Trend, at: pd.Timestamp) -> float | None:
    if trend.history.empty or at - trend.history.index[-1] > STALE:
        return None
    return trend.growth.now if trend.growth else max(0.0, float(trend.history[FOULING].iloc[-1]))


def _follow(
    plant: Plant,
    name: str,
    at: pd.Timestamp,
    found: Calibration | None,
    nights: list[dict[str, Any]],
    archive: Archive | None,
    thorough: bool,
    warnings: list[str],
) -> _Unit:
    """A unit's history and trend, or why it has none."""
    unit = plant.heat_pumps[name]
    starts = [
        pd.Timestamp(one.start)
        for one in cleaning_outages(plant, name, unit.cleaning.done + unit.cleaning.confirmed)
    ]
    given, booked = (
        [time for time in starts if time <= at],
        cleaning_outages(plant, name, unit.cleaning.confirmed),
    )
    confirmed = tuple(pd.Timestamp(one.start) for one in booked if one.start > at)
    history, stops, heat = no_history(), list[Period](), None
    modelled = found is not None and found.kind in ("twin", "fmu")
    if found is not None and modelled:
        history = from_calibrations([*(night.get(name) or {} for night in nights), found.to_dict()])
    if found is not None and unit.log:
        quick = unit.fmu is None and isinstance(plant.sources[unit.log.source], FileSource)
        try:
            span = HISTORY if thorough or quick else 28 * DAY
            log = read_log(plant, unit.log, at - span, at, archive).frame
            heat = complete(log)["heat_kw"].resample("h").mean()
            if modelled and (thorough or quick):
                rebuilt, stops = from_log(unit, found, log)
                history = joined(history, _trusted(rebuilt, found))
        except (InputError, SourceError, SimulationError) as error:
            warnings.append(f"{name}: the fouling history rests on the nightly runs alone. {error}")
    trend = trend_of(history, unit.heat_kw or 1.0, at, stops, given)
    reason = _why_not(plant, name, at, found, trend)
    if len(history) and at - history.index[-1] > STALE:
        trend = replace(trend, growth=None)
    return _Unit(UnitOutlook(trend, confirmed, reason), found, heat)


def _trusted(rebuilt: pd.DataFrame, found: Calibration) -> pd.DataFrame:
    """Without the days on which the calibration doubts the pressure sensor."""
    if found.cause not in ("drift", "gauge"):
        return rebuilt
    if found.last_good:
        return rebuilt[rebuilt.index <= pd.Timestamp(found.last_good.at)]
    return (
        no_history()
        if found.cause == "gauge"
        else rebuilt[rebuilt.index < pd.Timestamp(found.at) - LOG_DAYS * DAY]
    )


def _why_not(
    plant: Plant, name: str, at: pd.Timestamp, found: Calibration | None, trend: Trend
) -> str | None:
    unit, history = plant.heat_pumps[name], trend.history
    if found is None or found.kind not in ("twin", "fmu"):
        return "Its fouling is not known: that takes the twin or an FMU, and a log of evaporation pressure."
    if unit.log is None:
        return f"It has no log to follow its fouling in. Add heat_pumps.{name}.log."
    if trend.growth is None:
        return (
            f"Too little history: {len(history)} day(s) of fouling values, and a trend needs {FEWEST_DAYS}."
        )
    if at - history.index[-1] > STALE:
        return f"Its last fouling value is from {history.index[-1]:%Y-%m-%d}, too long ago to plan from."
    if not trend.growth.grows:
        return "Its history shows no growth of fouling, so the worth of a cleaning cannot be told."
    return None


def _plan(
    plant: Plant,
    at: pd.Timestamp,
    units: Mapping[str, _Unit],
    now: dict[str, float],
    archive: Archive | None,
    assumptions: list[str],
    warnings: list[str],
) -> dict[str, UnitOutlook]:
    """Today's cost for each unit whose fouling is known `now`, and advice for those that have a trend."""
    heat = {name: unit.logged_heat for name, unit in units.items() if unit.logged_heat is not None}
    economy = read_economy(plant, at, heat, archive)
    if absent := [name for name in now if name not in economy.plant.heat_pumps]:
        raise InputError(f"There is no demand signal, and no recent heat in the log of {absent[0]}.")
    assumptions += economy.assumptions
    outlooks, prospects, highest = {name: units[name].outlook for name in now}, {}, dict(now)
    days = plant.cleaning.horizon // DAY
    for name in [name for name, one in outlooks.items() if one.reason is None]:
        try:
            outlooks[name], one = prospect_of(
                plant, name, at, outlooks[name], units[name].calibration, assumptions
            )
        except InputError as error:
            outlooks[name] = replace(outlooks[name], reason=str(error))
        else:
            prospects[name], highest[name] = one, float(max(one.uncleaned[:days].max(), one.regrowth[days]))
    for name in prospects:
        # An FMU's map is held beyond its last level of fouling, where the costs should go on rising.
        if (found := units[name].calibration) and found.surface:
            highest[name] = min(highest[name], found.surface.fouling_k_per_kw[-1])
    now = {name: _present(one.trend, at) or 0.0 for name, one in outlooks.items()}
    durations, backup = {name: duration_of(plant, name) for name in now}, plant.cleaning.backup_per_mwh
    costs = unit_costs(
        economy.plant, economy.samples, partial(_curves, plant, units), now, highest, durations, backup
    )
    if backup is None and any(one.needs_backup for one in costs.values()):
        assumptions.append(
            "What the plant cannot make during a cleaning or when fouled is taken to come from an electric "
            "boiler. Set cleaning.backup_per_mwh."
        )
    advice, more = advise(plant, at, prospects, costs, economy.prices) if prospects else ({}, [])
    warnings += more
    return {name: replace(one, costs=costs[name], advice=advice.get(name)) for name, one in outlooks.items()}


def _curves(
    plant: Plant, units: Mapping[str, _Unit], name: str, fouling: float | None, frame: pd.DataFrame
) -> CopCurves:
    found = units[name].calibration
    if found is not None and fouling is not None:
        found = replace(found, fouling_k_per_kw=fouling + units[name].outlook.trend.zero_k_per_kw)
    unit = plant.heat_pumps[name]
    if found is None:
        return given_curves(unit, frame)
    source_c = frame[unit.source_temperature].to_numpy(float) if unit.source_temperature in frame else None
    return cop_curves(unit, found, pieces=_PIECES, source_in_c=source_c).curves
