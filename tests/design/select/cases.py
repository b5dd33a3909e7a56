"""Small selection problems, and the paper's model written out as it is printed."""

import numpy as np

from hptwin.design.select.case import Case, Side
from hptwin.solver.expression import total
from hptwin.solver.problem import Problem
from hptwin.solver.solution import Limits
from hptwin.solver.solve import solve


def small_case(heat_kw, cool_kw, *, unit_kw=(25.0,), cop=(4.0,), unit_price=(1.0,), **changes):
    """Hourly steps that count once, at Table 2's prices. A unit makes 100 kW of heat and 75 of cooling.

    Each kWh of its power saves 4 * 0.04 + 3 * 0.06 - 0.12 = 0.22, and a cubic metre holds 10 kWh.
    """
    ones = np.ones(len(heat_kw))
    settings = {
        "step_h": 1.0,
        "worth": 1.0,
        "sides": tuple(
            Side(np.array(demand, float), price, 10 * ones, 1000 * ones)
            for demand, price in ((heat_kw, 0.04), (cool_kw, 0.06))
        ),
        "power_per_kwh": 0.12 * ones,
        "cop": np.outer(cop, ones),
        "max_power_kw": np.outer(unit_kw, ones),
        "min_load": np.zeros(len(cop)),
        "unit_price": np.array(unit_price),
        "max_count": np.full(len(cop), 3),
        "run_steps": 1,
        "efficiency": 1.0,
        "keep": 1.0,
        "price_per_m3": 0.1,
        "max_volume_m3": 0.0,
    }
    return Case(**settings | changes)


def random_case(seed, steps=10):
    """Everything varies: temperatures, prices down to below zero, and steps in which a model cannot run."""
    rng = np.random.default_rng(seed)

    def side(price):
        spread = rng.uniform(0.3, 1, steps)
        demand = rng.uniform(0, 250, steps) * (rng.random(steps) > 0.15)
        return Side(demand, price, 10 * spread, rng.uniform(30, 200) * spread)

    return Case(
        step_h=0.5,
        worth=2.0,
        sides=(side(0.04), side(0.06)),
        power_per_kwh=rng.uniform(-0.05, 0.3, steps),
        cop=rng.uniform(3, 5, (2, steps)),
        max_power_kw=np.outer([12.0, 30.0], rng.uniform(0.9, 1.1, steps)) * (rng.random((2, steps)) > 0.05),
        min_load=rng.choice([0.0, 0.3, 0.6, 1.0], 2),
        unit_price=rng.uniform(1, 8, 2),
        max_count=np.array([2, 2]),
        run_steps=int(rng.integers(1, 4)),
        efficiency=rng.choice([1.0, 0.95]),
        keep=rng.choice([1.0, 0.98]),
        price_per_m3=rng.uniform(0.1, 1.5),
        max_volume_m3=rng.choice([0.0, 5.0, np.inf]),
    )


def exact_npv(case, *, may_waste=False):
    return -paper_model(case, Limits(gap=1e-7), may_waste=may_waste).objective


def paper_model(case, limits, *, may_waste=False):
    """Eq. 1 to 15 with a binary for every unit and step. `may_waste` lets heat pumps feed store losses."""
    problem, steps, run = Problem(), len(case), case.run_steps
    made = [[], []]
    for model in np.repeat(np.arange(len(case.cop)), case.max_count):
        bought, power = problem.binaries(), problem.variables(steps)
        most = case.max_power_kw[model]
        on = problem.binaries(steps + run, upper=np.append(most > 0, np.zeros(run)))
        problem.add(power <= most * on[:steps])
        problem.add(power >= case.min_load[model] * most * on[:steps])
        problem.add(power <= most * bought)
        problem.add(run * (on - on.previous(0))[:steps] <= total(on[k : k + steps] for k in range(run)))
        problem.minimise(case.unit_price[model] * bought)
        problem.minimise(case.worth * case.power_per_kwh * power)
        made[0].append(case.cop[model] * power)
        made[1].append((case.cop[model] - 1) * power)
    volumes = problem.variables(2)
    problem.add(volumes.sum() <= min(case.max_volume_m3, 1e4))
    problem.minimise(case.price_per_m3 * volumes)
    for number, side in enumerate(case.sides):
        level, into, out, existing = (problem.variables(steps) for _ in range(4))
        charging, before = problem.binaries(steps), level.previous(0)
        problem.add(total(made[number]) + out - into + existing == side.demand_kw)
        problem.add(
            level == case.keep * before + case.step_h * (case.efficiency * into - out / case.efficiency)
        )
        problem.add(level <= side.kwh_per_m3 * volumes[number])
        problem.add(into <= side.store_kw * charging)
        problem.add(out <= side.store_kw * (1 - charging))
        if not may_waste:
            problem.add(level[steps - 1] == 0)
            problem.add(existing >= into - out - (level - before) / case.step_h)
        problem.minimise(case.worth * side.price_per_kwh * (existing - side.demand_kw))
    return solve(problem, "highs", limits)
