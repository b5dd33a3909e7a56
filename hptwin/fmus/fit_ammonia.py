"""Write source/ammonia_fits.h from CoolProp: `python -m hptwin.fmus.fit_ammonia`.

CoolProp is needed only here. Each fit is a least-squares polynomial in variables scaled to -1..1.
"""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from CoolProp.CoolProp import PropsSI, get_global_param_string
from numpy.polynomial import polynomial
from numpy.typing import NDArray

Floats = NDArray[Any]
HEADER = Path(__file__).parent / "source" / "ammonia_fits.h"
KELVIN = 273.15
LOWEST_C, HIGHEST_C = -60.0, 115.0
MOST_RATIO = 12.0
MOST_SUPERHEAT_KJ_KG = 800.0
CURVE_DEGREE, SURFACE_DEGREE = 9, 6


def _saturated(output: str, celsius: Floats, quality: int = 1) -> Floats:
    return PropsSI(output, "T", celsius + KELVIN, "Q", quality, "Ammonia")


def _nodes(low: float, high: float, count: int) -> Floats:
    """Chebyshev nodes, with which least squares comes close to the least greatest error."""
    return low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def _scaled(values: Floats, low: float, high: float) -> Floats:
    return (2 * values - low - high) / (high - low)


def _surface(x: Floats, y: Floats, z: Floats) -> Floats:
    return np.linalg.lstsq(polynomial.polyvander2d(x, y, [SURFACE_DEGREE] * 2), z)[0]


def _grid(high: float) -> tuple[Floats, Floats]:
    celsius, other = np.meshgrid(_nodes(LOWEST_C, HIGHEST_C, 30), _nodes(0, high, 20))
    return celsius.ravel(), other.ravel()


def saturation_fits(log_bar_range: Floats) -> dict[str, Floats]:
    celsius = _nodes(LOWEST_C, HIGHEST_C, 80)
    log_bar = np.log(_saturated("P", celsius) / 1e5)
    zero = _saturated("H", np.zeros(1), 0) - 200e3  # the IIR's reference: 200 kJ/kg for liquid at 0 °C
    curves = {
        "LOG_BAR": log_bar,
        "LIQUID_KJ_KG": (_saturated("H", celsius, 0) - zero) / 1e3,
        "VAPOUR_KJ_KG": (_saturated("H", celsius) - zero) / 1e3,
        "LOG_VAPOUR_KG_M3": np.log(_saturated("D", celsius)),
    }
    x = _scaled(celsius, LOWEST_C, HIGHEST_C)
    fits = {name: polynomial.polyfit(x, values, CURVE_DEGREE) for name, values in curves.items()}
    return fits | {"BOILING_C": polynomial.polyfit(_scaled(log_bar, *log_bar_range), celsius, CURVE_DEGREE)}


def compression_fit() -> Floats:
    """Isentropic work on saturated vapour, divided by the log of the pressure ratio."""
    celsius, log_ratio = _grid(np.log(MOST_RATIO))
    pascal = _saturated("P", celsius) * np.exp(log_ratio)
    work = PropsSI("H", "P", pascal, "S", _saturated("S", celsius), "Ammonia") - _saturated("H", celsius)
    x, y = _scaled(celsius, LOWEST_C, HIGHEST_C), _scaled(log_ratio, 0, np.log(MOST_RATIO))
    return _surface(x, y, work / 1e3 / log_ratio)


def superheat_fit() -> Floats:
    """The mean heat capacity's inverse, from saturated vapour to a given enthalpy above it."""
    celsius, excess = _grid(MOST_SUPERHEAT_KJ_KG)
    enthalpy = _saturated("H", celsius) + 1e3 * excess
    rise = PropsSI("T", "P", _saturated("P", celsius), "H", enthalpy, "Ammonia") - KELVIN - celsius
    x, y = _scaled(celsius, LOWEST_C, HIGHEST_C), _scaled(excess, 0, MOST_SUPERHEAT_KJ_KG)
    return _surface(x, y, rise / excess)


def header() -> str:
    log_bar_range = np.log(_saturated("P", np.array([LOWEST_C, HIGHEST_C])) / 1e5)
    constants = {
        "LOWEST_C": LOWEST_C,
        "HIGHEST_C": HIGHEST_C,
        "LOWEST_LOG_BAR": log_bar_range[0],
        "HIGHEST_LOG_BAR": log_bar_range[1],
        "MOST_LOG_RATIO": np.log(MOST_RATIO),
        "MOST_SUPERHEAT_KJ_KG": MOST_SUPERHEAT_KJ_KG,
        "CURVE_TERMS": CURVE_DEGREE + 1,
        "SURFACE_TERMS": SURFACE_DEGREE + 1,
    }
    fits = saturation_fits(log_bar_range) | {"COMPRESSION": compression_fit(), "SUPERHEAT": superheat_fit()}
    version = get_global_param_string("version")
    lines = [f"/* Written by hptwin/fmus/fit_ammonia.py from CoolProp {version}. Do not edit. */"]
    lines += [f"#define {name} ({round(value, 12)})" for name, value in constants.items()]
    for name, terms in fits.items():
        numbers = textwrap.fill(", ".join(f"{term:.11e}" for term in terms), 100)
        lines += [f"static const double {name}[] = {{", textwrap.indent(numbers, "    "), "};"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    HEADER.write_text(header(), encoding="utf-8")
