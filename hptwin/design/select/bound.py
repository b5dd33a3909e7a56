"""Limits on what any design can save, which hold whatever the solver did.

Pricing the demand limits and the stores' balances splits the year into single steps, each with a
closed-form best. By weak duality their sum is above the saving of every design, for any prices, and it is
linear in the design. Good prices only make it tight.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hptwin.design.select.case import Case, Design, Side
from hptwin.design.select.operation import Prices
from hptwin.plant.curves import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Cut:
    """For each period, a present value that its saving cannot pass. Periods are the last axis."""

    constant: Floats
    per_unit: Floats
    per_m3: Floats
    #: Per kWh in each store when the period starts, and when it ends.
    per_start_kwh: Floats
    per_end_kwh: Floats

    def at(self, design: Design, edge_kwh_per_m3: Floats) -> float:
        """The limit on the whole year, with the most favourable levels where periods meet."""
        carried = np.maximum(self.per_end_kwh[:, :-1] + self.per_start_kwh[:, 1:], 0)
        per_m3 = self.per_m3.sum(axis=1) + (carried * edge_kwh_per_m3).sum(axis=1)
        units = self.per_unit.sum(axis=1) @ design.counts
        return float(self.constant.sum() + units + per_m3 @ design.volumes_m3)


def cut_from(case: Case, prices: Prices, can_run: Mask, starts: NDArray[np.int64]) -> Cut:
    """`starts` holds each period's first step."""
    ends = np.append(starts[1:], len(case)) - 1
    price = np.array([[side.price_per_kwh] for side in case.sides])
    demand_kw, store_kw, kwh_per_m3 = (
        np.array([getattr(side, name) for side in case.sides])
        for name in ("demand_kw", "store_kw", "kwh_per_m3")
    )
    margin = case.margin_per_kwh - sum(p * gain for p, gain in zip(prices.demand, case.gains, strict=True))
    charging = np.maximum(case.efficiency * prices.store - price, 0)
    discharging = np.maximum(price - prices.store / case.efficiency, 0)
    leaving = (prices.demand - prices.store) / case.step_h
    entering = (case.keep * prices.store - prices.demand) / case.step_h
    holding = np.maximum(leaving + np.roll(entering, -1, axis=1), 0)
    holding[:, ends] = 0

    def by_period(per_hour: Floats) -> Floats:
        return case.worth * np.add.reduceat(per_hour, starts, axis=-1)

    return Cut(
        constant=by_period((prices.demand * demand_kw + (charging + discharging) * store_kw).sum(axis=0)),
        per_unit=by_period(np.maximum(margin, 0) * case.max_power_kw * can_run),
        per_m3=by_period(holding * kwh_per_m3),
        per_start_kwh=case.worth * entering[:, starts],
        per_end_kwh=case.worth * leaving[:, ends],
    )


class RunLimits:
    """Where a model cannot run at all, because its shortest, lowest run would overfill a store."""

    def __init__(self, case: Case) -> None:
        self._run = case.run_steps
        #: The volume that a run needs, shaped (sides, models, first step of the run).
        self.need_m3 = np.array([_need_m3(case, *pair) for pair in zip(case.sides, case.gains, strict=True)])

    def can_run(self, volumes_m3: Sequence[float]) -> Mask:
        can_start = (self.need_m3 <= np.array(volumes_m3)[:, None, None] + 1e-9).all(axis=0)
        started = np.cumsum(np.pad(can_start, ((0, 0), (self._run, 0))), axis=1)
        return started[:, self._run :] > started[:, : -self._run]


def _need_m3(case: Case, side: Side, gain: Floats) -> Floats:
    surplus_kw = case.min_power_kw * gain - side.demand_kw
    blocked = (case.max_power_kw <= 0) | (surplus_kw > case.efficiency * side.store_kw + 1e-9)
    need = np.full(gain.shape, np.inf)
    if (firsts := len(case) - case.run_steps + 1) <= 0:
        return need
    level_kwh = np.zeros((len(gain), firsts))
    need[:, :firsts] = 0
    for lag in range(case.run_steps):
        steps = slice(lag, lag + firsts)
        level_kwh = np.maximum(level_kwh + case.step_h * surplus_kw[:, steps], 0)
        volume = (level_kwh - 1e-9) / np.maximum(side.kwh_per_m3[steps], 1e-12)
        need[:, :firsts] = np.maximum(need[:, :firsts], np.where(blocked[:, steps], np.inf, volume))
    return need
