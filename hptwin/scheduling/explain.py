"""Where a plan's saving comes from, and why demand goes unmet."""

import time
from collections.abc import Iterable
from contextlib import suppress

import pandas as pd

from hptwin.errors import SolverError
from hptwin.plant.plant import Plant
from hptwin.scheduling.accounts import like_for_like, output_column
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.fleet import follows_demand
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.optimise import run_search
from hptwin.scheduling.shortfalls import explain_shortfalls
from hptwin.scheduling.types import Inputs, Plan
from hptwin.scheduling.valuation import prices_of

__all__ = ["explain_shortfalls", "split_saving"]

#: The share of their power that heat pumps can be expected to save by sharing a load better.
MOST_COP_GAIN = 0.1


def split_saving(plant: Plant, inputs: Inputs, plan: Plan, baseline: Plan) -> dict[str, float]:
    """Three parts that add up to the like-for-like saving, from freeing the baseline's choices in turn.

    First the heat pumps share their load freely (`unit_choice`). Then boilers, CHP units, chillers and heat
    sales are free too (`fuel_switching`). What freeing the stores adds is `storage`.
    """
    saving = like_for_like(plan, baseline) - plan.cost
    levels = [f"{name}_level_kwh" for name in plant.stores]
    others = [output_column(plant, name) for name in plant.units if name not in plant.heat_pumps]
    others += ["sold_heat_kw"] if plant.heat_sales else []
    without_stores = _saving_holding(plant, inputs, baseline, levels) if levels else saving
    if not others:
        unit_choice = without_stores
    elif plant.heat_pumps:
        unit_choice = _saving_holding(plant, inputs, baseline, levels + others)
    else:
        unit_choice = 0.0
    if levels:  # each freedom includes the one before, whatever the searches' gaps
        without_stores = max(without_stores, unit_choice)
    return {
        "storage": saving - without_stores,
        "unit_choice": unit_choice,
        "fuel_switching": without_stores - unit_choice,
    }


def _saving_holding(plant: Plant, inputs: Inputs, baseline: Plan, columns: Iterable[str]) -> float:
    """What can be saved while these columns, and the unmet demand, stay as in the baseline."""
    prices, held = prices_of(plant, inputs), baseline.schedule
    # The parts are for reading, so the first good plan is enough.
    settings = plant.schedule.model_copy(update={"gap": None, "good_enough_gap": 0.99})
    deadline = time.monotonic() + settings.time_limit.total_seconds()
    for as_fleet in (True, False) if follows_demand(plant, inputs) else (False,):
        ledger = Ledger(plant, inputs, prices)
        _let_cooling_go_unused(ledger, held)
        build(ledger, as_fleet=as_fleet)
        for name in (*columns, "unmet_heat_kw", "unmet_cool_kw"):
            ledger.problem.add((ledger.columns[name] - held[name].to_numpy()) / ledger.scale_kw == 0)
        with suppress(SolverError):
            return max(0.0, baseline.cost - ledger.cost(run_search(ledger, settings, deadline).x))
    return 0.0  # the baseline broke a unit's rule, so no valid plan shares these columns


def _let_cooling_go_unused(ledger: Ledger, held: pd.DataFrame) -> None:
    """A better COP makes more cooling from the same heat. A cold store that is held must not forbid that."""
    if pumps := [name for name in ledger.plant.heat_pumps if ledger.plant.cools(name)]:
        power_kw = sum(held[f"{name}_power_kw"].to_numpy() for name in pumps)
        ledger.flows["cool"].append(-ledger.amount(MOST_COP_GAIN * power_kw * (ledger.prices.buy > 0)))
