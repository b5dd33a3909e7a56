"""Fit R1234ze(E)'s properties to CoolProp and write hptwin/control/r1234ze.py.

Run it from the repository's root: python scripts/fit_r1234ze.py
"""

import subprocess
import sys
from pathlib import Path

import CoolProp
import numpy as np
from CoolProp.CoolProp import PropsSI
from numpy.polynomial import polynomial

FLUID = "R1234ze(E)"
LOWEST_C, HIGHEST_SUCTION_C, HIGHEST_C = -35.0, 75.0, 102.0
SUPERHEAT_K = 5.0
TARGET = Path(__file__).resolve().parents[1] / "hptwin" / "control" / "r1234ze.py"


def saturated(output: str, celsius: np.ndarray) -> np.ndarray:
    return PropsSI(output, "T", celsius + 273.15, "Q", 0, FLUID)


def suction(output: str, celsius: np.ndarray) -> np.ndarray:
    return PropsSI(output, "T", celsius + 273.15 + SUPERHEAT_K, "P", saturated("P", celsius), FLUID)


def isentropic_work() -> list[list[float]]:
    """kJ/kg for each kelvin of lift, so that the work is exactly zero with no lift."""
    low, high = np.meshgrid(
        np.linspace(LOWEST_C, HIGHEST_SUCTION_C, 45), np.linspace(LOWEST_C, HIGHEST_C, 56)
    )
    low, high = low[high > low + 1], high[high > low + 1]
    work = PropsSI("H", "P", saturated("P", high), "S", suction("S", low), FLUID) - suction("H", low)
    terms = polynomial.polyvander2d(low / 100, high / 100, (2, 3))
    return np.linalg.lstsq(terms, work / 1000 / (high - low))[0].reshape(3, 4).tolist()


def fits() -> dict[str, object]:
    wide, narrow = np.linspace(LOWEST_C, HIGHEST_C, 200), np.linspace(LOWEST_C, HIGHEST_SUCTION_C, 200)
    log_kpa = np.log(saturated("P", wide) / 1000)
    curves = {
        "LOG_KPA": (wide / 100, log_kpa, 6),
        "SATURATION_C": (log_kpa - 6, wide, 6),
        "LIQUID_KJ_PER_KG": (wide / 100, saturated("H", wide) / 1000, 7),
        "SUCTION_KJ_PER_KG": (narrow / 100, suction("H", narrow) / 1000, 4),
        "LOG_SUCTION_KG_PER_M3": (narrow / 100, np.log(suction("D", narrow)), 4),
        "SUCTION_EXPONENT": (narrow / 100, suction("isentropic_expansion_coefficient", narrow), 4),
    }
    return {
        "LOWEST_C": LOWEST_C,
        "HIGHEST_SUCTION_C": HIGHEST_SUCTION_C,
        "HIGHEST_C": HIGHEST_C,
        "SUPERHEAT_K": SUPERHEAT_K,
        "GAS_KJ_PER_KG_K": PropsSI("gas_constant", FLUID) / PropsSI("molar_mass", FLUID) / 1000,
        **{name: polynomial.polyfit(*curve).tolist() for name, curve in curves.items()},
        "WORK_KJ_PER_KG_K": isentropic_work(),
    }


def literal(value: object) -> str:
    return f"({', '.join(map(literal, value))})" if isinstance(value, list) else repr(float(f"{value:.8g}"))


def main() -> None:
    head = (
        f'"""{FLUID}: polynomials fitted to CoolProp {CoolProp.__version__} by scripts/fit_r1234ze.py. '
        "Do not edit.\n\nPowers rise from the left. The variable is °C / 100, and for SATURATION_C it is "
        'ln(kPa) - 6.\n"""\n\n'
    )
    lines = (f"{name} = {literal(value)}\n" for name, value in fits().items())
    TARGET.write_text(head + "".join(lines), encoding="utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", str(TARGET)], check=True)


if __name__ == "__main__":
    main()
