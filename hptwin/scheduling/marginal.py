"""What one more MWh of heat would cost in each step."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.plant.curves import CopCurves, Floats
from hptwin.plant.plant import Plant
from hptwin.scheduling.limits import curve_points
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.types import Inputs
from hptwin.scheduling.valuation import Prices
from hptwin.solver.formulations import interpolate
from hptwin.solver.solve import solve

#: The extra demand, as a share of the plant's size. At a kink it picks the cost of more over that of less.
_NUDGE = 1e-5


def marginal_heat(plant: Plant, inputs: Inputs, prices: Prices, schedule: pd.DataFrame) -> Floats:
    """The dual of heat demand, with the same units running and each curve cut to where the plan is on it."""
    near = {name: _near(inputs, name, schedule[f"{name}_heat_kw"].to_numpy()) for name in plant.heat_pumps}
    running = {name: schedule[f"{name}_on"].to_numpy(float) for name in plant.units}
    ledger = Ledger(plant, replace(inputs, curves=near), prices, given_on=running)
    extra = ledger.problem.variables(ledger.steps, lower=-np.inf)
    rows = ledger.problem.add(extra == 0)
    build(ledger, extra_heat_kw=(extra + _NUDGE) * ledger.scale_kw)
    duals = solve(ledger.problem, "highs", relax=True).duals
    assert duals is not None
    marginal = duals[rows] / ledger.scale_kw / ledger.mwh
    # Where no running unit has room, the dual is a penalty, but an operator would start another unit.
    no_room = marginal > min(0.99 * prices.shortfall, 2 * prices.dearest)
    no_room &= schedule["unmet_heat_kw"].to_numpy() == 0
    for name, offer in prices.heat_offers.items():
        idle = no_room & (running[name] == 0) & offer.kw.any(axis=1)
        marginal = np.where(idle, np.minimum(marginal, offer.per_mwh[:, 0]), marginal)
    return marginal + 0.0


def _near(inputs: Inputs, name: str, heat_kw: Floats) -> CopCurves:
    """The planned point of a curve, and the next point on either side of it."""
    heat, power = curve_points(inputs, name)
    steps, here = np.arange(len(heat)), heat_kw.clip(heat[:, 0], heat[:, -1])
    margin = 1e-6 * heat[:, -1:]
    below = ((heat < here[:, None] - margin).sum(axis=1) - 1).clip(0)
    above = (heat <= here[:, None] + margin).sum(axis=1).clip(max=heat.shape[1] - 1)
    points = np.column_stack([heat[steps, below], here, heat[steps, above]])
    used = interpolate(heat, power, points)
    return CopCurves(points, np.divide(points, used, out=np.ones(points.shape), where=used > 0))
