"""Forecast past nights as they would have been forecast then, and score the methods against each other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from hptwin.errors import InputError
from hptwin.forecasting.demand import forecast_demand
from hptwin.forecasting.history import plausible
from hptwin.forecasting.series import HOUR, known_at, step_means
from hptwin.plant.forecast import ForecastSettings
from hptwin.plant.grid import DAY, local_instant, plan_grid

#: The history left before the first origin, unless that is over a third of all there is.
WARM_UP = timedelta(days=90)


@dataclass(frozen=True)
class Backtest:
    #: A row for each method, origin and measured hour: `method`, `origin`, `time`, `lead_h` (1 is the
    #: first hour), `actual`, `forecast`, `p10`, `p90`.
    rows: pd.DataFrame
    warnings: tuple[str, ...]

    def scores(self, lead_h: int | None = None) -> pd.DataFrame:
        """Errors by method, and by groups of `lead_h` hours, each labelled by its last hour."""
        rows = self.rows
        error = rows["forecast"] - rows["actual"]
        inside = rows["actual"].between(rows["p10"], rows["p90"])
        parts = pd.DataFrame({"mse": error**2, "mae": error.abs(), "bias": error, "coverage": inside})
        groups = [rows["method"]]
        if lead_h:
            groups.append((-(-rows["lead_h"] // lead_h) * lead_h).clip(upper=rows["lead_h"].max()))
        means = parts.assign(mean=rows["actual"]).groupby(groups, observed=True).mean()
        rmse = means["mse"] ** 0.5
        means = means.assign(rmse=rmse, nrmse=rmse / means["mean"].where(means["mean"] > 0))
        return means[["rmse", "nrmse", "mae", "bias", "coverage"]]


def nightly_origins(
    demand: pd.Series,
    timezone: str,
    run_at: time = time(23),
    horizon: timedelta = timedelta(hours=72),
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
) -> list[pd.Timestamp]:
    """Each day's run time from `start` to `end`; by default, all that have a warm-up and a whole horizon."""
    measured = demand.dropna().index
    if measured.empty:
        return []
    first, last = measured[0], measured[-1]
    start = first + max(2 * DAY, min(WARM_UP, (last - first) / 3)) if start is None else max(start, first)
    if end is None:
        end = last + HOUR - horizon if last - horizon >= start + DAY else last
    days = pd.date_range(start.date() - DAY, min(end, last).date() + DAY).date
    return [at for day in days if start <= (at := local_instant(day, run_at, timezone)) <= min(end, last)]


def backtest(
    demand: pd.Series,
    origins: Sequence[pd.Timestamp],
    methods: Mapping[str, ForecastSettings],
    *,
    temperature: pd.Series | None = None,
    timezone: str = "UTC",
    country: str | None = None,
    horizon: timedelta = timedelta(hours=72),
    progress: Callable[[int], None] = lambda done: None,
    screen: Callable[[pd.Series], pd.Series] = lambda demand: demand,
) -> Backtest:
    """Every forecast is a separate call of `forecast_demand`. All methods are scored on the same hours.

    `screen` takes out faulty values. For each forecast it sees only what was known at the origin.
    """
    values, warnings = plausible(screen(demand).to_numpy(float))
    truth, frames, refusals = pd.Series(values, demand.index), [], []
    stand_ins = dict.fromkeys(methods, 0)
    for done, origin in enumerate(origins):
        progress(done)
        index = plan_grid(origin, horizon, HOUR)
        actual = step_means(truth.loc[origin - DAY : index[-1] + DAY], index, HOUR, cover=0.5)
        facts: dict[str, Any] = {"origin": origin, "lead_h": np.arange(len(index)) + 1, "actual": actual}
        history = screen(known_at(demand, index[0]))
        try:
            for name, settings in methods.items():
                found = forecast_demand(
                    history,
                    index,
                    temperature=temperature,
                    timezone=timezone,
                    country=country,
                    settings=settings,
                )
                stand_ins[name] += found.method != settings.method
                frames.append(found.frame.assign(method=name, **facts)[np.isfinite(actual)].reset_index())
        except InputError as error:
            refusals.append(str(error))
    if not any(len(frame) for frame in frames):
        raise InputError(
            refusals[0] if refusals else "no demand is measured after any origin. Choose other dates."
        )
    rows = pd.concat(frames, ignore_index=True).astype({"method": pd.CategoricalDtype(list(methods))})
    if refusals:
        warnings.append(f"{len(refusals)} origin(s) are left out. At the first, {refusals[0]}")
    warnings += [
        f"A simpler method stood in for {name} at {n} origin(s)." for name, n in stand_ins.items() if n
    ]
    columns = ["method", "origin", "time", "lead_h", "actual", "forecast", "p10", "p90"]
    return Backtest(rows[columns], tuple(warnings))
