"""The operator's report of one night."""

from hptwin.plant.grid import HOUR
from hptwin.reports import cleaning
from hptwin.reports.night import charts
from hptwin.reports.night.orders import Scale, clock, first_day, order_table, orders
from hptwin.reports.night.summary import age_hours
from hptwin.reports.page import number, percent, render
from hptwin.results.night import Night, UnitResult
from hptwin.scheduling.accounts import step_costs
from hptwin.twin.calibration import Approach

COST_KINDS = {
    "power": "Power bought, less power sold",
    "fuel": "Fuel and its CO₂",
    "starts": "Starts",
    "upkeep": "Upkeep",
    "peak": "Peak power charge",
    "heat_sales": "Heat sold",
    "supplies": "Supplies bought",
}
RULES = {
    "merit-order": "runs the cheapest units first in each step, weighs each start against its cost, and "
    "uses the stores as buffers. It knows no later price.",
    "heat-pumps-first": "runs the heat pumps first and evenly at any price, with the stores as buffers.",
}
SAVING_KINDS = {
    "storage": "Storage",
    "unit_choice": "Choosing between units",
    "fuel_switching": "Fuel switching",
}
MODELS = {
    "twin": "Twin",
    "fmu": "Your FMU",
    "measured": "Physics, corrected by its log",
    "datasheet": "Datasheet",
    "constant": "Rated COP",
}
STATES = {
    "calibrated": ", calibrated on its log",
    "kept": ", with its last good calibration",
    "uncalibrated": ", not calibrated",
    "rated": " at its rated point, with no log",
    "fixed": ", with fouling from the plant file",
}
LEVEL_ORIGINS = {
    "measured": "its measured level",
    "entered": "the level that an operator entered",
    "settled": "the level that the last plan left, as settled",
    "start_level": "the plant file's start_level, which is an assumption",
}


def night_page(night: Night) -> str:
    plant, decision = night.plant, night.decision
    system, plan = decision.system, decision.plan
    day_cost = step_costs(system, plan.schedule).loc[first_day(decision).index].to_numpy().sum()
    return render(
        "night.html",
        night=night,
        cleaning_parts=cleaning.PARTS,
        plant=plant,
        decision=decision,
        system=system,
        rule=RULES[system.settings.baseline],
        start=system.index[0].tz_convert(plant.timezone),
        hours=len(system.index) * system.hours,
        day_cost=day_cost,
        scale=Scale.of(plan.schedule),
        clock=lambda time: clock(time, plant.timezone),
        orders=orders(decision),
        hourly=order_table(decision, plant.currency, hourly=True),
        every_step=order_table(decision, plant.currency, hourly=False) if system.step < HOUR else None,
        guessed_today=bool(first_day(decision)["price_is_forecast"].any()),
        costs=[(COST_KINDS[kind], number(cost)) for kind, cost in decision.costs.items() if abs(cost) >= 0.5],
        savings=[
            (SAVING_KINDS.get(kind, kind), number(part)) for kind, part in decision.saving_split.items()
        ],
        origins={name: LEVEL_ORIGINS[night.origins.get(name, "start_level")] for name in plant.stores},
        units=[_unit_row(name, unit) for name, unit in night.units.items()],
        signals=[
            (name, reading.source, _age(age_hours(reading.age)), percent(reading.filled_share))
            for name, reading in night.readings.items()
        ],
        charts=charts,
    )


def _age(hours: float | None) -> str:
    return "no value" if hours is None else "current" if hours <= 0 else f"{number(hours, 1)} h"


def _unit_row(name: str, unit: UnitResult) -> list[str]:
    found = unit.calibration
    if found is None:
        return [name, "As given", *["–"] * 5]
    basis = MODELS[found.kind] + STATES[found.status] * (found.kind != "measured" or found.status == "kept")
    error, good = "not scored", found.condenser_last_good
    if score := found.next_day:
        error = f"{percent(score.cv_rmse)} over {score.hours} h, bias {percent(score.bias)}"
    evaporator = _fouling(found.fouling_k_per_kw, found.fouling_interval, found.approach.get("evaporator"))
    condenser = _fouling(
        found.condenser_fouling_k_per_kw, good.interval if good else None, found.approach.get("condenser")
    )
    return [name, basis, error, evaporator, condenser, percent(found.nrmse, 2), percent(unit.power_error, 2)]


def _fouling(value: float | None, interval: tuple[float, float] | None, approach: Approach | None) -> str:
    if value is None:
        return f"not known; approach {number(approach.now_k, 1)} K" if approach else "not known"
    return number(1e3 * value, 2) + (
        " ({} to {})".format(*(number(1e3 * end, 2) for end in interval)) if interval else ""
    )
