"""Liquid water as a heat carrier."""

WATER_KG_PER_M3 = 998.0
WATER_KJ_PER_KG_K = 4.18
SECONDS_PER_HOUR = 3600.0
KWH_PER_M3_K = WATER_KG_PER_M3 * WATER_KJ_PER_KG_K / SECONDS_PER_HOUR


def store_capacity_kwh(volume_m3: float, min_c: float, max_c: float) -> float:
    """Sensible heat between a water tank's temperature limits (Aguilera et al. 2024, Eq. 11)."""
    return volume_m3 * KWH_PER_M3_K * (max_c - min_c)
