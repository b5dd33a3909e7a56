"""Safe bids for a gate whose run has failed. They need no source."""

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
from hptwin.plant.entries import bearing_on
from hptwin.plant.grid import DAY
from hptwin.plant.inputs import with_told_demand
from hptwin.plant.plant import Plant
from hptwin.scheduling.decision import audited
from hptwin.scheduling.optimise import optimise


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
        told = bool(set(bearing_on(past.entries, times[0])) ^ set(bearing_on(last.entries, times[0])))
        if sold or told:
            aims = " and ".join(["hold every offer"] * int(sold) + ["keep to the operators' entries"] * told)
            what += " They may not hold the reserve that is sold." * int(sold)
            what += " They know nothing of the operators' newer entries." * told
            with suppress(Exception):  # whatever failed before may fail again
                kw = _made_again(plant, last, past, at)
                what = f"They are the volumes, at any price, of the last plan made again to {aims}."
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
    return checked(Bids(repeated), plant, gate, day), "They repeat the last curves that were bid."


def _made_again(plant: Plant, last: StoredNight, past: Past, at: pd.Timestamp) -> pd.Series:
    frame, rules = last.inputs.frame, rules_of(plant)
    frame = frame.drop(columns=frame.filter(regex=f"^{AWARDED}").columns)
    newer = [entry for entry in past.entries if entry.id not in {each.id for each in last.entries}]
    free = replace(last.inputs, frame=with_told_demand(frame, last.inputs.step, newer), entries=past.entries)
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
