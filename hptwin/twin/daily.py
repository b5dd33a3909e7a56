"""The fouling of both exchangers at single operating points, and from those day by day."""

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.twin import Modelled
from hptwin.twin.model import CONDENSER_FOULING, FOULING, Model, Twin, settle
from hptwin.twin.recording import can_drive, inputs_of

PRESSURE = "evaporation_bar"
_FEWEST_HOURS = 3
#: Spells of each day that the model is run for, by whether it settles quickly.
_MOST_SPELLS = {True: 24, False: 3}
#: Over a long log a day gets fewer, down to half.
_MOST_POINTS = 3000
#: The search's first step and its bounds, in kelvin at the point's own heat.
_FIRST_K, _LEAST_K, _MOST_K = 3.0, -15.0, 45.0


def condenser_sign(rows: pd.DataFrame, unit: Modelled) -> str | None:
    """The logged column in which the sink side's fouling shows. A valve holds a gas cooler's pressure."""
    transcritical = unit.fluid and unit.fluid.transcritical
    names = ("gas_cooler_out_c", "power_kw") if transcritical else ("condensation_bar",)
    return next((name for name in names if (rows[name] > 0).any()), None)


def fouling_at(model: Model, points: pd.DataFrame, name: str, sign: str) -> Floats:
    """The fouling `name` with which the model gives each point's `sign`, by secants. NaN if none does."""
    inputs, per_k = inputs_of(points), 1 / points["heat_kw"].to_numpy()
    # A user's FMU may not take a negative resistance, so there the last secant is carried on.
    least = _LEAST_K * per_k * isinstance(model, Twin)

    def error(fouling: Floats) -> Floats:
        return np.log(settle(model, inputs | {name: fouling})[sign] / points[sign].to_numpy())

    with np.errstate(invalid="ignore", divide="ignore"):
        tried, found, slope = 0 * per_k, _FIRST_K * per_k, np.full(len(per_k), np.nan)
        missed = error(tried)
        for _ in range(4 if model.settles_quickly else 3):
            last, tried = (tried, missed), np.nan_to_num(found).clip(least, _MOST_K * per_k)
            missed = error(tried)
            moved = (np.abs(tried - last[0]) > 1e-3 * per_k) & (missed != last[1])
            slope = np.where(moved, (missed - last[1]) / (tried - last[0]), slope)
            found = tried - missed / slope
    reached = (np.abs(missed) < 0.005) | ((tried == 0) & (least == 0))
    return np.where(reached & (found > _LEAST_K * per_k), found, np.nan)


def with_foulings(model: Model, unit: Modelled, points: pd.DataFrame) -> pd.DataFrame:
    """The points that tell the evaporator's fouling, with that and, where it shows, the condenser's."""
    points = points[can_drive(points) & (points[PRESSURE] > 0)]
    if len(points):
        points = points.assign(**{FOULING: fouling_at(model, points, FOULING, PRESSURE)}).dropna(
            subset=FOULING
        )
    sign = condenser_sign(points, unit) if isinstance(model, Twin) else None
    found = fouling_at(model, points, CONDENSER_FOULING, sign) if sign else np.nan
    return points.reindex(columns=points.columns.union([FOULING], sort=False)).assign(
        **{CONDENSER_FOULING: found}
    )


def spread_over_days(spells: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most `most` of each day's spells, evenly over its loads, from days with enough running."""
    days = spells.groupby(pd.DatetimeIndex(spells.index).floor("D"))
    place, count = days["output_kw"].rank(method="first") - 1, days["hours"].transform("size")
    even = np.ceil(place * (most - 1) / np.maximum(count - 1, 1) - 1e-9)
    chosen = (even != np.ceil((place + 1) * (most - 1) / np.maximum(count - 1, 1) - 1e-9)) | (count <= most)
    return spells[chosen & (days["hours"].transform("sum") >= _FEWEST_HOURS)]


def _unstuck(spells: pd.DataFrame) -> pd.DataFrame:
    """Without four hours or more of one and the same pressure while the load moves."""
    flat = spells.groupby((spells[PRESSURE].diff().abs().fillna(1) > 1e-9).cumsum())
    moved = flat["output_kw"].transform("max") > 1.1 * flat["output_kw"].transform("min")
    return spells[~(moved & (flat["hours"].transform("sum") >= 4))]


def daily_fouling(
    model: Model, unit: Modelled, spells: pd.DataFrame, most: int | None = None
) -> pd.DataFrame:
    """Each UTC day's median foulings and pressures, at the middle of its running, from `most` spells."""
    spells = _unstuck(spells[can_drive(spells) & (spells[PRESSURE] > 0)])
    most = most or _MOST_SPELLS[model.settles_quickly] // (
        1 + (model.settles_quickly and len(spells) > _MOST_POINTS)
    )
    points = with_foulings(model, unit, spread_over_days(spells, most))
    days = points.groupby(pd.DatetimeIndex(points.index).floor("D"))
    rows = days[[FOULING, CONDENSER_FOULING, PRESSURE, "condensation_bar"]].median()[days.size() >= 3]
    times = pd.Series(spells.index + pd.to_timedelta(spells["hours"] / 2, unit="h"), spells.index)
    middles = times.groupby(pd.DatetimeIndex(spells.index).floor("D")).median()
    return rows.set_axis(pd.DatetimeIndex(middles[rows.index], name="time", tz="UTC"))
