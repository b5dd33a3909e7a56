"""Safe bids for a gate whose run has failed. They need no source."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from hptwin.markets.curves import fixed_rows
from hptwin.markets.orders import Bids, table
from hptwin.pipeline.bidding import Past, checked, rules_of
from hptwin.pipeline.book import bound
from hptwin.pipeline.records import StoredNight
from hptwin.plant.bidding import AWARDED, DAY_AHEAD, Gate
from hptwin.plant.curves import CopCurves
from hptwin.plant.entries import READINGS, Entry, bearing_on
from hptwin.plant.grid import DAY
from hptwin.plant.inputs import Inputs, column_of, high_column_of, with_told_demand
from hptwin.plant.plant import Plant
from hptwin.scheduling.decision import audited
from hptwin.scheduling.optimise import optimise

_UNHEEDED = " They may not keep to the operators' entries."


def fallback_bids(
    plant: Plant, gate: Gate, day: date, at: pd.Timestamp, past: Past
) -> tuple[Bids, str] | None:
    """The bids and what they are. None if nothing is stored that tells what the plant will need."""
    if gate != DAY_AHEAD:
        return Bids(table([])), "No reserve is offered, which binds the plant to nothing."
    rules = rules_of(plant)
    times, limits = rules.steps_of(day, plant.schedule.step), rules.exchange.limits(day)
    if last := past.night:
        kw, what = last.schedule["grid_kw"], "They are the last plan's volumes, at any price."
        sold = (past.bids["market"] != DAY_AHEAD).any()
        # Where earlier steps stand in, they were planned for the limits of their own time.
        since = times[0] if times[-1] <= kw.index[-1] else times[0] - 2 * DAY
        known, knew = _limits(past.entries, since), _limits(last.entries, since)
        told = known != knew or bool(known and since < times[0])
        if sold or told:
            aims = " and ".join(["hold every offer"] * int(sold) + ["keep to the operators' entries"] * told)
            what += " They may not hold the reserve that is sold." * int(sold)
            what += _UNHEEDED * told
            with suppress(Exception):  # whatever failed before may fail again
                kw = _made_again(plant, last, past, at, times[-1])
                what = f"They are the volumes, at any price, of the last plan made again to {aims}."
        seen = {each.id for each in last.entries}
        if any(each.kind in READINGS and each.id not in seen for each in past.entries):
            what += " They know nothing of the levels and states that have been entered since that plan."
        volumes = _on(kw, times)
        if np.isfinite(volumes).all():
            rows = fixed_rows(times, volumes, limits, rules.exchange.lot_kw)
            return checked(Bids(table(rows)), plant, gate, day), what
    earlier = past.bids[past.bids["market"] == DAY_AHEAD]
    curves = dict(list(earlier.groupby("time")))
    starts = _on(pd.Series(range(len(curves)), pd.DatetimeIndex(list(curves), tz="UTC")), times)
    if not np.isfinite(starts).all():
        return None
    copies = [list(curves.values())[int(n)].assign(time=time) for n, time in zip(starts, times, strict=True)]
    repeated = pd.concat(copies, ignore_index=True)
    lowest = repeated["price_per_mwh"] == repeated["price_per_mwh"].min()
    repeated.loc[lowest, "price_per_mwh"] = limits[0]
    what = "They repeat the last curves that were bid." + _UNHEEDED * bool(_limits(past.entries, times[0]))
    return checked(Bids(repeated), plant, gate, day), what


def _limits(entries: Iterable[Entry], since: pd.Timestamp) -> set[Entry]:
    """The entries that hold for a period: on a unit, or on a demand."""
    return {each for each in bearing_on(entries, since) if each.kind not in (*READINGS, "cleaning")}


def _reaching(last: StoredNight, until: pd.Timestamp) -> Inputs:
    """Its inputs with no award and no entry, and with earlier days' conditions after their end."""
    inputs, frames = last.inputs, last.record.frames
    frame = inputs.frame.drop(columns=inputs.frame.filter(regex=f"^{AWARDED}").columns)
    for name in last.plant.demands:
        if (forecast := frames.get(f"forecast/{name}")) is not None:
            frame[column_of(name)], frame[high_column_of(name)] = forecast["forecast"], forecast["p90"]
    index = pd.date_range(inputs.index[0], max(until, inputs.index[-1]), freq=inputs.step, name="time")
    rows = pd.Series(_on(pd.Series(range(len(frame)), frame.index), index)).astype(int).to_numpy()
    curves = {
        name: CopCurves(each.heat_kw[rows], each.cop[rows]) if len(each.cop) > 1 else each
        for name, each in inputs.curves.items()
    }
    frame = frame.iloc[rows].set_axis(index)
    frame["price_is_forecast"] |= index > inputs.index[-1]
    return Inputs(frame, inputs.step, curves, inputs.state)


def _made_again(
    plant: Plant, last: StoredNight, past: Past, at: pd.Timestamp, until: pd.Timestamp
) -> pd.Series:
    free, rules = _reaching(last, until), rules_of(plant)
    frame = with_told_demand(free.frame, free.step, past.entries)
    free = replace(free, frame=frame, entries=past.entries)
    unread = plant.model_copy(update={"bidding": rules.model_copy(update={"awards": None})})
    inputs, _ = bound(unread, free, past.bids, lambda _: pd.Series(np.nan, frame.index), at)
    system = last.plant.model_copy(update={"bidding": rules}).system(inputs)
    return audited(system, optimise(system)).schedule["grid_kw"]


def _on(values: pd.Series, times: pd.DatetimeIndex) -> np.ndarray:
    """Past their end, the values of one or two days before stand in."""
    found = pd.Series(np.nan, times)
    for back in range(3) if len(values) else ():
        then = values.reindex(times - back * DAY, method="ffill", tolerance=pd.Timedelta("59min"))
        found = found.fillna(then.set_axis(times))
    return found.to_numpy(float)
