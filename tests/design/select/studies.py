"""A small study, as a file's text and as its parts."""

import tomllib
from pathlib import Path

import pandas as pd

from hptwin.design.demand import COOL, HEAT, Demand
from hptwin.design.select.library import build_library
from hptwin.design.select.study import SelectStudy
from hptwin.plant.tomlfile import validate
from hptwin.sources.files import read_table

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "design" / "select.toml"
#: 25 kW of power throughout, at a COP of 4 + 0.1 * (source - 22) - 0.05 * (sink - 60).
TEXT = """
name = "Dairy"
[heating]
supply_c = 60
return_c = 50
price_per_mwh = 40
[cooling]
supply_c = 16
return_c = 22
price_per_mwh = 60
[economics]
power_per_mwh = 120
[heat_pumps]
regression = "linear"
[sensitivity]
enabled = false
[[library]]
model = "A"
price = 30000
points = [
    { source_in_c = 22, sink_out_c = 60, heat_kw = 100, power_kw = 25 },
    { source_in_c = 6, sink_out_c = 60, heat_kw = 60, power_kw = 25 },
    { source_in_c = 22, sink_out_c = 76, heat_kw = 80, power_kw = 25 },
]
"""


def study(**tables):
    data = tomllib.loads(TEXT)
    for name, table in tables.items():
        data[name] = data.get(name, {}) | table if isinstance(table, dict) else table
    return validate(data, SelectStudy, folder=Path(), label="study.toml")


def library(**tables):
    return build_library(study(**tables), read_table)


def demand(heat_kw, cool_kw, step="1h", **columns):
    index = pd.date_range("2025-01-06", periods=len(heat_kw), freq=step, tz="UTC", name="time")
    return Demand(pd.DataFrame({HEAT: heat_kw, COOL: cool_kw, **columns}, index, dtype=float), True, "test")
