"""A unit's log, at its own resolution and with its gaps left open."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.errors import InputError, suggest
from hptwin.plant.data.signals import LOG_QUANTITIES, LogRef
from hptwin.plant.data.sources import FileSource, Layout
from hptwin.plant.data.units import own_unit
from hptwin.plant.grid import DAY
from hptwin.plant.intervals import Intervals, mean_on, us, value_at
from hptwin.plant.plant import Plant
from hptwin.sources import clock
from hptwin.sources.archive import Archive
from hptwin.sources.columns import Columns, Remarks, convert
from hptwin.sources.kinds import RANGES
from hptwin.sources.loading import Context, describe, load
from hptwin.sources.screening import likely_unit, screen
from hptwin.sources.secrets import redact
from hptwin.sources.table import Table, explain_rejections, gather, utc_index

_EARLIEST, _LATEST = pd.Timestamp("1900-01-01", tz="UTC"), pd.Timestamp("2200-01-01", tz="UTC")
#: How far back a service is asked when no start is given.
_DEFAULT_HISTORY = timedelta(days=366)
_MINUTE_US = us(timedelta(minutes=1))


def read_log(
    plant: Plant,
    ref: LogRef,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
    archive: Archive | None = None,
    *,
    again: bool = False,
) -> Table:
    """The rows from `start` that had ended by `end`, with those of `LOG_QUANTITIES` that the log has."""
    start, end = (time and time.tz_convert("UTC") for time in (start, end))
    context = Context(plant, end or clock.now(), archive, again)
    source, layout = plant.sources[ref.source], context.layout(ref.source)
    is_plain_file = isinstance(source, FileSource) and not (source.keep and archive)
    first = start or (_EARLIEST if is_plain_file else context.at - _DEFAULT_HISTORY)
    wanted = {name: ref.columns.get(name, ref.prefix + name) for name in LOG_QUANTITIES}
    lead = layout.max_hold if layout.on_change else timedelta(0)
    last = end or (_LATEST if is_plain_file else context.at)
    loaded = load(context, ref.source, list(wanted.values()), first - lead, last)
    where = describe(plant, ref.source)
    if loaded.failure and loaded.table.frame.empty:
        raise loaded.failure
    loaded.require(list(ref.columns.values()), where)
    present = {name: column for name, column in wanted.items() if column in loaded.table.frame}
    if not present and loaded.offered:
        example = f"{ref.prefix}evaporation_bar"
        raise InputError(
            f'{where} has no column of the log, such as "{example}". '
            f"{suggest(example, loaded.offered)} Set prefix or columns."
        )
    remarks = Remarks([*loaded.table.warnings])
    if loaded.failure:
        remarks.warnings.append(f"{loaded.failure} The log is what was kept from earlier runs.")
    columns = Columns(loaded.table, layout, end, where, remarks)
    frame = _on_one_clock(
        {name: _column(columns, ref, name, column) for name, column in present.items()}, layout
    )
    rejected = gather(remarks.rejected)
    rejected = rejected[(rejected.index >= first) & (rejected.index < last)]
    recent = rejected[rejected.index >= last - 7 * DAY] if end else rejected
    warnings = dict.fromkeys(map(redact, [*remarks.warnings, *explain_rejections(recent, where)]))
    return Table(frame.loc[first:], tuple(warnings), loaded.table.notes, rejected)


def _column(columns: Columns, ref: LogRef, name: str, column: str) -> Intervals:
    quantity = LOG_QUANTITIES[name]
    given = ref.units.get(name, ref.units.get(quantity))
    unit = columns.unit(column, given, quantity)
    found = columns.raw(column)
    found = found.valued(convert(found.value, unit))
    if guess := likely_unit(found.value, quantity, 0):
        raise InputError(
            f'{columns.place}: "{column}" is typically {np.median(found.value):,.4g} {own_unit(quantity)}, '
            "which is "
            f"not plausible. It looks like {guess}. Give the log units, "
            f'such as units = {{ {quantity} = "{guess}" }}.'
        )
    rules = RANGES[quantity]
    if quantity in ("power", "flow") and len(found):  # a meter at rest wanders around zero
        rules = replace(rules, slack=max(5, 0.05 * float(np.quantile(found.value, 0.99))))
    found, rejected = screen(found, rules, column)
    columns.remarks.rejected.append(rejected)
    return found


def _on_one_clock(parts: dict[str, Intervals], layout: Layout) -> pd.DataFrame:
    """Columns that share their stamps keep them. Tags logged each at its own times become means on a grid."""
    filled = [part for part in parts.values() if len(part)]
    if not filled:
        return pd.DataFrame(columns=list(parts), index=utc_index(), dtype=float)
    fullest = max(filled, key=len)
    starts = fullest.start
    if any(not np.array_equal(part.start, starts) for part in filled):
        starts = np.unique(np.concatenate([part.start for part in filled]))
    if not layout.on_change and len(starts) <= 1.2 * len(fullest):
        return pd.DataFrame({name: value_at(part, starts) for name, part in parts.items()}, utc_index(starts))
    usual = 0 if layout.on_change else np.median(fullest.end - fullest.start)
    step = max(1, round(usual / _MINUTE_US)) * _MINUTE_US
    starts = np.arange(starts[0] // step * step, max(part.end[-1] for part in filled) - step + 1, step)
    means = {name: mean_on(part, starts, step) for name, part in parts.items()}
    return pd.DataFrame(means, utc_index(starts)).dropna(how="all")
