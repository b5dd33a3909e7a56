"""Test a time zone that was only assumed: the day's sun and warmth must peak when they do at the place."""

import re
from importlib.resources import files

import numpy as np
import pandas as pd

from hptwin.plant.intervals import HOUR_US, Intervals

#: For each quantity, in solar time: where its daily wave peaks, the earliest and latest that is plausible,
#: and the days that it takes to tell. The ranges allow for a place half an hour from its zone's city.
_PEAKS = {"radiation": (12.0, 11.1, 12.9, 5), "temperature": (14.2, 12.6, 16.0, 25)}


def longitude_of(timezone: str) -> float | None:
    """That of the city that a zone is named after."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    place = re.search(
        rf"^\w\w\t[-+]\d+([-+])(\d{{3}})(\d\d)\d*\t{re.escape(timezone)}\b", table, re.MULTILINE
    )
    return int(f"{place[1]}1") * (int(place[2]) + int(place[3]) / 60) if place else None


def hours_late(found: Intervals, quantity: str, longitude: float) -> float | None:
    """How long after the usual time the day peaks. None if that is plausible, or cannot be told."""
    usual, earliest, latest, days = _PEAKS[quantity]
    if (found.end - found.start).sum() < days * 24 * HOUR_US:
        return None
    middle = (found.start + found.end) // 2
    values = pd.Series(found.value, pd.to_datetime(middle, unit="us"))
    swing = (values - values.rolling("24h", center=True).mean()).to_numpy()
    wave = np.mean(swing * np.exp(2j * np.pi * (middle / HOUR_US + longitude / 15) / 24))
    peak = np.angle(wave) * 24 / (2 * np.pi) % 24
    if 2 * abs(wave) <= 0.7 * swing.std() or earliest <= peak <= latest:  # in winter, fronts hide the day
        return None
    return float((peak - usual + 12) % 24 - 12)
