"""R1234ze(E) and its single-stage cycle. Temperatures outside the fits are held at their ends."""

from math import exp, log
from typing import NamedTuple

from hptwin.fluids.properties import FLUIDS, MOST_LOG_RATIO, horner, scaled

FLUID = FLUIDS["R1234ze(E)"]
#: The saturation temperatures within which the simulation is held.
LOWEST_C, HIGHEST_SUCTION_C, HIGHEST_C = -35.0, 75.0, 102.0


class Cycle(NamedTuple):
    """What a compressor draws in, and what each kilogram does (Agner et al. 2024, Fig. A2)."""

    #: For each m³ that the compressor sweeps.
    kg_per_m3: float
    cool_kj_per_kg: float
    work_kj_per_kg: float

    @property
    def heat_kj_per_kg(self) -> float:
        return self.cool_kj_per_kg + self.work_kj_per_kg


def _scaled(celsius: float, highest_c: float = HIGHEST_C) -> float:
    return scaled(min(max(celsius, LOWEST_C), highest_c), FLUID.lowest_c, FLUID.highest_c)


def saturation_kpa(celsius: float) -> float:
    return 100 * exp(horner(FLUID.log_bar, _scaled(celsius)))


def saturation_c(kpa: float) -> float:
    return horner(FLUID.boiling_c, scaled(log(kpa / 100), FLUID.lowest_log_bar, FLUID.highest_log_bar))


def cycle(evaporation_c: float, condensation_c: float, efficiency: float, clearance: float) -> Cycle:
    """A displacement compressor with a constant isentropic efficiency (Eq. A8 and A9), and no subcooling."""
    low, high = _scaled(evaporation_c, HIGHEST_SUCTION_C), _scaled(max(condensation_c, evaporation_c))
    gas, log_ratio = FLUID.superheated, horner(FLUID.log_bar, high) - horner(FLUID.log_bar, low)
    filling = 1 - clearance * (exp(log_ratio / horner(gas.exponent, low)) - 1)
    ratio = min(2 * log_ratio / MOST_LOG_RATIO - 1, 1.0)
    return Cycle(
        max(filling, 0.0) * exp(horner(gas.log_kg_m3, low)),
        horner(gas.kj_kg, low) - horner(FLUID.liquid_kj_kg, high),
        log_ratio * horner([horner(row, ratio) for row in gas.work], low) / efficiency,
    )
