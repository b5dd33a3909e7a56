"""Simulated weather and demand, so that a study runs before there are measurements."""

from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hptwin.design.study import Climate, Load
from hptwin.plant.curves import Floats

HEATING_LIMIT_C, COOLING_LIMIT_C = 15.0, 14.0
#: The time constant with which buildings follow the air.
INERTIA_H = 8.0
#: For each profile: its level when idle, its busy spans as (from hour, to hour), and its busy days a week.
_PROFILES = {
    "homes": (0.6, ((6, 9), (17, 22)), 7),
    "offices": (0.7, ((7, 18),), 5),
    "shop": (0.75, ((7, 21),), 7),
    "process": (0.35, ((6, 22),), 5),
    "steady": (1.0, (), 7),
}


def generate_air(index: pd.DatetimeIndex, climate: Climate, timezone: str) -> Floats:
    """A yearly and a daily wave, with weather that lasts a few days."""
    local = index.tz_convert(timezone)
    hour = np.asarray(local.hour + local.minute / 60)
    season = -np.cos(2 * np.pi * (np.asarray(local.day_of_year) + hour / 24 - 20) / 365)
    summer = season * np.sign(climate.amplitude_k)
    day = (2.8 + 1.5 * summer) * np.cos(2 * np.pi * (hour - 15) / 24)
    weather = 3.0 * _noise(index, 60.0, np.random.default_rng(climate.seed))
    return climate.mean_c + climate.amplitude_k * season + day + weather


def generate_load(air_c: pd.Series, load: Load, timezone: str, seed: list[int]) -> tuple[Floats, Floats]:
    """Heating and cooling in kW, which add up to the load's energies when `air_c` spans a year."""
    index, rng = pd.DatetimeIndex(air_c.index), np.random.default_rng(seed)
    step_h = (index[1] - index[0]).total_seconds() / 3600
    felt_c = air_c.ewm(alpha=1 - np.exp(-step_h / INERTIA_H)).mean().to_numpy()

    def demand_kw(mwh: float, profile: str, base_share: float, degrees: Floats) -> Floats:
        use = _use(index.tz_convert(timezone), profile)
        weather = degrees / degrees.mean() if degrees.any() else 1.0
        shape = use * (base_share + (1 - base_share) * weather) * np.exp(0.07 * _noise(index, 2.0, rng))
        return shape / shape.mean() * mwh * 1000 / 8760

    cold_k, warm_k = np.maximum(HEATING_LIMIT_C - felt_c, 0), np.maximum(felt_c - COOLING_LIMIT_C, 0)
    return (
        demand_kw(load.heat_mwh, load.profile, load.heat_base_share, cold_k),
        demand_kw(load.cool_mwh, load.cool_profile or load.profile, load.cool_base_share, warm_k),
    )


def _use(local: pd.DatetimeIndex, profile: str) -> Floats:
    idle, spans, days = _PROFILES[profile]
    hour = np.asarray(local.hour + local.minute / 60)
    busy = sum(np.clip(hour - start + 0.5, 0, 1) * np.clip(end - hour + 0.5, 0, 1) for start, end in spans)
    return idle + (1 - idle) * busy * np.asarray(local.day_of_week < days)


def _noise(index: pd.DatetimeIndex, memory_h: float, rng: np.random.Generator) -> Floats:
    """Red noise of unit variance. It is drawn by the quarter hour, so that every step sees the same."""
    quarters = np.asarray((index - index[0]) / timedelta(minutes=15))
    keep = np.exp(-0.25 / memory_h)
    drawn = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(int(quarters[-1]) + 2))
    return np.interp(quarters, np.arange(len(drawn)), drawn)
