"""A unit's log as it was known at one time."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hptwin.plant.twin import Modelled
from hptwin.twin.recording import complete, spells_of

#: How much of its log a unit's calibration looks at: a year, and the weeks that followed this day in it.
LOG_DAYS = 400
#: The part of it that tells how the unit is now.
RECENT = pd.Timedelta(days=14)


@dataclass(frozen=True, eq=False)
class History:
    unit: Modelled
    log: pd.DataFrame
    at: pd.Timestamp

    def _completed(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        return complete(self.log[(self.log.index >= start) & (self.log.index < end)], self.unit)

    @cached_property
    def recent(self) -> pd.DataFrame:
        """Completed by itself, so that a meter that has since died is replaced from the energy balance."""
        return self._completed(self.at - RECENT, self.at)

    @cached_property
    def rows(self) -> pd.DataFrame:
        return pd.concat(
            [self._completed(self.at - pd.Timedelta(days=LOG_DAYS), self.at - RECENT), self.recent]
        )

    @cached_property
    def spells(self) -> pd.DataFrame:
        return spells_of(self.rows, self.unit)

    @property
    def recent_spells(self) -> pd.DataFrame:
        return self.spells[self.spells.index >= self.at - RECENT]
