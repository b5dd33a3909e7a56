"""Read the prices and the nightly plan that a control study names."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hptwin.control.equipment import Stream
from hptwin.control.study import MOST_OVERLOAD, NightlyPlan, Prices, Study
from hptwin.control.timetable import Outlook, Steps
from hptwin.errors import HptwinError, InputError
from hptwin.plant.data.sources import Layout
from hptwin.plant.data.units import unit_of
from hptwin.plant.grid import DAY
from hptwin.plant.intervals import Intervals, moment, us
from hptwin.plant.plant import load_plant
from hptwin.sources.files import find_column, read_file
from hptwin.sources.intervals import to_intervals
from hptwin.sources.table import PRICE, Table, when

#: A plan may pass the study's capacity by this factor before the two are taken for different stores.
_OVERFULL = 1.1
_DAY_S = DAY.total_seconds()


@dataclass(frozen=True)
class Series:
    """A table of values over time, and its name in messages."""

    table: Table
    where: str

    def intervals(self, name: str) -> Intervals:
        return to_intervals(self.table, find_column(self.table.frame, name, self.where), Layout())

    def steps(self, name: str, origin: pd.Timestamp, first_s: float, last_s: float) -> Steps:
        """A column from `first_s` to its end or next gap, which must not come before `last_s`."""
        found = self.intervals(name)
        starts, ends = (found.start - us(origin)) / 1e6, (found.end - us(origin)) / 1e6
        rows = np.flatnonzero(ends > first_s)
        joined = starts[rows] <= np.append(first_s, ends[rows])[:-1]
        rows = rows[np.logical_and.accumulate(joined)]
        reached_s = ends[rows[-1]] if len(rows) else first_s
        if not len(rows) or reached_s < last_s:
            span = (
                f"runs from {when(moment(found.start[0]))} to {when(moment(found.end[-1]))}"
                if len(found)
                else "is empty"
            )
            raise InputError(
                f'{self.where}: "{name}" has no value at {when(origin + pd.Timedelta(seconds=reached_s))}. '
                f"It {span}. Bring it up to date, or change the study's start or duration."
            )
        return Steps(np.append(starts[rows], reached_s), found.value[rows])


@dataclass(frozen=True)
class Files:
    """A study's files, each read when it is first needed. A stored plan is the latest made by `at`."""

    study: Study
    at: pd.Timestamp | None

    @cached_property
    def plan(self) -> Series | None:
        plan = self.study.plan
        if plan and plan.file:
            return Series(read_file(plan.file, timezone=self.study.timezone), str(plan.file))
        return _stored_plan(plan, self.at) if plan else None

    @cached_property
    def prices(self) -> Series | None:
        prices = self.study.prices
        if prices is None or prices.file is None:
            return None
        table = read_file(prices.file, timezone=self.study.timezone, zone=prices.zone)
        column = find_column(table.frame, prices.column, str(prices.file))
        unit = unit_of(column, table.units.get(column), "price")
        if unit and prices.exchange_rate is None and not unit.is_in(self.study.currency):
            raise InputError(
                f"{prices.file}: the prices are in {unit.name}, but the study is in {self.study.currency}. "
                "Give prices.exchange_rate, or correct currency."
            )
        per_mwh = table.frame[[column]] * (unit.factor if unit else 1.0)
        return Series(replace(table, frame=per_mwh), str(prices.file))


def simulation_inputs(study: Study) -> tuple[Study, Outlook]:
    """A study with no `start` begins where its plan or price file does. They must cover its duration."""
    files = Files(study, pd.Timestamp(study.start) if study.start else None)
    if study.start is None and (series := files.plan or files.prices):
        study = study.model_copy(update={"start": series.table.frame.index[0].to_pydatetime()})
    origin = pd.Timestamp(study.start or "2000-01-01T00:00Z")
    span = origin, 0.0, study.duration_s
    return study, _with_prices(files, _planned(files, *span), *span)


def live_outlook(study: Study, origin: pd.Timestamp, at: pd.Timestamp) -> Outlook:
    """A file that is missing or out of date costs only what it would have given."""
    files, outlook, now_s = Files(study, at), Outlook(), (at - origin).total_seconds()
    try:
        outlook = _planned(files, origin, now_s, now_s)
    except HptwinError as error:
        outlook = Outlook(warnings=(str(error),))
    if study.controller.mode != "prices":
        return outlook
    try:
        return _with_prices(files, outlook, origin, now_s, now_s)
    except HptwinError as error:
        return replace(outlook, warnings=tuple(dict.fromkeys([*outlook.warnings, str(error)])))


def _stored_plan(plan: NightlyPlan, at: pd.Timestamp | None) -> Series:
    from hptwin.store.runs import open_store  # most studies need no database

    name, store = load_plant(str(plan.plant)).name, open_store()
    # A plan starts at the step after its run, so the one before may still be in force.
    runs = store.runs(name, start=at and at - 14 * DAY, end=at and at + pd.Timedelta(seconds=1))[-2:]
    frames = [
        store.load(run.id, files=False, frames=lambda key: key == "schedule").frames["schedule"]
        for run in runs
    ]
    if not frames:
        then = f" from the two weeks before {when(at)}" if at else ""
        raise InputError(f'plan.plant: no plan of "{name}" is stored{then}. Make one with `hptwin run`.')
    frame = frames[0] if at and at < frames[-1].index[0] else frames[-1]
    return Series(Table(frame.select_dtypes("number")), f'the stored plan of "{name}"')


def _planned(files: Files, origin: pd.Timestamp, first_s: float, last_s: float) -> Outlook:
    study, plan, levels, loads = files.study, files.plan, {}, {}
    if plan is None:
        return Outlook()
    for side, store in study.stores.items():
        if name := study.plan_store(side):
            # A level is that at its step's end, so the step before says where this one begins.
            column = f"{name}_level_kwh"
            plan.steps(column, origin, first_s, last_s)
            found = plan.intervals(column)
            if found.value.max() > _OVERFULL * store.capacity_kwh:
                raise InputError(
                    f"{plan.where}: {column} reaches {found.value.max():,.0f}, but the study's "
                    f"{side}_store holds {store.capacity_kwh:,.0f} kWh. Give it the plant's volume and "
                    "temperatures."
                )
            levels[side] = (found.end - us(origin)) / 1e6, (found.value / store.capacity_kwh).clip(0, 1)
    for name, stream in study.streams.items():
        if stream.plan_column:
            loads[name] = plan.steps(stream.plan_column, origin, first_s, last_s)
            _check_load(loads[name].values, name, stream, plan.where)
    # The reader remarks on the schedule's one column of words.
    warnings = tuple(text for text in plan.table.warnings if '"price_is_forecast"' not in text)
    return Outlook(levels=levels, loads_kw=loads, warnings=warnings)


def _check_load(load_kw: np.ndarray, name: str, stream: Stream, where: str) -> None:
    if load_kw.min() < 0 or load_kw.max() > MOST_OVERLOAD * stream.duty_kw:
        raise InputError(
            f'{where}: "{stream.plan_column}" goes from {load_kw.min():,.0f} to {load_kw.max():,.0f} kW, but '
            f"streams.{name} is built for 0 to {stream.duty_kw:,.0f} kW. Check the column, and flow_kg_s."
        )


def _with_prices(
    files: Files, outlook: Outlook, origin: pd.Timestamp, first_s: float, last_s: float
) -> Outlook:
    study, prices, warnings = files.study, files.study.prices, outlook.warnings
    if prices is None:
        if files.plan is None or study.controller.mode != "prices" and PRICE not in files.plan.table.frame:
            return outlook
        return replace(outlook, price_per_mwh=_then_mean(files.plan.steps(PRICE, origin, first_s, last_s)))
    if files.prices:
        steps = _then_mean(files.prices.steps(prices.column, origin, first_s, last_s))
        warnings += files.prices.table.warnings
    else:
        steps = _repeated(
            prices, first_s, last_s + study.controller.steps * study.controller.step.total_seconds()
        )
    paid = steps.values * (prices.exchange_rate or 1.0) + prices.tariff_per_mwh
    return replace(outlook, price_per_mwh=Steps(steps.edges, paid), warnings=warnings)


def _then_mean(steps: Steps) -> Steps:
    """Past the last known price, the horizon sees the mean of the day before it."""
    end = steps.edges[-1]
    mean = steps.means(np.array([max(steps.edges[0], end - _DAY_S), end]))
    return Steps(np.append(steps.edges, end + _DAY_S), np.append(steps.values, mean))


def _repeated(prices: Prices, first_s: float, last_s: float) -> Steps:
    step_s = prices.step.total_seconds()
    slots = np.arange(int(first_s // step_s), int(last_s // step_s) + 2)
    return Steps(
        (slots * step_s).astype(np.float64), np.array(prices.per_mwh)[slots[:-1] % len(prices.per_mwh)]
    )
