"""R1234ze(E) and its single-stage cycle. Temperatures outside the fits are held at their ends."""

from collections.abc import Sequence
from math import exp, log
from typing import NamedTuple

from hptwin.control import r1234ze as fit


class Cycle(NamedTuple):
    """What a compressor draws in, and what each kilogram does (Agner et al. 2024, Fig. A2)."""

    #: For each m³ that the compressor sweeps.
    kg_per_m3: float
    cool_kj_per_kg: float
    work_kj_per_kg: float

    @property
    def heat_kj_per_kg(self) -> float:
        return self.cool_kj_per_kg + self.work_kj_per_kg


def _polynomial(coefficients: Sequence[float], x: float) -> float:
    # NumPy's takes ten times as long on one number, and a simulation asks millions of times.
    value = 0.0
    for coefficient in reversed(coefficients):
        value = value * x + coefficient
    return value


def _scaled(celsius: float, highest_c: float = fit.HIGHEST_C) -> float:
    return min(max(celsius, fit.LOWEST_C), highest_c) / 100


def saturation_kpa(celsius: float) -> float:
    return exp(_polynomial(fit.LOG_KPA, _scaled(celsius)))


def saturation_c(kpa: float) -> float:
    return _polynomial(fit.SATURATION_C, log(kpa) - 6)


def cycle(evaporation_c: float, condensation_c: float, efficiency: float, clearance: float) -> Cycle:
    """A displacement compressor with a constant isentropic efficiency (Eq. A8 and A9), and no subcooling."""
    low, high = _scaled(evaporation_c, fit.HIGHEST_SUCTION_C), _scaled(max(condensation_c, evaporation_c))
    ratio = exp(_polynomial(fit.LOG_KPA, high) - _polynomial(fit.LOG_KPA, low))
    filling = 1 - clearance * (ratio ** (1 / _polynomial(fit.SUCTION_EXPONENT, low)) - 1)
    work = 100 * (high - low) * _polynomial([_polynomial(row, high) for row in fit.WORK_KJ_PER_KG_K], low)
    return Cycle(
        max(filling, 0.0) * exp(_polynomial(fit.LOG_SUCTION_KG_PER_M3, low)),
        _polynomial(fit.SUCTION_KJ_PER_KG, low) - _polynomial(fit.LIQUID_KJ_PER_KG, high),
        work / efficiency,
    )
