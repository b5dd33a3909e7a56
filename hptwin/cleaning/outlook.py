"""What is known of each unit's fouling, and when it should be cleaned."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hptwin.cleaning.advice import Advice
from hptwin.cleaning.costs import UnitCosts
from hptwin.cleaning.history import Trend
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.twin.calibration import Calibration
from hptwin.twin.model import FOULING


@dataclass(frozen=True, eq=False)
class UnitOutlook:
    trend: Trend
    #: The cleanings to come that the plant file confirms.
    confirmed: tuple[pd.Timestamp, ...]
    #: Why there is no advice.
    reason: str | None
    costs: UnitCosts | None = None
    advice: Advice | None = None
    #: The rules of thumb that the advice is compared with.
    interval_days: float | None = None
    threshold_bar: float | None = None
    #: For the approach temperatures, where no fouling is known.
    calibration: Calibration | None = None

    @property
    def next_cleaning(self) -> pd.Timestamp | None:
        return self.advice.dates[0] if self.advice and self.advice.dates else None


@dataclass(frozen=True, eq=False)
class CleaningOutlook:
    plant: Plant
    at: pd.Timestamp
    units: Mapping[str, UnitOutlook]
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: The same for the units whose condenser is followed. In its plant, `cleaning` is the condenser's table.
    condensers: "CleaningOutlook | None" = None

    def headline(self, name: str) -> str:
        unit = self.units[name]
        if unit.advice is None:
            return f"No date. {unit.reason}"
        if unit.next_cleaning is None:
            return f"No cleaning pays within {self.plant.cleaning.horizon // DAY} days."
        when = f"{unit.next_cleaning.tz_convert(self.plant.timezone):%a %d %b %Y at %H:%M}"
        if unit.advice.next_is_confirmed:
            return f"The next cleaning is confirmed for {when}."
        guessed = self.plant.mapped[name].cleaning.cost is None
        return f"Clean on {when}{', at an assumed cost of cleaning' * guessed}."

    def forecast(self, name: str) -> pd.DataFrame:
        """The fouling at the start of each UTC day to come, if the unit runs on uncleaned."""
        growth = self.units[name].trend.growth
        times = pd.date_range(self.at.ceil("D"), periods=self.plant.cleaning.horizon // DAY + 1, name="time")
        if growth is None:
            return pd.DataFrame(index=times[:0])
        days = ((times - self.at) / DAY).to_numpy()
        return pd.DataFrame(
            np.transpose([growth.ahead(days), *growth.band(days)]), times, [FOULING, "p10", "p90"]
        )
