"""What goes into a plan and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from hptwin.plant.curves import CopCurves


@dataclass(frozen=True)
class UnitState:
    on: bool
    #: How long the unit has been on, or off.
    hours: float
    output_kw: float


@dataclass(frozen=True)
class State:
    """The plant just before the first step.

    A store that is not listed is at its `start_level`. A unit that is not listed may be on or off in the
    first step at any output, and pays for a start if it is on.
    """

    levels_kwh: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, UnitState] = field(default_factory=dict)
    #: The highest import so far in this billing period. The larger of it and `grid.paid_peak_kw` is paid for.
    peak_kw: float = 0.0


@dataclass(frozen=True, eq=False)
class Inputs:
    """`frame` has one row a step, indexed by its UTC start, with no missing value.

    It always has `heat_demand_kw`, `cool_demand_kw`, `spot_per_mwh` (market currency, no tariffs) and
    `price_is_forecast`. Where the plant needs them it has `wet_bulb_c`, `heat_demand_p90_kw`,
    `cool_demand_p90_kw`, and each preheat supply temperature under its signal's name.
    """

    frame: pd.DataFrame
    step: pd.Timedelta
    curves: Mapping[str, CopCurves]
    state: State = field(default_factory=State)

    @property
    def hours(self) -> float:
        return self.step / pd.Timedelta(hours=1)

    @property
    def index(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)


@dataclass(frozen=True)
class Shortfall:
    side: Literal["heat", "cool"]
    start: pd.Timestamp
    end: pd.Timestamp
    energy_kwh: float
    peak_kw: float
    #: The binding limit, as a phrase for the operator.
    cause: str


@dataclass(frozen=True, eq=False)
class Plan:
    """`schedule` is schedule.csv, indexed by `time`. Its columns, in kW unless named otherwise:

    - `price_per_mwh` (bought, with tariffs), `price_is_forecast`, `heat_demand_kw`, `cool_demand_kw`
    - heat pump: `<name>_on`, `_heat_kw`, `_power_kw`, and `_cool_kw` if it serves the cold side
    - boiler: `<name>_on`, `_heat_kw`, and `_power_kw` or `_fuel_kw`
    - CHP: `<name>_on`, `_heat_kw`, `_fuel_kw`, `_power_kw` (negative: made)
    - chiller: `<name>_on`, `_cool_kw`, and `_power_kw` or `_heat_kw` (negative: used)
    - tower: `<name>_cool_kw`, `_power_kw`
    - store: `<name>_level_kwh` at the step's end, which is the level before it times
      `(1 - loss_per_day) ** (hours / 24)`, plus the net charge
    - `sold_heat_kw` with heat sales, `unmet_heat_kw`, `unmet_cool_kw`, `grid_kw` (net import)
    - `marginal_heat_per_mwh`, in an optimised plan
    """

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
