"""The cleaning outlook, from tonight's calibrations and the stored ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from hptwin.cleaning.assess import HISTORY, assess
from hptwin.cleaning.outlook import CleaningOutlook
from hptwin.errors import HptwinError
from hptwin.pipeline.calibration import calibrate
from hptwin.plant.plant import Plant
from hptwin.twin.calibration import Calibration

if TYPE_CHECKING:
    from hptwin.store.runs import Store


def cleaning_outlook(plant: Plant, at: pd.Timestamp, store: "Store") -> CleaningOutlook:
    """From the stored calibrations and every long log. Nothing new is stored."""
    plant, nights = plant.with_entries(store.logbook.known(plant.name, at)), _nights(plant, at, store)
    last = nights[-1] if nights else {}
    calibrations = {
        name: calibrate(plant, name, at, last.get(name), store.archive, strict=True, score=False)
        for name, unit in plant.mapped.items()
        if not unit.is_given
    }
    outlook = assess(plant, at, calibrations, nights, store.archive, thorough=True)
    warnings = [text for found in calibrations.values() for text in found.warnings]
    return replace(outlook, warnings=tuple(dict.fromkeys([*warnings, *outlook.warnings])))


def nightly_cleaning(
    plant: Plant, at: pd.Timestamp, calibrations: Mapping[str, Calibration | None], store: "Store"
) -> CleaningOutlook | None:
    """The same from tonight's calibrations. Only the built-in twin rebuilds a history from its log.

    None if no unit's fouling is followed. A fault costs only this part of the report, and is a warning.
    """
    if not any(found and (found.last_good or found.approach) for found in calibrations.values()):
        return None
    try:
        return assess(plant, at, calibrations, _nights(plant, at, store), store.archive, thorough=False)
    except HptwinError as error:
        return CleaningOutlook(plant, at, {}, warnings=(f"No cleaning advice can be given tonight: {error}",))


def _nights(plant: Plant, at: pd.Timestamp, store: "Store") -> list[dict[str, Any]]:
    stored = store.documents(plant.name, "live", "calibrations", before=at)
    return [night for made, night in stored if made > at - HISTORY]
