"""The hub's equations (Wirtz et al., Eq. 1 to 24), over single steps or over groups of them."""

from dataclasses import dataclass

import numpy as np

from hptwin.design.hub.case import Case
from hptwin.design.hub.design import HubDesign
from hptwin.design.partition import Partition
from hptwin.plant.curves import Floats
from hptwin.solver.expression import Expr, total
from hptwin.solver.formulations import piecewise
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits, Solution
from hptwin.solver.solve import solve

#: A price on CO2 that is too small to cost anything, so that of two equally cheap ways the cleaner wins.
TIE_BREAK_PER_T = 0.01


@dataclass(frozen=True)
class Sizing:
    sizes_kw: dict[str, float]
    gas_kw: float
    grid_kw: float
    bound: float


@dataclass(frozen=True, eq=False)
class _Flows:
    output: dict[str, Expr]
    gas: Expr
    bought: Expr
    sold: Expr
    cost: Expr
    co2_t: Expr


def size_hub(case: Case, groups: Partition, max_co2_t: float | None, gap: float) -> Sizing:
    """The best sizes for the groups' means, and a bound on the cost of any design for all steps."""
    study, problem = case.study, Problem()
    output = {
        name: problem.variables(len(groups), upper=groups.mean(_most_kw(case, name))) for name in case.devices
    }
    flows = _balance(
        problem, case, groups, output, problem.variables(len(groups)), problem.variables(len(groups))
    )
    sizes = {}
    for name, device in study.devices.items():
        curve = piecewise(problem, *device.cost_curve(max(_most_kw(case, name).max(), 1e-3)))
        sizes[name] = problem.variables()
        problem.add(sizes[name] == curve.x)
        problem.add(output[name] <= sizes[name])
        problem.minimise(study.finance.yearly_share(device) * curve.y)
    gas_kw, grid_kw = problem.variables(), problem.variables()
    problem.add(flows.gas <= gas_kw)
    problem.add(flows.bought + flows.sold <= grid_kw)
    problem.minimise(study.gas.peak_price_per_kw_year * gas_kw + study.power.peak_price_per_kw_year * grid_kw)
    problem.minimise(flows.cost.sum() + study.finance.network_cost_per_year)
    if max_co2_t is not None:
        problem.add(flows.co2_t.sum() <= max_co2_t)
    found = solve(problem, "highs", Limits(gap=gap))
    sizes_kw = {name: max(0.0, float(found[size][0])) for name, size in sizes.items()}
    return Sizing(sizes_kw, float(found[gas_kw][0]), float(found[grid_kw][0]), found.bound)


def operate(case: Case, sizing: Sizing, max_co2_t: float | None) -> HubDesign:
    """The best operation of every step.

    Sizes found for means may not cover every step. A step may therefore exceed one, at the price of
    enlarging it, and the design takes its sizes from the operation.
    """
    study, problem, steps = case.study, Problem(), len(case.demand)

    def within(size_kw: float, price: float, most_kw: Floats | float = np.inf) -> Expr:
        inside = np.minimum(most_kw, size_kw)
        excess = problem.variables(steps, upper=most_kw - inside)
        problem.minimise(price * excess)
        return problem.variables(steps, upper=inside) + excess

    output = {}
    for name, device in study.devices.items():
        price = study.finance.yearly_share(device) * max(point.cost / point.kw for point in device.investment)
        output[name] = within(sizing.sizes_kw[name], price, _most_kw(case, name))
    bought, sold = (within(sizing.grid_kw, study.power.peak_price_per_kw_year) for _ in range(2))
    flows = _balance(problem, case, Partition.singles(steps), output, bought, sold)
    problem.add(flows.gas == within(sizing.gas_kw, study.gas.peak_price_per_kw_year))
    problem.minimise(flows.cost + TIE_BREAK_PER_T * flows.co2_t)
    if max_co2_t is not None:
        problem.add(flows.co2_t.sum() <= max_co2_t)
    return _design(case, flows, solve(problem, "highs"))


def cleanest(case: Case) -> HubDesign:
    """The operation with the least CO2, whatever it costs."""
    problem, steps = Problem(), len(case.demand)
    output = {name: problem.variables(steps, upper=_most_kw(case, name)) for name in case.devices}
    flows = _balance(
        problem, case, Partition.singles(steps), output, *(problem.variables(steps) for _ in range(2))
    )
    problem.minimise(flows.co2_t * 1000)
    return _design(case, flows, solve(problem, "highs"))


def least_unmet_kw(case: Case) -> tuple[Floats, Floats]:
    """The heating and cooling that the largest allowed devices leave unmet in each step."""
    problem, steps = Problem(), len(case.demand)
    output = {name: problem.variables(steps, upper=_most_kw(case, name)) for name in case.devices}
    unmet = {}
    for side, load in (("heat", case.heat_kw), ("cool", case.cool_kw)):
        unmet[side] = problem.variables(steps, upper=load)
        problem.add(_net(case, output, side) + unmet[side] == load)
        problem.minimise(unmet[side])
    found = solve(problem, "highs")
    return found[unmet["heat"]], found[unmet["cool"]]


def _balance(
    problem: Problem, case: Case, groups: Partition, output: dict[str, Expr], bought: Expr, sold: Expr
) -> _Flows:
    """Eq. 19, 21 and 22, with the yearly cost and CO2 of each group's energy."""
    gas_price, power_price, devices = case.study.gas, case.study.power, case.devices
    problem.add(_net(case, output, "heat") == groups.mean(case.heat_kw))
    problem.add(_net(case, output, "cool") == groups.mean(case.cool_kw))
    # The chiller's COP varies within a group, so its mean power is only known to lie between two values.
    least = total(groups.min(devices[name].power) * kw for name, kw in output.items()) + bought - sold
    most = total(groups.max(devices[name].power) * kw for name, kw in output.items()) + bought - sold
    if np.array_equal(least.coefficients, most.coefficients):
        problem.add(least == 0)
    else:
        problem.add(least <= 0)
        problem.add(most >= 0)
    gas, mwh = -_net(case, output, "gas"), groups.counts * case.demand.year_h / 1000
    cost = (
        gas_price.price_per_mwh * gas
        + power_price.price_per_mwh * bought
        - power_price.feed_in_per_mwh * sold
    )
    co2_kg = gas_price.co2_kg_per_mwh * gas + power_price.co2_kg_per_mwh * bought
    return _Flows(output, gas, bought, sold, cost * mwh, co2_kg * mwh / 1000)


def _net(case: Case, output: dict[str, Expr], carrier: str) -> Expr:
    return total(getattr(case.devices[name], carrier) * kw for name, kw in output.items())


def _most_kw(case: Case, name: str) -> Floats:
    return np.minimum(case.devices[name].limit_kw, case.study.devices[name].max_kw or np.inf)


def _design(case: Case, flows: _Flows, found: Solution) -> HubDesign:
    return HubDesign(case, {name: found[kw].round(7).clip(0) + 0.0 for name, kw in flows.output.items()})
