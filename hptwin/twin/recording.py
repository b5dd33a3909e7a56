"""A unit's log as a model needs it: the rows in which the unit ran, and its steady operating points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hptwin.plant.curves import Floats
from hptwin.plant.twin import Modelled
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.model import FOULINGS, Columns, Model

Flags = NDArray[np.bool_]
#: What drives a model. Ours uses the first five; a user's FMU may take any.
DRIVERS = ("source_flow_m3h", "source_in_c", "sink_flow_m3h", "sink_in_c", "source_out_c", "sink_out_c")
PRESSURES = ("evaporation_bar", "intermediate_bar", "condensation_bar")
SATURATIONS = {"evaporation_bar": "evaporation_c", "condensation_bar": "condensation_c"}
_OTHERS = ("heat_kw", "cool_kw", "power_kw", "gas_cooler_out_c", "air_c")
COLUMNS = (*DRIVERS, *PRESSURES, *SATURATIONS.values(), *_OTHERS)
#: Below this share of its size a unit counts as off.
OFF_BELOW = 0.08
#: Left out after a start or a gap, while the unit's state is still unknown.
RUN_IN_S = 900.0
#: The same for a map, which needs only heat and power; and the shortest spell that counts for one.
_WARM_UP_S, _SHORTEST_S = 300.0, 300.0
#: Rows this far apart say nothing of dynamics, so each is a steady state.
COARSE_S = 600.0
#: The share of power taken to reach the sink where a log lacks a flow meter.
_POWER_TO_HEAT = 0.92


def complete(log: pd.DataFrame, unit: Modelled) -> pd.DataFrame:
    """All of COLUMNS and `output_kw`, with what follows from others supplied, and NaN for the impossible."""
    log = log.reindex(columns=list(COLUMNS)).sort_index()
    log = log[~log.index.duplicated()]
    c = {name: np.array(log[name], float) for name in COLUMNS}
    for name, values in c.items():
        values[~np.isfinite(values) | (name.endswith("_c") & ((values < -60) | (values > 200)))] = np.nan
    sink = KWH_PER_M3_K * (c["sink_out_c"] - c["sink_in_c"])
    source = KWH_PER_M3_K * (c["source_in_c"] - c["source_out_c"])
    sink[sink <= 0], source[source <= 0] = np.nan, np.nan

    def supply(name: str, values: Floats) -> None:
        if np.isnan(c[name]).all():
            c[name] = values

    supply("heat_kw", c["sink_flow_m3h"] * sink)
    supply("cool_kw", c["source_flow_m3h"] * source)
    supply("heat_kw", c["cool_kw"] + _POWER_TO_HEAT * c["power_kw"])
    supply("cool_kw", c["heat_kw"] - _POWER_TO_HEAT * c["power_kw"])
    supply("sink_flow_m3h", c["heat_kw"] / sink)
    supply("sink_out_c", c["sink_in_c"] + c["heat_kw"] / KWH_PER_M3_K / np.maximum(c["sink_flow_m3h"], 1e-9))
    supply("source_flow_m3h", c["cool_kw"] / source)
    if fluid := unit.fluid:
        supply("evaporation_bar", fluid.saturation_bar(c["evaporation_c"]))
        if not fluid.transcritical:
            supply("condensation_bar", fluid.saturation_bar(c["condensation_c"]))
    if unit.stage_count == 1 and not unit.fmu:
        c["intermediate_bar"] = np.full(len(log), np.nan)
    return pd.DataFrame(c | {"output_kw": c[unit.OUTPUT]}, index=log.index)


def absent(log: pd.DataFrame, names: tuple[str, ...]) -> list[str]:
    """Those of `names` for which a completed log has no value at all."""
    return [name for name in names if log[name].isna().all()]


def seconds_of(index: pd.Index) -> Floats:
    return pd.DatetimeIndex(index).as_unit("ms").to_numpy("int64") / 1e3


def step_of(index: pd.Index) -> float:
    return float(np.median(np.diff(seconds_of(index)))) if len(index) > 1 else 60.0


def size_kw(log: pd.DataFrame, unit: Modelled) -> float:
    """As the plant file gives it, or else as the log shows it."""
    return unit.output_kw or float(np.nan_to_num(log["output_kw"].quantile(0.99)))


def is_running(log: pd.DataFrame, unit: Modelled) -> Flags:
    """Whether each row shows the unit at work. A row that cannot tell counts as not."""
    least = OFF_BELOW * size_kw(log, unit)
    return (log["output_kw"].to_numpy() > least) & ~(log["power_kw"].to_numpy() <= least / 30)


def is_stopped(log: pd.DataFrame, unit: Modelled) -> Flags:
    return (log["output_kw"].notna() | log["power_kw"].eq(0)).to_numpy() & ~is_running(log, unit)


def spells_of(log: pd.DataFrame, unit: Modelled) -> pd.DataFrame:
    """Means over each unbroken stretch of running within a clock hour, with its length in `hours`.

    The first minutes after a start are left out. An hourly row stands as it is.
    """
    step, time, running = step_of(log.index), seconds_of(log.index), is_running(log, unit)
    stopped = is_stopped(log, unit)
    last_stop = np.maximum.accumulate(np.where(stopped, time + step, -np.inf))
    steady = running & ((time - last_stop >= _WARM_UP_S) | (step >= 1800))
    begins = np.diff((np.cumsum(stopped) + time // 3600)[steady], prepend=-1) != 0
    groups = log[steady].groupby(np.cumsum(begins))
    spells = groups.mean().assign(hours=groups.size() * min(step / 3600, 1.0))
    return spells.set_axis(log.index[steady][begins]).query(f"hours >= {_SHORTEST_S / 3600 - 1e-9}")


def running_hours(log: pd.DataFrame, unit: Modelled) -> pd.DataFrame:
    """The means of each clock hour in which output and power are logged, and no stop."""
    hour, known = pd.DatetimeIndex(log.index).floor("h"), log[["output_kw", "power_kw"]].notna().all(axis=1)
    hours = log[known].groupby(hour[known]).mean()
    idle = (log["output_kw"] <= 0) | (log["power_kw"] <= OFF_BELOW * size_kw(log, unit) / 30)
    return hours[~hours.index.isin(hour[idle]) & (hours["output_kw"] > OFF_BELOW * size_kw(log, unit))]


def inputs_of(rows: pd.DataFrame) -> dict[str, Floats]:
    """A model's inputs. The values that were reached stand for their set points."""
    renamed = {"source_out_c": "source_out_set_c", "sink_out_c": "sink_out_set_c", "heat_kw": "heat_set_kw"}
    renamed |= {"intermediate_bar": "intermediate_set_bar", "condensation_bar": "discharge_set_bar"}
    names = (*DRIVERS, "heat_kw", "intermediate_bar", "condensation_bar", *(set(FOULINGS) & set(rows)))
    return {renamed.get(name, name): rows[name].to_numpy(float) for name in names}


def can_drive(rows: pd.DataFrame) -> Flags:
    """Whether each row has all that drives a model."""
    c = {name: rows[name].to_numpy() for name in DRIVERS}
    flowing = (c["source_flow_m3h"] > 0) & (c["sink_flow_m3h"] > 0) & (c["source_in_c"] > c["source_out_c"])
    return flowing & np.isfinite(list(c.values())).all(axis=0)


@dataclass(frozen=True, eq=False)
class Recording:
    """The rows of a log in which the unit ran and all that drives a model is known."""

    rows: pd.DataFrame
    step_s: float
    #: The time since the row before, or 0 after a stop or a gap.
    seconds: Floats
    #: The rows to compare with a model: those that do not closely follow a stop or a gap.
    scored: Flags

    @property
    def hours(self) -> float:
        return float(self.scored.sum() * self.step_s / 3600)

    def steps_for(self, model: Model) -> Floats:
        return self.seconds * (self.step_s < COARSE_S or not model.settles_quickly)

    def replay(self, model: Model) -> Columns:
        return model.run(inputs_of(self.rows), self.steps_for(model))

    def since(self, row: int) -> "Recording":
        seconds = np.concatenate([[0.0], self.seconds[row + 1 :]])
        return Recording(self.rows.iloc[row:], self.step_s, seconds, self.scored[row:])

    def without(self, rows: Flags) -> "Recording":
        return Recording(self.rows, self.step_s, self.seconds, self.scored & ~rows)

    def steady_points(self, longest_s: float = 3600.0) -> pd.DataFrame:
        """Means over stretches in which the load held still, or over any if few did; `rows` counts each."""
        time = seconds_of(self.rows.index)
        steady = self.scored & self._holding()
        if steady.sum() < 0.2 * self.scored.sum():
            steady = self.scored
        if not steady.any():
            return self.rows.iloc[:0].assign(rows=0)
        begins = steady & (~np.roll(steady, 1) | (self.seconds == 0))
        elapsed = time - np.maximum.accumulate(np.where(begins, time, time[0]))
        part = elapsed // (longest_s if self.step_s < COARSE_S else 1.0)
        groups = self.rows[steady].groupby([np.cumsum(begins)[steady], part[steady]])
        points = groups.mean().assign(rows=groups.size())
        # A few rows between two changes of load are no steady state.
        return points[points["rows"] >= 0.25 * points["rows"].quantile(0.75)].reset_index(drop=True)

    def _holding(self) -> Flags:
        """Whether load and flows have stayed within 4 % from a quarter of an hour ago to just after."""
        if self.step_s >= COARSE_S:
            return np.ones(len(self.rows), bool)
        width = max(round(300 / self.step_s), 1)
        drivers = self.rows[["heat_kw", "source_flow_m3h", "sink_flow_m3h"]].reset_index(drop=True)
        smooth = np.log(drivers).rolling(width, center=True, min_periods=1).mean()  # type: ignore[attr-defined]
        moved = [(smooth - smooth.shift(k * width)).abs().max(axis=1).fillna(0) for k in (-1, 1, 2, 3)]
        return np.max(moved, axis=0) < 0.04


def record(log: pd.DataFrame, unit: Modelled) -> Recording:
    """`log` is a completed log."""
    step = step_of(log.index)
    usable = is_running(log, unit) & can_drive(log)
    time = seconds_of(log.index)[usable]
    seconds = np.diff(time, prepend=-np.inf)
    # A lost row or two is bridged, but never a stop.
    stops = np.cumsum(is_stopped(log, unit))[usable]
    broken = (seconds > max(1.5 * step, 300.0)) | (np.diff(stops, prepend=0) > 0)
    seconds[broken] = 0.0
    restarts = broken & (np.diff(stops, prepend=0) > 0 if step >= COARSE_S else True)
    restarts[:1] &= ~usable[:1]  # the log's own first row is no start
    since = time - np.maximum.accumulate(np.where(restarts, time, -np.inf))
    return Recording(log[usable], step, seconds, since >= RUN_IN_S)
