"""A plant's signals as they were known at a time, on its step grid."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.errors import InputError, SourceError
from hptwin.plant.intervals import fill_short_gaps, moment, us
from hptwin.plant.plant import Plant
from hptwin.sources.archive import Archive
from hptwin.sources.draft import FILLED, PROVENANCES, add_feed, add_stand_ins, new_draft
from hptwin.sources.kinds import Kind, kind_of
from hptwin.sources.loading import Context
from hptwin.sources.secrets import redact
from hptwin.sources.table import rejections, utc_index
from hptwin.sources.verdict import RECENT, judge, left_out, remarks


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
    #: The values that were left out, by time, with their cause.
    rejected: pd.DataFrame = field(default_factory=rejections)


def read_signal(
    plant: Plant,
    name: str,
    at: pd.Timestamp,
    start: pd.Timestamp,
    end: pd.Timestamp,
    archive: Archive | None = None,
    *,
    strict: bool = True,
    exacting: bool = False,
) -> Reading:
    """What was known at `at` of the steps from `start` to before `end`, in hptwin's units. NaN is unknown.

    A demand or price that is too old or too thin to plan on raises, unless `strict` is off. Weather and
    levels only warn. With `exacting`, values that do not fit the unit that their source states raise too.
    """
    at, start, end = (time.tz_convert("UTC") for time in (at, start, end))
    try:
        return _read(
            Context(plant, at, archive, strict=strict, exacting=exacting), kind_of(plant, name), start, end
        )
    except (InputError, SourceError) as error:
        failure = type(error)(redact(str(error)))
    raise failure


def _read(context: Context, kind: Kind, start: pd.Timestamp, end: pd.Timestamp) -> Reading:
    at, strict = context.at, context.strict
    span = (min(start, at - max(RECENT, kind.max_age)), max(end, at)) if strict else (start, end)
    draft = new_draft(context, kind, *span)
    for position, feed in enumerate(kind.signal.feeds):
        wanted = np.isnan(draft.values) & draft.knowable
        if kind.quantity == "price":  # a second source also checks the first
            wanted |= draft.knowable & draft.ahead
        if wanted.any() or not position:
            first = min(moment(draft.starts[wanted][0]), at - RECENT) if position else span[0]
            add_feed(draft, feed, max(first, span[0]), span[1])
    add_stand_ins(draft)
    filled = fill_short_gaps(draft.values, us(kind.max_gap) // draft.step)
    draft.provenance = np.where(np.isnan(draft.values) & ~np.isnan(filled), FILLED, draft.provenance)
    draft.values = filled
    age = None if draft.newest is None else max(timedelta(0), at - moment(draft.newest[0]))
    warnings = [*(judge(draft, age) if strict else ()), *remarks(draft, at - RECENT if strict else start)]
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
        left_out(draft, start),
    )
