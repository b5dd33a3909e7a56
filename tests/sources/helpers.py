"""Small plants and files for the tests of sources."""

import pandas as pd

from hptwin.sources.signals import read_signal
from tests.plants import make_plant

AT = pd.Timestamp("2026-01-14T22:00Z")
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def plant_with(sources, signals=None, step="1h", **tables):
    """A plant with 10 MW of boilers. A source that is given as a path is a file."""
    sources = {k: v if isinstance(v, dict) else {"kind": "file", "path": str(v)} for k, v in sources.items()}
    boilers = {"b": {"heat_kw": 10_000, "fuel": "electricity", "efficiency": 1.0}}
    return make_plant(
        sources=sources, signals=signals or {}, schedule={"step": step}, boilers=boilers, **tables
    )


def csv_of(start, step="1h", **columns):
    rows = max(len(values) for values in columns.values() if hasattr(values, "__len__"))
    index = pd.date_range(start, periods=rows, freq=step, name="time")
    return pd.DataFrame(columns, index).to_csv(date_format="%Y-%m-%dT%H:%MZ")


def read(plant, name, at=AT, back=2 * DAY, ahead=3 * DAY, **options):
    return read_signal(plant, name, at, at - back, at + ahead, **options)
