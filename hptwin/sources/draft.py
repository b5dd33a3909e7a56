"""A signal while its feeds are laid over each other, each filling the steps that are still missing."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError
from hptwin.plant.data import Feed
from hptwin.plant.data_sources import WeatherService
from hptwin.plant.grid import DAY, HOUR
from hptwin.sources import clock
from hptwin.sources.feeds import Columns, Remarks, columns_of, feed_values
from hptwin.sources.intervals import Intervals, mean_on, moment, us
from hptwin.sources.kinds import Kind
from hptwin.sources.loading import Context, Loaded, describe, load
from hptwin.sources.table import Table, when

PROVENANCES = ("measured", "published", "forecast", "filled")
MEASURED, PUBLISHED, FORECAST, FILLED = range(4)
#: Two sources of the same price differ by rounding only.
_PRICE_TOLERANCE = 0.5


@dataclass
class Draft:
    context: Context
    kind: Kind
    #: The steps' starts, in microseconds.
    starts: np.ndarray
    values: np.ndarray
    provenance: np.ndarray
    remarks: Remarks = field(default_factory=Remarks)
    sources: dict[str, None] = field(default_factory=dict)
    failures: list[HptwinError] = field(default_factory=list)
    failed: set[str] = field(default_factory=set)
    #: What each file covers, to explain why it had nothing.
    extents: list[str] = field(default_factory=list)
    #: Values after `at` that were not known then. They are used last.
    stand_ins: list[tuple[str, np.ndarray, int]] = field(default_factory=list)
    #: The end and value of the newest reading that began before `at`.
    newest: tuple[int, float] | None = None

    @property
    def place(self) -> str:
        return f"signals.{self.kind.name}"

    @property
    def step(self) -> int:
        return us(self.context.plant.schedule.step)

    @property
    def knowable(self) -> np.ndarray:
        until = self.kind.known_until(self.context.at)
        return self.starts + self.step <= (us(until) if until else np.inf)

    @property
    def ahead(self) -> np.ndarray:
        return self.starts + self.step > us(self.context.at)

    def lay(self, source: str, values: np.ndarray, provenance: int | np.ndarray) -> np.ndarray:
        """Use `values` for the steps that have none yet."""
        taken = np.isnan(self.values) & ~np.isnan(values) & self.knowable
        self.values, self.provenance = (
            np.where(taken, values, self.values),
            np.where(taken, provenance, self.provenance),
        )
        if taken.any():
            self.sources[source] = None
        return taken


def new_draft(context: Context, kind: Kind, start: pd.Timestamp, end: pd.Timestamp) -> Draft:
    step = us(context.plant.schedule.step)
    starts = np.arange(us(start) // step * step, us(end), step)
    return Draft(context, kind, starts, np.full(len(starts), np.nan), np.full(len(starts), -1))


def add_feed(draft: Draft, feed: Feed, start: pd.Timestamp, end: pd.Timestamp) -> tuple[Loaded, Intervals]:
    context, kind = draft.context, draft.kind
    layout, names, until = (
        context.layout(feed.source),
        columns_of(context, kind, feed),
        kind.known_until(context.at),
    )
    # Rows just outside the span show the step, and a value logged on change may be older than the span.
    first = start - (max(layout.max_hold, 6 * HOUR) if layout.on_change else 6 * HOUR)
    loaded = load(context, feed.source, names, first, min(end + 6 * HOUR, until or end + DAY))
    where = describe(context.plant, feed.source)
    loaded.require(names, f"{draft.place}: {where}")
    if loaded.extent is not None:
        draft.extents.append(f"{where} runs from {when(loaded.extent[0])} to {when(loaded.extent[-1])}.")
    if loaded.failure:
        draft.failures.append(loaded.failure)
        draft.failed.add(feed.source)
    draft.remarks.warnings += loaded.table.warnings

    def values_of(table: Table) -> tuple[Intervals, np.ndarray]:
        longest = max(HOUR, context.plant.schedule.step)  # a reading every six hours is thin, not a long step
        found = feed_values(
            context, kind, feed, Columns(table, layout, until, draft.place, draft.remarks, longest)
        )
        past = found[found.start < us(context.at)]
        if len(past) and (draft.newest is None or past.end[-1] > draft.newest[0]):
            draft.newest = int(past.end[-1]), float(past.value[-1])
        return found, mean_on(found, draft.starts, draft.step)

    found, values = values_of(loaded.table)
    if kind.quantity == "price":
        _compare_prices(draft, feed.source, values)
        draft.lay(feed.source, values, PUBLISHED)
    elif kind.looks_ahead and (
        isinstance(context.plant.sources[feed.source], WeatherService) or not clock.is_live(context.at)
    ):
        draft.lay(feed.source, np.where(draft.ahead, np.nan, values), MEASURED)
        draft.stand_ins.append((feed.source, values, MEASURED))
    else:
        draft.lay(feed.source, values, np.where(draft.ahead, FORECAST, MEASURED))
    if loaded.forecast is not None and loaded.later_forecast is not None:
        draft.lay(feed.source, values_of(loaded.forecast)[1], FORECAST)
        draft.stand_ins.append((feed.source, values_of(loaded.later_forecast)[1], FORECAST))
    return loaded, found


def _compare_prices(draft: Draft, source: str, values: np.ndarray) -> None:
    apart = np.flatnonzero((np.abs(values - draft.values) > _PRICE_TOLERANCE) & draft.ahead)
    if len(apart):
        first = apart[0]
        draft.remarks.warnings.append(
            f"{draft.place}: {' and '.join(draft.sources)} and {source} disagree in {len(apart)} coming steps, first at "
            f"{when(moment(draft.starts[first]))}: {draft.values[first]:.2f} against {values[first]:.2f}. "
            f"The plan uses {next(iter(draft.sources))}. Check the prices before acting on it."
        )


def add_stand_ins(draft: Draft) -> None:
    used = {
        kind
        for source, values, kind in draft.stand_ins
        if (draft.lay(source, values, kind) & draft.ahead).any()
    }
    if used and not clock.is_live(draft.context.at):
        what = " and ".join(("observations", "later forecasts")[kind == FORECAST] for kind in sorted(used))
        draft.remarks.warnings.append(
            f"No forecast of {draft.kind.name} was kept from the time of this replay, so {what} stand in for it. "
            "A live run would know less."
        )
