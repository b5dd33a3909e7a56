"""What one run before a gate found."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from hptwin.markets.orders import Bids, Outlook
from hptwin.plant.bidding import Bidding, Gate
from hptwin.plant.plant import Plant


@dataclass(frozen=True, eq=False)
class Tender:
    plant: Plant
    rules: Bidding
    at: pd.Timestamp
    gate: Gate
    day: date
    bids: Bids
    #: None for fallback bids.
    outlook: Outlook | None
    warnings: tuple[str, ...]

    @property
    def closes(self) -> pd.Timestamp:
        return self.rules.closes(self.gate, self.day)
