"""Hot and cold stores: level, flow limits, reserve, targets, and the horizon's end."""

import numpy as np

from hptwin.plant.elements import Store, Target
from hptwin.scheduling.model.ledger import Concession, Ledger
from hptwin.solver import formulations
from hptwin.solver.expression import Expr, Floats

#: A target's penalty as a share of the shortfall price: demand comes first, then targets, then cost.
TARGET_SHARE = 0.1
#: Breaks a tie between end levels, as a share of the stored energy's value.
TIE_BREAK = 1e-6


def add_store(ledger: Ledger, store: Store) -> None:
    first, scale = ledger.system.state.levels_kwh[store.name], ledger.scale_kw
    scaled = formulations.store(
        ledger.problem,
        ledger.steps,
        ledger.system.hours,
        store.capacity_kwh / scale,
        first / scale,
        store.kept,
    )
    level, charge = (each * scale for each in scaled)
    charge = ledger.charges[store.name] = _limited(ledger, store, charge - ledger.gifts.get(store.name, 0.0))
    ledger.columns[store.column] = level
    ledger.enter(store.bus, None, charge, -1)
    ledger.spare[store.name] = _keep_reserve(ledger, store, level, first)
    for target in store.targets:
        _reach_target(ledger, store.name, level[target.steps], target)
    if store.end_kwh is None:
        _value_end(ledger, store.name, level[-1], first)
    else:
        _reach_end_level(ledger, store, level[-1], store.end_kwh)


def _limited(ledger: Ledger, store: Store, charge: Expr) -> Expr:
    """A charge with limits is a variable, so that they also hold where a step is solved alone."""
    if np.isinf(store.charge_kw).all() and np.isinf(store.discharge_kw).all():
        return charge
    limited = ledger.amount(store.charge_kw, -store.discharge_kw, name="charge")
    ledger.problem.add((limited - charge) / ledger.scale_kw == 0, "level")
    return limited


def _target_per_kwh(ledger: Ledger) -> float:
    return TARGET_SHARE * ledger.prices.shortfall / 1000


def _keep_reserve(ledger: Ledger, store: Store, level: Expr, first: float) -> Expr:
    """Each kWh drawn from the reserve is penalised once, and again for as long as it is missing."""
    name, reserve, when = store.name, store.reserve_kwh, ledger.system.when
    if not reserve.any():
        return level
    missing = ledger.slack(_target_per_kwh(ledger) / ledger.steps, reserve)
    drawn = ledger.slack(_target_per_kwh(ledger))
    missing_at_first = max(0.0, reserve[0] - first)
    ledger.problem.add(level + missing >= reserve, "reserve")
    ledger.problem.add(drawn >= missing - missing.previous(missing_at_first))

    def explain(kwh: Floats) -> str:
        steps = np.flatnonzero(kwh)
        cause = "it starts below it" if missing_at_first and kwh[0] else "keeping it would leave demand unmet"
        return (
            f"{name} is up to {kwh.max():,.0f} kWh below its reserve between {when(steps[0])} and "
            f"{when(steps[-1] + 1)}, as {cause}."
        )

    ledger.concessions.append(Concession(missing, explain))
    return level + missing - reserve


def _reach_target(ledger: Ledger, name: str, level: Expr, target: Target) -> None:
    missed = ledger.slack(_target_per_kwh(ledger), count=len(level))
    ledger.problem.add(level + missed >= target.low_kwh)
    ledger.problem.add(level - missed <= target.high_kwh)
    ledger.concessions.append(
        Concession(
            missed,
            lambda kwh: (
                f"{name} misses {target.title} by {kwh.max():,.0f} kWh, as the plant cannot reach it "
                "while it serves the demand."
            ),
        )
    )


def _reach_end_level(ledger: Ledger, store: Store, last: Expr, end_kwh: float) -> None:
    name, share = store.name, end_kwh / store.capacity_kwh
    over, under = (ledger.slack(_target_per_kwh(ledger), count=1) for _ in range(2))
    ledger.problem.add(last == end_kwh + over - under, "end_level")
    ledger.concessions.append(
        Concession(
            over - under,
            lambda kwh: (
                f"{name} ends {abs(kwh[0]):,.0f} kWh {'above' if kwh[0] > 0 else 'below'} its end_level of "
                f"{share:.0%}, which the plant cannot reach while it serves the demand."
            ),
        )
    )


def _value_end(ledger: Ledger, name: str, last: Expr, first: float) -> None:
    """What is left is worth what it will displace. On a tie the store ends where it began."""
    value = ledger.prices.stores[name]
    over, under = ledger.amount(count=1), ledger.amount(count=1)
    ledger.problem.add(last == first + over - under)
    ledger.deplete(value * (under - over) + TIE_BREAK * abs(value) * (over + under))
