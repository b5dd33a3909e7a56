"""A converter's flows: on its curve, with its shifts."""

from collections.abc import Callable

import numpy as np

from hptwin.plant.elements import Converter
from hptwin.scheduling.model.commitment import add_ramps, add_switch
from hptwin.scheduling.model.ledger import Ledger
from hptwin.solver.expression import Expr, Floats, as_expr, total
from hptwin.solver.formulations import curve_hull

#: From a flow at each point to that flow at the load of each step.
Follows = Callable[[Floats], Expr]


def add_converter(ledger: Ledger, converter: Converter) -> None:
    switched = converter.has_switch or any(converter.name in ring for ring in ledger.system.rings)
    on = add_switch(ledger, converter) if switched else as_expr(converter.high > 0)
    at_load = _on_curve if converter.is_curved else _on_line
    load, follows = at_load(ledger, converter, on, switched)
    ledger.follows[converter.name], shifted = follows, {}
    for shift in converter.shifts:
        kw = shifted[shift] = ledger.columns[shift.column] = ledger.amount()
        ledger.problem.add((kw - follows(shift.high)) / ledger.scale_kw <= 0)
        if shift.low.any():
            ledger.problem.add((kw - follows(shift.low)) / ledger.scale_kw >= 0)
    for port in converter.ports:
        moved = [
            kw * shift.effects[port.column] for shift, kw in shifted.items() if port.column in shift.effects
        ]
        ledger.enter(port.bus, port.column, total([follows(port.kw), *moved]), port.sign)
    if converter.on_column and not switched:
        ledger.readers.append(lambda x: {str(converter.on_column): ledger.is_flow(load.at(x))})
    ledger.pay_per_mwh(load, converter.rules.cost_per_mwh)
    add_ramps(ledger, converter, load, on)


def _on_curve(ledger: Ledger, converter: Converter, on: Expr, _: bool) -> tuple[Expr, Follows]:
    """It is anywhere in its curve's hull. The search holds it to the curve itself."""
    curve = curve_hull(ledger.problem, converter.loads, _bends(converter), on)
    ledger.curves.append(curve)
    return curve.x, curve.mix


def _bends(converter: Converter) -> Floats:
    """One curve that a mix of points is on only if it is on those of all flows.

    Where one flow's bends are all that there are, it is that flow. Otherwise it is bent at every point.
    """
    flows = [port.kw for port in converter.ports[1:]]
    flows += [limit for shift in converter.shifts for limit in (shift.low, shift.high)]
    basis = np.column_stack([converter.loads.ravel(), flows[0].ravel()])
    others = np.column_stack([kw.ravel() for kw in flows[1:]] or [basis[:, 0]])
    error = basis @ np.linalg.lstsq(basis, others)[0] - others
    if np.abs(error).max() <= 1e-9 * converter.loads.max():
        return flows[0]
    return converter.loads**2 / max(converter.loads.max(), 1e-9)


def _on_line(ledger: Ledger, converter: Converter, on: Expr, switched: bool) -> tuple[Expr, Follows]:
    low, high = converter.low, converter.high
    span = (high - low).clip(0)
    if not switched:
        load = ledger.amount(high)
    elif not on.columns.size:  # it is given
        load = ledger.amount(on.constant * (low + span), on.constant * low)
    else:
        above = ledger.amount(span, name="above_min_load")
        ledger.problem.add((above - on * span) / ledger.scale_kw <= 0, "max_load")
        load = above + on * low

    def follows(kw: Floats) -> Expr:
        size = converter.loads[:, -1]
        mean = np.divide(kw[:, -1], size, out=np.zeros(len(size)), where=size > 0)
        slope = np.divide(kw[:, -1] - kw[:, 0], size - low, out=mean, where=size > low)
        fixed = kw[:, 0] - slope * low
        return load * slope + on * fixed if np.abs(fixed).max() > 1e-9 * size.max() else load * slope

    return load, follows


def add_rings(ledger: Ledger) -> None:
    for ring in ledger.system.rings:
        ledger.problem.add(total(ledger.on[name] for name in ring) <= len(ring) - 1, "ring")
