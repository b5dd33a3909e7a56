"""One builder for each kind of equipment that makes heat or cooling."""

from hptwin.plant.equipment.unit import ELECTRICITY
from hptwin.scheduling.limits import curve_points, load_range, tower_performance
from hptwin.scheduling.model.commitment import add_ramps, add_switch, needs_switch
from hptwin.scheduling.model.ledger import Ledger
from hptwin.solver.expression import Expr, as_expr
from hptwin.solver.formulations import curve_hull


def add_heat_pump(ledger: Ledger, name: str) -> None:
    """The unit is anywhere in its curve's hull. The search holds it to the curve itself."""
    unit, on = ledger.plant.heat_pumps[name], add_switch(ledger, name)
    heat, power = curve_points(ledger.inputs, name)
    curve = curve_hull(ledger.problem, heat, power, on)
    ledger.curves.append(curve)
    ledger.enter(name, heat=curve.x, power=curve.y)
    if ledger.plant.cools(name):
        ledger.enter(name, cool=curve.mix(heat - (1 - unit.power_loss) * power))
    ledger.pay_per_mwh(curve.x, unit.cost_per_mwh)
    add_ramps(ledger, name, curve.x, on)


def add_boiler(ledger: Ledger, name: str) -> None:
    boiler, heat = ledger.plant.boilers[name], _add_output(ledger, name)
    if boiler.fuel == ELECTRICITY:
        ledger.enter(name, heat=heat, power=heat / boiler.efficiency)
    else:
        ledger.enter(name, heat=heat, fuel=heat / boiler.efficiency)
        ledger.pay_per_mwh(heat / boiler.efficiency, ledger.plant.fuel_price(boiler.fuel))


def add_chp(ledger: Ledger, name: str) -> None:
    chp, heat = ledger.plant.chps[name], _add_output(ledger, name)
    fuel = heat / chp.heat_efficiency
    ledger.enter(name, heat=heat, fuel=fuel, power=-chp.power_efficiency * fuel)
    ledger.pay_per_mwh(fuel, ledger.plant.fuel_price(chp.fuel))


def add_chiller(ledger: Ledger, name: str) -> None:
    chiller, cool = ledger.plant.chillers[name], _add_output(ledger, name)
    if chiller.kind == "absorption":
        ledger.enter(name, cool=cool, heat=-cool / chiller.cop)
    else:
        ledger.enter(name, cool=cool, power=cool / chiller.cop)


def add_tower(ledger: Ledger, name: str) -> None:
    capacity, fan_ratio = tower_performance(ledger.plant.cooling_towers[name], ledger.inputs)
    cool = ledger.amount(capacity)
    ledger.enter(name, cool=cool, power=cool * fan_ratio)


def _add_output(ledger: Ledger, name: str) -> Expr:
    """The output of a unit with a constant efficiency."""
    unit = ledger.plant.units[name]
    low, high = load_range(ledger.plant, ledger.inputs, name)
    output = ledger.amount(high)
    if needs_switch(unit):
        on = add_switch(ledger, name)
        ledger.problem.add(output >= on * low)
        ledger.problem.add(output <= on * high)
    else:
        on = as_expr(high > 0)
        ledger.readers.append(lambda x: {f"{name}_on": ledger.is_flow(output.at(x))})
    ledger.pay_per_mwh(output, unit.cost_per_mwh)
    add_ramps(ledger, name, output, on)
    return output
