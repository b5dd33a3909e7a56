"""The network's MILP: exact over single steps with on/off, and a relaxation over groups of steps."""

from dataclasses import dataclass

import numpy as np

from hptwin.design.network.case import Case, Rates
from hptwin.design.network.design import NetworkDesign, Operation, Sizes
from hptwin.design.network.piping import Piping
from hptwin.design.partition import Partition
from hptwin.plant.curves import Floats
from hptwin.solver.expression import Expr, total
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import solve


@dataclass(frozen=True, eq=False)
class Sizing:
    sizes: Sizes
    #: Whether each node's heat pump heats, and cools, at all.
    modes: np.ndarray
    #: No design costs less than its bound, with CO2 at its price.
    solution: Solution
    #: Only the exact model gives one.
    design: NetworkDesign | None


@dataclass(frozen=True, eq=False)
class _Side:
    heat_pump_kw: Expr
    backup_kw: Expr
    store_kwh: Expr
    level_kwh: Expr


def size_network(
    case: Case, co2_per_t: float, groups: Partition | None, like: Sizing | None = None
) -> Sizing:
    """Without `groups`, the model is exact. `like` is the answer for another price, to start from."""
    model = _Model(case, Rates.of(case, co2_per_t), groups)
    search = case.study.search
    limits = Limits(search.time_limit.total_seconds(), search.gap)
    return model.read(solve(model.problem, "highs", limits, start=like.solution.x if like else None))


class _Model:
    def __init__(self, case: Case, rates: Rates, groups: Partition | None) -> None:
        self.case, self.rates, self.exact = case, rates, groups is None
        self.groups = Partition.singles(len(case.demand)) if groups is None else groups
        self.problem = Problem()
        self.installed = self.problem.binaries(len(case.names), upper=case.needs.any(axis=0))
        self.size_kw = self.problem.variables(len(case.names))
        self.sides = {(s, n): self._side(s, n) for s, n in np.argwhere(case.needs).tolist()}
        draws_kw = [self._heat_pump(node) for node in range(len(case.names))]
        self.piping = Piping(self.problem, case, self.installed, draws_kw)
        self._backbone()

    def _side(self, side: int, node: int) -> _Side:
        """A node's heating, or cooling: heat pump + backup = demand + the store's loss and charge."""
        problem, case, rates, groups = self.problem, self.case, self.rates, self.groups
        heat_pump_kw, backup_kw = problem.variables(len(groups)), problem.variables(len(groups))
        backup_size_kw = problem.variables(upper=np.inf if case.may_back_up[node] else 0.0)
        store_kwh = problem.variables(upper=case.most_store_kwh[side, node])
        level_kwh, gain_kwh = _store(problem, groups, store_kwh)
        loss_kw, demand_kw = (
            case.store_loss_per_h[side] * store_kwh,
            groups.mean(case.demand_kw[:, side, node]),
        )
        problem.add(heat_pump_kw + backup_kw == demand_kw + loss_kw + gain_kwh / case.demand.step_h)
        problem.add(backup_kw <= backup_size_kw)
        problem.minimise(
            groups.counts * (rates.heat_pump[side, node] * heat_pump_kw + rates.backup[side] * backup_kw)
        )
        problem.minimise(rates.backup_kw[side] * backup_size_kw + rates.store_kwh[side] * store_kwh)
        # Two cuts that every real design meets. The first restores the peaks that means hide.
        hours, worst_kwh = case.worst_spells
        most_kw = case.useful[side, node] * self.size_kw[node] + backup_size_kw - loss_kw
        problem.add(most_kw + store_kwh / hours >= worst_kwh[:, side, node] / hours)
        # The second keeps the solver from buying a tenth of a substation for the whole load.
        share = groups.counts / len(case.demand)
        problem.add((share * backup_kw).sum() >= (share @ demand_kw) * (1 - self.installed[node]))
        return _Side(heat_pump_kw, backup_kw, store_kwh, level_kwh)

    def _heat_pump(self, node: int) -> Expr:
        """Its size and modes. Returns the heat that it draws from the network."""
        problem, case, unit = self.problem, self.case, self.case.study.heat_pump
        size_kw, installed = self.size_kw[node], self.installed[node]
        outputs = {side: found.heat_pump_kw for (side, at), found in self.sides.items() if at == node}
        condenser_kw = [kw / case.useful[side, node] for side, kw in outputs.items()]
        problem.add(size_kw >= unit.min_kw * installed)
        problem.add(size_kw <= unit.max_kw * installed)
        problem.add(total(condenser_kw) <= size_kw)
        problem.minimise(self.rates.heat_pump_kw * size_kw + self.rates.heat_pump_fixed * installed)
        if self.exact:
            problem.add(total(self._on_off(kw, size_kw) for kw in condenser_kw) <= installed)
        return total(case.draw[side, node] * kw for side, kw in outputs.items()) + np.zeros(len(self.groups))

    def _on_off(self, condenser_kw: Expr, size_kw: Expr) -> Expr:
        """α S x ≤ F ≤ S x, where four inequalities make `running_kw` exactly the product S x."""
        problem, unit = self.problem, self.case.study.heat_pump
        on, running_kw = problem.binaries(len(condenser_kw)), problem.variables(len(condenser_kw))
        problem.add(running_kw <= size_kw)
        problem.add(running_kw <= unit.max_kw * on)
        problem.add(running_kw >= unit.min_kw * on)
        problem.add(running_kw >= size_kw - unit.max_kw * (1 - on))
        problem.add(condenser_kw >= unit.min_load * running_kw)
        problem.add(condenser_kw <= running_kw)
        return on

    def _backbone(self) -> None:
        most_kw, rates = self.case.study.backbone.max_kw or np.inf, self.rates
        heat_kw, cool_kw = (self.problem.variables(len(self.groups), upper=most_kw) for _ in range(2))
        self.problem.add(heat_kw - cool_kw == self.piping.backbone_kw)
        self.problem.minimise(
            self.groups.counts * (rates.backbone_heat * heat_kw + rates.backbone_cool * cool_kw)
        )

    def read(self, found: Solution) -> Sizing:
        def by_side(field: str) -> Floats:
            values = {key: found[getattr(side, field)] for key, side in self.sides.items()}
            array = np.zeros((max(map(len, values.values())), *self.case.needs.shape))
            for (side, node), series in values.items():
                array[:, side, node] = np.where(series > 1e-7, series, 0.0)
            return array

        heat_pump_kw = found[self.size_kw].clip(0) * (found[self.installed] > 0.5)
        sizes = Sizes(heat_pump_kw, by_side("store_kwh")[0], self.piping.read(found))
        operation = Operation(by_side("heat_pump_kw"), by_side("backup_kw"), by_side("level_kwh"))
        design = NetworkDesign(self.case, sizes, operation) if self.exact else None
        return Sizing(sizes, operation.heat_pump_kw.max(axis=0) > 1e-3, found, design)


def _store(problem: Problem, groups: Partition, capacity_kwh: Expr) -> tuple[Expr, Expr]:
    """A store's levels, and its mean gain in a step of each group. It ends at least as full as it began.

    There is one level for each pair of groups that follow each other in time: the mean over all the borders
    between their steps. Every real course of the level has such means, so the bound stays valid, and with
    single steps they are that course.
    """
    before, after = np.append(-1, groups.labels), np.append(groups.labels, len(groups))
    borders = Partition.by(before, after)
    level_kwh = problem.variables(len(borders))
    problem.add(level_kwh <= capacity_kwh)
    problem.add(level_kwh[borders.labels[-1]] >= level_kwh[borders.labels[0]])
    summed = borders.counts * level_kwh
    leaving, entering = (_sum_by(summed, borders.max(ends), len(groups)) for ends in (before, after))
    return level_kwh, (leaving - entering) / groups.counts


def _sum_by(values: Expr, labels: Floats, count: int) -> Expr:
    """Row i is the sum of the rows labelled i."""
    members = [np.flatnonzero(labels == label) for label in range(count)]
    width = max(map(len, members))
    rows = np.concatenate([np.resize(found, width) for found in members])
    real = np.concatenate([np.arange(width) < len(found) for found in members])
    return (values[rows] * real).sum(every=width)
