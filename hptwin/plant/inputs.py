"""What one plan is made for: the conditions in each step, and the plant's state before the first."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from hptwin.plant.curves import CopCurves
from hptwin.plant.entries import Entry

#: Longer than any minimum run time; stands for "as long as anyone knows".
LONG_HOURS = 1e4
_COLUMNS = {
    "heat_demand": "heat_demand_kw",
    "cool_demand": "cool_demand_kw",
    "spot_price": "spot_per_mwh",
    "wet_bulb": "wet_bulb_c",
}


def column_of(signal: str) -> str:
    return _COLUMNS.get(signal, signal)


def high_column_of(signal: str) -> str:
    """The column with a demand's p90 forecast."""
    return f"{signal}_p90_kw"


def with_told_demand(frame: pd.DataFrame, step: pd.Timedelta, entries: Iterable[Entry]) -> pd.DataFrame:
    """Forecasts, changed as the operator expects."""
    for entry in entries:
        columns = column_of(entry.subject), high_column_of(entry.subject)
        for column in columns if entry.kind == "demand" and columns[1] in frame else ():
            changed = (frame[column] * (1 + (entry.share or 0)) + (entry.kw or 0)).clip(lower=0)
            inside = entry.covers(pd.DatetimeIndex(frame.index), step)
            frame = frame.assign(**{column: frame[column].mask(inside, changed)})
    return frame


@dataclass(frozen=True)
class UnitState:
    on: bool
    #: How long the unit has been on, or off.
    hours: float
    #: None if it is not known, which leaves the first step free of the ramp.
    output_kw: float | None


@dataclass(frozen=True)
class State:
    """The plant just before the first step. What is not listed is as the plant file says.

    A unit that has no state there either may be on or off at any output, and pays for a start if it is on.
    """

    levels_kwh: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, UnitState] = field(default_factory=dict)
    #: The highest import so far in this billing period. The larger of it and `grid.paid_peak_kw` is paid for.
    peak_kw: float = 0.0
    #: What each `Allowance` has spent already, by its key. A key names its period, so old ones are inert.
    spent: Mapping[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "State":
        units = {name: UnitState(**unit) for name, unit in data["units"].items()}
        return cls(data["levels_kwh"], units, data["peak_kw"], data.get("spent", {}))


@dataclass(frozen=True, eq=False)
class Inputs:
    """`frame` has one row a step, indexed by its UTC start, with no missing value.

    It has `price_is_forecast`, and each signal that the plant follows under `column_of` its name. The spot
    price is in the market's currency, with no tariffs. A demand may also have its `high_column_of`. A plant
    that has bid has an `AWARDED` column for each market, and only there is NaN a value: nothing has cleared.
    """

    frame: pd.DataFrame
    step: pd.Timedelta
    curves: Mapping[str, CopCurves]
    state: State = field(default_factory=State)
    #: Those about equipment apply in `Plant.system`. The rest are in `frame` and `state` already.
    entries: tuple[Entry, ...] = ()

    @property
    def hours(self) -> float:
        return self.step / pd.Timedelta(hours=1)

    @property
    def index(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)
