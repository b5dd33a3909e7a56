"""The docs name only what exists."""

import pkgutil
import re
import runpy
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest

from hptwin.cli.app import COMMANDS
from hptwin.plant.keys import keys_of, models_under
from hptwin.plant.plant import Plant
from hptwin.plant.tomlfile import validate
from tests.services import need

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_and_scripts_exist(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", PAGES[page])
    files = re.findall(r"(?<![\w/])((?:benchmarks|examples|tests)/[\w/-]+\.(?:py|toml))", PAGES[page])
    named = [page.parent / link for link in links] + [ROOT / file for file in files]
    assert [path for path in named if not path.exists()] == []


def test_the_public_names_can_be_imported():
    names = re.findall(r"`(hptwin\.[\w.]+)", PAGES[ROOT / "docs" / "architecture.md"])
    assert len(names) > 5 and all(callable(pkgutil.resolve_name(name)) for name in names)


def test_every_command_is_in_the_readme_and_has_help(cli):
    for command in (name.replace("_", "-") for name in COMMANDS):
        assert f"`{command}`" in PAGES[ROOT / "README.md"] and cli(command, "--help").code == 0


def test_every_plant_key_is_described_in_its_model_and_named_in_the_manual():
    keys = [(model.__name__, key) for model in models_under(Plant) for key in keys_of(model)]
    assert [f"{model}.{key.name}" for model, key in keys if not key.meaning] == [], (
        "add a #: comment above it"
    )
    assert {key.name for _, key in keys} - set(re.findall(r"\w+", " ".join(PAGES.values()))) == set()


def test_the_tables_of_keys_are_those_of_the_models():
    renewed = runpy.run_path(str(ROOT / "docs" / "key_tables.py"))["renewed"]
    stale = [path.name for path, text in PAGES.items() if renewed(text) != text]
    assert stale == [], "run: python docs/key_tables.py"
    assert "| `start_cost` ◆ | `0` | For each start. |" in renewed("<!-- keys: Unit -->\n<!-- /keys -->")


@pytest.mark.parametrize("page", ["plant-file.md", "equipment.md"])
def test_the_example_plant_files_are_valid(page):
    """An example may show only a part of a plant."""
    texts = re.findall(r"```toml\n(.*?)```", PAGES[ROOT / "docs" / page], re.DOTALL)
    rest = {"name": "Part", "timezone": "UTC", "heat_pumps": {"hp": {"heat_kw": 1000, "cop": 3}}}
    plants = [rest | tomllib.loads(text) for text in texts]
    assert plants and all(validate(plant, Plant, folder=ROOT, label=page).name for plant in plants)


@pytest.mark.slow
def test_the_site_loads_nothing_from_another_host(tmp_path):
    need(find_spec("mkdocs"), "mkdocs")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-q", "-d", tmp_path], cwd=ROOT, check=True)
    html = "".join(path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.html"))
    loaded = re.findall(r'<(?:link|script|img)[^>]* (?:href|src)="([^"]*)', html)
    assert loaded and [address for address in loaded if "//" in address] == []
