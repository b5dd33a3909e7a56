"""A plant's signals as they were known at a time, on its step grid."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.errors import HptwinError, InputError, SourceError
from hptwin.plant.base import format_duration
from hptwin.plant.data import Feed
from hptwin.plant.data_sources import WeatherService
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.plant import Plant
from hptwin.sources import clock
from hptwin.sources.archive import Archive
from hptwin.sources.feeds import Columns, Remarks, columns_of, feed_values
from hptwin.sources.intervals import Intervals, fill_short_gaps, mean_on, moment, runs, us
from hptwin.sources.kinds import Kind, kind_of
from hptwin.sources.loading import ONLY, Context, Loaded, describe, load
from hptwin.sources.secrets import redact
from hptwin.sources.table import Table, explain_rejections, gather, utc_index, when

PROVENANCES = ("measured", "published", "forecast", "filled")
MEASURED, PUBLISHED, FORECAST, FILLED = range(4)
#: Coverage is judged, and faults are reported, over this long before `at`.
RECENT = timedelta(days=7)
#: A demand older than this gets a warning.
_LATE = 3 * HOUR
#: Two sources of the same price differ by rounding only.
_PRICE_TOLERANCE = 0.5


@dataclass(frozen=True)
class Reading:
    name: str
    values: pd.Series
    #: One of `PROVENANCES` for each step that has a value.
    provenance: pd.Series
    #: The sources that gave values, in order.
    source: str
    #: From the end of the newest value to `at`. Zero if values reach `at`; None if there are none.
    age: timedelta | None
    #: The share of the values that were interpolated.
    filled_share: float
    warnings: tuple[str, ...]
    #: The newest single value, unless it is older than `max_age`: a store's level now, not a step's mean.
    latest: float | None = None


@dataclass
class Draft:
    """A signal while its feeds are laid over each other."""

    context: Context
    kind: Kind
    #: The steps' starts, in microseconds.
    starts: np.ndarray
    values: np.ndarray
    provenance: np.ndarray
    remarks: Remarks = field(default_factory=Remarks)
    sources: dict[str, None] = field(default_factory=dict)
    failures: list[HptwinError] = field(default_factory=list)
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


def read_signal(
    plant: Plant,
    name: str,
    at: pd.Timestamp,
    start: pd.Timestamp,
    end: pd.Timestamp,
    archive: Archive | None = None,
    *,
    strict: bool = True,
) -> Reading:
    """What was known at `at` of the steps from `start` to before `end`, in hptwin's units. NaN is unknown.

    A demand or price that is too old or too thin to plan on raises, unless `strict` is off. Weather and
    levels only warn.
    """
    try:
        return _read(Context(plant, at.tz_convert("UTC"), archive), kind_of(plant, name), start, end, strict)
    except (InputError, SourceError) as error:
        failure = type(error)(redact(str(error)))
    raise failure


def new_draft(context: Context, kind: Kind, start: pd.Timestamp, end: pd.Timestamp) -> Draft:
    step = us(context.plant.schedule.step)
    starts = np.arange(us(start) // step * step, us(end), step)
    return Draft(context, kind, starts, np.full(len(starts), np.nan), np.full(len(starts), -1))


def _read(context: Context, kind: Kind, start: pd.Timestamp, end: pd.Timestamp, strict: bool) -> Reading:
    at = context.at
    span = (min(start, at - max(RECENT, kind.max_age)), max(end, at)) if strict else (start, end)
    draft = new_draft(context, kind, *span)
    for position, feed in enumerate(kind.signal.feeds):
        wanted = np.isnan(draft.values) & draft.knowable
        if kind.quantity == "price":  # a second source also checks the first
            wanted |= draft.knowable & draft.ahead
        if wanted.any() or not position:
            add_feed(draft, feed, moment(draft.starts[wanted][0]) if wanted.any() else span[0], span[1])
    _add_stand_ins(draft)
    filled = fill_short_gaps(draft.values, us(kind.max_gap) // draft.step)
    draft.provenance = np.where(np.isnan(draft.values) & ~np.isnan(filled), FILLED, draft.provenance)
    draft.values = filled
    age = None if draft.newest is None else max(timedelta(0), at - moment(draft.newest[0]))
    warnings = [f"{failure} {_consequence(draft)}" for failure in draft.failures] + draft.remarks.warnings
    if strict:
        warnings += _judge(draft, age)
    warnings += explain_rejections(_recent(draft, at - RECENT if strict else start), draft.place)
    asked = (draft.starts >= us(start)) & (draft.starts < us(end))
    index, codes = utc_index(draft.starts[asked]), draft.provenance[asked]
    return Reading(
        kind.name,
        pd.Series(draft.values[asked], index, name=kind.name),
        pd.Series(pd.Categorical.from_codes(codes, pd.Index(PROVENANCES)), index, name=kind.name),
        ", ".join(draft.sources) or kind.signal.source,
        age,
        float((codes == FILLED).sum() / max(1, (codes >= 0).sum())),
        tuple(dict.fromkeys(map(redact, warnings))),
        draft.newest[1] if draft.newest and age is not None and age <= kind.max_age else None,
    )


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
    loaded.require(names, f"{draft.place}: {describe(context.plant, feed.source)}")
    draft.failures += filter(None, [loaded.failure])
    draft.remarks.warnings += loaded.table.warnings
    draft.remarks.rejected.append(loaded.table.rejected)

    def values_of(table: Table) -> tuple[Intervals, np.ndarray]:
        found = feed_values(context, kind, feed, Columns(table, layout, until, draft.place, draft.remarks))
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


def _add_stand_ins(draft: Draft) -> None:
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


def _consequence(draft: Draft) -> str:
    if not draft.sources:
        return f"There are no values of {draft.kind.name}."
    return f"For {draft.kind.name}, hptwin uses what it has from {' and '.join(draft.sources)}, kept or new."


def _recent(draft: Draft, since: pd.Timestamp) -> pd.DataFrame:
    """The rejected values that were in the steps which could be known."""
    rejected, known = gather(draft.remarks.rejected), draft.starts[draft.knowable]
    if not len(rejected) or not len(known):
        return rejected[:0]
    rejected = rejected[(rejected.index >= since) & (rejected.index < moment(known[-1] + draft.step))]
    return rejected.replace({"column": {ONLY: draft.kind.name}})


def _judge(draft: Draft, age: timedelta | None) -> list[str]:
    """Warnings about what is missing. Raises if the plan needs the signal and there is too little of it."""
    kind, at = draft.kind, draft.context.at
    real = (draft.provenance >= 0) & (draft.provenance != FILLED)
    # A new plant is judged from its first value.
    week = draft.knowable & ~draft.ahead & (draft.starts >= us(at - RECENT)) & (np.cumsum(real) > 0)
    coverage = real[week].mean() if week.any() else 1.0
    problem = None
    if age is None and not real.any():
        problem = f"has no values from {when(moment(draft.starts[0]))} to {when(at)}"
    elif age is not None and age > kind.max_age and not real[draft.ahead].any():
        problem = f"is too old: its newest value ends {when(at - age)}, {age / HOUR:,.0f} h before the run, and max_age is {format_duration(kind.max_age)}"
    elif coverage < kind.signal.min_coverage and not kind.store:
        problem = f"is too thin: {coverage:.0%} of the last week has values, and min_coverage is {kind.signal.min_coverage:.0%}"
    misset = [failure for failure in draft.failures if isinstance(failure, InputError)]
    if problem and (kind.required or misset and not real.any()):
        causes = [*map(str, draft.failures), *explain_rejections(_recent(draft, at - RECENT), draft.place)]
        text = "\n".join(
            [
                f"{draft.place} {problem}.{'' if causes else ' Bring its source up to date, or choose another time.'}",
                *causes,
            ]
        )
        raise (SourceError if len(misset) < len(draft.failures) else InputError)(text)
    if problem:
        return [f"{draft.place} {problem}."]
    if kind.quantity == "power" and age is not None and age > _LATE:
        return [f"{draft.place}: its newest value is {age / HOUR:.0f} h old, from {when(at - age)}."]
    return [] if kind.store else _holes(draft)


def _holes(draft: Draft) -> list[str]:
    """The longest unfilled gap in the last day and what should be known ahead."""
    missing = np.isnan(draft.values) & draft.knowable & (draft.starts >= us(draft.context.at - DAY))
    missing &= np.cumsum(~np.isnan(draft.values)) > 0
    first, last = runs(missing)
    if draft.kind.quantity == "power" and len(last) and not (~np.isnan(draft.values[last[-1] :])).any():
        first, last = first[:-1], last[:-1]  # the age says this
    if not len(first):
        return []
    longest = int(np.argmax(last - first))
    start, end = moment(draft.starts[first[longest]]), moment(draft.starts[last[longest] - 1] + draft.step)
    others = f", and in {len(first) - 1} shorter gaps" if len(first) > 1 else ""
    due = ", though they should be published by now" if draft.kind.quantity == "price" else ""
    return [f"{draft.place} has no values from {when(start)} to {when(end)}{others}{due}."]
