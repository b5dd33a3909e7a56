"""Keep to what the markets have cleared, and keep sold reserve deliverable in power and in the stores."""

import math
from collections import defaultdict

import numpy as np

from hptwin.plant.elements import POWER, Converter
from hptwin.plant.position import SIGNS, Direction, Position, held_column
from hptwin.scheduling.model.ledger import Concession, Ledger
from hptwin.solver.expression import Expr, Floats, as_expr, total
from hptwin.solver.formulations import trailing_sum

#: Penalties as shares of the shortfall price. No gain pays for a deviation, but a store's target does.
DEVIATION_SHARE, RESERVE_SHARE = 0.08, 0.5


def add_position(ledger: Ledger, position: Position) -> None:
    _keep_volumes(ledger, position)
    held = {direction: _hold(ledger, position, direction) for direction in position.directions}
    for pool in position.pools if held else ():
        together = total(kw[name] for kw in held.values() for name in pool.units)
        ledger.problem.add((together - pool.power_kw) / ledger.scale_kw <= 0)


def _keep_volumes(ledger: Ledger, position: Position) -> None:
    system = ledger.system
    if not len(steps := np.flatnonzero(np.isfinite(position.cleared_kw))):
        return
    price = DEVIATION_SHARE * ledger.prices.shortfall * ledger.mwh
    more, less = (ledger.slack(price, count=len(steps)) for _ in range(2))
    net = ledger.columns[str(system.grid.column)][steps]
    ledger.problem.add((net - more + less - position.cleared_kw[steps]) / ledger.scale_kw == 0)

    def explain(kw: Floats) -> str:
        if not (beyond := np.abs(kw) > position.lot_kw).any():
            return ""
        parts = [
            f"{np.abs(kw[side]).sum() * system.hours:,.0f} kWh {words}, from {system.when(steps[side][0])}"
            for side, words in (
                (beyond & (kw > 0), "more than cleared, to meet the demand or a limit"),
                (beyond & (kw < 0), "less than cleared, as it cannot use more within its limits"),
            )
            if side.any()
        ]
        return f"The plan takes {'; and '.join(parts)}. That is settled as imbalance."

    ledger.concessions.append(Concession(more - less, explain))


def per_power(converter: Converter, flow: Floats) -> tuple[Floats, Floats]:
    """The least and the most that a flow changes for each kW more that the unit puts into the power bus."""
    power = np.diff(converter.into(POWER))
    moves = np.abs(power) > 1e-9
    slopes = np.divide(np.diff(flow), power, out=np.zeros(power.shape), where=moves)
    least, most = np.where(moves, slopes, np.inf).min(axis=1), np.where(moves, slopes, -np.inf).max(axis=1)
    return np.where(moves.any(axis=1), least, 0.0), np.where(moves.any(axis=1), most, 0.0)


def _hold(ledger: Ledger, position: Position, direction: Direction) -> dict[str, Expr]:
    """By unit, the power that it keeps ready."""
    system, sign, scale = ledger.system, SIGNS[direction], ledger.scale_kw
    sold = position.sold_kw.get(direction, np.zeros(ledger.steps))
    owed, wanted = as_expr(sold), sold > 0
    if (price := position.open_per_mwh.get(direction)) is not None:
        more = ledger.offered[direction] = ledger.amount(
            sum(p.power_kw for p in position.pools) * (price > 0)
        )
        ledger.deplete(-more * (price * ledger.mwh))
        if position.periods is not None:
            ledger.problem.add((more[1:] - more[:-1])[np.diff(position.periods) == 0] / scale == 0)
        owed, wanted = owed + more, wanted | (price > 0)
    held = {
        name: _headroom(ledger, position, system.units[name], direction, wanted) for name in position.units
    }
    penalty = RESERVE_SHARE * ledger.prices.shortfall * ledger.mwh
    missing = ledger.unheld[direction] = ledger.slack(penalty, np.where(wanted, np.inf, 0.0))
    ready = total(held.values())
    ledger.problem.add((ready + missing - owed)[wanted] / scale == 0)
    limit = system.grid.low_kw if sign > 0 else system.grid.high_kw
    if (limited := wanted & np.isfinite(limit)).any():
        room = (ledger.columns[str(system.grid.column)] - ready * sign)[limited] - limit[limited]
        ledger.problem.add(room * (sign / scale) >= 0)
    _cover(ledger, position, held, sign, wanted)

    def explain(kw: Floats) -> str:
        return (
            f"Up to {kw.max():,.0f} kW of the {direction}ward reserve that is sold cannot be held, first on "
            f"{system.when(kw.nonzero()[0][0])}, as units or stores have no room. Tell the buyer."
        )

    ledger.concessions.append(Concession(missing, explain))
    return held


def _headroom(
    ledger: Ledger, position: Position, unit: Converter, direction: Direction, wanted: np.ndarray
) -> Expr:
    """Activation starts and stops nothing, but a unit with no minimum load may go to and from zero."""
    sign, scale, follows = SIGNS[direction], ledger.scale_kw, ledger.follows[unit.name]
    power = sign * unit.into(POWER)
    loading = sign * np.array(per_power(unit, unit.loads))
    most = np.ptp(power, axis=1) * wanted * (unit.high > 0)
    if unit.rules.ramp_kw_per_h is not None:
        fastest = np.maximum(np.abs(loading).max(axis=0), 1e-9)
        most = np.minimum(most, unit.rules.ramp_kw_per_h * position.response_h / fastest)
    for port in unit.ports:
        if port.share is not None:  # its limit moves with the demand, so more load cannot be promised
            most = most * ((port.share >= 1) | (loading.max(axis=0) <= 0))
    kw = ledger.columns[held_column(unit.name, direction)] = ledger.amount(most)
    on = ledger.on.get(unit.name, as_expr(unit.high > 0))
    ledger.problem.add((follows(power) + kw - on * power.max(axis=1))[wanted] / scale <= 0)
    for shift in unit.shifts:
        for limit, side in ((shift.high, 1), (shift.low, -1)):
            closing = (sign * side * np.array(per_power(unit, limit))).min(axis=0).clip(max=0)
            room = (follows(limit) - ledger.columns[shift.column]) * side + kw * closing
            ledger.problem.add(room[wanted] / scale >= 0)
    return kw


def _cover(ledger: Ledger, position: Position, held: dict[str, Expr], sign: int, wanted: np.ndarray) -> None:
    """The stores give what activation takes from their bus, and take what it adds."""
    system, scale = ledger.system, ledger.scale_kw
    changes: dict[tuple[str, int], list[Expr]] = defaultdict(list)
    for name, kw in held.items():
        unit = system.units[name]
        for bus in (port.bus for port in unit.ports if port.bus in system.thermal):
            for side in (1, -1):
                worst = (side * sign * np.array(per_power(unit, unit.into(bus)))).max(axis=0).clip(0)
                changes[bus, side] += [kw * worst] if worst.any() else []
    steps = math.ceil(position.endurance_h / system.hours - 1e-9)
    lasting = np.convolve(wanted, np.ones(steps))[: ledger.steps] > 0
    for (bus, side), parts in changes.items():
        if not parts:
            continue
        shares = [ledger.amount(np.where(wanted, np.inf, 0.0)) for _ in system.stores_on(bus)]
        ledger.problem.add((total(parts) - total(shares))[wanted] / scale <= 0)
        for store, kw in zip(system.stores_on(bus), shares, strict=True):
            rate = store.charge_kw if side > 0 else store.discharge_kw
            if np.isfinite(rate).all():
                ledger.problem.add((ledger.charges[store.name] * side + kw - rate)[wanted] / scale <= 0)
            level, kwh = ledger.columns[store.column], trailing_sum(kw, steps) * system.hours
            room = store.capacity_kwh - level if side > 0 else ledger.spare[store.name]
            ledger.problem.add((kwh - room)[lasting] / scale <= 0)
