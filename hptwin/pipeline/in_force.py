"""What the plant should be doing: each step as the plan that is, or was, in force for it says."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hptwin.pipeline.records import StoredNight, is_not_history
from hptwin.plant.elements import POWER
from hptwin.plant.grid import DAY, TICK
from hptwin.plant.system import System
from hptwin.reports.documents import plain
from hptwin.reports.night.orders import outputs
from hptwin.store.runs import LIVE, RunInfo, Store

#: Of the set points' document.
FORMAT = 1
#: How far back the earlier plans are kept.
BEHIND = pd.Timedelta(DAY)


@dataclass(frozen=True, eq=False)
class InForce:
    #: These three are the newest plan's.
    info: RunInfo
    night: StoredNight
    system: System
    #: With a row for every step, which is NaN where there was no plan.
    schedule: pd.DataFrame

    @property
    def end(self) -> pd.Timestamp:
        return self.system.index[-1] + self.system.step

    def ahead(self, now: pd.Timestamp) -> pd.DataFrame:
        """From the step that has begun, or the first after it that has a plan."""
        rows = self.schedule[self.schedule.index > now - self.system.step]
        gaps = np.flatnonzero(rows["grid_kw"].isna())
        return rows.iloc[gaps[-1] + 1 :] if gaps.size else rows

    def is_on(self, name: str, rows: pd.DataFrame) -> pd.Series:
        unit = self.system.units.get(name)
        return rows[str(unit.on_column)] > 0.5 if unit else rows[outputs(self.system)[name]].abs() > 1e-3

    @cached_property
    def levels(self) -> pd.DataFrame:
        """By store, the planned share at each step's boundary."""
        system = self.system
        kwh = pd.DataFrame(
            {name: self.schedule[s.column] for name, s in system.stores.items()}, self.schedule.index
        )
        kwh = kwh.shift(freq=system.step)
        if system.stores:
            kwh.loc[system.index[0]] = pd.Series(system.state.levels_kwh)
        return kwh.sort_index() / [store.capacity_kwh for store in system.stores.values()]

    def output_kw(self, name: str, moment: pd.Timestamp) -> float:
        """NaN where there was no plan."""
        kw = self.schedule[outputs(self.system)[name]].reindex([moment.floor(self.system.step)])
        return abs(float(kw.iloc[0]))

    def level(self, name: str, now: pd.Timestamp) -> float:
        shares = self.levels[name].dropna()
        return float(np.interp(0.0, (pd.DatetimeIndex(shares.index) - now).total_seconds(), shares))

    def set_points(self, now: pd.Timestamp) -> dict[str, Any]:
        system, rows, units = self.system, self.ahead(now), {}
        for name, column in outputs(system).items():
            port = system.converters[name].port(POWER) if name in system.converters else None
            drawn = -port.sign * rows[port.column] if port else rows[column] * 0
            units[name] = {
                "on": self.is_on(name, rows).tolist(),
                "output_kw": _tidy(rows[column]),
                "power_kw": _tidy(drawn),
            }
        return plain(
            {
                "format": FORMAT,
                "plant": self.info.plant,
                "simulated": self.night.plant.simulated,
                "run": self.info.id,
                "made_at": self.info.summary["at"],
                "valid_from": rows.index[0] if len(rows) else self.end,
                "valid_until": self.end,
                "step_seconds": int(system.step.total_seconds()),
                "times": list(rows.index),
                "units": units,
                "stores": {
                    name: {"level": _tidy(rows[store.column] / store.capacity_kwh, 4)}
                    for name, store in system.stores.items()
                },
                "grid_kw": _tidy(rows["grid_kw"]),
            }
        )


def _tidy(values: pd.Series, digits: int = 1) -> list[float]:
    return (values.astype(float).round(digits) + 0.0).tolist()


def plan_in_force(store: Store, plant: str, now: pd.Timestamp) -> InForce | None:
    if (info := store.latest(plant, LIVE, now + TICK)) is None:
        return None
    if "schedule" not in (record := store.load(info.id, files=False, frames=is_not_history)).frames:
        return None
    night = StoredNight(record)
    system, since = night.plant.system(night.inputs), min(now - BEHIND, info.at)
    earlier = [store.latest(plant, LIVE, since), *store.runs(plant, LIVE, since, info.at)]
    schedule = night.schedule.astype(float)
    for run in filter(None, reversed(earlier)):
        older = store.load(run.id, files=False, frames="schedule".__eq__).frames.get("schedule")
        if older is not None and run.summary.get("simulated", False) == night.plant.simulated:
            before = older[older.index < schedule.index[0]].reindex(columns=schedule.columns, fill_value=0)
            schedule = pd.concat([before.astype(float), schedule])
    first = min(since.floor(system.step), system.index[0])
    return InForce(
        info, night, system, schedule.reindex(pd.date_range(first, system.index[-1], freq=system.step))
    )
