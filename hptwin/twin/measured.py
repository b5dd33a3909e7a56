"""A COP map fitted to logged heat and power, for a unit that the twin cannot follow."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.equipment.heat_pump import HeatPump
from hptwin.twin.calibration import Calibration, Conditions, Surface
from hptwin.twin.recording import is_running, step_of

LEAST_HOURS = 12
WORST_NRMSE = 0.15
#: What is expected of ln COP before any data, as a mean and a standard deviation for each term: 1, load,
#: load squared, and kelvin of source inlet and of sink outlet. It holds what the log does not vary.
_PRIOR = np.array([(1.0, 100.0), (0.0, 0.5), (0.0, 1.0), (0.018, 0.01), (-0.018, 0.01)])
#: Below the coldest logged source, capacity is taken to fall as a compressor's does at constant speed.
_CAPACITY_PER_K = 0.03
_LOADS = 25


@dataclass(frozen=True)
class _Regression:
    terms: Floats
    mean_load: float
    nrmse: float
    rmse: float

    def cop(self, load: Floats, source_k: Floats) -> Floats:
        return np.exp(_terms(load - self.mean_load, source_k, 0 * load) @ self.terms)


def _terms(load: Floats, source_k: Floats, sink_k: Floats) -> Floats:
    return np.stack(np.broadcast_arrays(1.0, load, load**2, source_k, sink_k), axis=-1)


def _hours(log: pd.DataFrame, unit: HeatPump) -> pd.DataFrame:
    """Hourly means, without the hours in which the unit started or stopped."""
    running = is_running(log, unit) & (log["power_kw"] > 0).to_numpy()
    stopped = (log["heat_kw"].notna() & log["power_kw"].notna()) | log["power_kw"].eq(0)
    hour = pd.DatetimeIndex(log.index).floor("h")
    groups = log[running].groupby(hour[running])
    hours = groups.mean()[groups.size() >= 0.5 * 3600 / step_of(log.index)]
    return hours[~hours.index.isin(hour[stopped.to_numpy() & ~running])]


def _regress(load: Floats, source_k: Floats, sink_k: Floats, cop: Floats) -> _Regression:
    """Ridge regression towards the prior, reweighted so that a few wild hours count for little."""
    terms, weights = _terms(load - load.mean(), source_k, sink_k), np.full(len(cop), 1 / 0.03)
    for _ in range(5):
        rows = np.vstack([terms * weights[:, None], np.diag(1 / _PRIOR[:, 1])])
        found = np.linalg.lstsq(rows, np.concatenate([np.log(cop) * weights, _PRIOR[:, 0] / _PRIOR[:, 1]]))[0]
        errors = np.log(cop) - terms @ found
        noise = max(1.48 * float(np.median(np.abs(errors))), 0.01)
        weights = 1 / np.hypot(noise, errors / 3)
    rmse = float(np.sqrt(np.mean((np.exp(terms @ found) - cop) ** 2)))
    return _Regression(found, float(load.mean()), rmse / float(cop.mean()), rmse)


def _usual(hours: pd.DataFrame, unit: HeatPump, name: str) -> float:
    """A temperature's mean over the last day of running."""
    known = hours[name].dropna()
    return float(known.iloc[-24:].mean()) if len(known) else getattr(unit.rated, name, 0.0)


def _surface(fitted: _Regression, hours: pd.DataFrame, unit: HeatPump, at: Conditions) -> Surface:
    assert unit.heat_kw is not None
    seen = hours["source_in_c"].fillna(at.source_in_c)
    low, high = float(seen.min()), float(seen.max())
    around = at.source_in_c + np.arange(-50.0, 5.0, 5.0)
    grid = (
        np.unique([*around[around < high], low, high])
        if unit.source_temperature
        else np.array([at.source_in_c])
    )
    capacity = np.exp(-_CAPACITY_PER_K * np.maximum(low - grid, 0))
    load = np.outer(capacity, np.linspace(unit.min_load, 1, _LOADS))
    source_k = (grid - at.source_in_c)[:, None]
    held = load.clip(*(hours["heat_kw"].agg(["min", "max"]) / unit.heat_kw))
    # Beyond the data the curve may fall as fitted, down to a limit, but never rise.
    edge = fitted.cop(held, source_k)
    cop = np.maximum(fitted.cop(load, source_k).clip(0.8 * edge, edge), 1.0)
    tables = [(load * unit.heat_kw).round(2).tolist()], [cop.round(4).tolist()]
    return Surface(grid.tolist(), *tables, covers_c=(low, high), basis="the log", rmse=fitted.rmse)


def fit_measured(found: Calibration, unit: HeatPump, log: pd.DataFrame) -> Calibration | tuple[str, str]:
    """The calibration, or the cause of there being none, as a word and in words. `log` is a completed log."""
    assert unit.heat_kw is not None
    hours = _hours(log, unit)
    if len(hours) < LEAST_HOURS:
        text = f"there is too little data: {len(hours)} h of running with heat and power logged"
        return "too_little_data", f"{text}, where {LEAST_HOURS} h are needed"
    at = Conditions(
        *(_usual(hours, unit, name) for name in ("source_in_c", "source_out_c", "sink_in_c", "sink_out_c"))
    )
    heat_kw, cop = hours["heat_kw"].to_numpy(), (hours["heat_kw"] / hours["power_kw"]).to_numpy()
    if not 1 < np.median(cop) <= 15:
        return "poor_fit", f"the logged heat and power give a COP of {np.median(cop):.3g}. Check their units"
    source_k, sink_k = (
        (hours[name] - getattr(at, name)).fillna(0).to_numpy() for name in ("source_in_c", "sink_out_c")
    )
    fitted = _regress(heat_kw / unit.heat_kw, source_k, sink_k, cop)
    if fitted.nrmse > WORST_NRMSE:
        return (
            "poor_fit",
            f"the fit is poor: it misses the logged COP by {fitted.nrmse:.0%}. Check the meters",
        )
    if unit.source_temperature and hours["source_in_c"].isna().all() and unit.rated is None:
        return (
            "too_little_data",
            "the log has no source_in_c, so the COP cannot follow the source temperature",
        )
    surface = _surface(fitted, hours, unit, at)
    found = replace(
        found, kind="measured", status="calibrated", nrmse=fitted.nrmse, conditions=at, surface=surface
    )
    least = unit.min_load * unit.heat_kw
    if heat_kw.min() > least + 0.05 * unit.heat_kw or heat_kw.max() < 0.95 * unit.heat_kw:
        found = found.warned(
            f"the COP map is fitted to logged heat from {heat_kw.min():,.0f} to {heat_kw.max():,.0f} kW. "
            f"The rest of {least:,.0f} to {unit.heat_kw:,.0f} kW is extrapolated, never above the nearest "
            "logged COP."
        )
    return found
