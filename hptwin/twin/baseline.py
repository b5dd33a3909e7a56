"""The clean unit from months of its log, in place of an acceptance test.

The exchangers' laws come from how the pressures move with the load within each day, which that day's fouling
cannot explain. The compressors' come from all days, each point at its own pressures.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Initial
from hptwin.twin.daily import PRESSURE, condenser_sign, daily_fouling, spread_over_days, with_foulings
from hptwin.twin.fitting import Fit, fit
from hptwin.twin.initial import EFFICIENCY, LEAST_NOISE, SPEED_SHARE, STEADY, WORST_NRMSE, of_cycle
from hptwin.twin.model import CONDENSER_FOULING, FOULING, FOULINGS, Columns, Twin, settle
from hptwin.twin.recording import can_drive, inputs_of

#: Of running with pressures logged. A shorter log has no best period to speak of.
FEWEST_DAYS = 14
WALLS = {FOULING: "evaporator_wall_k_per_kw", CONDENSER_FOULING: "condenser_wall_k_per_kw"}
_CLEAN_DAYS = 3
_DAYS, _SPELLS = 30, 6
_EXCHANGERS = ("cf_evaporator", "water_share", "water_exponent", "boiling_exponent")
_SINK_SIDE = ("cf_condenser", "cf_desuperheater", "sink_exponent")
_COMPRESSORS = (EFFICIENCY.name, "valve_loss")
#: Friction goes with the inverse of the load, so a log must reach this low to tell it.
_FRICTION_LOAD = 0.5


def _is_anchored(unit: Modelled) -> bool:
    """Whether the plant file itself tells the clean evaporator."""
    return unit.rated is not None and unit.rated.evaporation_c is not None


def _chosen(spells: pd.DataFrame, daily: pd.DataFrame) -> pd.DataFrame:
    """A few spells from each of some days that span the loads, with that day's foulings."""
    spells = spread_over_days(spells[can_drive(spells) & (spells[PRESSURE] > 0)], _SPELLS)
    known = daily[list(FOULINGS)].set_axis(pd.DatetimeIndex(daily.index).floor("D")).fillna(0.0)
    spells = spells.assign(day=pd.DatetimeIndex(spells.index).floor("D")).join(known, on="day", how="inner")
    by_load = spells.groupby("day")["output_kw"].mean().sort_values().index
    return spells[spells["day"].isin(by_load[np.linspace(0, len(by_load) - 1, _DAYS).round().astype(int)])]


def _fit_exchangers(twin: Twin, unit: Modelled, points: pd.DataFrame) -> Fit:
    sign = condenser_sign(points, unit)
    signs = [PRESSURE, *[sign] * (sign not in (None, "power_kw"))]
    # The condenser's zones have freedom enough, so its best days are simply taken to have no fouling.
    above = points[CONDENSER_FOULING].to_numpy() - points[CONDENSER_FOULING].quantile(0.1)
    inputs, day = inputs_of(points) | {CONDENSER_FOULING: above}, pd.factorize(points["day"])[0]
    measured, load = {name: points[name].to_numpy() for name in signs if name}, points["cool_kw"].to_numpy()

    def simulate(values: dict[str, float]) -> Columns:
        """With each day's fouling free: what is in proportion to the load is taken out of its errors."""
        outputs = settle(twin.having(values), inputs)
        error = np.nan_to_num(np.log(outputs[PRESSURE] / measured[PRESSURE]))
        per_kw = np.bincount(day, load * error) / np.bincount(day, load**2)
        # A little of it stays, or the clean evaporator's size would be free to run off.
        return {**outputs, PRESSURE: outputs[PRESSURE] * np.exp(-0.98 * per_kw[day] * load)}

    names = _EXCHANGERS * (not _is_anchored(unit))
    names += _SINK_SIDE * (len(signs) > 1)
    unknowns = [one for one in of_cycle(STEADY, unit) if one.name in names]
    return fit(simulate, measured, unknowns, LEAST_NOISE)


def _fit_compressors(twin: Twin, unit: Modelled, points: pd.DataFrame) -> Fit:
    points = with_foulings(twin, unit, points.drop(columns=list(FOULINGS)))
    if condenser_sign(points, unit) == "power_kw":  # which cannot tell both
        points[CONDENSER_FOULING] = 0.0
    inputs = inputs_of(points.fillna({CONDENSER_FOULING: 0.0}))
    names = _COMPRESSORS + ("friction_loss",) * bool(
        points["output_kw"].min() < _FRICTION_LOAD * unit.output_kw
    )
    unknowns = [SPEED_SHARE, *(one for one in STEADY if one.name in names)]
    measured = {"power_kw": points["power_kw"].to_numpy()}
    # The power is compared as a share, or low loads, where the most is to be learnt, would hardly count.
    shares = {"power_kw": np.where(measured["power_kw"] > 0, 1.0, np.nan)}

    def simulate(values: dict[str, float]) -> Columns:
        outputs = settle(twin.having(values), inputs)
        return {"power_kw": outputs["power_kw"] / np.maximum(measured["power_kw"], 1e-9)}

    return fit(simulate, shares, unknowns, LEAST_NOISE, keep_weak=True)


def clean_state(daily: pd.Series, cleanings: Sequence[pd.Timestamp]) -> tuple[pd.Timestamp, float]:
    """The best three days and their lowest value: after a known cleaning, or failing that anywhere."""
    medians = daily.dropna()[::-1].rolling(_CLEAN_DAYS).median().dropna()[::-1]
    firsts = [medians[time + pd.Timedelta(days=1) : time + pd.Timedelta(days=7)][:1] for time in cleanings]
    after = pd.concat([medians[:0], *firsts])
    best = (after if len(after) else medians).sort_values()
    # Fouling grows during those days too.
    return best.index[0], float(daily.dropna()[best.index[0] :].iloc[:_CLEAN_DAYS].min())


def from_months(
    twin: Twin, unit: Modelled, spells: pd.DataFrame, cleanings: dict[str, list[pd.Timestamp]]
) -> Initial | None:
    """None if the log is too short, or the model does not fit it."""
    first = daily_fouling(twin, unit, spells, _SPELLS)
    if len(first) < FEWEST_DAYS:
        return None
    for _ in range(2):
        points = _chosen(spells, first)
        exchangers = _fit_exchangers(twin, unit, points)
        if len(first := daily_fouling(twin.having(exchangers.values), unit, spells, _SPELLS)) < FEWEST_DAYS:
            return None
    compressors = _fit_compressors(twin.having(exchangers.values), unit, points)
    if not exchangers.nrmse.get(PRESSURE, np.nan) <= WORST_NRMSE:
        return None
    if not compressors.nrmse.get("power_kw", 0.0) <= 2 * WORST_NRMSE:
        compressors = replace(compressors, values={}, nrmse={})
    values = exchangers.values | compressors.values
    daily, clean_at = daily_fouling(twin.having(values), unit, spells), None
    for name, wall in WALLS.items():
        if daily[name].count() >= FEWEST_DAYS:
            time, level = clean_state(daily[name], cleanings[name])
            anchored = name == FOULING and _is_anchored(unit)
            values[wall], clean_at = 0.0 if anchored else level, clean_at or time.isoformat()
    nrmse = exchangers.nrmse | compressors.nrmse
    return Initial("", values, (), nrmse, (), nrmse[PRESSURE], clean_at) if clean_at else None
