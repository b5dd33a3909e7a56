"""What comes out of planning."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Shortfall:
    #: "heat", "cool" or "power".
    side: str
    start: pd.Timestamp
    end: pd.Timestamp
    energy_kwh: float
    peak_kw: float
    #: The binding limit, as a phrase for the operator.
    cause: str
    #: Empty in a plant with no areas.
    area: str = ""


@dataclass(frozen=True, eq=False)
class Plan:
    #: schedule.csv, as `System.schedule` makes it.
    schedule: pd.DataFrame
    #: Money paid less money earned. Penalties and the value of what is left in stores are not part of it.
    cost: float
    status: Literal["optimal", "feasible", "shortfall"]
    gap: float = 0.0
    solver: str = ""
    seconds: float = 0.0
    #: What a kWh left in each store at the horizon's end is worth.
    store_values: Mapping[str, float] = field(default_factory=dict)
    shortfalls: tuple[Shortfall, ...] = ()
    warnings: tuple[str, ...] = ()
