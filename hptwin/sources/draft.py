"""A signal while its feeds are laid over each other, each filling the steps that are still missing."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError
from hptwin.plant.data.signals import Feed
from hptwin.plant.data.sources import WeatherService
from hptwin.plant.grid import HOUR
from hptwin.plant.intervals import Intervals, mean_on, moment, us
from hptwin.sources import clock
from hptwin.sources.columns import Columns, Remarks
from hptwin.sources.feeds import columns_of, feed_values
from hptwin.sources.kinds import Kind
from hptwin.sources.loading import Context, Loaded, describe, load
from hptwin.sources.table import Table, count, when

PROVENANCES = ("measured", "published", "forecast", "filled")
MEASURED, PUBLISHED, FORECAST, FILLED = range(4)
#: Two sources of the same price differ by rounding only.
_PRICE_TOLERANCE = 0.5
_MARGIN = 6 * HOUR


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
    #: Settings that may explain why there are too few values.
    hints: list[str] = field(default_factory=list)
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
    loaded = _load(draft, feed, start, end)
    found, values = _on_grid(draft, feed, loaded.table)
    is_service = isinstance(context.plant.sources[feed.source], WeatherService)
    if kind.quantity == "price":
        _lay_prices(draft, feed, values)
    elif feed.forecast:
        draft.lay(feed.source, values, FORECAST)
    elif kind.looks_ahead and (is_service or not clock.is_live(context.at)):
        draft.lay(feed.source, np.where(draft.ahead, np.nan, values), MEASURED)
        draft.stand_ins.append((feed.source, values, MEASURED))
    else:
        draft.lay(feed.source, values, np.where(draft.ahead, FORECAST, MEASURED))
    if loaded.forecast is not None and loaded.later_forecast is not None:
        draft.lay(feed.source, _on_grid(draft, feed, loaded.forecast)[1], FORECAST)
        draft.stand_ins.append((feed.source, _on_grid(draft, feed, loaded.later_forecast)[1], FORECAST))
    return loaded, found


def _load(draft: Draft, feed: Feed, start: pd.Timestamp, end: pd.Timestamp) -> Loaded:
    context, layout = draft.context, draft.context.layout(feed.source)
    names, where = columns_of(context, draft.kind, feed), describe(context.plant, feed.source)
    # Rows just outside the span show the step, and a value logged on change may be older than the span.
    first = start - (max(layout.max_hold, _MARGIN) if layout.on_change else _MARGIN)
    last = min(end + _MARGIN, draft.kind.known_until(context.at) or end + _MARGIN)
    loaded = load(context, feed.source, names, first, last)
    loaded.require(names, f"{draft.place}: {where}")
    if loaded.extent is not None:
        draft.extents.append(f"{where} runs from {when(loaded.extent[0])} to {when(loaded.extent[-1])}.")
    if loaded.failure:
        draft.failures.append(loaded.failure)
        draft.failed.add(feed.source)
    draft.remarks.warnings += loaded.table.warnings
    return loaded


def _on_grid(draft: Draft, feed: Feed, table: Table) -> tuple[Intervals, np.ndarray]:
    context, until = draft.context, draft.kind.known_until(draft.context.at)
    longest = max(HOUR, context.plant.schedule.step)  # a reading every six hours is thin, not a long step
    columns = Columns(
        table,
        context.layout(feed.source),
        until,
        draft.place,
        draft.remarks,
        longest,
        exacting=context.exacting,
    )
    found = feed_values(context, draft.kind, feed, columns)
    if len(found) > 2 and (apart := np.median(np.diff(found.start))) > 1.5 * np.max(found.end - found.start):
        draft.hints.append(
            f"The rows of sources.{feed.source} are {apart / us(HOUR):g} h apart. If each is a mean over "
            f'that time, set interval = "{apart / us(HOUR):g}h" there.'
        )
    past = found[found.start < us(context.at)]
    if len(past) and (draft.newest is None or past.end[-1] > draft.newest[0]):
        draft.newest = int(past.end[-1]), float(past.value[-1])
    return found, mean_on(found, draft.starts, draft.step)


def _lay_prices(draft: Draft, feed: Feed, values: np.ndarray) -> None:
    """A later source checks the coming prices of the earlier ones, and gives those that they lack."""
    earlier = " and ".join(draft.sources)
    if (apart := np.flatnonzero((np.abs(values - draft.values) > _PRICE_TOLERANCE) & draft.ahead)).size:
        first = apart[0]
        draft.remarks.warnings.append(
            f"{draft.place}: {earlier} and {feed.source} disagree in {count(len(apart), 'coming step')}, "
            f"first at {when(moment(draft.starts[first]))}: {draft.values[first]:.2f} against "
            f"{values[first]:.2f}. The plan uses {earlier}. Check the prices before acting on it."
        )
    due = draft.starts[draft.lay(feed.source, values, PUBLISHED) & draft.ahead]
    if len(due) and feed is not draft.kind.signal and not draft.failures:
        draft.remarks.warnings.append(
            f"{draft.place}: {draft.kind.signal.source} has no prices for {count(len(due), 'coming step')}, "
            f"from {when(moment(due[0]))}. They come from {feed.source}."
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
            f"No forecast of {draft.kind.name} was kept from the time of this replay, "
            f"so {what} stand in for it. "
            "A live run would know less."
        )
