"""Water as a heat carrier, and in the air."""

from typing import Any

import numpy as np

WATER_KG_PER_M3 = 998.0
WATER_KJ_PER_KG_K = 4.18
SECONDS_PER_HOUR = 3600.0
KWH_PER_M3_K = WATER_KG_PER_M3 * WATER_KJ_PER_KG_K / SECONDS_PER_HOUR


def store_capacity_kwh(volume_m3: float, min_c: float, max_c: float) -> float:
    """What a tank holds when it swings over its whole range (Aguilera et al. 2024, Eq. 11)."""
    return volume_m3 * KWH_PER_M3_K * (max_c - min_c)


def wet_bulb_c(air_c: Any, humidity_pct: Any) -> Any:
    """Stull 2011, J. Appl. Meteor. Climatol. 50, Eq. 1: within 1 K from -20 to 50 °C and 5 to 99 %."""
    humidity = np.clip(humidity_pct, 5, 99)
    return (
        air_c * np.arctan(0.151977 * np.sqrt(humidity + 8.313659))
        + np.arctan(air_c + humidity)
        - np.arctan(humidity - 1.676331)
        + 0.00391838 * humidity**1.5 * np.arctan(0.023101 * humidity)
        - 4.686035
    )
