"""Units that alone must follow a bus's demand, as one unit without a curve.

With nothing else on the bus, their total heat is known in every step. For each set of running units,
the total power then fills an interval, whose ends lie where all units but one are at a point of their
curves. Finding those ends beforehand leaves an exact model with no binaries but on and off.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hptwin.plant.elements import HEAT, POWER, Converter
from hptwin.plant.system import System
from hptwin.scheduling.model.commitment import add_switch
from hptwin.scheduling.model.ledger import Ledger
from hptwin.solver.expression import Expr, Floats
from hptwin.solver.formulations import interpolate

#: Beyond this many operating points, listing them takes longer than the general model does.
MOST_POINTS = 5_000_000
_TINY_KW = 1e-7


def followers(system: System) -> list[Converter]:
    """The units on the hot side, if the rest of the plant sees only their total power and on and off."""
    units = [converter for converter, _ in system.ports_on(HEAT)]
    if not units or system.stores_on(HEAT) or system.trades_on(HEAT) or system.settings.shortfall_per_mwh:
        return []
    first, points = units[0], max(unit.loads.shape[1] for unit in units)
    alike = all(
        [port.bus for port in unit.ports] == [HEAT, POWER, *(port.bus for port in first.ports[2:])]
        and unit.has_switch
        and not (unit.shifts or unit.rules.ramp_kw_per_h or unit.rules.must_run.any())
        and all(port.share is None for port in unit.ports)
        and np.array_equal(unit.rules.cost_per_mwh, first.rules.cost_per_mwh)
        for unit in units
    )
    small = len(units) * (points + 1) ** (len(units) - 1) * system.steps <= MOST_POINTS
    return units if alike and small and _from_heat_and_power(units) is not None else []


def _from_heat_and_power(units: list[Converter]) -> Floats | None:
    """Each port's flow as so much of the heat and so much of the power, if that is the same for all units."""
    flows = np.vstack([np.column_stack([port.kw.ravel() for port in unit.ports]) for unit in units])
    weights = np.hstack([np.eye(2), np.linalg.lstsq(flows[:, :2], flows[:, 2:])[0]])
    return weights.T if np.abs(flows[:, :2] @ weights - flows).max() <= _TINY_KW else None


@dataclass(frozen=True, eq=False)
class _Curves:
    """Each unit's curve, shaped (steps, points)."""

    heat: list[Floats]
    power: list[Floats]

    def power_at(self, loads: Floats, on: np.ndarray) -> Floats:
        """Each unit's power. `loads` and `on` are shaped (units, steps)."""
        curves = zip(self.heat, self.power, loads, strict=True)
        return on * np.array([interpolate(heat, power, load) for heat, power, load in curves])

    def extremes(self, running: np.ndarray, total_kw: Floats) -> Floats:
        """The splits of a total that take the least and the most power, shaped (2, units, steps)."""
        steps = np.arange(len(total_kw))
        best = np.zeros((2, len(self.heat), len(steps)))
        record = np.full((2, len(steps)), np.inf)
        for free in running:
            others = [unit for unit in running if unit != free]
            points = np.array(
                list(product(*(range(self.heat[unit].shape[1]) for unit in others))), dtype=int
            ).T
            rest = total_kw[:, None] - sum(
                self.heat[unit][:, k] for unit, k in zip(others, points, strict=True)
            )
            power = sum(self.power[unit][:, k] for unit, k in zip(others, points, strict=True))
            power = power + interpolate(self.heat[free], self.power[free], rest)
            fits = (rest >= self.heat[free][:, :1] - _TINY_KW) & (rest <= self.heat[free][:, -1:] + _TINY_KW)
            for end, sign in enumerate((1, -1)):
                scores = np.where(fits, sign * power, np.inf)
                choice = scores.argmin(axis=1)
                better = scores[steps, choice] < record[end]
                record[end, better] = scores[steps, choice][better]
                best[end, free, better] = rest[steps, choice][better]
                for unit, k in zip(others, points, strict=True):
                    best[end, unit, better] = self.heat[unit][steps, k[choice]][better]
        return best

    def split(self, ends: Floats, on: np.ndarray, power_kw: Floats) -> Floats:
        """The split with a given total power, by bisection on the line between the two extreme ones."""
        least, most = (self.power_at(end, on).sum(axis=0) for end in ends)
        low, high = (power_kw >= most - 1e-6) * 1.0, (power_kw > least + 1e-6) * 1.0
        while (high - low).max() > 1e-10:
            middle = (low + high) / 2
            under = self.power_at(ends[0] + middle * (ends[1] - ends[0]), on).sum(axis=0) < power_kw
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return ends[0] + high * (ends[1] - ends[0])


def add_followers(ledger: Ledger, units: list[Converter]) -> None:
    """They meet as much of each step's demand as any set of them can."""
    curves = _Curves([unit.loads for unit in units], [unit.ports[1].kw for unit in units])
    sets = np.array(list(product((0, 1), repeat=len(units))))
    heat_kw, usable = _deliverable(ledger.system, units, sets)
    ends = np.array([curves.extremes(np.flatnonzero(members), heat_kw) for members in sets])
    power_kw = [
        curves.power_at(end, members[:, None]).sum(axis=0)
        for members, pair in zip(sets, ends, strict=True)
        for end in pair
    ]
    allowed = usable.repeat(2, axis=0).T
    columns = ledger.problem.variables(allowed.size, upper=allowed.ravel()).columns.reshape(allowed.shape)

    def mix(values: Floats) -> Expr:
        return Expr(columns, allowed * values, np.zeros(ledger.steps))

    ledger.problem.add(mix(np.ones(1)) == 1)
    switches = [add_switch(ledger, unit) for unit in units]
    for on, member in zip(switches, sets.T, strict=True):
        ledger.problem.add(on == mix(member.repeat(2)))
    heat, power, weights = heat_kw[:, None], np.transpose(power_kw), _from_heat_and_power(units)
    assert weights is not None
    for port, (of_heat, of_power) in zip(units[0].ports, weights, strict=True):
        ledger.enter(port.bus, None, mix(of_heat * heat + of_power * power), port.sign)
    ledger.pay_per_mwh(mix(heat), units[0].rules.cost_per_mwh)

    def read(x: Floats) -> dict[str, Floats]:
        on = np.array([switch.at(x) for switch in switches]).round().astype(int)
        chosen = np.ravel_multi_index(tuple(on), (2,) * len(units))
        loads = curves.split(
            ends[chosen, :, :, np.arange(ledger.steps)].transpose(1, 2, 0), on, mix(power).at(x)
        )
        return {
            port.column: of_heat * load + of_power * used
            for unit, load, used in zip(units, loads, curves.power_at(loads, on), strict=True)
            for port, (of_heat, of_power) in zip(unit.ports, weights, strict=True)
        }

    ledger.readers.append(read)


def _deliverable(system: System, units: list[Converter], sets: np.ndarray) -> tuple[Floats, np.ndarray]:
    """The most of each step's demand that can be met, and which sets can meet it, shaped (sets, steps)."""
    low, high = np.array([(unit.low, unit.high) for unit in units]).transpose(1, 0, 2)
    demand = system.buses[HEAT].demand_kw
    possible = (sets @ (high == 0) == 0) & (sets @ low <= demand + _TINY_KW)
    reach = np.where(possible, np.minimum(demand, sets @ high), 0.0)
    most = reach.max(axis=0)
    return most, possible & (reach >= most - _TINY_KW)
