"""A unit's log as a model needs it: the rows in which the unit ran, and its steady operating points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hptwin.plant.curves import Floats
from hptwin.plant.twin import Performance
from hptwin.plant.water import KWH_PER_M3_K
from hptwin.twin.model import Columns, Model

Flags = NDArray[np.bool_]
#: What drives a model. Ours uses the first five; a user's FMU may take any.
DRIVERS = ("source_flow_m3h", "source_in_c", "sink_flow_m3h", "sink_in_c", "source_out_c", "sink_out_c")
PRESSURES = ("evaporation_bar", "intermediate_bar", "condensation_bar")
COLUMNS = (*DRIVERS, "heat_kw", "power_kw", *PRESSURES)
#: Below this share of its rated heat a unit counts as off.
OFF_BELOW = 0.08
#: Left out after a start or a gap, while the unit's state is still unknown.
RUN_IN_S = 900.0
#: Rows this far apart say nothing of dynamics, so each is a steady state.
COARSE_S = 600.0
#: The share of power taken to reach the sink where a log lacks a flow meter.
_POWER_TO_HEAT = 0.92


def complete(log: pd.DataFrame) -> pd.DataFrame:
    """All of COLUMNS, with heat or a missing flow from the energy balance, and NaN for what is impossible."""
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
    supply("heat_kw", c["source_flow_m3h"] * source + _POWER_TO_HEAT * c["power_kw"])
    supply("sink_flow_m3h", c["heat_kw"] / sink)
    supply("sink_out_c", c["sink_in_c"] + c["heat_kw"] / KWH_PER_M3_K / np.maximum(c["sink_flow_m3h"], 1e-9))
    supply("source_flow_m3h", (c["heat_kw"] - _POWER_TO_HEAT * c["power_kw"]) / source)
    return pd.DataFrame(c, index=log.index)


def absent(log: pd.DataFrame, names: tuple[str, ...]) -> list[str]:
    """Those of `names` for which a completed log has no value at all."""
    return [name for name in names if log[name].isna().all()]


def seconds_of(index: pd.Index) -> Floats:
    return pd.DatetimeIndex(index).as_unit("ms").to_numpy("int64") / 1e3


def step_of(index: pd.Index) -> float:
    return float(np.median(np.diff(seconds_of(index)))) if len(index) > 1 else 60.0


def is_running(log: pd.DataFrame, unit: Performance) -> Flags:
    """Whether each row shows the unit making heat. A row that cannot tell counts as not."""
    least = OFF_BELOW * (unit.heat_kw or 0.0)
    return (log["heat_kw"].to_numpy() > least) & ~(log["power_kw"].to_numpy() <= least / 15)


def inputs_of(rows: pd.DataFrame) -> dict[str, Floats]:
    """A model's inputs. The values that were reached stand for their set points."""
    renamed = {"source_out_c": "source_out_set_c", "sink_out_c": "sink_out_set_c", "heat_kw": "heat_set_kw"}
    renamed["intermediate_bar"] = "intermediate_set_bar"
    return {
        renamed.get(name, name): rows[name].to_numpy(float)
        for name in (*DRIVERS, "heat_kw", "intermediate_bar")
    }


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


def record(log: pd.DataFrame, unit: Performance) -> Recording:
    """`log` is a completed log."""
    step = step_of(log.index)
    c = {name: log[name].to_numpy() for name in DRIVERS}
    usable = is_running(log, unit) & np.isfinite(list(c.values())).all(axis=0)
    usable &= (c["source_flow_m3h"] > 0) & (c["sink_flow_m3h"] > 0) & (c["source_in_c"] > c["source_out_c"])
    time = seconds_of(log.index)[usable]
    seconds = np.diff(time, prepend=-np.inf)
    # A lost row or two is bridged, but never a stop.
    stops = np.cumsum((log["heat_kw"].notna() | log["power_kw"].eq(0)).to_numpy() & ~is_running(log, unit))[
        usable
    ]
    broken = (seconds > max(1.5 * step, 300.0)) | (np.diff(stops, prepend=0) > 0)
    seconds[broken] = 0.0
    restarts = broken & (np.diff(stops, prepend=0) > 0 if step >= COARSE_S else True)
    restarts[:1] &= ~usable[:1]  # the log's own first row is no start
    since = time - np.maximum.accumulate(np.where(restarts, time, -np.inf))
    return Recording(log[usable], step, seconds, since >= RUN_IN_S)
