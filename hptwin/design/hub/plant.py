"""The chosen hub as a plant file."""

import math
from dataclasses import replace
from typing import Any

from hptwin.design.demand import COOL, HEAT
from hptwin.design.hub.design import HubDesign
from hptwin.design.plantfile import plant_files

COP_FILE = "plant-heat-pump.csv"
_NOTES = (
    "Demand includes the networks' losses. The spot price is the feed-in price; a tariff adds the rest.",
    "The compression chiller has its yearly mean COP, and the peak price of gas is left out.",
)


def hub_plant_files(design: HubDesign) -> dict[str, str]:
    case, study = design.case, design.case.study
    sizes = {name: math.ceil(kw - 1e-6) for name, kw in design.sizes_kw.items() if kw > 1e-3}
    demand = replace(case.demand, frame=case.demand.frame.assign(**{HEAT: case.heat_kw, COOL: case.cool_kw}))
    tables = _units(design, sizes) | _money(design)
    signals, files = {}, {}
    if "heat_pump" in sizes:
        supply_c: float | str | None = study.heating.supply_c
        if supply_c is None:
            supply_c, signals = "network_supply_c", {"network_supply_c": case.network_supply_c}
        preheat = {"outlet_c": case.supply_c, "return_c": study.heating.return_c, "supply_c": supply_c}
        tables["heat_pumps"] = {"heat_pump": {"cop_table": COP_FILE, "source": "cooling", "preheat": preheat}}
        if study.source_out_c > study.cooling.supply_c:  # Eq. 24
            precool = {"outlet_c": study.source_out_c} | study.cooling.model_dump(
                include={"return_c", "supply_c"}
            )
            tables["heat_pumps"]["heat_pump"]["precool"] = precool
        files[COP_FILE] = f"heat_kw,cop\n0,{case.cop:.4f}\n{sizes['heat_pump']},{case.cop:.4f}\n"
    spot = study.power.feed_in_per_mwh
    return files | plant_files(study, demand, tables, spot_per_mwh=spot, signals=signals, notes=_NOTES)


def _units(design: HubDesign, sizes: dict[str, int]) -> dict[str, Any]:
    study = design.case.study
    tables: dict[str, Any] = {"heat_pumps": {}, "boilers": {}, "chps": {}, "chillers": {}}
    if study.boiler and (kw := sizes.get("boiler")):
        tables["boilers"]["boiler"] = {"heat_kw": kw, "fuel": "gas", "efficiency": study.boiler.efficiency}
    if study.chp and (kw := sizes.get("chp")):
        efficiencies = study.chp.model_dump(include={"heat_efficiency", "power_efficiency"})
        heat_kw = math.ceil(kw * design.case.devices["chp"].heat)
        tables["chps"]["chp"] = {"heat_kw": heat_kw, "fuel": "gas", **efficiencies}
    if study.absorption_chiller and (kw := sizes.get("absorption_chiller")):
        cop = study.absorption_chiller.cop
        tables["chillers"]["absorption_chiller"] = {"kind": "absorption", "cool_kw": kw, "cop": cop}
    if kw := sizes.get("compression_chiller"):
        cool, power = (design.flow_kw(carrier)["compression_chiller"].sum() for carrier in ("cool", "power"))
        tables["chillers"]["compression_chiller"] = {"cool_kw": kw, "cop": round(cool / -power, 3)}
    return tables


def _money(design: HubDesign) -> dict[str, Any]:
    gas, power = design.case.study.gas, design.case.study.power
    grid_kw = math.ceil(design.grid_kw)
    peak = {
        "peak_charge_per_kw": power.peak_price_per_kw_year,
        "paid_peak_kw": grid_kw,
        "peak_period": "year",
    }
    return {
        "fuels": {"gas": {"price_per_mwh": gas.price_per_mwh, "co2_kg_per_mwh": gas.co2_kg_per_mwh}},
        "tariffs": [{"name": "price above feed-in", "per_mwh": power.price_per_mwh - power.feed_in_per_mwh}],
        "market": {"co2_kg_per_mwh": power.co2_kg_per_mwh},
        # The plant file's peak charge is on imports alone, so the paid-for connection caps the exports.
        "grid": peak | {"export_kw": grid_kw} if power.peak_price_per_kw_year else {},
    }
