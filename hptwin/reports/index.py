"""The index of plants, and each plant's list of nights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hptwin.reports.page import render


@dataclass(frozen=True)
class Entry:
    """A stored run, which has a summary, or a failure, which has a message."""

    id: int
    at: pd.Timestamp
    created: pd.Timestamp
    revision: int = 0
    summary: dict[str, Any] | None = None
    message: str = ""

    @property
    def is_late(self) -> bool:
        """A plan that was caught up or replayed, so that nobody could have followed its first hours."""
        return self.created - self.at > pd.Timedelta(hours=2)


@dataclass(frozen=True)
class History:
    name: str
    timezone: str
    simulated: bool
    entries: Sequence[Entry]
    #: Whether a night has passed since the last plan.
    overdue: bool

    def local(self, moment: pd.Timestamp | str) -> str:
        return f"{pd.Timestamp(moment).tz_convert(self.timezone):%Y-%m-%d %H:%M}"

    @property
    def nights(self) -> list[tuple[Entry, list[Entry]]]:
        """Newest first: each night's newest plan, or else its last failure, and its other tries."""
        tries: dict[pd.Timestamp, list[Entry]] = {}
        for entry in sorted(self.entries, key=lambda e: (e.at, e.revision, e.created), reverse=True):
            tries.setdefault(entry.at, []).append(entry)
        return [(first, rest) for first, *rest in tries.values()]

    @property
    def plan(self) -> Entry | None:
        return next((entry for entry, _ in self.nights if entry.summary), None)

    @property
    def failure(self) -> Entry | None:
        """The last night, if it failed."""
        return next((entry for entry, _ in self.nights[:1] if not entry.summary), None)


def index_page(plants: Sequence[History], prefect_url: str | None) -> str:
    return render("index.html", plants=plants, prefect_url=prefect_url)


def plant_page(
    plant: History, backfills: Sequence[Entry], older: pd.Timestamp | None, bids: bool = False
) -> str:
    """`older` is where the list is cut, if there are nights before it."""
    newest_first = sorted(backfills, key=lambda entry: entry.created, reverse=True)
    return render(
        "index_plant.html",
        plant=plant,
        bids=bids,
        backfills=newest_first,
        older=older and int(older.timestamp()),
    )
