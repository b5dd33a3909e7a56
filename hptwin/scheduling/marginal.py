"""What one more MWh of heat would cost in each step."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.curves import Floats
from hptwin.plant.elements import Converter
from hptwin.plant.system import System
from hptwin.scheduling.accounts import columns_of
from hptwin.scheduling.merit import offer_of
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.valuation import Prices
from hptwin.solver.relaxation import Relaxation

#: The extra demand, as a share of the plant's size. At a kink it picks the cost of more over that of less.
_NUDGE = 1e-5


def marginal_costs(system: System, prices: Prices, schedule: pd.DataFrame) -> dict[str, Floats]:
    """By column, the dual of demand with the same units running and each curve cut to where the plan is."""
    columns = columns_of(schedule)
    near = {name: _near(each, each.load_in(columns)) for name, each in system.converters.items()}
    running = {name: columns[str(unit.on_column)] for name, unit in system.units.items()}
    for ring in system.rings:
        idlest = np.argmin([system.converters[name].load_in(columns) for name in ring], axis=0)
        running |= {name: running.get(name, 1.0) * (idlest != place) for place, name in enumerate(ring)}
    ledger = Ledger(replace(system, converters=near), prices, given_on=running)
    buses = {name: bus for name, bus in system.buses.items() if bus.marginal_column}
    extra = {name: ledger.problem.variables(ledger.steps, lower=-np.inf) for name in buses}
    rows = {name: ledger.problem.add(kw == 0) for name, kw in extra.items()}
    build(ledger, extra_kw={name: (kw + _NUDGE) * ledger.scale_kw for name, kw in extra.items()})
    # Presolve removes most points of a curve whose unit is known to be on or off.
    duals = Relaxation(ledger.problem.arrays(), (), presolve=bool(ledger.curves)).solve_root(0.0).duals
    assert duals is not None
    found = {}
    for name, bus in buses.items():
        marginal = duals[rows[name]] / ledger.scale_kw / ledger.mwh
        # Where no running unit has room, the dual is a penalty, but an operator would start another unit.
        no_room = marginal > min(0.99 * prices.shortfall, 2 * prices.dearest)
        no_room &= columns[str(bus.unmet_column)] == 0
        for unit in system.units.values() if no_room.any() else ():
            if unit.ports[0].bus == name:
                idle = no_room & (running[unit.name] == 0) & (unit.high > 0)
                marginal = np.where(
                    idle, np.minimum(marginal, offer_of(system, unit).per_mwh[:, 0]), marginal
                )
        found[str(bus.marginal_column)] = marginal + 0.0
    return found


def _near(converter: Converter, load: Floats) -> Converter:
    """The planned point of a curve, and the next point on either side of it."""
    if not converter.is_curved:
        return converter
    loads, steps = converter.loads, np.arange(len(load))
    here, margin = load.clip(loads[:, 0], loads[:, -1]), 1e-6 * loads[:, -1:]
    below = ((loads < here[:, None] - margin).sum(axis=1) - 1).clip(0)
    above = (loads <= here[:, None] + margin).sum(axis=1).clip(max=loads.shape[1] - 1)
    return converter.at(np.column_stack([loads[steps, below], here, loads[steps, above]]))
