"""Bids as they are handed over, and what they are made from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from hptwin.plant.bidding import Bidding
from hptwin.plant.curves import Floats
from hptwin.plant.system import System

#: bids.csv. A day-ahead row is a point of its step's curve. A reserve row is an offer of its own.
COLUMNS = ["time", "market", "price_per_mwh", "power_kw"]
Row = tuple[pd.Timestamp, str, float, float]


def table(rows: Iterable[Row]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=COLUMNS)
    frame = frame.astype({"market": str, "price_per_mwh": float, "power_kw": float})
    return frame.assign(time=pd.to_datetime(frame["time"], utc=True))


def whole(value: Floats | float, unit: float, way: np.ufunc = np.rint) -> Floats:
    """Rounded to lots or ticks, with no trace of binary fractions."""
    return np.round(way(np.round(np.divide(value, unit), 6)) * unit, 9) + 0.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """What is known at a gate. Prices are in the market's currency."""

    #: From now to well past the day of delivery, at the forecast prices, with what is sold already.
    system: System
    rules: Bidding
    day: date
    #: The plant's currency for one of the market's.
    rate: float
    spot: Floats
    #: Shaped (scenarios, steps).
    scenarios: Floats
    #: By product, shaped (recent days, steps): what it cleared at on each, at that time of day.
    capacity: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def steps(self) -> slice:
        """Those of the day of delivery."""
        times = self.rules.steps_of(self.day, self.system.step)
        first = int(self.system.index.searchsorted(times[0]))
        return slice(first, first + len(times))


@dataclass(frozen=True, eq=False)
class Bids:
    table: pd.DataFrame
    #: `time`, `market`, `price_per_mwh`, `power_kw` and `why`, for each bend of a curve and each offer.
    reasons: pd.DataFrame = field(default_factory=lambda: table([]).assign(why=""))
    #: By unit that is committed before the gate, whether it runs in each step of the day.
    committed: Mapping[str, Floats] = field(default_factory=dict)
    #: The share of the stores' range that the curves may use, away from the expected plan.
    freedom: float | None = None
    warnings: tuple[str, ...] = ()


def with_reasons(rows: list[Row], reasons: list[str]) -> pd.DataFrame:
    return table(rows).assign(why=pd.Series(reasons, dtype=str))
