"""Where a plan's saving comes from, and why demand goes unmet."""

import time
from collections.abc import Iterable

from hptwin.errors import SolverError
from hptwin.plant.plant import Plant
from hptwin.scheduling.accounts import like_for_like, output_column
from hptwin.scheduling.model.build import build
from hptwin.scheduling.model.ledger import Ledger
from hptwin.scheduling.optimise import run_search
from hptwin.scheduling.shortfalls import explain_shortfalls
from hptwin.scheduling.types import Inputs, Plan
from hptwin.scheduling.valuation import prices_of

__all__ = ["explain_shortfalls", "split_saving"]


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
    ledger = build(Ledger(plant, inputs, prices_of(plant, inputs)))
    for name in (*columns, "unmet_heat_kw", "unmet_cool_kw"):
        ledger.problem.add((ledger.columns[name] - baseline.schedule[name].to_numpy()) / ledger.scale_kw == 0)
    # The parts are for reading, so the first good plan is enough.
    settings = plant.schedule.model_copy(update={"gap": None, "good_enough_gap": 0.99})
    try:
        solution = run_search(ledger, settings, time.monotonic() + settings.time_limit.total_seconds())
    except SolverError:  # the baseline broke a rule of a unit, so no valid plan shares these columns
        return 0.0
    return max(0.0, baseline.cost - ledger.cost(solution.x))
