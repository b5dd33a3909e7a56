"""What is made from a copy of the checkout: a wheel, and the example of CONTRIBUTING.md."""

import re
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.services import environment, need

ROOT = Path(__file__).resolve().parents[1]
_PLANT = """
name = "Absorber"
timezone = "UTC"
areas.steam = {}
supplies.bought = { area = "steam", heat_kw = 500, price_per_mwh = 50 }
absorbers.ahp = { heat_kw = 200, drive_area = "steam", cop = 1.7 }
"""
pytestmark = pytest.mark.slow


def python(folder, *arguments):
    """With the package in `folder`, and not the installed one."""
    settings = environment(PYTHONPATH=folder, HPTWIN_HOME=folder / "home")
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in found}


def test_a_wheel_holds_every_file_of_the_package_and_the_example_plants(tmp_path, monkeypatch):
    need(find_spec("hatchling"), "hatchling")
    from hatchling.build import build_wheel

    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(tmp_path)
    examples = {f"examples/{name}" for name in files_in(ROOT / "examples" / "plants")}
    assert files_in(tmp_path / "hptwin") == files_in(ROOT / "hptwin") | examples
    assert "plant.toml" in python(tmp_path, "-m", "hptwin", "init", "new", "--example", "town")


def test_a_kind_of_equipment_is_added_as_contributing_says(tmp_path):
    for name in ("hptwin", "tests", "docs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    kind, imported, table, test, manual = re.findall(r"```(?:python|markdown)\n(.*?)```", page, re.DOTALL)
    kind_file, tables_file, test_file = re.findall(r"In `(\S+\.py)`", page)

    def put(name, text, after=r"\A"):
        old = path.read_text(encoding="utf-8") if (path := tmp_path / name).exists() else ""
        path.write_text(re.sub(after, lambda found: found[0] + text, old, count=1), encoding="utf-8")

    put(kind_file, kind)
    put(tables_file, imported, after=r"from hptwin\..*\n")
    put(tables_file, table, after=r"    heat_pumps: .*\n")
    put(test_file, test)
    put("docs/equipment.md", manual, after=r"\Z")
    assert "1 passed" in python(tmp_path, "-m", "pytest", "--import-mode=importlib", test_file)
    python(tmp_path, "docs/key_tables.py")
    assert "| `drive_area` | required |" in (tmp_path / "docs" / "equipment.md").read_text(encoding="utf-8")

    put("plant.toml", _PLANT)
    put("hour.csv", "time,heat_demand_kw,price_per_mwh\n2026-01-05T00:00Z,170,80\n")
    printed = python(tmp_path, "-m", "hptwin", "schedule", "plant.toml", "--inputs", "hour.csv")
    assert re.search(r"cost +5\.00 EUR.*\n +baseline +5\.00 EUR", printed)
