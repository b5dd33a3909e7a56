"""Write fits.json from CoolProp: `python -m hptwin.fluids.fit`.

CoolProp is needed only here. Each fit is the least-squares polynomial of lowest degree that is close enough.
"""

import json
from itertools import product
from typing import Any

import CoolProp
import numpy as np
import scipy
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from hptwin.fluids.properties import COOLER_BAR, COOLER_KJ_KG, FITS, MOST_LOG_RATIO, SUPERHEAT_K, scaled

Floats = NDArray[Any]
KELVIN = 273.15
#: CoolProp's name, the span of saturation temperatures, and the most superheat in kJ/kg.
REFRIGERANTS = {
    "ammonia": ("Ammonia", -60.0, 115.0, 800.0),
    "R1234ze(E)": ("R1234ze(E)", -50.0, 103.0, 80.0),
    "R1234yf": ("R1234yf", -50.0, 88.0, 80.0),
    "R134a": ("R134a", -50.0, 95.0, 100.0),
    "R513A": ("R513A.mix", -50.0, 85.0, 80.0),
    "R290": ("Propane", -50.0, 90.0, 180.0),
    "R600a": ("IsoButane", -50.0, 125.0, 150.0),
    "CO2": ("CO2", -50.0, 26.0, 150.0),
    "R32": ("R32", -50.0, 72.0, 200.0),
    "R410A": ("R410A", -50.0, 66.0, 130.0),
    "R1233zd(E)": ("R1233zd(E)", -40.0, 140.0, 80.0),
}
#: The design for which the gas cooler's best pressure is found.
_PINCH_K, _EFFICIENCY = 3.0, 0.7


class _States:
    """CoolProp in °C, bar and kJ/kg, with the IIR's 200 kJ/kg for liquid at 0 °C."""

    def __init__(self, name: str) -> None:
        self.state, self.zero = CoolProp.AbstractState("HEOS", name), 0.0
        self.zero = self.saturated(0.0, 0)["h"] - 200

    def _read(self, pair: int, first: float, second: float, phase: int) -> dict[str, float]:
        at = self.state
        at.specify_phase(phase)
        at.update(pair, first, second)
        return {"bar": at.p() / 1e5, "h": at.hmass() / 1e3 - self.zero, "s": at.smass(), "rho": at.rhomass()}

    def saturated(self, celsius: float, quality: int = 1) -> dict[str, float]:
        try:
            return self._read(CoolProp.QT_INPUTS, quality, celsius + KELVIN, CoolProp.iphase_not_imposed)
        except (
            ValueError
        ):  # CoolProp misses a blend's saturation in a few narrow bands, which a cubic bridges
            a, b, c, d = (self.saturated(celsius + k, quality) for k in (-2.4, -1.2, 1.2, 2.4))
            return {key: (4 * (b[key] + c[key]) - a[key] - d[key]) / 6 for key in a}

    def gas(self, bar: float, celsius: float, phase: int = CoolProp.iphase_gas) -> dict[str, float]:
        found = self._read(CoolProp.PT_INPUTS, 1e5 * bar, celsius + KELVIN, phase)
        return found | {"exponent": self.state.keyed_output(CoolProp.iisentropic_expansion_coefficient)}

    def dense(self, bar: float, celsius: float) -> dict[str, float]:
        return self.gas(bar, celsius, CoolProp.iphase_not_imposed)

    def lifted(self, entropy: float, saturation_c: float) -> float:
        """The enthalpy at the end of an isentrope. CoolProp's own search fails on blends."""
        dew = self.saturated(saturation_c)
        if entropy <= dew["s"]:
            return dew["h"] - (saturation_c + KELVIN) * (dew["s"] - entropy) / 1e3
        end_c = scipy.optimize.brentq(
            lambda c: self.gas(dew["bar"], c)["s"] - entropy, saturation_c - 0.01, 450
        )
        return self.gas(dew["bar"], end_c)["h"]

    def lifted_dense(self, entropy: float, bar: float) -> float:
        return self._read(CoolProp.PSmass_INPUTS, 1e5 * bar, entropy, CoolProp.iphase_not_imposed)["h"]


def _nodes(low: float, high: float, count: int) -> Floats:
    """Chebyshev nodes, with which least squares comes close to the least greatest error."""
    return low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def _closest(x: Any, y: Any, z: Any, tolerance: Any, most: tuple[int, int]) -> Floats:
    """With the fewest terms that miss no `z` by more than `tolerance`, or else with the most."""
    weight = np.broadcast_to(1 / np.asarray(tolerance), len(z))
    for shape in sorted(product(*(range(1, count + 1) for count in most)), key=np.prod):
        terms = polynomial.polyvander2d(x, y, np.subtract(shape, 1).tolist()) * weight[:, None]
        found = np.linalg.lstsq(terms, z * weight)[0]
        if np.abs(terms @ found - z * weight).max() <= 1:
            break
    return found.reshape(shape)


def _curve(x: Floats, z: Any, tolerance: float) -> Floats:
    return _closest(x, 0 * x, np.asarray(z), tolerance, (12, 1))[:, 0]


def _suction(
    states: _States, span: tuple[float, float], superheat_k: float, dense: bool
) -> dict[str, Floats]:
    celsius = _nodes(*span, 40)
    bars = [states.saturated(c)["bar"] for c in celsius]
    gases = [states.gas(bar, c + superheat_k) for bar, c in zip(bars, celsius, strict=True)]
    rows = []
    for c, gas in zip(celsius, gases, strict=True):
        ends = [(states.saturated(end)["bar"], end) for end in _nodes(c, span[1], 14)]
        ends += [(bar, None) for bar in _nodes(*COOLER_BAR, 6)] * dense
        for bar, end_c in ends:
            if 1e-3 < (log_ratio := np.log(bar / gas["bar"])) <= MOST_LOG_RATIO:
                end = states.lifted_dense(gas["s"], bar) if end_c is None else states.lifted(gas["s"], end_c)
                rows.append((c, log_ratio, (end - gas["h"]) / log_ratio))
    at, log_ratio, work = np.transpose(rows)
    x, y = scaled(celsius, *span), scaled(log_ratio, 0, MOST_LOG_RATIO)
    return {
        "kj_kg": _curve(x, [gas["h"] for gas in gases], 3e-4 * gases[0]["h"]),
        "log_kg_m3": _curve(x, np.log([gas["rho"] for gas in gases]), 1e-3),
        "exponent": _curve(x, [gas["exponent"] for gas in gases], 3e-3),
        # The control simulation evaluates the superheated fit in Python, so that one has fewer terms.
        "work": _closest(scaled(at, *span), y, work, (1.5e-3 if superheat_k else 5e-4) * work, (7, 5)),
    }


def _superheat(states: _States, span: tuple[float, float], most_kj_kg: float) -> Floats:
    rows = []
    for c in _nodes(*span, 24):
        dew = states.saturated(c)
        rises = [(k, states.gas(dew["bar"], c + k)["h"] - dew["h"]) for k in np.geomspace(1, 360, 40)]
        rows += [(c, excess, k / excess) for k, excess in rises if excess <= 1.1 * most_kj_kg]
    at, excess, inverse = np.transpose(rows)
    return _closest(scaled(at, *span), scaled(excess, 0, most_kj_kg), inverse, 4e-3 * inverse, (7, 6))


def _gas_cooler(states: _States) -> dict[str, Floats]:
    bars, celsius = np.linspace(*COOLER_BAR, 65), np.arange(-4.0, 220.0, 0.25)
    table = np.array([[states.dense(bar, c)["h"] for c in celsius] for bar in bars])
    enthalpies = _nodes(*COOLER_KJ_KG, 60)
    at = np.ravel([np.interp(enthalpies, row, celsius) for row in table])
    x, y = np.repeat(scaled(bars, *COOLER_BAR), 60), np.tile(scaled(enthalpies, *COOLER_KJ_KG), len(bars))

    def best_bar(in_c: float, out_c: float, evaporation_c: float) -> float:
        """Where the gas stays `_PINCH_K` above the water at every point, and the COP is highest."""
        gas = states.gas(states.saturated(evaporation_c)["bar"], evaporation_c + SUPERHEAT_K)
        work = np.array([states.lifted_dense(gas["s"], bar) - gas["h"] for bar in bars]) / _EFFICIENCY
        within = (celsius >= in_c + _PINCH_K) & (celsius < out_c + _PINCH_K)
        given = (gas["h"] + work)[:, None] - table[:, within]
        heat = (given * (out_c - in_c) / (out_c + _PINCH_K - celsius[within])).min(axis=1)
        return float(bars[np.argmax(heat / work)])

    points = np.array(list(product((20.0, 30.0, 40.0), (60.0, 70.0, 80.0), (-15.0, -5.0, 5.0))))
    best = np.linalg.lstsq(np.insert(points, 0, 1.0, axis=1), [best_bar(*point) for point in points])[0]
    return {"cooler_c": _closest(x, y, at, 0.1, (5, 14)), "best_bar": best}


def fit_of(name: str) -> dict[str, Any]:
    fluid, lowest_c, highest_c, most_kj_kg = REFRIGERANTS[name]
    states, span, dense = _States(fluid), (lowest_c, highest_c), name == "CO2"
    celsius = _nodes(*span, 80)
    x, log_bar = scaled(celsius, *span), np.log([states.saturated(c)["bar"] for c in celsius])
    low, high = (float(np.log(states.saturated(c)["bar"])) for c in span)
    return _rounded(
        {
            "lowest_c": lowest_c,
            "highest_c": highest_c,
            "lowest_log_bar": low,
            "highest_log_bar": high,
            "most_superheat_kj_kg": most_kj_kg,
            "gas_constant_kj_kg_k": states.state.gas_constant() / states.state.molar_mass() / 1e3,
            "log_bar": _curve(x, log_bar, 3e-5),
            "boiling_c": _curve(scaled(log_bar, low, high), celsius, 2e-3),
            "liquid_kj_kg": _curve(x, [states.saturated(c, 0)["h"] for c in celsius], 0.1),
            "saturated": _suction(states, span, 0.0, dense),
            "superheated": _suction(states, span, SUPERHEAT_K, dense),
            "superheat": _superheat(states, span, most_kj_kg),
            **(_gas_cooler(states) if dense else {}),
        }
    )


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return [_rounded(item) for item in value] if np.ndim(value) else float(f"{value:.10g}")


if __name__ == "__main__":
    origin = json.dumps(f"Written by hptwin.fluids.fit from CoolProp {CoolProp.__version__}. Do not edit.")
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(fit_of(name))}" for name in REFRIGERANTS)
    FITS.write_text(f'{{"origin": {origin}, "fluids": {{\n{lines}\n}}}}\n', encoding="utf-8")
