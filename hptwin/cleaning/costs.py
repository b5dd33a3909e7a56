"""What fouling and downtime cost, from the scheduler's own model of the plant on sample weeks.

Each figure is the difference of two dispatches. On and off are relaxed to shares, which makes each a small
linear programme, and the difference free of a search's tolerance.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.equipment.unit import Outage
from hptwin.plant.grid import DAY, HOUR, local_instant
from hptwin.plant.inputs import Inputs
from hptwin.plant.plant import Plant
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.valuation import prices_of
from hptwin.solver.relaxation import Relaxation

#: A unit's curves in each row of a frame, at a level of fouling, or as it is for None.
CurvesAt = Callable[[str, float | None, pd.DataFrame], CopCurves]
_LONGEST_STOP = timedelta(days=3)


@dataclass(frozen=True, eq=False)
class Sample:
    """Hourly conditions, as in `Inputs.frame`, that stand for the time around a day of the horizon."""

    day: int
    frame: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Dispatch:
    cost: float
    #: Heat and cooling that the plant's own units could not make.
    backup_kwh: float
    #: The power that the cost rests on: the grid's, and that of electric backup.
    bought_kwh: float
    columns: dict[str, Floats]
    price: Floats


@dataclass(frozen=True, eq=False)
class UnitCosts:
    """Money a day above that of the clean unit, by sample and level, and the cost of one stop, by sample."""

    days: Floats
    levels: Floats
    per_day: Floats
    downtime: Floats
    #: The power that a stop adds (negative if fuel takes over), and its price in the samples' stops.
    stop_mwh: Floats
    stop_price: Floats
    #: Today's cost of fouling in two parts: more power for the heat that it makes, and heat made elsewhere.
    extra_power: float
    lost_capacity: float
    #: Whether any figure rests on the price of backup.
    needs_backup: bool

    def day_cost(self, day: int, fouling: Floats) -> Floats:
        row = np.array([np.interp(day, self.days, column) for column in self.per_day.T])
        last_slope = (row[-1] - row[-2]) / (self.levels[-1] - self.levels[-2])
        return np.interp(fouling, self.levels, row) + last_slope * np.maximum(fouling - self.levels[-1], 0)

    def stop_cost(self, price: Floats) -> Floats:
        """What a stop costs on each day, given the price of power while it lasts."""
        days = np.arange(len(price))
        usual, mwh, then = (
            np.interp(days, self.days, v) for v in (self.downtime, self.stop_mwh, self.stop_price)
        )
        return np.maximum(usual + mwh * (price - then), 0)


def typical(plant: Plant) -> Plant:
    """The plant in an ordinary week: no outage, peak charge or switching rule; stores end as they began."""
    free = {"min_up": timedelta(0), "min_down": timedelta(0), "ramp_kw_per_h": None, "start_cost": 0.0}
    free |= {"max_starts_per_day": None, "must_run": False, "outages": (), "deratings": ()}  # type: ignore[dict-item]
    for name, each in plant.equipment.items():
        plant = plant.with_keys(name, **{key: value for key, value in free.items() if hasattr(each, key)})
    for name, store in plant.stores.items():
        level = dict.fromkeys(("start_level", "end_level"), (1 + store.reserve) / 2)
        plant = plant.with_keys(name, **level, forecast_reserve=timedelta(0), targets=(), level_curve=())
    return plant.model_copy(update={"grid": plant.grid.model_copy(update={"peak_charge_per_kw": 0.0})})


def dispatch(
    plant: Plant, frame: pd.DataFrame, curves: Mapping[str, CopCurves], backup_per_mwh: float | None
) -> Dispatch:
    """Unmet demand stays the last resort, but is counted at the price of backup, not at its penalty.

    With no such price, backup is an electric boiler.
    """
    system = plant.system(Inputs(frame, pd.Timedelta(HOUR), curves))
    ledger = build(Ledger(system, prices_of(system)))
    x = Relaxation(ledger.problem.arrays(), ()).solve_root(0.0).x
    columns = {name: column.at(x) for name, column in ledger.columns.items()}
    unmet = np.sum([columns[str(bus.unmet_column)] for bus in system.thermal.values()], axis=0)
    price, electric = system.grid.buy, backup_per_mwh is None
    backup = float(np.sum(unmet / 1000 * (price.clip(0) if backup_per_mwh is None else backup_per_mwh)))
    stored = float(sum(term.at(x).sum() for term in ledger.depletion))
    bought = float(np.sum(columns["grid_kw"] + electric * unmet))
    return Dispatch(ledger.cost(x) + stored + backup, float(unmet.sum()), bought, columns, price)


def unit_costs(
    plant: Plant,
    samples: Sequence[Sample],
    curves_at: CurvesAt,
    now: Mapping[str, float],
    highest: Mapping[str, float],
    durations: Mapping[str, timedelta],
    backup_per_mwh: float | None,
) -> dict[str, UnitCosts]:
    """For each unit of `highest`, up to that level. Meanwhile the others stay as they are `now`."""
    plant = typical(plant)
    curves = [{name: curves_at(name, now.get(name), s.frame) for name in plant.mapped} for s in samples]
    bases = [dispatch(plant, s.frame, each, backup_per_mwh) for s, each in zip(samples, curves, strict=True)]
    costs = {}
    for name, top in highest.items():
        levels, per_day, stops, backups = _levels(now[name], top), [], [], []
        for sample, usual, base in zip(samples, curves, bases, strict=True):
            frame = sample.frame
            runs = [
                base
                if level == now[name]
                else dispatch(plant, frame, usual | {name: curves_at(name, level, frame)}, backup_per_mwh)
                for level in levels
            ]
            # More fouling never pays, though at negative prices more power would seem to.
            per_day.append(np.maximum.accumulate([run.cost - runs[0].cost for run in runs]) * 24 / len(frame))
            stopped, during = _with_stops(plant, name, pd.DatetimeIndex(frame.index), durations[name])
            runs.append(stop := dispatch(stopped, frame, usual, backup_per_mwh))
            count, mwh = during.sum() * HOUR / durations[name], (stop.bought_kwh - base.bought_kwh) / 1000
            stops.append((max(0.0, stop.cost - base.cost) / count, mwh / count, base.price[during].mean()))
            backups.append(np.ptp([run.backup_kwh for run in runs]) > 1)
        today = float(np.interp(now[name], levels, per_day[0]))
        power = _extra_power(
            bases[0],
            f"{name}_{plant.mapped[name].OUTPUT}",
            curves[0][name],
            curves_at(name, 0.0, samples[0].frame),
        )
        power = float(np.clip(power, 0, today))
        days = np.array([sample.day for sample in samples], dtype=float)
        downtime, stop_mwh, stop_price = np.transpose(stops)
        costs[name] = UnitCosts(
            days,
            levels,
            np.array(per_day),
            downtime,
            stop_mwh,
            stop_price,
            power,
            today - power,
            any(backups),
        )
    return costs


def _levels(now: float, top: float) -> Floats:
    """From clean to `top`, closer together where a plan will mostly be, and with the present among them."""
    levels = max(top, now, 1e-6) * np.array([0, 0.25, 0.55, 1])
    if now > 0:
        nearest = int(np.abs(levels - now).argmin())
        if 0 < nearest < 3:
            levels[nearest] = now
    return np.unique(np.r_[levels, now])


def _with_stops(
    plant: Plant, name: str, index: pd.DatetimeIndex, duration: timedelta
) -> tuple[Plant, np.ndarray]:
    """Stops through the week, far enough apart for stores to recover, and the hours that they take."""
    hours = max(1, round(min(duration, _LONGEST_STOP) / HOUR))
    apart = (2 + hours // 12) * DAY
    first = index[0].tz_convert(plant.timezone).date() + DAY
    start = local_instant(first, plant.cleaning.start_time, plant.timezone).floor("h")
    during = np.zeros(len(index), dtype=bool)
    while (end := start + hours * HOUR) <= index[-1]:
        plant = plant.with_outage(name, Outage(start=start, end=end))
        during |= (index >= start) & (index < end)
        start += apart
    return plant, during


def _extra_power(base: Dispatch, column: str, fouled: CopCurves, clean: CopCurves) -> float:
    """A day's cost of the power that a clean unit would not need for the same heat."""
    heat, steps = base.columns[column], len(base.price)
    fouled, clean = fouled.over(steps), clean.over(steps)
    extra = [
        load / np.interp(load, fouled.heat_kw[i], fouled.cop[i])
        - load / np.interp(load, clean.heat_kw[i], clean.cop[i])
        for i, load in enumerate(heat)
    ]
    return float(base.price @ extra / 1000 * 24 / steps)
