"""The demo plant, running now: its units follow the plan in force, and its meters say so."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from hptwin.home import write_whole
from hptwin.pipeline.catch_up import nights
from hptwin.pipeline.in_force import plan_in_force
from hptwin.pipeline.night import run_night
from hptwin.pipeline.simulated import write_demo, write_logs, write_table, write_town
from hptwin.plant.grid import DAY
from hptwin.plant.plant import load_plant
from hptwin.store.runs import Store

_MINUTE = pd.Timedelta(minutes=1)
_METER_NOISE = 0.01


class RunningDemo:
    """It starts `days` before `now`. `advance` brings it to any later time, with each night on the way."""

    def __init__(self, folder: Path, store: Store, now: pd.Timestamp, days: int = 4) -> None:
        self.path, self.store, self.rng = write_demo(folder), store, np.random.default_rng(7)
        tables = tomllib.loads(self.path.read_text(encoding="utf-8"))
        tables["sources"]["meters"] = {"kind": "file", "path": "meters.csv"}
        tables["operations"] = {"watch_every": "20s"}
        for table, key in (("heat_pumps", "output"), ("boilers", "output"), ("stores", "level")):
            for name, keys in tables[table].items():
                keys[key] = f"{name}_{key}"
                tables["signals"][keys[key]] = {"source": "meters", "column": name}
        write_whole(self.path, tomli_w.dumps(tables))
        self.plant = load_plant(self.path)
        self.time = nights(self.plant, now - (days + 1) * DAY, now)[0] - pd.Timedelta(hours=3)
        data = write_town(self.path, now.floor("D") - 70 * DAY, now.floor("D") + 366 * DAY, self.rng)
        self.demand_kw, self.level, self.rows = data["heat_demand_kw"], 0.5, dict[pd.Timestamp, list[float]]()
        self.logged = self.time

    def advance(self, now: pd.Timestamp) -> None:
        if now - self.time < _MINUTE:
            return
        if self.logged <= now:  # a run reads no further than its own time
            write_logs(self.path, self.time - 3 * DAY, now + DAY, self.rng)
            self.logged = now + DAY
        for night in nights(self.plant, self.time, now):
            self._operate(night)
            run_night(self.plant, night)
        self._operate(now.floor("min"))

    def _operate(self, until: pd.Timestamp) -> None:
        plan, plant = plan_in_force(self.store, self.plant.name, self.time), self.plant
        entries, names = self.store.logbook.known(plant.name, until), list(plant.units)
        sizes = np.array(
            [plant.outline.units[name].loads.max() or plant.mapped[name].output_kw for name in names]
        )
        capacity_kwh = plant.stores["tank"].capacity_kwh
        columns = [f"{name}_heat_kw" for name in names]
        planned = (
            dict(zip(plan.schedule.index, plan.schedule[columns].to_numpy(), strict=True)) if plan else {}
        )
        for minute in (
            pd.date_range(self.time, until, freq="min", inclusive="left") if until > self.time else ()
        ):
            demand_kw, hour = self.demand_kw[minute.floor("h")], minute.floor("h")
            out = {
                e.subject for e in entries if e.kind in ("outage", "lock_off") and e.start <= minute < e.until
            }
            room = sizes * [name not in out for name in names]
            kw = np.minimum(np.nan_to_num(planned.get(hour, np.zeros(len(names)))), 1.2 * room)
            # The plant's own controls keep the tank from running dry or over.
            if self.level < 0.03 or not planned:
                for unit in np.argsort(-room):
                    kw[unit] += np.clip(demand_kw - kw.sum(), 0, max(room[unit] - kw[unit], 0))
            elif self.level > 0.995 and kw.sum() > demand_kw:
                kw *= demand_kw / kw.sum()
            kept = (1 - plant.stores["tank"].loss_per_day) ** (1 / 1440)
            self.level = float(np.clip(kept * self.level + (kw.sum() - demand_kw) / 60 / capacity_kwh, 0, 1))
            noise = 1 + _METER_NOISE * self.rng.normal(size=len(names))
            self.rows[minute] = [*(kw * noise), self.level + 0.001 * self.rng.normal()]
        self.time = max(self.time, until)
        self.rows = {time: row for time, row in self.rows.items() if time > until - 3 * DAY}
        meters = pd.DataFrame.from_dict(self.rows, "index", columns=[*names, "tank"])
        write_table(self.path.with_name("meters.csv"), meters, digits=4)
