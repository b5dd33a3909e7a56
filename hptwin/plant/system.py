"""A plant over one horizon, as the MILP, the audit, the baseline, settlement and the charts read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hptwin.plant.curves import Floats
from hptwin.plant.elements import POWER, Bus, Converter, Flags, Port, Store, Trade
from hptwin.plant.inputs import State, UnitState
from hptwin.plant.position import CLEARED, Position, held_column
from hptwin.plant.schedule import LONG_TIME_LIMIT, LONGEST_HORIZON, ScheduleSettings

#: The columns that hold the unmet demand of all areas together.
TOTAL_UNMET = {"heat": "unmet_heat_kw", "cool": "unmet_cool_kw"}


@dataclass(frozen=True, eq=False)
class System:
    index: pd.DatetimeIndex
    step: pd.Timedelta
    timezone: str
    settings: ScheduleSettings
    price_is_forecast: Flags
    buses: Mapping[str, Bus]
    converters: Mapping[str, Converter]
    stores: Mapping[str, Store]
    trades: tuple[Trade, ...]
    #: Has a level for every store.
    state: State = State()
    #: Only a plant that bids has one.
    position: Position | None = None

    @cached_property
    def steps(self) -> int:
        return len(self.index)

    @cached_property
    def hours(self) -> float:
        return self.step.total_seconds() / 3600

    @property
    def is_long(self) -> bool:
        return self.steps * self.step > LONGEST_HORIZON

    @property
    def time_limit(self) -> timedelta:
        is_set = "time_limit" in self.settings.model_fields_set
        return LONG_TIME_LIMIT if self.is_long and not is_set else self.settings.time_limit

    @property
    def grid(self) -> Trade:
        return self.meters[POWER]

    @cached_property
    def meters(self) -> dict[str, Trade]:
        """By bus, the trade that balances it."""
        return {trade.bus: trade for trade in self.trades if trade.balances}

    @cached_property
    def units(self) -> dict[str, Converter]:
        """The converters that are started and stopped."""
        return {name: each for name, each in self.converters.items() if each.on_column}

    @cached_property
    def thermal(self) -> dict[str, Bus]:
        return {name: bus for name, bus in self.buses.items() if bus.is_thermal}

    @cached_property
    def scale_kw(self) -> float:
        """The size of the plant's flows."""
        demands = [bus.demand_kw.max() for bus in self.thermal.values()]
        traded = [max(-t.low_kw.min(), t.low_kw.max()) for t in self.trades if t.bus in self.thermal]
        return float(max(10.0, *demands, *traded))

    def ports_on(self, bus: str) -> Iterator[tuple[Converter, Port]]:
        return ((each, port) for each in self.converters.values() if (port := each.port(bus)))

    def stores_on(self, bus: str) -> list[Store]:
        return [store for store in self.stores.values() if store.bus == bus]

    def trades_on(self, bus: str) -> list[Trade]:
        """Those that are chosen, and so not the bus's meter."""
        return [trade for trade in self.trades if trade.bus == bus and not trade.balances]

    def is_used(self, bus: str) -> bool:
        touched = any(self.ports_on(bus)) or self.stores_on(bus) or self.trades_on(bus)
        return bool(touched or self.buses[bus].demand_kw.any())

    def reach_kw(self, bus: str) -> tuple[Floats, Floats]:
        """The most that converters and trades can take from a bus in each step, and can give to it."""
        take, give = np.zeros((2, self.steps))
        for converter, port in self.ports_on(bus):
            least = most = port.sign * port.kw
            for shift in converter.shifts:
                moved = port.sign * shift.effects.get(port.column, 0.0) * shift.high
                least, most = least + moved.clip(max=0), most + moved.clip(0)
            take -= least.min(axis=1).clip(max=0) * (converter.high > 0)
            give += most.max(axis=1).clip(0) * (converter.high > 0)
        for trade in self.trades_on(bus):
            take, give = take - trade.low_kw.clip(max=0), give + trade.high_kw.clip(0)
        return take, give

    def owed_kw(self, bus: str) -> tuple[Floats, Floats]:
        """The most that can go unmet on a bus, and the most that can be forced on it."""
        owed, forced = self.buses[bus].demand_kw, np.zeros(self.steps)
        for trade in self.trades_on(bus):
            owed, forced = owed - trade.high_kw.clip(max=0), forced + trade.low_kw.clip(0)
        return owed, forced

    def ends(self, converter: Converter) -> tuple[str, str] | None:
        """From and to, if it takes from one thermal bus and gives to another."""
        signs = {p.bus: converter.into(p.bus).sum() for p in converter.ports if p.bus in self.thermal}
        taken, given = ([bus for bus, kw in signs.items() if kw * sign > 0] for sign in (-1, 1))
        return (taken[0], given[0]) if taken and given else None

    @cached_property
    def rings(self) -> list[tuple[str, ...]]:
        """Pipes that form a circle. They never all flow at once, which would only throw heat away."""
        pipes = {
            name: ends
            for name, each in self.converters.items()
            if (ends := self.ends(each)) and len(each.ports) == 2 and not each.on_column
        }

        def onwards(path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
            here, visited = pipes[path[-1]][1], [pipes[name][0] for name in path]
            if here == visited[0]:
                yield path
            elif here not in visited:
                for name, (start, _) in pipes.items():
                    yield from onwards((*path, name)) if start == here and name > path[0] else ()

        return [ring for name in pipes for ring in onwards((name,))]

    def starting(self, state: State) -> "System":
        """From a state, as far as it fits a plant whose file may have changed since."""
        levels = {
            name: min(max(state.levels_kwh.get(name, store.start_kwh), 0.0), store.capacity_kwh)
            for name, store in self.stores.items()
        }
        units = {
            name: _within_range(unit, found)
            for name, unit in self.units.items()
            if (found := state.units.get(name, unit.rules.start_state))
        }
        return replace(self, state=replace(state, levels_kwh=levels, units=units))

    def when(self, step: int) -> str:
        """The local time at which a step starts."""
        return f"{(self.index[0] + int(step) * self.step).tz_convert(self.timezone):%a %d %b %H:%M}"

    @cached_property
    def columns(self) -> list[str]:
        """The columns of a schedule that a plan decides, in their order."""
        names: list[str | None] = []
        for converter in self.converters.values():
            order = sorted(converter.ports, key=lambda port: _ORDER[self.buses[port.bus].carrier])
            names += [converter.on_column, *(port.column for port in order)]
            names += [shift.column for shift in converter.shifts if shift.column not in shift.effects]
        names += [store.column for store in self.stores.values()]
        names += [trade.column for trade in self.trades if not trade.balances]
        names += [bus.unmet_column for bus in self.buses.values()]
        names += [bus.surplus_column for bus in self.buses.values()]
        return [name for name in (*names, self.grid.column) if name]

    def schedule(self, values: Mapping[str, ArrayLike]) -> pd.DataFrame:
        """The table of a plan, from the values of `columns` in the first steps or in all."""
        decided = {name: np.asarray(values[name], dtype=float) for name in self.columns}
        steps = len(decided[self.columns[0]])
        table: dict[str, np.ndarray] = {"price_per_mwh": self.grid.buy[:steps]}
        table["price_is_forecast"] = self.price_is_forecast[:steps]
        table |= {b.demand_column: b.demand_kw[:steps] for b in self.buses.values() if b.demand_column}
        table |= decided
        for unit in self.units.values():
            table[str(unit.on_column)] = decided[str(unit.on_column)].round().astype(int)
        for carrier, total in TOTAL_UNMET.items():
            parts = [decided[str(bus.unmet_column)] for bus in self.buses.values() if bus.carrier == carrier]
            table[total] = np.sum(parts, axis=0)
        if position := self.position:
            table[CLEARED] = position.cleared_kw[:steps]
            held = [held_column(unit, way) for unit in position.units for way in position.directions]
            table |= {name: np.asarray(values[name], dtype=float) for name in held if name in values}
        return pd.DataFrame(table, index=self.index[:steps].rename("time"))


def _within_range(unit: Converter, state: UnitState) -> UnitState:
    """A meter may show a running unit a little outside its range, and no ramp must hold it there."""
    if not state.on or state.output_kw is None or not unit.high[0]:
        return state
    return replace(state, output_kw=float(min(max(state.output_kw, unit.low[0]), unit.high[0])))


_ORDER = {"heat": 0, "cool": 1, "power": 2, "fuel": 3}
