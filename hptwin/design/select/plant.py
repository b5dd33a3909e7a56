"""The chosen design as a plant that the nightly run can operate."""

import re
from typing import Any

import numpy as np

from hptwin.design.plantfile import plant_files
from hptwin.design.select.build import spreads_k
from hptwin.design.select.selection import Selection
from hptwin.plant.base import format_duration

#: The existing plant is sized this far above the peak, so that it meets a forecast that overshoots.
HEADROOM = 1.5
CHILLER_COP = (2.0, 30.0)


def design_files(result: Selection) -> dict[str, str]:
    """plant.toml and the files that it names."""
    study, case = result.study, result.case
    heat_pumps, cop_tables = _heat_pumps(result)
    heating, cooling = case.sides
    power_per_mwh, cooling_per_mwh = 1000 * case.power_per_kwh.mean(), study.cooling.price_per_mwh
    chiller_cop = float(np.clip(power_per_mwh / max(cooling_per_mwh, 1e-9), *CHILLER_COP))
    chiller = {"cool_kw": np.ceil(HEADROOM * cooling.demand_kw.max()), "cop": chiller_cop}
    chiller["cost_per_mwh"] = round(max(cooling_per_mwh - power_per_mwh / chiller_cop, 0.0), 6)
    boiler = {"heat_kw": np.ceil(HEADROOM * heating.demand_kw.max()), "fuel": "existing", "efficiency": 1.0}
    tables = {
        "heat_pumps": heat_pumps,
        "boilers": {"existing_heating": boiler},
        "chillers": {"existing_cooling": chiller},
        "fuels": {"existing": {"price_per_mwh": study.heating.price_per_mwh}},
        "stores": _stores(result),
    }
    notes = (
        "The boiler and chiller stand for the existing plant at the study's prices. Put in the real ones.",
        "COP tables and stores hold the study's mean return temperatures.",
    )
    return (
        plant_files(study, result.demand, tables, spot_per_mwh=1000 * case.power_per_kwh, notes=notes)
        | cop_tables
    )


def _heat_pumps(result: Selection) -> tuple[dict[str, Any], dict[str, str]]:
    case, files = result.case, {}
    units: dict[str, Any] = {}
    for number, model in enumerate(result.design.bought, start=1):
        machine, can_run = result.machines[model], case.max_power_kw[model] > 0
        heat_kw = (case.cop * case.max_power_kw)[model, can_run].mean()
        cop = heat_kw / case.max_power_kw[model, can_run].mean()
        loads = sorted({machine.min_load, 1.0})
        files[f"plant-cop-{number}.csv"] = "heat_kw,cop\n" + "".join(
            f"{s * heat_kw:.3f},{cop:.4f}\n" for s in loads
        )
        slug = re.sub(r"[^a-z0-9]+", "_", machine.name.lower())[:30]
        for _ in range(result.design.counts[model]):
            units[f"hp{len(units) + 1}_{slug}".rstrip("_")] = {
                "cop_table": f"plant-cop-{number}.csv",
                "source": "cooling",
                "min_up": format_duration(result.study.heat_pumps.min_up),
            }
    return units, files


def _stores(result: Selection) -> dict[str, Any]:
    study, stores = result.study, {}
    hot_k, cold_k = (spread.mean() for spread in spreads_k(study, result.demand))
    lowest_c = study.heating.supply_c - hot_k, study.cooling.supply_c
    for side, (name, spread_k) in enumerate((("hot", hot_k), ("cold", cold_k))):
        if study.stores and (volume_m3 := result.design.volumes_m3[side]):
            flow_kw = result.case.sides[side].store_kw.mean()
            stores[f"{name}_store"] = {
                "side": name,
                "volume_m3": volume_m3,
                "min_c": lowest_c[side],
                "max_c": lowest_c[side] + spread_k,
                "charge_kw": flow_kw,
                "discharge_kw": flow_kw,
                "loss_per_day": study.stores.loss_per_day,
            }
    return stores
