"""Read what a heat pump's calibration needs, and calibrate it."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import pandas as pd

from hptwin.errors import InputError, SourceError
from hptwin.plant.data.signals import LogRef
from hptwin.plant.plant import Plant
from hptwin.sources.archive import Archive
from hptwin.sources.files import read_table
from hptwin.sources.logs import read_log
from hptwin.twin.unit import LOG_DAYS, Calibration, calibrate_unit


def calibrate(
    plant: Plant,
    name: str,
    at: pd.Timestamp,
    previous: dict[str, Any] | None = None,
    archive: Archive | None = None,
    *,
    strict: bool = False,
) -> Calibration:
    """A log that cannot be read costs this calibration and is a warning. With `strict`, bad input raises."""
    unit, warnings = plant.mapped[name], list[str]()

    def read(ref: LogRef | None, start: pd.Timestamp | None, what: str) -> pd.DataFrame | None:
        if ref is None:
            return None
        try:
            table = read_log(plant, ref, start, at, archive)
        except (InputError, SourceError) as error:
            if strict and isinstance(error, InputError):
                raise
            warnings.append(f"{name}: the {what} cannot be read. {error}")
            return None
        warnings.extend(table.warnings)
        return table.frame

    found = calibrate_unit(
        name,
        unit,
        at,
        log=read(unit.log, at - timedelta(days=LOG_DAYS), "log"),
        acceptance=read(unit.acceptance_test, None, "acceptance test"),
        table=read_table(unit.datasheet.path) if unit.datasheet else None,
        previous=previous,
        strict=strict,
    )
    return replace(found, warnings=tuple(dict.fromkeys([*warnings, *found.warnings])))


def calibrate_now(plant: Plant, names: list[str], at: pd.Timestamp) -> dict[str, Calibration]:
    """Calibrate outside a nightly run: from the last stored results, and storing no new ones."""
    from hptwin.store.runs import open_store

    store = open_store()
    nights = store.documents(plant.name, "live", "calibrations", before=at)
    last = nights[-1][1] if nights else {}
    return {name: calibrate(plant, name, at, last.get(name), store.archive, strict=True) for name in names}
