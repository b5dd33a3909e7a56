"""Simulated logs of a two-stage ammonia unit, from a model that shares no code and few laws with the twin.

It has CoolProp's properties, suction superheat, power laws for heat transfer, a one-zone condenser, an
efficiency that is a parabola in compressor speed, a drive that loses a share, and lagging, noisy sensors.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.signal import lfilter

from hptwin.plant.equipment.heat_pump import HeatPump

WATER = 998 * 4.18 / 3600
SUPERHEAT_K = 1.5
AT = pd.Timestamp("2024-03-10", tz="UTC")


@cache
def ammonia():
    from CoolProp.CoolProp import PropsSI

    celsius, ratios = np.linspace(-45, 100, 16), np.linspace(1.05, 7, 9)

    def saturated(name, quality):
        return PropsSI(name, "T", celsius + 273.15, "Q", quality, "Ammonia")

    def suction(name):
        return PropsSI(name, "T", celsius + 273.15 + SUPERHEAT_K, "P", saturated("P", 1), "Ammonia")

    lifted = [PropsSI("H", "P", saturated("P", 1) * r, "S", suction("S"), "Ammonia") for r in ratios]
    work = RectBivariateSpline(celsius, np.log(ratios), (np.array(lifted) - suction("H")).T / 1e3)
    log_bar = np.log(saturated("P", 1) / 1e5)
    curves = [log_bar, saturated("H", 0) / 1e3, suction("H") / 1e3, suction("D")]
    return *(CubicSpline(celsius, curve) for curve in curves), CubicSpline(log_bar, celsius), work.ev


@dataclass(frozen=True)
class Machine:
    heat_kw: float = 2000
    efficiency: float = 0.76
    hump: float = 0.3
    approach_k: float = 1.5
    flow_exponent: float = 0.6
    temperatures: tuple[float, float, float, float] = (23, 18, 53, 68)

    def steady(self, load, source_c, sink_c, fouling, rated_m3_s=None):
        """Every sensor's true value, with the cooling at a share `load` of its nominal value."""
        log_bar, liquid, gas, density, boiling, work = ammonia()
        source_in, source_out, sink_in, sink_out = self.temperatures
        if rated_m3_s is None:
            rated_m3_s = self.steady(1.0, source_in, sink_in, 0.0, np.nan)["m3_s"]
        nominal = 0.78 * self.heat_kw
        cooling, nominal_flow = load * nominal, nominal / (source_in - source_out)
        flow, sink_flow = cooling / (source_c - source_out), load * self.heat_kw / (sink_out - sink_c)
        clean = nominal_flow * np.log1p((source_in - source_out) / self.approach_k)
        clean *= (flow / nominal_flow) ** self.flow_exponent * load**0.1
        te = source_c - (source_c - source_out) / -np.expm1(-1 / (1 / clean + fouling) / flow)
        heat = cooling / 0.78
        for _ in range(12):
            tc = sink_c + heat / sink_flow - 1 + 2.5 * (heat / self.heat_kw) ** 0.6
            middle = (log_bar(te) + log_bar(tc)) / 2 + 0.05
            tm = boiling(middle)
            low = cooling / (gas(te) - liquid(tm))
            speed = np.nan_to_num(low / density(te) / rated_m3_s, nan=1.0)
            efficiency = self.efficiency * (1 - self.hump * (speed - 0.7) ** 2)
            low_work = work(te, middle - log_bar(te)) / efficiency
            high = low * (gas(te) + low_work - liquid(tm)) / (gas(tm) - liquid(sink_c + 4))
            shaft = low * low_work + high * work(tm, log_bar(tc) - middle) / efficiency
            heat = cooling + 0.97 * shaft
        return {
            "source_flow_m3h": flow / WATER,
            "source_in_c": source_c,
            "source_out_c": source_out + 0 * heat,
            "sink_flow_m3h": sink_flow / WATER,
            "sink_in_c": sink_c,
            "sink_out_c": sink_c + heat / sink_flow,
            "power_kw": shaft / (0.95 - 0.03 * (1 - load) ** 2),
            "evaporation_bar": np.exp(log_bar(te)),
            "intermediate_bar": np.exp(middle),
            "condensation_bar": np.exp(log_bar(tc)),
            "heat": heat,
            "m3_s": low / density(te),
        }

    def unit(self, **settings):
        """The plant file's entry. Its COP is 3 % above the truth, as a brochure's may be."""
        true = self.steady(1.0, self.temperatures[0], self.temperatures[2], 0.0)
        rated = dict(
            zip(("source_in_c", "source_out_c", "sink_in_c", "sink_out_c"), self.temperatures, strict=True)
        )
        rated["cop"] = round(1.03 * float(true["heat"] / true["power_kw"]), 2)
        return HeatPump.model_validate(
            {"heat_kw": self.heat_kw, "rated": rated, "log": {"source": "s"}} | settings
        )

    def _logged(self, index, load, source_c, sink_c, fouling, seed):
        frame = pd.DataFrame(self.steady(load, source_c, sink_c, fouling), index).drop(
            columns=["heat", "m3_s"]
        )
        noise, kept = np.random.default_rng(seed), np.exp(-(index[1] - index[0]).total_seconds() / 150)
        for name in frame:
            values = frame[name].to_numpy()
            if name.endswith(("_kw", "_bar")):
                values = values[0] + lfilter([1 - kept], [1, -kept], values - values[0])
            spread = 0.04 if name.endswith("_c") else values * (0.002 if name.endswith("_bar") else 0.008)
            frame[name] = (values + spread * noise.standard_normal(len(values))).round(2)
        return frame

    def acceptance(self, seed=1):
        """Twelve points of an hour each."""
        load = np.repeat(np.tile([1.0, 0.75, 0.5, 0.35], 3), 60)
        source_k, sink_k = np.repeat([0, 3, -1], 240), np.repeat([0, -4, 2], 240)
        index = pd.date_range("2023-05-02", periods=720, freq="min", tz="UTC")
        return self._logged(
            index, load, self.temperatures[0] + source_k, self.temperatures[2] + sink_k, 0.0, seed
        )

    def log(self, fouling, *, days=1, step="1min", swing=0.12, mean=0.78, end=AT, seed=2):
        """`fouling` is a number, or a function of the hours before `end`."""
        index = pd.date_range(end - pd.Timedelta(days=days), end, freq=step, inclusive="left")
        hours = ((end - index) / pd.Timedelta(hours=1)).to_numpy()
        load = mean + swing * (np.sin(hours / 3.82) + 0.4 * np.sin(hours / 0.9 + seed))
        source_c = self.temperatures[0] + 0.3 + 0.4 * np.sin(hours / 2.3)
        sink_c = self.temperatures[2] - 1 + np.cos(hours / 5.1)
        return self._logged(
            index, load, source_c, sink_c, fouling(hours) if callable(fouling) else fouling, seed
        )

    def season(self, fouling, *, days=60, seed=2):
        """Months in which the load falls from 85 to 50 % and rises again. On day 20 the unit is cleaned, and
        its fouling then grows to `fouling`."""

        def grown(hours):
            since = days - 20 - hours / 24
            return fouling * np.where(since < 0, 1 + since / days, since / (days - 20))

        hours = np.arange(days * 96, 0, -1) / 4
        mean = 0.675 + 0.175 * np.cos(2 * np.pi * hours / hours[0])
        return self.log(grown, days=days, step="15min", mean=mean, seed=seed)

    def true_map(self, log, fouling):
        """Heat and COP from 35 to 95 % of rated heat, at the log's mean inlet temperatures."""
        true = self.steady(
            np.linspace(0.25, 1.1, 35), log["source_in_c"].mean(), log["sink_in_c"].mean(), fouling
        )
        heat_kw = np.linspace(0.35, 0.95, 13) * self.heat_kw
        return heat_kw, np.interp(heat_kw, true["heat"], true["heat"] / true["power_kw"])


def random_machine(seed):
    """A unit of 0.5 to 4 MW, and a fouling from 0 to 5e-3 K/kW."""
    draw = np.random.default_rng(seed).uniform
    source, sink = round(draw(10, 28)), round(draw(40, 55))
    temperatures = source, source - round(draw(4, 7)), sink, round(draw(65, 78))
    size = round(500 * 8 ** draw(), -1)
    return Machine(size, draw(0.65, 0.82), draw(0.1, 0.45), draw(1, 3), draw(0.4, 0.8), temperatures), draw(
        0, 5e-3
    )


def map_error(curves, heat_kw, cop):
    """The greatest share by which a map misses true points, all of which it must span."""
    assert curves.heat_kw[0, 0] <= min(heat_kw) and curves.heat_kw[0, -1] >= max(heat_kw)
    return float(np.abs(np.interp(heat_kw, curves.heat_kw[0], curves.cop[0]) / cop - 1).max())
