"""From a study, its demand and its library to the arrays that are optimised."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hptwin.design.demand import COOL, HEAT, Demand
from hptwin.design.select.case import Case, Side, present_value_factor
from hptwin.design.select.library import Machine, mean_cop, preselect
from hptwin.design.select.study import SelectStudy, Stores
from hptwin.plant.curves import Floats
from hptwin.plant.grid import steps_in
from hptwin.plant.water import KWH_PER_M3_K, WATER_KJ_PER_KG_K

#: Columns that a demand may have beside its loads.
HEAT_RETURN, COOL_RETURN, POWER_PRICE = "heat_return_c", "cool_return_c", "power_per_mwh"
_NO_STORES = Stores(price_per_m3=1.0, max_volume_m3=0.0)


def spreads_k(study: SelectStudy, demand: Demand) -> tuple[Floats, Floats]:
    """How far the heating and the cooling return are from their supply, in each step."""
    spreads = []
    for network, load, measured, sign in (
        (study.heating, HEAT, HEAT_RETURN, 1),
        (study.cooling, COOL, COOL_RETURN, -1),
    ):
        return_c = demand[measured] if measured in demand.frame else np.full(len(demand), network.return_c)
        share = demand[load] / demand[load].max() if network.constant_flow else 1.0
        spreads.append(np.maximum(sign * (network.supply_c - return_c), 0) * share)
    return spreads[0], spreads[1]


def source_c(study: SelectStudy, demand: Demand) -> Floats:
    """The heat pumps draw from the cooling network's return."""
    return study.cooling.supply_c + spreads_k(study, demand)[1]


def build_case(study: SelectStudy, demand: Demand, machines: Sequence[Machine]) -> Case:
    stores, money = study.stores or _NO_STORES, study.economics
    networks = zip((study.heating, study.cooling), (HEAT, COOL), spreads_k(study, demand), strict=True)
    source = source_c(study, demand)
    cop, max_power_kw = np.stack([machine.at(source, study.heating.supply_c) for machine in machines], axis=1)
    varying = demand[POWER_PRICE] if POWER_PRICE in demand.frame else np.zeros(len(demand))
    case = Case(
        step_h=demand.step_h,
        worth=demand.year_h * present_value_factor(money.interest, money.years),
        sides=tuple(
            Side(
                demand_kw=demand[load],
                price_per_kwh=network.price_per_mwh / 1000,
                kwh_per_m3=KWH_PER_M3_K * spread,
                store_kw=stores.flow_kg_s * WATER_KJ_PER_KG_K * spread,
            )
            for network, load, spread in networks
        ),
        power_per_kwh=(money.power_per_mwh + varying) / 1000,
        cop=cop,
        max_power_kw=max_power_kw,
        min_load=np.array([machine.min_load for machine in machines]),
        unit_price=np.array([machine.price for machine in machines]),
        max_count=np.array([machine.max_count for machine in machines]) * max_power_kw.any(axis=1),
        run_steps=max(1, steps_in(study.heat_pumps.min_up, demand.step)),
        efficiency=stores.efficiency,
        keep=(1 - stores.loss_per_day) ** (demand.step_h / 24),
        price_per_m3=stores.price_per_m3,
        max_volume_m3=np.inf if stores.max_volume_m3 is None else stores.max_volume_m3,
    )
    if not study.preselection.enabled:
        return case
    cooling_kwh = demand[COOL].sum() * demand.year_h
    chosen = preselect(machines, mean_cop(cop, max_power_kw), cooling_kwh, study.preselection)
    return replace(case, max_count=case.max_count * np.isin(np.arange(len(machines)), chosen))
