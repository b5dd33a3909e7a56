"""Each refrigerant's fitted properties, in °C, bar and kJ/kg. Beyond a fit's range its edge holds."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from math import log
from pathlib import Path
from typing import Any

import numpy as np

FITS = Path(__file__).with_name("fits.json")
#: Of the gas that a single stage draws from a dry-expansion evaporator.
SUPERHEAT_K = 5.0
MOST_LOG_RATIO = log(40)
#: The span of a transcritical gas cooler's pressure and enthalpy.
COOLER_BAR, COOLER_KJ_KG = (76.0, 140.0), (200.0, 620.0)
_OTHER_NAMES = {
    "ammonia": ("nh3", "r717"),
    "R1234ze(E)": ("r1234ze", "hfo1234ze", "1234ze"),
    "R1234yf": ("hfo1234yf", "1234yf"),
    "R1233zd(E)": ("r1233zd", "1233zd"),
    "R290": ("propane", "c3h8"),
    "R600a": ("isobutane",),
    "CO2": ("r744", "carbondioxide", "co₂"),
}

#: Powers rise from the left, in a variable that is scaled to -1..1. A surface has a row for each power of
#: its first variable.
Curve = Sequence[float]
Surface = Sequence[Curve]


def horner(terms: Curve, x: Any) -> Any:
    # NumPy's takes ten times as long on one number, and the control simulation asks millions of times.
    value = 0.0
    for term in reversed(terms):
        value = value * x + term
    return value


def scaled(value: Any, low: float, high: float) -> Any:
    return (2 * value - low - high) / (high - low)


@dataclass(frozen=True)
class Suction:
    """The gas that a compressor draws, by its saturation temperature."""

    kj_kg: Curve
    log_kg_m3: Curve
    #: Of isentropic expansion.
    exponent: Curve
    #: Isentropic work over the log of the pressure ratio, by temperature and that log.
    work: Surface


@dataclass(frozen=True)
class Fluid:
    name: str
    lowest_c: float
    highest_c: float
    lowest_log_bar: float
    highest_log_bar: float
    most_superheat_kj_kg: float
    gas_constant_kj_kg_k: float
    log_bar: Curve
    boiling_c: Curve
    liquid_kj_kg: Curve
    saturated: Suction
    superheated: Suction
    #: The inverse of the gas's mean heat capacity, by saturation temperature and enthalpy above saturation.
    superheat: Surface
    #: For a transcritical cycle: the temperature by pressure and enthalpy; and the best pressure, as a
    #: constant and a slope on the sink's inlet, its outlet and the evaporation temperature.
    cooler_c: Surface = ()
    best_bar: Curve = ()

    @property
    def transcritical(self) -> bool:
        return bool(self.cooler_c)

    def saturation_bar(self, celsius: Any) -> Any:
        """NaN beyond the fit."""
        x = scaled(celsius, self.lowest_c, self.highest_c)
        return np.exp(horner(self.log_bar, np.where(np.abs(x) <= 1, x, np.nan)))

    def saturation_c(self, bar: Any) -> Any:
        """NaN beyond the fit."""
        x = scaled(np.log(np.where(bar > 0, bar, np.nan)), self.lowest_log_bar, self.highest_log_bar)
        return horner(self.boiling_c, np.where(np.abs(x) <= 1, x, np.nan))


def _fluid(name: str, fit: dict[str, Any]) -> Fluid:
    gases: dict[str, Any] = {gas: Suction(**fit[gas]) for gas in ("saturated", "superheated")}
    return Fluid(name, **fit | gases)


#: The FMU's `refrigerant` is a position in this, so a new one goes last.
FLUIDS = {name: _fluid(name, fit) for name, fit in json.loads(FITS.read_bytes())["fluids"].items()}


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def fluid_named(name: str) -> Fluid | None:
    """By any usual spelling, such as "R-717" or "propane"."""
    return next(
        (one for one in FLUIDS.values() if _key(name) in (_key(one.name), *_OTHER_NAMES.get(one.name, ()))),
        None,
    )
