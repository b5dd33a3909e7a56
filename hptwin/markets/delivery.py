"""How a plant that has traded follows its plan when the demand is not as forecast."""

import math

import numpy as np
import pandas as pd

from hptwin.markets.activation import activate, with_holders
from hptwin.plant.curves import Floats
from hptwin.plant.elements import Store, Trade
from hptwin.plant.system import System
from hptwin.scheduling.dispatch.controls import FLOOR, Ladder, operate
from hptwin.scheduling.dispatch.intent import STOP, STORE, TRADE, AsPlanned
from hptwin.scheduling.dispatch.machine import Machine


class _AsCleared(AsPlanned):
    """The stores take an error first, as far as sold reserve leaves them free. Then fuel, and last power."""

    def __init__(self, system: System, schedule: pd.DataFrame, planned: System) -> None:
        super().__init__(system, schedule, planned)
        assert planned.position is not None
        self._traded = np.isfinite(planned.position.cleared_kw)
        self._net = schedule[str(system.grid.column)].to_numpy()
        called = [activate(planned, schedule, way).changes for way in planned.position.sold_kw]
        lasts = np.ones(math.ceil(planned.position.endurance_h / system.hours - 1e-9))
        #: By store: the kW and kWh that activation would take from it, and would add to it.
        self._kept = {}
        for name, store in system.stores.items():
            share = store.capacity_kwh / sum(each.capacity_kwh for each in system.stores_on(store.bus))
            changes = share * np.array(
                [np.zeros(len(schedule)), *(c[store.bus] for c in called if store.bus in c)]
            )
            self._kept[name] = [
                (kw, np.convolve(kw, lasts)[: len(kw)] * system.hours)
                for kw in (-changes.min(axis=0), changes.max(axis=0))
            ]

    def running(self, machine: Machine, table: Floats) -> tuple[Floats, float]:
        """A unit with a start cost or a run time is not started for an error that a quick one can cover."""
        costs, off = super().running(machine, table)
        unplanned = machine.rules.binds and not (machine.was_on or machine.name in self.loads)
        return costs + STOP * table[:, 0] * unplanned, off

    def trading(self, trade: Trade) -> Ladder:
        step = self.controls.step
        if trade is self.system.grid and self._traded[step]:
            return Ladder([self._net[step]], [-TRADE, TRADE])
        return super().trading(trade)

    def storing(self, store: Store) -> Ladder:
        step, level_at = self.controls.step, self.controls.level_at
        (take_kw, take_kwh), (add_kw, add_kwh) = ((kw[step], kwh[step]) for kw, kwh in self._kept[store.name])
        floor, ceiling = self.floor[store.name], store.capacity_kwh
        if take_kw > 0:
            floor = max(floor + take_kwh, level_at(store, take_kw - store.discharge_kw[step]))
        if add_kw > 0:
            ceiling = min(ceiling - add_kwh, level_at(store, store.charge_kw[step] - add_kw))
        ceiling = max(floor, ceiling)
        aim = min(max(floor, self.aim[store.name]), ceiling)
        return Ladder([floor, aim, ceiling], [-FLOOR, -STORE, STORE, FLOOR])


def deliver(planned: System, schedule: pd.DataFrame, actual: System, steps: int) -> pd.DataFrame:
    """The first `steps` as they ran. `actual` has the same position as `planned`."""
    ran = operate(_AsCleared(actual, schedule, planned), steps).schedule
    return with_holders(actual, ran, schedule)
