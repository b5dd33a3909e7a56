"""Each unit's fouling trends, and the next cleaning of its evaporator and of its condenser."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
    CONDENSER,
    EVAPORATOR,
    Exchanger,
    Trend,
    from_calibrations,
    from_log,
    joined,
    no_history,
    of_exchanger,
    trend_of,
)
from hptwin.cleaning.outlook import CleaningOutlook, UnitOutlook
from hptwin.cleaning.prospect import prospect_of
from hptwin.errors import InputError, SourceError
from hptwin.plant.curves import CopCurves
from hptwin.plant.data.sources import FileSource
from hptwin.plant.equipment.unit import Outage
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.sources.archive import Archive
from hptwin.sources.cop_table import given_curves
from hptwin.sources.logs import read_log
from hptwin.twin.calibration import Calibration
from hptwin.twin.history import LOG_DAYS, RECENT
from hptwin.twin.maps import cop_curves
from hptwin.twin.model import FOULING, SimulationError
from hptwin.twin.recording import complete

HISTORY = 730 * DAY
#: A trend is not carried on from a fouling value older than this.
STALE = 30 * DAY
#: Enough for a difference of costs, and far quicker than a plan's 35.
_PIECES = 4
#: A condenser's fouling is priced from this many kelvin at full load.
_NOTABLE_K = 0.5


@dataclass(frozen=True, eq=False)
class _Unit:
    """What a unit's log and calibrations show."""

    calibration: Calibration | None
    stored: list[dict[str, Any]] = field(default_factory=list)
    daily: pd.DataFrame = field(default_factory=no_history)
    stops: list[Period] = field(default_factory=list)
    logged_heat: pd.Series | None = None


def assess(
    plant: Plant,
    at: pd.Timestamp,
    calibrations: Mapping[str, Calibration | None],
    nights: list[dict[str, Any]],
    archive: Archive | None,
    thorough: bool,
) -> CleaningOutlook:
    """The evaporators are planned first, and the condensers around their dates."""
    warnings = list[str]()
    units = {
        name: _read(plant, name, at, calibrations.get(name), nights, archive, thorough, warnings)
        for name in plant.mapped
    }
    first = _assess(plant, at, units, EVAPORATOR, archive)
    first = replace(first, warnings=(*warnings, *first.warnings))
    for name, unit in plant.mapped.items():
        advice = first.units[name].advice
        for start in advice.dates if advice else ():
            if start not in first.units[name].confirmed:
                plant = plant.with_outage(
                    name, Outage(start=start, end=start + duration_of(first.plant, name))
                )
        plant = plant.with_keys(name, cleaning=unit.condenser_cleaning, condenser_cleaning=unit.cleaning)
    second = _assess(plant, at, units, CONDENSER, archive)
    if not second.units:
        return first
    assumptions = tuple(dict.fromkeys([*first.assumptions, *second.assumptions]))
    more = tuple(dict.fromkeys([*first.warnings, *second.warnings]))
    return replace(first, assumptions=assumptions, warnings=more, condensers=second)


def _assess(
    plant: Plant, at: pd.Timestamp, units: Mapping[str, _Unit], exchanger: Exchanger, archive: Archive | None
) -> CleaningOutlook:
    outlooks = {name: _follow(plant, name, at, unit, exchanger) for name, unit in units.items()}
    now = {name: level for name, one in outlooks.items() if (level := _present(one.trend, at)) is not None}
    if exchanger is CONDENSER:
        outlooks = {name: one for name, one in outlooks.items() if len(one.trend.history)}
        slight = "Its fouling is too slight to price."
        for name in [name for name in now if now[name] * plant.mapped[name].output_kw < _NOTABLE_K]:
            if len(outlooks[name].trend.cleanings) == 0:
                outlooks[name] = replace(outlooks[name], reason=outlooks[name].reason or slight)
                del now[name]
    assumptions, warnings = list[str](), list[str]()
    try:
        known = {name: outlooks[name] for name in now}
        outlooks |= _plan(plant, at, units, known, archive, assumptions, warnings) if now else {}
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


def _read(
    plant: Plant,
    name: str,
    at: pd.Timestamp,
    found: Calibration | None,
    nights: list[dict[str, Any]],
    archive: Archive | None,
    thorough: bool,
    warnings: list[str],
) -> _Unit:
    unit = plant.mapped[name]
    if found is None:
        return _Unit(None)
    modelled = found.kind in ("twin", "fmu")
    read = _Unit(found, [*(night.get(name) or {} for night in nights), found.to_dict()] * modelled)
    if unit.log is None:
        return read
    rebuilds = modelled and (thorough or unit.fmu is None)
    # A service is asked at night for no more than the calibration has already fetched.
    whole = thorough or isinstance(plant.sources[unit.log.source], FileSource)
    try:
        span = HISTORY if whole else (LOG_DAYS if rebuilds else 28) * DAY
        log = complete(read_log(plant, unit.log, at - span, at, archive).frame, unit)
        read = replace(read, logged_heat=log["heat_kw"].resample("h").mean())
        if rebuilds:
            daily, stops = from_log(unit, found, log)
            read = replace(read, daily=_trusted(daily, found), stops=stops)
    except (InputError, SourceError, SimulationError) as error:
        warnings.append(f"{name}: the fouling history rests on the nightly runs alone. {error}")
    return read


def _follow(plant: Plant, name: str, at: pd.Timestamp, read: _Unit, exchanger: Exchanger) -> UnitOutlook:
    """An exchanger's history and trend, or why it has none."""
    unit, found = plant.mapped[name], read.calibration
    done, booked = (
        [pd.Timestamp(one.start) for one in cleaning_outages(plant, unit.cleaning, bookings)]
        for bookings in (unit.cleaning.done + unit.cleaning.confirmed, unit.cleaning.confirmed)
    )
    history = from_calibrations(read.stored, exchanger)
    # A condenser whose clean state is not known has no level to follow.
    if exchanger is EVAPORATOR or (found and found.condenser_last_good):
        history = joined(history, of_exchanger(read.daily, exchanger))
    given = [time for time in done if time <= at]
    trend = trend_of(history, unit.output_kw or 1.0, at, read.stops, given, exchanger)
    reason = _why_not(plant, name, at, found, trend)
    if len(history) and at - history.index[-1] > STALE:
        trend = replace(trend, growth=None)
    shown = found if exchanger is EVAPORATOR else None
    return UnitOutlook(trend, tuple(time for time in booked if time > at), reason, calibration=shown)


def _trusted(rebuilt: pd.DataFrame, found: Calibration) -> pd.DataFrame:
    """Without the days on which the calibration doubts the pressure sensor."""
    if found.cause not in ("drift", "gauge", "sensor_fault"):
        return rebuilt
    if found.last_good:
        return rebuilt[rebuilt.index <= pd.Timestamp(found.last_good.at)]
    return (
        no_history() if found.cause == "gauge" else rebuilt[rebuilt.index < pd.Timestamp(found.at) - RECENT]
    )


def _why_not(
    plant: Plant, name: str, at: pd.Timestamp, found: Calibration | None, trend: Trend
) -> str | None:
    unit, history = plant.mapped[name], trend.history
    if found and found.approach and history.empty:
        return (
            "Only its approach temperatures can be followed. They are not a fouling resistance and cannot be "
            "priced: that takes a rated point, and a log with a flow or the heat."
        )
    if found is None or found.kind not in ("twin", "fmu"):
        return "Its fouling is not known: that takes the twin or an FMU, and a log of evaporation pressure."
    if unit.log is None:
        return f"It has no log to follow its fouling in. Add {plant.place_of(name)}.log."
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
    outlooks: dict[str, UnitOutlook],
    archive: Archive | None,
    assumptions: list[str],
    warnings: list[str],
) -> dict[str, UnitOutlook]:
    """Today's cost for each unit of `outlooks`, and advice for those that have a trend."""
    now = {name: _present(one.trend, at) or 0.0 for name, one in outlooks.items()}
    heat = {name: unit.logged_heat for name, unit in units.items() if unit.logged_heat is not None}
    economy = read_economy(plant, at, heat, archive)
    if absent := [name for name in now if name not in economy.plant.mapped]:
        raise InputError(f"There is no demand signal, and no recent heat in the log of {absent[0]}.")
    assumptions += economy.assumptions
    prospects, highest = {}, dict(now)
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
        economy.plant,
        economy.samples,
        partial(_curves, plant, units, outlooks),
        now,
        highest,
        durations,
        backup,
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
    plant: Plant,
    units: Mapping[str, _Unit],
    outlooks: Mapping[str, UnitOutlook],
    name: str,
    fouling: float | None,
    frame: pd.DataFrame,
) -> CopCurves:
    found = units[name].calibration
    if found is not None and fouling is not None:
        trend = outlooks[name].trend
        level: dict[str, Any] = {trend.exchanger.fouling: fouling + trend.zero_k_per_kw}
        found = replace(found, **level)
    unit = plant.mapped[name]
    if found is None:
        return given_curves(unit, frame)
    # Whole kelvins serve a difference of costs, and leave few steps that differ.
    return cop_curves(unit, found, pieces=_PIECES, frame=frame.round(0)).curves
