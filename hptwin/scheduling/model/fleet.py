"""Heat pumps that alone must follow the heat demand, as one unit without a curve.

With nothing else on the hot side, their total heat is known in every step. For each set of running units,
the total power then fills an interval, whose ends lie where all units but one are at a point of their
curves. Finding those ends beforehand leaves an exact model with no binaries but on and off.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hptwin.plant.plant import Plant
from hptwin.scheduling.limits import curve_points, load_range, precool_shares, preheat_shares
from hptwin.scheduling.model.commitment import add_switch
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.types import Inputs
from hptwin.solver.expression import Expr, Floats
from hptwin.solver.formulations import interpolate

#: Beyond this many operating points, listing them takes longer than the general model does.
MOST_POINTS = 5_000_000
_TINY_KW = 1e-7


def follows_demand(plant: Plant, inputs: Inputs) -> bool:
    """Whether the rest of the plant sees only the heat pumps' total power and whether they are on."""
    pumps = plant.heat_pumps
    others = [
        *plant.boilers,
        *plant.chps,
        *(name for name, chiller in plant.chillers.items() if chiller.kind == "absorption"),
        *(name for name, store in plant.stores.items() if store.side == "hot"),
        *(name for name, unit in pumps.items() if unit.ramp_kw_per_h),
        *preheat_shares(plant, inputs),
        *precool_shares(plant, inputs),
    ]
    kinds = {(plant.cools(name), unit.power_loss, unit.cost_per_mwh) for name, unit in pumps.items()}
    if others or plant.heat_sales or plant.schedule.shortfall_per_mwh or len(kinds) != 1:
        return False
    points = max(inputs.curves[name].heat_kw.shape[1] for name in pumps)
    return len(pumps) * (points + 1) ** (len(pumps) - 1) * len(inputs.frame) <= MOST_POINTS


@dataclass(frozen=True, eq=False)
class _Fleet:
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


def add_fleet(ledger: Ledger) -> None:
    """The heat pumps meet as much of each step's demand as any set of them can."""
    plant, inputs, names = ledger.plant, ledger.inputs, list(ledger.plant.heat_pumps)
    fleet = _Fleet(
        *(list(each) for each in zip(*(curve_points(inputs, name) for name in names), strict=True))
    )
    sets = np.array(list(product((0, 1), repeat=len(names))))
    heat_kw, usable = _deliverable(plant, inputs, sets)
    ends = np.array([fleet.extremes(np.flatnonzero(units), heat_kw) for units in sets])
    power_kw = [
        fleet.power_at(end, units[:, None]).sum(axis=0)
        for units, pair in zip(sets, ends, strict=True)
        for end in pair
    ]
    allowed = usable.repeat(2, axis=0).T
    columns = ledger.problem.variables(allowed.size, upper=allowed.ravel()).columns.reshape(allowed.shape)

    def mix(values: Floats) -> Expr:
        return Expr(columns, allowed * values, np.zeros(ledger.steps))

    ledger.problem.add(mix(np.ones(1)) == 1)
    switches = [add_switch(ledger, name) for name in names]
    for on, member in zip(switches, sets.T, strict=True):
        ledger.problem.add(on == mix(member.repeat(2)))
    heat, power = mix(heat_kw[:, None]), mix(np.transpose(power_kw))
    first = plant.heat_pumps[names[0]]
    ledger.flows["heat"].append(heat)
    ledger.flows["power"].append(power)
    if plant.cools(names[0]):
        ledger.flows["cool"].append(heat - (1 - first.power_loss) * power)
    ledger.pay_per_mwh(heat, first.cost_per_mwh)

    def read(x: Floats) -> dict[str, Floats]:
        on = np.array([switch.at(x) for switch in switches]).round().astype(int)
        chosen = np.ravel_multi_index(tuple(on), (2,) * len(names))
        loads = fleet.split(ends[chosen, :, :, np.arange(ledger.steps)].transpose(1, 2, 0), on, power.at(x))
        found: dict[str, Floats] = {}
        for name, load, used in zip(names, loads, fleet.power_at(loads, on), strict=True):
            found |= {f"{name}_heat_kw": load, f"{name}_power_kw": used}
            if plant.cools(name):
                found[f"{name}_cool_kw"] = load - (1 - first.power_loss) * used
        return found

    ledger.readers.append(read)


def _deliverable(plant: Plant, inputs: Inputs, sets: np.ndarray) -> tuple[Floats, np.ndarray]:
    """The most of each step's demand that can be met, and which sets can meet it, shaped (sets, steps)."""
    low, high = np.array([load_range(plant, inputs, name) for name in plant.heat_pumps]).transpose(1, 0, 2)
    demand = inputs.frame["heat_demand_kw"].to_numpy(float)
    possible = (sets @ (high == 0) == 0) & (sets @ low <= demand + _TINY_KW)
    reach = np.where(possible, np.minimum(demand, sets @ high), 0.0)
    most = reach.max(axis=0)
    return most, possible & (reach >= most - _TINY_KW)
