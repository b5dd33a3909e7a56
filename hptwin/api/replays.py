"""`hptwin.backfill`."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

from hptwin.api.arguments import PlantLike, date_of, plant_of
from hptwin.api.costed import Costed
from hptwin.pipeline.replay import publish_backfill, shown_progress
from hptwin.reports.backfill.page import saving_chart
from hptwin.reports.page import styled


@dataclass(frozen=True, eq=False, repr=False)
class Backfill(Costed):
    """Past nights, replayed. Its costs and saving are settled ones."""

    #: A row a night, with the columns of nights.csv.
    nights: pd.DataFrame

    @property
    def hindsight_cost(self) -> float:
        return self.summary["hindsight_cost"]

    @property
    def months(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(self.summary["months"], orient="index").rename_axis("month")

    def plot(self) -> go.Figure:
        """The saving as it adds up, beside that of hindsight."""
        return styled(saving_chart(self.nights, self.currency))


def backfill(
    plant: PlantLike,
    start: str | date,
    end: str | date,
    out: str | Path | None = None,
    *,
    fresh: bool = False,
) -> Backfill:
    """Plan each night from `start` to `end` from what was known then, and settle it on what came.

    Nights that an earlier try stored, with the same settings and files, are kept unless `fresh`.
    """
    first, last, folder = date_of("start", start), date_of("end", end), Path(out) if out else None
    with shown_progress(first, last) as progress:
        replay, summary = publish_backfill(
            plant_of(plant), first, last, folder, progress=progress, fresh=fresh
        )
    nights = replay.table
    return Backfill(summary, nights.set_axis(pd.DatetimeIndex(nights.index)))
