"""Simulated logs of single-stage and CO2 units, from a model that shares no code and few laws with the twin.

It has CoolProp's properties, 8 K of suction superheat, power laws for heat transfer, and an efficiency that
is a parabola in speed and falls with the pressure ratio. Its condenser has one zone and a fixed subcooling.
Its gas cooler is marched through in 40 steps of temperature, at a pressure that follows a rule of its own.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from tests.twin.machine import WATER, Machine

SUPERHEAT_K, SUBCOOLING_K = 8.0, 4.0


@cache
def properties(fluid):
    from CoolProp.CoolProp import PropsSI

    top = PropsSI("Tcrit", fluid) - 273.15
    low, wide = np.linspace(-30, min(top - 6, 40), 12), np.linspace(-30, top - 3, 24)
    pascal, ratios = (
        PropsSI("P", "T", low + 273.15, "Q", 1, fluid),
        np.geomspace(1.05, 7 if top < 40 else 14, 10),
    )
    s, h, rho = (PropsSI(name, "T", low + 273.15 + SUPERHEAT_K, "P", pascal, fluid) for name in "SHD")
    work = (np.array([PropsSI("H", "P", pascal * r, "S", s, fluid) for r in ratios]) - h).T / 1e3
    log_bar, liquid = (PropsSI(name, "T", wide + 273.15, "Q", 0, fluid) for name in "PH")
    curves = [(wide, np.log(log_bar / 1e5)), (wide, liquid / 1e3), (low, h / 1e3), (low, rho)]
    return *(CubicSpline(*curve) for curve in curves), RectBivariateSpline(low, np.log(ratios), work).ev


@cache
def dense_co2():
    """Enthalpy by pressure and temperature, and temperature by pressure and enthalpy."""
    from CoolProp.CoolProp import PropsSI

    bars, celsius, kj_kg = np.linspace(80, 135, 12), np.arange(5.0, 190, 1.5), np.linspace(400, 620, 23)
    table = np.array([PropsSI("H", "P", 1e5 * bar, "T", celsius + 273.15, "CO2") / 1e3 for bar in bars])
    inverse = [np.interp(kj_kg, row, celsius) for row in table]
    return RectBivariateSpline(bars, celsius, table).ev, RectBivariateSpline(bars, kj_kg, inverse).ev


@dataclass(frozen=True)
class SingleStage(Machine):
    fluid: str = "R1234ze(E)"
    condenser_fouling: float = 0.0
    pinch_k: float = 2.5
    #: Both pumps run at one speed, as on most chillers.
    fixed_flow: bool = False
    #: A part of the evaporator's approach that no load explains, as from a valve's superheat. It grows by
    #: 15 % for each kelvin of warmer water, which the twin has no law for.
    head_k: float = 0.0

    def _condenser(self, kg_s, discharge, sink_c, sink_flow, heat, share):
        log_bar, liquid, *_ = properties(self.fluid)
        glide = self.temperatures[3] - self.temperatures[2]
        clean = self.heat_kw / glide * np.log1p(glide / self.pinch_k) * share**0.65
        tc = sink_c + heat / sink_flow / -np.expm1(-1 / (1 / clean + self.condenser_fouling) / sink_flow)
        return log_bar(tc), liquid(tc - SUBCOOLING_K), {}

    def _gas_cooler(self, kg_s, discharge, sink_c, sink_flow, heat, share):
        enthalpy, temperature = dense_co2()
        bar = 58 + 0.55 * sink_c + 0.45 * self.temperatures[3] + 0 * heat
        conductance = 1 / (4 * self.pinch_k / self.heat_kw / share**0.4 + self.condenser_fouling)
        hot, steps = temperature(bar, discharge), np.linspace(0, 1, 41).reshape(-1, *[1] * np.ndim(bar))
        low, high = sink_c + 0 * hot, hot
        for _ in range(18):
            out = (low + high) / 2
            gas = out + (hot - out) * steps
            given = kg_s * (enthalpy(bar + 0 * gas, gas) - enthalpy(bar, out))
            above = gas - sink_c - given / sink_flow
            needed = (2 * np.diff(given, axis=0) / (above[1:] + above[:-1])).sum(axis=0)
            enough = (above.min(axis=0) > 0) & (needed < conductance)
            low, high = np.where(enough, low, out), np.where(enough, out, high)
        return np.log(bar), enthalpy(bar, out), {"gas_cooler_out_c": out}

    def steady(self, load, source_c, sink_c, fouling, rated_m3_s=None):
        log_bar, liquid, gas, density, work = properties(self.fluid)
        source_in, source_out, sink_in, sink_out = self.temperatures
        if rated_m3_s is None:
            clean = replace(self, condenser_fouling=0.0)
            rated_m3_s = clean.steady(1.0, source_in, sink_in, 0.0, np.nan)["m3_s"]
        nominal = (1 - 0.0055 * (sink_out - source_out)) * self.heat_kw
        cooling, nominal_flow = load * nominal, nominal / (source_in - source_out)
        flow, sink_flow = cooling / (source_c - source_out), load * self.heat_kw / (sink_out - sink_c)
        if self.fixed_flow:
            source_out = source_c - source_in + source_out
            flow, sink_flow = nominal_flow + 0 * load, self.heat_kw / (sink_out - sink_in) + 0 * load
            source_c = source_out + cooling / flow
        clean = nominal_flow * np.log1p(nominal / nominal_flow / self.approach_k)
        clean *= (flow / nominal_flow) ** self.flow_exponent * load**0.1
        te = source_c - (source_c - source_out) / -np.expm1(-1 / (1 / clean + fouling) / flow)
        te = te - self.head_k * (1 + 0.15 * (source_out - self.temperatures[1]))
        sink_side = self._gas_cooler if self.fluid == "CO2" else self._condenser
        heat, kg_s, discharge = load * self.heat_kw, cooling / 140, gas(te) + 60
        for _ in range(9):
            if not self.fixed_flow:  # the pump holds the supply temperature
                sink_flow = heat / (sink_out - sink_c)
            share = sink_flow * (sink_out - sink_in) / self.heat_kw
            high, feed, more = sink_side(kg_s, discharge, sink_c, sink_flow, heat, share)
            kg_s = cooling / (gas(te) - feed)
            speed = np.nan_to_num(kg_s / density(te) / rated_m3_s, nan=1.0)
            efficiency = self.efficiency * (1 - self.hump * (speed - 0.7) ** 2)
            lift = work(te, high - log_bar(te)) / (efficiency - 0.008 * (np.exp(high - log_bar(te)) - 3))
            discharge, heat = gas(te) + 0.97 * lift, cooling + 0.97 * kg_s * lift
        return more | {
            "source_flow_m3h": flow / WATER,
            "source_in_c": source_c,
            "source_out_c": source_out + 0 * heat,
            "sink_flow_m3h": sink_flow / WATER,
            "sink_in_c": sink_c,
            "sink_out_c": sink_c + heat / sink_flow,
            "power_kw": kg_s * lift / (0.95 - 0.03 * (1 - load) ** 2),
            "evaporation_bar": np.exp(log_bar(te)),
            "condensation_bar": np.exp(high),
            "heat": heat,
            "m3_s": kg_s / density(te),
        }

    def unit(self, **settings):
        return super().unit(**{"refrigerant": self.fluid, "stages": 1} | settings)

    def acceptance(self, seed=1):
        return Machine.acceptance(replace(self, condenser_fouling=0.0), seed)


def random_single_stage(seed, fluid):
    """A unit of 0.5 to 2.5 MW with both foulings drawn, each up to 3e-3 K/kW or 5 K at full load."""
    draw = np.random.default_rng(seed).uniform
    source, size = round(draw(8, 20)), round(500 * 5 ** draw(), -1)
    sink = (
        (round(draw(25, 35)), round(draw(62, 72)))
        if fluid == "CO2"
        else (round(draw(35, 48)), round(draw(55, 64)))
    )
    temperatures, most = (source, source - round(draw(4, 7)), *sink), min(3e-3, 5 / size)
    laws = draw(0.66, 0.78), draw(0.1, 0.4), draw(1, 3), draw(0.4, 0.8)
    return SingleStage(size, *laws, temperatures, fluid, draw(0, most), draw(1.5, 3.5)), draw(0, most)
