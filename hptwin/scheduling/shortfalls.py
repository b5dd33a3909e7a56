"""When demand goes unmet or a supply has nowhere to go, by how much, and which limit binds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hptwin.plant.elements import WORDS, Converter, Port, Store, Trade
from hptwin.plant.system import System
from hptwin.scheduling.accounts import Columns, bought_kw, columns_of, starts
from hptwin.scheduling.plan import Shortfall

_NEAR = 0.999
_TOO_DEAR = "dearer to run than schedule.shortfall_per_mwh"


def explain_shortfalls(system: System, schedule: pd.DataFrame) -> tuple[Shortfall, ...]:
    """One for each run of steps with unmet demand, with the limits that bind in its worst step."""
    found, columns = [], columns_of(schedule)
    for name, bus in system.buses.items():
        unmet = columns[bus.unmet_column] if bus.unmet_column else np.zeros(0)
        for first, end in np.flatnonzero(np.diff(unmet > 0, prepend=False, append=False)).reshape(-1, 2):
            kw = unmet[first:end]
            cause = _Step(system, columns, name, first + int(kw.argmax())).why_short()
            span = system.index[first], system.index[end - 1] + system.step
            amounts = float(kw.sum() * system.hours), float(kw.max())
            found.append(Shortfall(bus.carrier, *span, *amounts, cause, bus.place))
    return tuple(sorted(found, key=lambda shortfall: shortfall.start))


def explain_surpluses(system: System, schedule: pd.DataFrame) -> Iterator[str]:
    for name, bus in system.buses.items():
        if bus.surplus_column and (kw := schedule[bus.surplus_column].to_numpy()).any():
            first = int(kw.nonzero()[0][0])
            cause = _Step(system, columns_of(schedule), name, first).why_surplus()
            yield (
                f"{kw.sum() * system.hours:,.0f} kWh of {bus.title} must be taken but has nowhere to go, "
                f"first on {system.when(first)}: {cause}."
            )


@dataclass(frozen=True, eq=False)
class _Step:
    system: System
    columns: Columns
    bus: str
    step: int

    def at(self, column: str | None) -> float:
        return float(self.columns[column][self.step]) if column else 0.0

    def why_short(self) -> str:
        system, bus = self.system, self.system.buses[self.bus]
        if self.bus in system.meters:
            return "the grid's import limit is below the site's other load"
        reasons = {
            each.name: self.converter(each) for each, _ in system.ports_on(self.bus) if self.gives(each)
        }
        reasons |= {t.name: self.supply(t) for t in system.trades_on(self.bus) if t.sign > 0}
        if not reasons:
            return f"the plant has nothing that makes {bus.title}"
        return _sentences(reasons | {store.name: self.store(store) for store in system.stores_on(self.bus)})

    def why_surplus(self) -> str:
        if self.bus in self.system.meters:
            return "the grid's export limit is reached"
        reasons = {}
        for each, port in self.system.ports_on(self.bus):
            if not self.gives(each):
                reasons[each.name] = self.own_limit(each) or "held back where its output goes"
            elif self.at(port.column) > 0:
                reasons[each.name] = "kept running by a run time, a ramp or other demand"
        for store in self.system.stores_on(self.bus):
            full = self.at(store.column) >= _NEAR * store.capacity_kwh
            reasons[store.name] = "full" if full else "at the charge limit"
        return _sentences(reasons) or "it is more than the demand, and there is no store or cooler to take it"

    def gives(self, converter: Converter) -> bool:
        return bool(converter.into(self.bus).sum() >= 0)

    def own_limit(self, converter: Converter) -> str | None:
        high, derated = converter.high[self.step], converter.derated[self.step]
        if not high:
            out = converter.rules.out[self.step]
            return (
                "derated below the minimum load"
                if derated
                else "in an outage"
                if out
                else "outside the operating range"
            )
        if converter.load_in(self.columns)[self.step] >= _NEAR * high:
            return "derated, and at that limit" if derated else "at full capacity"
        return None

    def converter(self, unit: Converter) -> str:
        """Why it gives no more, as a phrase to follow "is"."""
        system, rules, low = self.system, unit.rules, unit.low[self.step]
        on = not unit.on_column or bool(self.at(unit.on_column))
        if reason := self.own_limit(unit) or (None if on else self.resting(unit)):
            return reason
        for port in unit.ports:
            if reason := self.shared_limit(unit, port, 0.0 if on else abs(port.kw[self.step, 0])):
                return reason
        if self.ramps(unit):
            return "at the ramp limit"
        makes, ends = unit.ports[0].bus, system.ends(unit)
        if not on and makes == self.bus and low > self.at(system.buses[self.bus].unmet_column):
            return "off, as the minimum load is more than the demand can take"
        if ends:
            source = system.buses[ends[0]]
            return f"short of {source.title}" + " to drive it" * (
                source.carrier != system.buses[self.bus].carrier
            )
        if makes != self.bus:
            return "limited by the demand for heat"
        if any(port.bus in system.thermal for port in unit.ports[1:]):
            return "short of source heat from the cold side"
        if not on and (rules.min_up_h or rules.min_down_h):
            return "off, as the minimum run times do not fit the demand"
        return (
            _TOO_DEAR
            if system.settings.shortfall_per_mwh
            else "held back by a ramp or a limit in another step"
        )

    def resting(self, unit: Converter) -> str | None:
        state, hours = self.system.state, self.system.hours
        ran, before = (
            np.flatnonzero(self.columns[str(unit.on_column)][: self.step]),
            state.units.get(unit.name),
        )
        earlier = np.inf if before is None else 0 if before.on else before.hours
        off_h = (self.step - 1 - ran[-1]) * hours if ran.size else self.step * hours + earlier
        if off_h < unit.rules.min_down_h - 1e-9:
            return "within the minimum down time"
        for day in unit.rules.starts:
            spent = starts(self.system, unit, self.columns)[day.steps].sum() >= day.left(state.spent)
            if spent and day.steps.start <= self.step < day.steps.stop:
                return "out of starts for the day"
        return None

    def shared_limit(self, unit: Converter, port: Port, least_kw: float) -> str | None:
        """A limit that the unit shares with others. `least_kw` is the smallest rise open to it."""
        system, step = self.system, self.step
        if meter := system.meters.get(port.bus):
            net, into = bought_kw(system, meter, self.columns)[step], unit.into(port.bus)[step, -1]
            if into > 0 and least_kw - net >= -_NEAR * meter.low_kw[step]:
                return "held by the grid's export limit"
            if into < 0 and net + least_kw >= _NEAR * meter.high_kw[step]:
                return "held by the grid's import limit"
            if self.out_of_quota(meter, least_kw):
                return f"held by the quota of {meter.name}"
        if port.share is None:
            return None
        shares = {p.column: p.share[step] for _, p in system.ports_on(port.bus) if p.share is not None}
        bus = system.buses[port.bus]
        owed = bus.demand_kw[step] + sum(self.at(t.column) for t in system.trades_on(port.bus) if t.sign < 0)
        for limit in (share for share in shares.values() if port.share[step] <= share < 1):
            made = sum(self.at(column) for column, share in shares.items() if share <= limit)
            if made + least_kw >= _NEAR * limit * owed:
                return (
                    f"at the share of the demand that pre{WORDS[bus.carrier].removesuffix('ing')}ing allows"
                )
        return None

    def out_of_quota(self, trade: Trade, least_kw: float) -> bool:
        kw, system = bought_kw(self.system, trade, self.columns), self.system
        return any(
            (kw[quota.steps].sum() + least_kw) * system.hours
            >= _NEAR * (quota.left(system.state.spent) + quota.later(system.state.spent))
            for quota in trade.quotas
            if quota.steps.start <= self.step < quota.steps.stop
        )

    def ramps(self, unit: Converter) -> bool:
        """Whether the rise into this step, or the fall out of it, is as fast as the ramp allows."""
        loads, before = unit.load_in(self.columns), self.system.state.units.get(unit.name)
        first = loads[0] if before is None or before.output_kw is None else before.output_kw
        around = np.concatenate([[first], loads, loads[-1:]])
        change = loads[self.step] - min(around[self.step], around[self.step + 2])
        return bool(change >= _NEAR * (unit.rules.ramp_kw_per_h or np.inf) * self.system.hours)

    def supply(self, trade: Trade) -> str:
        if self.at(trade.column) >= _NEAR * trade.high_kw[self.step]:
            return "giving all there is"
        return "held by its quota" if self.out_of_quota(trade, 0.0) else _TOO_DEAR

    def store(self, store: Store) -> str:
        levels = np.append(self.system.state.levels_kwh[store.name], self.columns[store.column])
        given_kw = (store.kept * levels[self.step] - levels[self.step + 1]) / self.system.hours
        if given_kw >= _NEAR * store.discharge_kw[self.step]:
            return "at the discharge limit"
        return "empty" if self.at(store.column) <= 1e-4 * store.capacity_kwh else "needed for later demand"


def _sentences(reasons: dict[str, str]) -> str:
    groups: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        groups.setdefault(reason, []).append(name)
    return "; ".join(
        f"{', '.join(names[:-1])} and {names[-1]} are {reason}" if names[1:] else f"{names[0]} is {reason}"
        for reason, names in groups.items()
    )
