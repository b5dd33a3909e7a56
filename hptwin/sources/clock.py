"""What was known when."""

from datetime import time, timedelta
from time import sleep

import pandas as pd

from hptwin.plant.grid import DAY, local_instant

__all__ = ["is_live", "now", "prices_known_until", "sleep"]

_MARKET_ZONE = "Europe/Brussels"
_PUBLISHED_AT = time(13)
#: A run whose `at` is at most this long ago is live, not a replay.
_LIVE = timedelta(minutes=30)


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def is_live(at: pd.Timestamp) -> bool:
    return at >= now() - _LIVE


def prices_known_until(at: pd.Timestamp) -> pd.Timestamp:
    """The end of the last published market day. Each is published at 13:00 on the day before."""
    local = at.tz_convert(_MARKET_ZONE)
    days = 2 if local.time() >= _PUBLISHED_AT else 1
    return local_instant(local.date() + days * DAY, time(0), _MARKET_ZONE)
