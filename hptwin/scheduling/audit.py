"""Check a finished plan against its system. Nothing here is shared with the MILP."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Bus, Converter, Store, Trade
from hptwin.plant.system import TOTAL_UNMET, System
from hptwin.scheduling.accounts import bought_kw, columns_of, starts, step_costs
from hptwin.scheduling.plan import Plan


def audit(system: System, plan: Plan, *, targets: bool = True) -> list[str]:
    """Every way in which the plan breaks a balance, limit, curve, quota or run time, or misstates its cost.

    With `targets`, store reserves and targets are checked too. A target, a must-run, or a run time carried
    over from before the plan, may give way only where one of the plan's warnings opens with its name.
    """
    if not plan.schedule.index.equals(system.index):
        return ["The plan's steps are not those of its inputs."]
    if not np.isfinite(plan.schedule[system.columns].to_numpy(float)).all():
        return ["The plan holds a missing or infinite value."]
    check, faults = _Audit(system, plan), list[str]()
    for converter in system.converters.values():
        faults += check.flows(converter)
    for name, bus in system.buses.items():
        faults += [*check.balance(name, bus), *check.shares(name, bus)]
    for trade in system.trades:
        faults += check.trade(trade)
    for store in system.stores.values():
        faults += check.store(store)
        faults += check.targets(store) if targets and not check.excused(store.name) else ()
    for unit in system.units.values():
        faults += [*check.run_times(unit), *check.ramps(unit)]
    return [*faults, *check.rings(), *check.totals(), *check.money()]


def _on_line(xs: Floats, ys: Floats, x: Floats) -> Floats:
    """In each row, the line through the points at `x`."""
    widths = np.diff(xs)
    slopes = np.diff(ys) / np.where(widths > 0, widths, np.inf)
    return ys[:, 0] + (slopes * (x[:, None] - xs[:, :-1]).clip(0, widths)).sum(axis=1)


class _Audit:
    def __init__(self, system: System, plan: Plan) -> None:
        self.system, self.plan, self.columns = system, plan, columns_of(plan.schedule)
        #: Solvers keep rows to about 1e-6 of their scale.
        self.slack = 1e-2 + 1e-5 * max(
            np.abs(kw).max() for n, kw in self.columns.items() if n.endswith("_kw")
        )

    def column(self, name: str | None) -> Floats:
        return self.columns[name] if name else np.zeros(self.system.steps)

    def over(self, what: str, excess: ArrayLike) -> Iterator[str]:
        """A fault if `excess` is positive in any step."""
        excess = np.broadcast_to(np.asarray(excess, dtype=float), self.system.steps)
        if (wrong := excess > self.slack).any():
            extent = f"by up to {excess.max():.6g}, in {wrong.sum()} steps"
            yield f"{what} {extent} from {self.time(int(wrong.argmax()))}."

    def time(self, step: int) -> str:
        return f"{self.system.index[step]:%Y-%m-%d %H:%M} UTC"

    def excused(self, name: str) -> bool:
        return any(warning.startswith(f"{name} ") for warning in self.plan.warnings)

    def flows(self, converter: Converter) -> Iterator[str]:
        name, loads, load = converter.name, converter.loads, converter.load_in(self.columns)
        on = self.column(converter.on_column) if converter.on_column else np.ones(len(load))
        if not np.isin(on, (0, 1)).all():
            yield f"{name} is neither on nor off in some step."
        running = on > 0.5 if converter.on_column else load > self.slack
        if (running & converter.rules.out).any():
            yield f"{name} is on during an outage."
        yield from self.over(
            f"{name} is outside its load range", np.maximum(on * loads[:, 0] - load, load - on * loads[:, -1])
        )
        for port in converter.ports[1:]:
            shifted = sum(s.effects.get(port.column, 0.0) * self.column(s.column) for s in converter.shifts)
            error = self.column(port.column) - shifted - on * _on_line(loads, port.kw, load)
            yield from self.over(f"{name} leaves its curve in {port.column}", abs(error))
        for shift in converter.shifts:
            low, high = (on * _on_line(loads, limit, load) for limit in (shift.low, shift.high))
            kw = self.column(shift.column)
            yield from self.over(f"{shift.column} is outside its range", np.maximum(low - kw, kw - high))

    def rings(self) -> Iterator[str]:
        for ring in self.system.rings:
            least = np.min([self.system.converters[name].load_in(self.columns) for name in ring], axis=0)
            yield from self.over(f"Heat goes round in a circle through {' and '.join(ring)}", least)

    def charge(self, store: Store) -> Floats:
        level, first = self.column(store.column), self.system.state.levels_kwh[store.name]
        return (level - store.kept * np.append(first, level[:-1])) / self.system.hours

    def store(self, store: Store) -> Iterator[str]:
        name, level, charge = store.name, self.column(store.column), self.charge(store)
        yield from self.over(
            f"{name} is below empty or above full", np.maximum(-level, level - store.capacity_kwh)
        )
        yield from self.over(f"{name} charges too fast", charge - store.charge_kw)
        yield from self.over(f"{name} discharges too fast", -charge - store.discharge_kw)

    def targets(self, store: Store) -> Iterator[str]:
        name, level = store.name, self.column(store.column)
        yield from self.over(f"{name} is below its reserve", store.reserve_kwh - level)
        if store.end_kwh is not None:
            last = np.arange(len(level)) == len(level) - 1
            yield from self.over(f"{name} misses its end level", last * abs(level - store.end_kwh))
        for target in store.targets:
            missed, then = np.zeros(len(level)), level[target.steps]
            missed[target.steps] = np.maximum(target.low_kwh - then, then - target.high_kwh)
            yield from self.over(f"{name} misses {target.title}", missed)

    def delivered(self, name: str, bus: Bus) -> Floats:
        """The demand, and what is sold beside it."""
        sales = (
            bought_kw(self.system, trade, self.columns).clip(max=0) for trade in self.system.trades_on(name)
        )
        return bus.demand_kw - sum(sales)

    def balance(self, name: str, bus: Bus) -> Iterator[str]:
        system, title = self.system, bus.title
        unmet, surplus = self.column(bus.unmet_column), self.column(bus.surplus_column)
        made = sum(port.sign * self.column(port.column) for _, port in system.ports_on(name))
        bought = sum(bought_kw(system, trade, self.columns) for trade in system.trades if trade.bus == name)
        stored = sum(self.charge(store) for store in system.stores_on(name))
        error = made + bought - stored + unmet - surplus - bus.demand_kw
        yield from self.over(f"The {title} balance is off", abs(error))
        owed = self.delivered(name, bus)
        yield from self.over(f"Unmet {title} is not within the demand", np.maximum(-unmet, unmet - owed))
        forced = sum(trade.low_kw for trade in system.trades_on(name) if trade.must_take)
        yield from self.over(
            f"Surplus {title} is not within what must be taken", np.maximum(-surplus, surplus - forced)
        )
        if bus.demand_column:
            misstated = self.column(bus.demand_column) - bus.demand_kw
            yield from self.over(f"The {title} demand is misstated", abs(misstated))

    def totals(self) -> Iterator[str]:
        for carrier, column in TOTAL_UNMET.items():
            parts = [self.column(b.unmet_column) for b in self.system.buses.values() if b.carrier == carrier]
            yield from self.over(
                f"{column} is not the sum of the areas'", abs(self.column(column) - sum(parts))
            )

    def shares(self, name: str, bus: Bus) -> Iterator[str]:
        shares = [
            (each.name, p.column, p.share) for each, p in self.system.ports_on(name) if p.share is not None
        ]
        for unit, _, share in shares:
            # Units that reach no further than this one all work on the same part of the lift.
            made = sum(self.column(column) * (its <= share) for _, column, its in shares)
            excess = np.where(share < 1, made - share * self.delivered(name, bus), 0)
            yield from self.over(f"{unit} pre{bus.carrier}s more than its share", excess)

    def trade(self, trade: Trade) -> Iterator[str]:
        kw = bought_kw(self.system, trade, self.columns)
        excess = np.maximum(trade.low_kw - kw, kw - trade.high_kw)
        yield from self.over(f"{trade.column or trade.name} passes its limit", excess)
        for quota in trade.quotas:
            used, left = (
                kw[quota.steps].sum() * self.system.hours,
                quota.left(spent := self.system.state.spent),
            )
            left += quota.later(spent) * self.excused(trade.name)
            if used > left + self.slack * max(1.0, self.system.hours):
                yield f"{used:,.0f} {quota.key} are used, and the quota leaves {left:,.0f}."

    def run_times(self, unit: Converter) -> Iterator[str]:
        name, rules, on = unit.name, unit.rules, self.column(unit.on_column)
        before = self.system.state.units.get(name)
        spells = [(bool(state), len(list(steps))) for state, steps in groupby(on)]
        if before and before.on != spells[0][0]:
            spells.insert(0, (before.on, 0))
        end = 0
        # The last spell may go on past the horizon.
        for number, (running, length) in enumerate(spells[:-1]):
            end += length
            hours = length * self.system.hours
            if number == 0 and before:
                hours = np.inf if self.excused(name) else hours + before.hours
            elif number == 0 and not running:
                continue
            least = rules.min_up_h if running else rules.min_down_h
            if hours < least - 1e-9 and not (running and unit.high[end] == 0):
                state = "on" if running else "off"
                yield f"{name} is {state} for {hours:g} h, under {least:g} h, to {self.time(end)}."
        if (idle := rules.must_run & (unit.high > 0) & (on < 0.5)).any() and not self.excused(name):
            yield f"{name} is off at {self.time(int(idle.argmax()))}, though it must run."
        for day in rules.starts:
            count, left = (
                starts(self.system, unit, self.columns)[day.steps].sum(),
                day.left(self.system.state.spent),
            )
            if count > left:
                yield f"There are {count} {day.key}, and {left:g} are allowed."

    def ramps(self, unit: Converter) -> Iterator[str]:
        if unit.rules.ramp_kw_per_h is None:
            return
        on, load, low, high = (
            self.column(unit.on_column) > 0.5,
            unit.load_in(self.columns),
            unit.low,
            unit.high,
        )
        before = None if self.excused(unit.name) else self.system.state.units.get(unit.name)
        was_on, first = (
            (before.on, before.output_kw) if before and before.output_kw is not None else (on[0], load[0])
        )
        were_on, last = np.append(was_on, on[:-1]), np.append(first, load[:-1])
        limit = np.full(len(on), unit.rules.ramp_kw_per_h * self.system.hours)
        limit = np.where(on & ~were_on, np.maximum(limit, low), limit)
        limit = np.where(~on & were_on, np.maximum(limit, np.append(low[0], low[:-1])), limit)
        lift = np.where(on & were_on, np.maximum(limit, np.diff(low, prepend=low[0])), limit)
        # An outage or a derating takes effect at once.
        fall = np.where(high > 0, np.where(unit.derated, 0.0, last - load), 0.0)
        yield from self.over(f"{unit.name} ramps too fast", np.maximum(load - last - lift, fall - limit))

    def money(self) -> Iterator[str]:
        if not np.allclose(self.column("price_per_mwh"), self.system.grid.buy, rtol=0, atol=1e-6):
            yield "The plan's prices are not the spot prices with tariffs."
        costs = step_costs(self.system, self.plan.schedule).to_numpy()
        if abs(costs.sum() - self.plan.cost) > 0.01 + 1e-5 * np.abs(costs).sum():
            yield f"The plan states a cost of {self.plan.cost:.2f}, but its flows cost {costs.sum():.2f}."
