import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from hptwin.errors import InputError
from hptwin.plant.data.sources import AnySource
from hptwin.plant.plant import Plant
from tests.sources.helpers import plant_with

HOST = "http://127.0.0.1:1"
SQL = {"kind": "sql", "table": "log", "time_column": "time"}
SOURCES = {
    "file": {"kind": "file", "path": "scada.csv", "good_quality": 192, "on_change": True, "max_hold": "2h"},
    "sql": SQL | {"url": "postgresql://ops@127.0.0.1:1/scada", "password": {"block": "scada"}},
    "http": {
        "kind": "http",
        "url": {"env": "URL"},
        "headers": {"Accept": "text/csv", "X-Key": {"env": "KEY"}},
    },
    "entsoe": {"kind": "entsoe", "zone": "dk_1", "url": HOST},
    "dmi": {"kind": "dmi", "station": 6104, "url": HOST},
}


def test_settings_come_back_from_their_stored_form():
    signals = {
        "heat_demand": [{"source": "sql", "column": "q", "max_age": "12h"}, {"source": "http", "unit": "MW"}],
        "spot_price": {"source": ["entsoe", "file"]},
    }
    plant = plant_with(SOURCES, signals)
    assert [feed.source for feed in plant.signals["spot_price"].feeds] == ["entsoe", "file"]
    assert (plant.sources["entsoe"].zone, plant.sources["dmi"].station) == ("DK1", "06104")
    assert Plant.model_validate(plant.model_dump(mode="json")) == plant


@pytest.mark.parametrize(
    "source",
    [
        SQL | {"url": "postgresql://ops:hunter2@127.0.0.1/scada"},
        SQL | {"url": "postgresql://ops:a/b?hunter2@127.0.0.1/scada"},
        SQL | {"url": "mssql+pyodbc:///?odbc_connect=UID%3Dops%3BPWD%3Dhunter2"},
        SQL | {"url": "Server=x;Password=hunter2"},
        SQL | {"url": "postgresql://127.0.0.1/scada", "password": "hunter2"},
        {"kind": "azure_blob", "url": f"{HOST}/c/f.csv?sv=1&sig=hunter2"},
        {"kind": "entsoe", "zone": "DK1", "token": "hunter2"},
        {"kind": "entsoe", "zone": "DK1", "token": {"env": "hunter2-aa11"}},
        {"kind": "http", "url": HOST, "headers": {"Authorization": "hunter2"}},
        {"kind": "http", "url": HOST, "headers": {"X-Custom": "Bearer hunter2"}},
        {"kind": "http", "url": HOST, "headers": "Authorization: hunter2"},
        {"kind": "http", "url": HOST, "headers": {"Authorization": {"value": "hunter2"}}},
        {"kind": "http", "url": HOST, "params": {"apikey": "hunter2"}},
    ],
)
def test_a_secret_in_the_plant_file_is_refused_and_not_repeated(source):
    with pytest.raises(InputError, match=r"sources\.s\.") as error:
        plant_with({"s": source})
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ({"heat_demand": {"source": "fil"}}, 'no source "fil". Did you mean "file"'),
        ({"heat_demand": {"source": "file", "unit": "°C"}}, "not a unit of power"),
        ({"heat_demand": {"source": "entsoe"}}, "gives only prices"),
        ({"spot_price": {"source": ["entsoe", "dmi"]}}, "gives only weather"),
        ({"heat_demand": {"source": "file", "flow": "f"}}, "go together"),
        ({"heat_demand": {"source": "file", "unit": "MW", "cumulative": True}}, "energy meter"),
    ],
)
def test_a_signal_that_does_not_fit_its_source_is_named(signals, cause):
    with pytest.raises(InputError, match=f"signals.{next(iter(signals))}.*{cause}"):
        plant_with(SOURCES, signals)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"kind": "entsoe", "zone": "DK3"}, 'Did you mean "DK'),
        ({"kind": "energi_data_service", "zone": "FI"}, 'use "entsoe"'),
        ({"kind": "file", "path": "x", "time_zone": "UTC"}, 'Did you mean "timezone"'),
        ({"kind": "sql", "url": "sqlite:///x", "query": "SELECT * FROM log"}, ":start and :end"),
        ({"kind": "sql", "url": "sqlite:///x", "query": "DELETE FROM t WHERE :start < :end"}, "only reads"),
    ],
)
def test_a_mistaken_source_gets_its_mend(source, cause):
    with pytest.raises(InputError, match=cause):
        plant_with({"s": source})


def test_the_manual_has_a_valid_example_of_every_kind():
    page = "".join(
        (Path(__file__).parents[2] / "docs" / name).read_text("utf-8") for name in ("data.md", "opcua.md")
    )
    shown = set()
    for example in map(tomllib.loads, re.findall(r"```toml\n(.*?)```", page, re.DOTALL)):
        shown |= set(map(type, plant_with(**example).sources.values()))
    assert shown == set(get_args(AnySource))
