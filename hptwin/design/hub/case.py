"""What the hub faces in each step: loads with network losses, and what each device turns into what."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hptwin.design.demand import AIR, COOL, HEAT, Demand
from hptwin.design.hub.physics import jensen_cop, soil_c
from hptwin.design.hub.study import Cycle, HubStudy, Pipes
from hptwin.errors import InputError
from hptwin.plant.curves import Floats


@dataclass(frozen=True, eq=False)
class Conversion:
    """What a device gives and takes for each kW of its rated output. Taking is negative."""

    #: The most that it can usefully give in each step, whatever its size.
    limit_kw: Floats
    heat: float = 0.0
    cool: float = 0.0
    power: Floats | float = 0.0
    gas: float = 0.0


@dataclass(frozen=True, eq=False)
class Case:
    study: HubStudy
    demand: Demand
    #: The heat pump's condenser outlet and its COP, if the study has one.
    supply_c: float | None
    cop: float | None
    network_supply_c: Floats
    soil_c: Floats
    #: What leaves the hub: the buildings' demand and the network's loss.
    heat_kw: Floats
    cool_kw: Floats
    chiller_cop: Floats | None
    devices: dict[str, Conversion]


def build_case(study: HubStudy, demand: Demand, supply_c: float | None) -> Case:
    air_c = demand[AIR]
    seconds = np.arange(len(demand)) * demand.step_h * 3600
    soil = soil_c(seconds, air_c, study.soil.depth_m, study.soil.diffusivity_mm2_s * 1e-6)
    network_supply_c = study.heating.supply_at(air_c)
    heat_kw = np.maximum(demand[HEAT] + pipe_loss_kw(study.heating, network_supply_c, soil), 0)
    cool_kw = np.maximum(demand[COOL] - pipe_loss_kw(study.cooling, study.cooling.supply_c, soil), 0)
    devices = _fired_devices(study, heat_kw, cool_kw)
    cop = None
    if supply_c is not None:
        cop = heat_pump_cop(study, supply_c)
        limit_kw = _heat_pump_limit_kw(study, supply_c, cop, network_supply_c, heat_kw, cool_kw)
        devices["heat_pump"] = Conversion(limit_kw, heat=1.0, cool=1 - 1 / cop, power=-1 / cop)
    chiller_cop = _chiller_cop(study, air_c)
    if chiller_cop is not None:
        devices["compression_chiller"] = Conversion(cool_kw, cool=1.0, power=-1 / chiller_cop)
    devices = {name: devices[name] for name in study.devices}
    return Case(study, demand, supply_c, cop, network_supply_c, soil, heat_kw, cool_kw, chiller_cop, devices)


def pipe_loss_kw(pipes: Pipes, supply_c: Floats | float, soil: Floats) -> Floats:
    """The heat that a supply and a return pipe give to the soil."""
    return pipes.length_m * pipes.loss_w_per_m_k * ((supply_c - soil) + (pipes.return_c - soil)) / 1000


def heat_pump_cop(study: HubStudy, supply_c: float) -> float:
    assert study.heat_pump
    source_c, sink_c = (study.cooling.return_c, study.source_out_c), (study.heating.return_c, supply_c)
    cop = min(float(_cycle_cop(study.heat_pump, source_c, sink_c)), study.heat_pump.max_cop)
    if cop <= 1:
        raise InputError(
            f"heat_pump: its COP at {supply_c:g} °C would be {cop:.2f}, so it would not cool. "
            "Lower supply_c or heat_loss, or raise compressor_efficiency."
        )
    return cop


def _cycle_cop(
    cycle: Cycle, source_c: tuple[ArrayLike, ArrayLike], sink_c: tuple[ArrayLike, ArrayLike]
) -> Floats:
    return jensen_cop(
        source_c,
        sink_c,
        pinch_k=cycle.pinch_k,
        efficiency=cycle.compressor_efficiency,
        heat_loss=cycle.heat_loss,
    )


def _chiller_cop(study: HubStudy, air_c: Floats) -> Floats | None:
    if (chiller := study.compression_chiller) is None:
        return None
    # A heat pump comes first in the return line, so the chiller may get water that is already cooled.
    source_c = (study.source_out_c if study.heat_pump else study.cooling.return_c, study.cooling.supply_c)
    water_c = air_c + chiller.approach_k
    cop = _cycle_cop(chiller, source_c, (water_c, water_c + chiller.cooling_water_rise_k)) - 1
    if cop.min() <= 0:
        raise InputError(
            f"compression_chiller: its COP at {air_c.max():g} °C of air would be {cop.min():.2f}. "
            "Lower approach_k or heat_loss, or raise compressor_efficiency."
        )
    return np.minimum(cop, chiller.max_cop)


def _fired_devices(study: HubStudy, heat_kw: Floats, cool_kw: Floats) -> dict[str, Conversion]:
    devices = {}
    if absorption := study.absorption_chiller:
        devices["absorption_chiller"] = Conversion(cool_kw, heat=-1 / absorption.cop, cool=1.0)
        heat_kw = heat_kw + cool_kw / absorption.cop
    if boiler := study.boiler:
        devices["boiler"] = Conversion(heat_kw, heat=1.0, gas=-1 / boiler.efficiency)
    if chp := study.chp:
        heat = chp.heat_efficiency / chp.power_efficiency
        devices["chp"] = Conversion(heat_kw / heat, heat=heat, power=1.0, gas=-1 / chp.power_efficiency)
    return devices


def _heat_pump_limit_kw(
    study: HubStudy, supply_c: float, cop: float, network_supply_c: Floats, heat_kw: Floats, cool_kw: Floats
) -> Floats:
    """The heat pump can only warm, and cool, the water that flows back to the hub.

    Eq. 20 keeps its heat from the absorption chiller. With the heat balance, that caps it at the load.
    """
    heating, cooling = study.heating, study.cooling
    eq_20 = heat_kw
    eq_23 = heat_kw * (supply_c - heating.return_c) / (network_supply_c - heating.return_c)
    eq_24 = cool_kw * (cooling.return_c - study.source_out_c) / (cooling.return_c - cooling.supply_c)
    return np.minimum.reduce([eq_20, eq_23, eq_24 / (1 - 1 / cop)])
