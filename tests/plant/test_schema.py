import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from hptwin.plant.schema import plant_schema
from hptwin.plant.tomlfile import read_toml

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def schema():
    Draft7Validator.check_schema(found := json.loads(plant_schema()))
    return found


def faults(schema, tables):
    """An editor hands TOML's dates and times to the schema as text."""
    data = json.loads(json.dumps({"name": "Test", "timezone": "UTC"} | tables, default=str))
    return [error.json_path for error in Draft7Validator(schema).iter_errors(data)]


def test_an_editor_marks_nothing_in_the_examples(schema):
    files = [*ROOT.glob("examples/plants/*/plant.toml"), *ROOT.glob("hptwin/pipeline/starters/*.toml")]
    pages = [
        ROOT / "docs" / f"{name}.md" for name in ("data", "equipment", "twin", "bidding", "cleaning", "opcua")
    ]
    texts = [
        text
        for page in pages
        for text in re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]
    plants = [*map(read_toml, files), *map(tomllib.loads, texts)]
    assert len(plants) > 20 and [fault for plant in plants for fault in faults(schema, plant)] == []


def test_an_editor_marks_nothing_in_the_real_cases(schema, shared):
    files = [*shared.glob("cases/*/*.toml"), *shared.glob("field/plans/*/plant.toml")]
    assert files and {path: found for path in files if (found := faults(schema, read_toml(path)))} == {}


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("heat_pumps.a = { heat_kW = 5, cop = 3 }", "$.heat_pumps.a"),
        ("heat_pumps.a = { heat_kw = 5, cop = 3, min_up = 2 }", "$.heat_pumps.a.min_up"),
        ('stores.t = { side = "hot", capacity_kwh = 9, reserve = 10 }', "$.stores.t.reserve"),
        ('sources.s = { kind = "file" }', "$.sources.s"),
    ],
)
def test_an_editor_marks_a_mistake(schema, text, place):
    assert faults(schema, tomllib.loads(text)) == [place]


def test_a_key_has_its_hint_and_its_default_as_it_is_written(schema):
    key = schema["definitions"]["Boiler"]["properties"]["min_up"]
    assert (key["description"], key["default"]) == ("The shortest run, rounded up to whole steps.", "0h")
