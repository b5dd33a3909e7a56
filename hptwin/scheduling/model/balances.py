"""The heat, cooling and power balances, and what is paid at their edges."""

from collections.abc import Mapping

import numpy as np

from hptwin.scheduling.limits import curve_points, precool_shares, preheat_shares
from hptwin.scheduling.model.ledger import Ledger
from hptwin.solver.expression import Expr, Floats, Operand, as_expr, total

#: A shortfall now costs this share more than one at the horizon's end, so none is made to fill a store.
URGENCY = 1e-3


def add_heat_balance(ledger: Ledger, extra_kw: Operand = 0.0) -> None:
    """`extra_kw` is demand on top of the forecast, to find what more heat would cost."""
    owed = as_expr(ledger.inputs.frame["heat_demand_kw"].to_numpy(float)) + extra_kw
    most_unmet = owed.constant
    if sales := ledger.plant.heat_sales:
        sold = ledger.columns["sold_heat_kw"] = ledger.amount(sales.max_kw, sales.min_kw)
        ledger.pay_per_mwh(sold, -sales.price_per_mwh)
        owed, most_unmet = owed + sold, most_unmet + sales.min_kw
    _balance(ledger, "heat", owed, most_unmet)
    _limit_shares(ledger, "heat", preheat_shares(ledger.plant, ledger.inputs), owed)


def add_cool_balance(ledger: Ledger) -> None:
    owed = as_expr(ledger.inputs.frame["cool_demand_kw"].to_numpy(float))
    if ledger.flows["cool"] or owed.constant.any():
        _balance(ledger, "cool", owed, owed.constant)
    else:
        ledger.columns["unmet_cool_kw"] = owed
    _limit_shares(ledger, "cool", precool_shares(ledger.plant, ledger.inputs), owed)


def _balance(ledger: Ledger, flow: str, owed: Expr, most_unmet: Floats) -> None:
    """An equality with no outlet for a surplus, so that no price makes it pay to destroy energy."""
    price = ledger.prices.shortfall * (1 + URGENCY * np.arange(ledger.steps)[::-1] / ledger.steps)
    unmet = ledger.slack(price * ledger.mwh, np.maximum(most_unmet, 0.0))
    ledger.columns[f"unmet_{flow}_kw"] = unmet
    ledger.problem.add((total(ledger.flows[flow]) + unmet - owed) / ledger.scale_kw == 0)


def _limit_shares(ledger: Ledger, flow: str, shares: Mapping[str, Floats], owed: Expr) -> None:
    """Wirtz et al. 2019, Eq. 23 and 24. Units that reach no further than another one share its limit."""
    for share in shares.values():
        made = total(ledger.columns[f"{name}_{flow}_kw"] * (its <= share) for name, its in shares.items())
        ledger.problem.add((made - owed * share)[share < 1] <= 0)


def add_grid(ledger: Ledger) -> None:
    grid = ledger.plant.grid
    net = ledger.columns["grid_kw"] = total([np.zeros(ledger.steps), *ledger.flows["power"]])
    ledger.pay_per_mwh(net + _add_export(ledger, net), ledger.prices.buy)
    if grid.import_kw is not None:
        ledger.problem.add(net <= grid.import_kw)
    if grid.peak_charge_per_kw:
        _add_peak_charge(ledger, net)


def _add_export(ledger: Ledger, net: Expr) -> Expr:
    plant = ledger.plant
    if not plant.chps:
        return as_expr(0.0)
    most = sum(chp.heat_kw * chp.power_efficiency / chp.heat_efficiency for chp in plant.chps.values())
    most = most if plant.grid.export_kw is None else min(most, plant.grid.export_kw)
    export = ledger.amount(most)
    ledger.problem.add(net + export >= 0)
    ledger.pay_per_mwh(export, -ledger.prices.sell)
    # One meter cannot run both ways, though it would pay where a negative tariff makes buying the cheaper.
    if (both := ledger.prices.buy < ledger.prices.sell).any():
        exporting = ledger.problem.binaries(int(both.sum()))
        ledger.problem.add(export[both] <= most * exporting)
        ledger.problem.add((net + export)[both] <= _most_power_kw(ledger) * (1 - exporting))
    return export


def _most_power_kw(ledger: Ledger) -> float:
    plant = ledger.plant
    return (
        sum(float(curve_points(ledger.inputs, name)[1].max()) for name in plant.heat_pumps)
        + sum(boiler.heat_kw / boiler.efficiency for boiler in plant.boilers.values())
        + sum(chiller.cool_kw / chiller.cop for chiller in plant.chillers.values())
        + sum(
            max([t.cool_kw, *(point.cool_kw for point in t.wet_bulb)]) for t in plant.cooling_towers.values()
        )
    )


def _add_peak_charge(ledger: Ledger, net: Expr) -> None:
    """Each billing period in the horizon has its own peak. Only the first has one from before the plan."""
    grid, local = ledger.plant.grid, ledger.inputs.index.tz_convert(ledger.plant.timezone)
    calendar = np.asarray(local.month if grid.peak_period == "month" else local.year)
    period = np.cumsum(np.diff(calendar, prepend=calendar[0]) != 0)
    paid = np.maximum(grid.paid_peak_kw, ledger.inputs.state.peak_kw * (period == 0))
    added = ledger.amount(count=period[-1] + 1)
    ledger.problem.add(net <= added[period] + paid)
    ledger.pay(added * grid.peak_charge_per_kw)
