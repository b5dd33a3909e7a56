"""Hot and cold stores: level, flow limits, reserve, and the horizon's end."""

import numpy as np

from hptwin.scheduling.limits import first_level_kwh, reserve_kwh
from hptwin.scheduling.model.ledger import Concession, Ledger
from hptwin.solver import formulations
from hptwin.solver.expression import Expr, Floats

#: A target's penalty as a share of the shortfall price: demand comes first, then targets, then cost.
TARGET_SHARE = 0.1
#: Breaks a tie between end levels, as a share of the stored energy's value.
TIE_BREAK = 1e-6


def add_store(ledger: Ledger, name: str) -> None:
    store, hours, scale = ledger.plant.stores[name], ledger.inputs.hours, ledger.scale_kw
    first = first_level_kwh(ledger.plant, ledger.inputs, name)
    kept = (1 - store.loss_per_day) ** (hours / 24)
    scaled = formulations.store(
        ledger.problem, ledger.steps, hours, store.capacity_kwh / scale, first / scale, kept
    )
    level, charge = (each * scale for each in scaled)
    ledger.columns[f"{name}_level_kwh"] = level
    ledger.flows["heat" if store.side == "hot" else "cool"].append(-charge)
    if store.charge_kw:
        ledger.problem.add(charge <= store.charge_kw)
    if store.discharge_kw:
        ledger.problem.add(-charge <= store.discharge_kw)
    _keep_reserve(ledger, name, level)
    if store.end_level is None:
        _value_end(ledger, name, level[-1], first)
    else:
        _reach_end_level(ledger, name, level[-1], store.end_level)


def _target_per_kwh(ledger: Ledger) -> float:
    return TARGET_SHARE * ledger.prices.shortfall / 1000


def _keep_reserve(ledger: Ledger, name: str, level: Expr) -> None:
    """Each kWh drawn from the reserve is penalised once, and again for as long as it is missing."""
    reserve = reserve_kwh(ledger.plant, ledger.inputs, name)
    if not reserve.any():
        return
    missing = ledger.slack(_target_per_kwh(ledger) / ledger.steps, reserve)
    drawn = ledger.slack(_target_per_kwh(ledger))
    missing_at_first = max(0.0, reserve[0] - first_level_kwh(ledger.plant, ledger.inputs, name))
    ledger.problem.add(level + missing >= reserve)
    ledger.problem.add(drawn >= missing - missing.previous(missing_at_first))

    def explain(kwh: Floats) -> str:
        steps = np.flatnonzero(kwh)
        cause = "it starts below it" if missing_at_first and kwh[0] else "keeping it would leave demand unmet"
        return (
            f"{name} is up to {kwh.max():,.0f} kWh below its reserve between {ledger.when(steps[0])} and "
            f"{ledger.when(steps[-1] + 1)}, as {cause}."
        )

    ledger.concessions.append(Concession(missing, explain))


def _reach_end_level(ledger: Ledger, name: str, last: Expr, share: float) -> None:
    capacity = ledger.plant.stores[name].capacity_kwh
    over, under = (ledger.slack(_target_per_kwh(ledger), count=1) for _ in range(2))
    ledger.problem.add(last == share * capacity + over - under)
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
    ledger.deplete(value * (under - over) + TIE_BREAK * value * (over + under))
