"""Whether a signal is good enough to plan on, and what to tell the operator about it."""

from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.errors import InputError, SourceError
from hptwin.plant.base import format_duration
from hptwin.plant.grid import DAY, HOUR
from hptwin.plant.intervals import moment, runs, us
from hptwin.sources.draft import FILLED, Draft
from hptwin.sources.loading import ONLY
from hptwin.sources.table import count, explain_rejections, gather, rejections, when

#: Coverage is judged, and faults are reported, over this long before `at`.
RECENT = timedelta(days=7)
#: A demand older than this gets a warning.
_LATE = 3 * HOUR


def judge(draft: Draft, age: timedelta | None) -> list[str]:
    """Warnings about what is missing. Raises if the plan needs the signal and there is too little of it."""
    kind, at = draft.kind, draft.context.at
    real = (draft.provenance >= 0) & (draft.provenance != FILLED)
    problem = _problem(draft, real, age)
    misset = [failure for failure in draft.failures if isinstance(failure, InputError)]
    if problem and (kind.required or misset and not real.any()):
        causes = [*map(str, draft.failures), *_rejections(draft, at - RECENT), *draft.hints]
        mend = (
            [] if causes else [*draft.extents, "Bring the data up to date, or choose another time with --at."]
        )
        error = SourceError if len(misset) < len(draft.failures) else InputError
        raise error(" ".join([f"{draft.place} {problem}.", *causes, *mend]))
    if problem:
        return [f"{draft.place} {problem}."]
    if kind.quantity == "power" and not kind.is_state and age is not None and age > _LATE:
        return [f"{draft.place}: its newest value is {age / HOUR:.0f} h old, from {when(at - age)}."]
    return [] if kind.is_state or kind.is_held else _holes(draft)


def _problem(draft: Draft, real: np.ndarray, age: timedelta | None) -> str | None:
    kind, at = draft.kind, draft.context.at
    if age is None and not real.any():
        return f"has no values from {when(moment(draft.starts[0]))} to {when(at)}"
    if age is not None and age > kind.max_age and not real[draft.ahead].any():
        return (
            f"is too old: its newest value ends {when(at - age)}, {age / HOUR:,.0f} h before the run, "
            f"and max_age is {format_duration(kind.max_age)}"
        )
    # A new plant is judged from its first value. Of weather and levels, a plan needs little history.
    week = ~draft.ahead & (draft.starts >= us(at - RECENT)) & (np.cumsum(real) > 0)
    if kind.required and week.any() and (coverage := real[week].mean()) < kind.signal.min_coverage:
        return (
            f"is too thin: {coverage:.0%} of the last week has values, "
            f"and min_coverage is {kind.signal.min_coverage:.0%}"
        )
    return None


def _holes(draft: Draft) -> list[str]:
    """The longest unfilled gap, in the last day and in what should be known ahead."""
    known = ~np.isnan(draft.values)
    missing = ~known & draft.knowable & (draft.starts >= us(draft.context.at - DAY)) & (np.cumsum(known) > 0)
    if not draft.kind.outdoors and draft.kind.quantity != "price":  # nobody expects a sensor to know ahead
        missing &= np.cumsum(known[::-1])[::-1] > 0
    first, last = runs(missing)
    if not len(first):
        return []
    longest = int(np.argmax(last - first))
    start, end = moment(draft.starts[first[longest]]), moment(draft.starts[last[longest] - 1] + draft.step)
    others = f", nor in {count(len(first) - 1, 'other gap')}" if len(first) > 1 else ""
    due = ", though they should be published by now" if draft.kind.quantity == "price" else ""
    return [f"{draft.place} has no values from {when(start)} to {when(end)}{others}{due}."]


def remarks(draft: Draft, since: pd.Timestamp) -> list[str]:
    """Which sources failed and what took their place, and which values were left out."""
    name = draft.kind.name
    instead = [
        f"what is kept from {source}" if source in draft.failed else source for source in draft.sources
    ]
    outcome = (
        f"So {name} comes from {' and '.join(instead)}." if instead else f"There are no values of {name}."
    )
    failures = [f"{failure} {outcome}" for failure in draft.failures]
    return [*failures, *draft.remarks.warnings, *_rejections(draft, since)]


def left_out(draft: Draft, since: pd.Timestamp) -> pd.DataFrame:
    """Only of the steps that could be known, so that a later value changes no warning either."""
    rejected, known = gather(draft.remarks.rejected), draft.starts[draft.knowable]
    if not len(rejected) or not len(known):
        return rejections()
    rejected = rejected[(rejected.index >= since) & (rejected.index < moment(known[-1] + draft.step))]
    return rejected.replace({"column": {ONLY: draft.kind.name}})


def _rejections(draft: Draft, since: pd.Timestamp) -> list[str]:
    return explain_rejections(left_out(draft, since), draft.place)
