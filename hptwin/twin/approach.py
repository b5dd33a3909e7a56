"""Approach temperatures: a check of the sensors, and the sign of fouling where no flow is logged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.twin import Modelled
from hptwin.twin.calibration import Approach, Calibration, Step
from hptwin.twin.recording import step_of

#: Of each exchanger: the refrigerant's side of it, the water that leaves it, and which of them is warmer.
EXCHANGERS = {
    "evaporator": ("evaporation", "source_out_c", -1),
    "condenser": ("condensation", "sink_out_c", 1),
}
_FEWEST_HOURS = 3
#: The last digit that most loggers keep.
_RESOLUTION_K = 0.1
#: Days on each side of a step, and the smallest step.
_NEIGHBOURS, _LEAST_STEP_K = 7, 0.2
_NEWS = pd.Timedelta(days=14)


def approach_k(rows: pd.DataFrame, unit: Modelled, exchanger: str) -> pd.Series:
    """From the logged saturation temperature, or else from the pressure. NaN where neither tells."""
    side, water, sign = EXCHANGERS[exchanger]
    saturation_c = rows[f"{side}_c"]
    if unit.fluid and unit.fluid.transcritical and exchanger == "condenser":
        return rows["gas_cooler_out_c"] - rows["sink_in_c"]
    if unit.fluid and saturation_c.isna().all():
        saturation_c = unit.fluid.saturation_c(rows[f"{side}_bar"].to_numpy())
    return sign * (saturation_c - rows[water])


def impossible_approach(rows: pd.DataFrame, unit: Modelled, exchanger: str) -> str | None:
    """The fault in words, if heat would have to flow from cold to warm in these rows of running."""
    approach, least_k = approach_k(rows, unit, exchanger), -_RESOLUTION_K
    if approach.count() < 3:
        return None
    if exchanger == "condenser" and not (unit.fluid and unit.fluid.transcritical):
        # Hot gas can lift the water above the condensation temperature: ammonia's, or over a long glide.
        glide_k = float(np.nan_to_num((rows["sink_out_c"] - rows["sink_in_c"]).median(), nan=15.0))
        least_k -= 0.25 * glide_k * (glide_k > 8 or bool(unit.fluid and unit.fluid.name == "ammonia"))
    if approach.median() >= least_k - 1e-6:
        return None
    side, water, _ = EXCHANGERS[exchanger]
    return (
        f"sensor fault: the {exchanger}'s approach is {approach.median():.1f} K, and one below zero is "
        f"impossible. Have the {side} sensor and the thermometer of {water} checked"
    )


def _working(log: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The hours in which the unit worked, away from starts and stops, and the column that tells its load."""
    load = "output_kw" if (log["output_kw"] > 0).any() else "power_kw"
    on = log[load] > 0.15 * log[load][log[load] > 0].quantile(0.95)
    rows = log[on & on.shift(1, fill_value=True) & on.shift(-1, fill_value=True)]
    groups = rows.groupby(pd.DatetimeIndex(rows.index).floor("h"))
    return groups.mean()[groups.size() * step_of(log.index) >= 1800], load


def _at_like_load(approach: pd.Series, load_kw: pd.Series) -> pd.Series:
    """Each day's median, moved to the usual load along the slope that the changes from day to day show."""
    days = pd.DataFrame({"k": approach, "kw": load_kw}).dropna().groupby(lambda time: time.floor("D"))
    medians = days.median()[days.size() >= _FEWEST_HOURS]
    changes = medians.diff().dropna()
    slope = (changes["kw"] @ changes["k"]) / (changes["kw"] @ changes["kw"] + (0.1 * load_kw.median()) ** 2)
    return medians["k"] - max(float(slope), 0.0) * (medians["kw"] - load_kw.median())


def steps_in(daily: pd.Series) -> tuple[Step, ...]:
    """Sudden changes that last three days or more. A steady rise is none."""
    values, found = daily.to_numpy(), []
    if len(values) < 8:
        return ()
    changes = np.diff(values)
    level = values - np.median(changes) * np.arange(len(values))
    least = max(_LEAST_STEP_K, 3 * 1.48 * float(np.median(np.abs(changes - np.median(changes)))) / np.sqrt(2))
    free = np.ones(len(values), bool)
    sides = {
        i: (slice(max(i - _NEIGHBOURS, 0), i), slice(i, i + _NEIGHBOURS)) for i in range(3, len(values) - 2)
    }

    def sharpness(i: int) -> float:
        before, after = (level[side] for side in sides[i])
        return abs(after.mean() - before.mean()) / np.sqrt(1 / len(before) + 1 / len(after))

    for i in sorted(sides, key=sharpness, reverse=True):
        before, after = (float(np.median(level[side])) for side in sides[i])
        if free[i] and abs(after - before) > least:
            before, after = (round(float(np.median(values[side])), 2) for side in sides[i])
            found.append(Step(daily.index[i].isoformat(), before, after))
            free[max(i - _NEIGHBOURS + 1, 0) : i + _NEIGHBOURS] = False
    return tuple(sorted(found, key=lambda step: step.at))


def with_approaches(found: Calibration, unit: Modelled, log: pd.DataFrame, names: list[str]) -> Calibration:
    """With the approach of those of the named exchangers that a completed log shows."""
    names = [name for name in names if approach_k(log, unit, name).notna().any()]
    if not names:
        return found
    (hours, load), at = _working(log), pd.Timestamp(found.at)
    approaches, days = {}, {}
    for name in names:
        if hours.empty or (daily := _at_like_load(approach_k(hours, unit, name), hours[load])).empty:
            continue
        steps, days[name], usual_kw = steps_in(daily), daily, float(hours[load].median())
        column = unit.OUTPUT if load == "output_kw" else load
        approaches[name] = Approach(
            float(daily.iloc[-1]), daily.index[-1].isoformat(), column, usual_kw, steps
        )
        # A short day says too little, so the fault stands until a longer one clears it.
        if text := impossible_approach(hours.loc[daily.index[-1] :], unit, name):
            found = replace(found, cause="sensor_fault").warned(f"{text}.")
        elif steps and steps[-1].after_k > steps[-1].before_k and at - pd.Timestamp(steps[-1].at) < _NEWS:
            found = found.warned(
                f"the {name}'s approach at like load rose from {steps[-1].before_k:.1f} to "
                f"{steps[-1].after_k:.1f} K on {steps[-1].at[:10]}. Fouling, less flow, lost refrigerant or "
                "a sensor can each cause that."
            )
    return replace(found, approach=approaches, approaches=pd.DataFrame(days))
