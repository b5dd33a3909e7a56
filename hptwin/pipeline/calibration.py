"""Read what a unit's calibration needs, calibrate it, and score the day before's map."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from hptwin.errors import InputError, SourceError
from hptwin.plant.data.signals import LogRef
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.plant import Plant
from hptwin.plant.twin import AIR, Modelled
from hptwin.sources.archive import Archive
from hptwin.sources.files import read_table
from hptwin.sources.logs import read_log
from hptwin.sources.signals import read_signal
from hptwin.twin.history import RECENT
from hptwin.twin.recording import complete, running_hours
from hptwin.twin.scoring import scored
from hptwin.twin.unit import LOG_DAYS, Calibration, calibrate_unit

#: A stored map of this age is yesterday's.
_YESTERDAY = (20 * HOUR, 28 * HOUR)


@dataclass(frozen=True, eq=False)
class UnitData:
    """All that is read for one unit's calibrations."""

    name: str
    unit: Modelled
    log: pd.DataFrame | None
    acceptance: pd.DataFrame | None
    table: pd.DataFrame | None
    warnings: list[str] = field(default_factory=list)

    def calibrate(
        self, at: pd.Timestamp, previous: dict[str, Any] | None, *, strict: bool = False
    ) -> Calibration:
        """From what had been logged by `at`."""
        log, test = (rows if rows is None else rows[rows.index < at] for rows in (self.log, self.acceptance))
        return calibrate_unit(
            self.name,
            self.unit,
            at,
            log=log,
            acceptance=test,
            table=self.table,
            previous=previous,
            strict=strict,
        )

    def hours(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """The running hours that lie within a period."""
        rows = pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC")) if self.log is None else self.log
        within = (rows.index >= start.tz_convert("UTC").ceil("h")) & (
            rows.index < end.tz_convert("UTC").floor("h")
        )
        return running_hours(complete(rows[within], self.unit), self.unit)


def read_unit(
    plant: Plant, name: str, start: pd.Timestamp, end: pd.Timestamp, archive: Archive | None, *, strict: bool
) -> UnitData:
    """A log that cannot be read is a warning. With `strict`, bad input raises."""
    unit, warnings = plant.mapped[name], list[str]()

    def read(ref: LogRef | None, start: pd.Timestamp | None, what: str) -> pd.DataFrame | None:
        if ref is None:
            return None
        try:
            table = read_log(plant, ref, start, end, archive)
        except (InputError, SourceError) as error:
            if strict and isinstance(error, InputError):
                raise
            warnings.append(f"{name}: the {what} cannot be read. {error}")
            return None
        warnings.extend(table.warnings)
        return table.frame

    log, test = (
        read(unit.log, start - LOG_DAYS * DAY, "log"),
        read(unit.acceptance_test, None, "acceptance test"),
    )
    return UnitData(
        name, unit, log, test, read_table(unit.datasheet.path) if unit.datasheet else None, warnings
    )


def _with_air(data: UnitData, plant: Plant, at: pd.Timestamp, archive: Archive | None) -> UnitData:
    """The air of the last weeks beside the log, from which the sink's heating curve is learnt."""
    if data.log is None or data.log.empty or AIR not in plant.signals or data.unit.source_temperature == AIR:
        return data
    try:
        end = at.floor(pd.Timedelta(plant.schedule.step))
        air_c = read_signal(plant, AIR, at, end - RECENT, end, archive, strict=False).values.dropna()
    except (InputError, SourceError):
        return data  # the plan reads this signal too, and says what is wrong with it
    known = air_c.reindex(data.log.index, method="ffill", tolerance=pd.Timedelta(3 * HOUR))
    return replace(data, log=data.log.assign(air_c=known))


def _yesterdays(data: UnitData, at: pd.Timestamp, previous: dict[str, Any] | None) -> Calibration | None:
    """The stored map if it was made a day ago, and else the one that would have been."""
    try:
        stored = Calibration.from_dict(previous) if previous else None
        age = at - pd.Timestamp(stored.at) if stored else None
        unchanged = stored and stored.serves(data.unit)
        if age is not None and _YESTERDAY[0] <= age <= _YESTERDAY[1] and unchanged:
            return stored
        return data.calibrate(at - DAY, previous if age is not None and age > DAY else None)
    except InputError:
        return None


def calibrate(
    plant: Plant,
    name: str,
    at: pd.Timestamp,
    previous: dict[str, Any] | None = None,
    archive: Archive | None = None,
    *,
    strict: bool = False,
    score: bool = True,
) -> Calibration:
    """A log that cannot be read costs this calibration and is a warning. With `strict`, bad input raises."""
    data = _with_air(read_unit(plant, name, at, at, archive, strict=strict), plant, at, archive)
    found = data.calibrate(at, previous, strict=strict)
    score &= data.log is not None and found.cause != "fmu_failed"
    if score and len(hours := data.hours(at - DAY, at)) and (earlier := _yesterdays(data, at, previous)):
        found = scored(found, data.unit, earlier, hours)
    return replace(found, warnings=tuple(dict.fromkeys([*data.warnings, *found.warnings])))


def calibrate_now(plant: Plant, names: list[str], at: pd.Timestamp) -> dict[str, Calibration]:
    """Calibrate outside a nightly run: from the last stored results, and storing no new ones."""
    from hptwin.store.runs import open_store

    store = open_store()
    plant = plant.with_entries(store.logbook.known(plant.name, at))
    nights = store.documents(plant.name, "live", "calibrations", before=at)
    last = nights[-1][1] if nights else {}
    return {name: calibrate(plant, name, at, last.get(name), store.archive, strict=True) for name in names}
