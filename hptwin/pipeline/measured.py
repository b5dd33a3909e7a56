"""What the units have really made."""

import pandas as pd

from hptwin.plant.grid import HOUR
from hptwin.plant.plant import Plant
from hptwin.scheduling.operated import STANDBY_SHARE
from hptwin.sources.logs import read_log
from hptwin.sources.signals import Archive, Reading, read_signal
from hptwin.twin.recording import complete

#: An older measurement says too little of the plant's present state.
FRESH = 2 * HOUR


def metered_units(plant: Plant) -> list[str]:
    return [
        name
        for name, unit in plant.units.items()
        if unit.output or f"{plant.place_of(name)}.log" in plant.logs
    ]


def read_output(
    plant: Plant, name: str, at: pd.Timestamp, start: pd.Timestamp, end: pd.Timestamp, archive: Archive | None
) -> Reading:
    """One of `metered_units`, on the plant's steps: its `output` signal, or else what its log tells."""
    if signal := plant.units[name].output:
        return read_signal(plant, signal, at, start, end, archive, strict=False)
    unit = plant.mapped[name]
    assert unit.log
    log = read_log(plant, unit.log, start, min(at, end), archive).frame
    kw = pd.Series([], pd.DatetimeIndex([], tz="UTC"), float)
    if "power_kw" in log:
        # The flow meters of a unit at rest tell nothing, but its power does.
        resting = log["power_kw"] <= STANDBY_SHARE * (unit.output_kw or 0)
        kw = complete(log, unit)["output_kw"].mask(resting, 0.0).clip(lower=0).dropna()
    values = kw.resample(pd.Timedelta(plant.schedule.step), origin="epoch").mean()
    age = at - kw.index[-1] if len(kw) else None
    latest = float(kw.iloc[-1]) if age is not None and age <= FRESH else None
    return Reading(name, values, pd.Series("measured", values.index), unit.log.source, age, 0.0, (), latest)
