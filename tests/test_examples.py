import re
from pathlib import Path

import pytest

from hptwin.pipeline.night import run_night
from hptwin.plant.grid import DAY, parse_time
from hptwin.plant.plant import load_plant

PLANTS = Path(__file__).resolve().parents[1] / "examples" / "plants"


@pytest.mark.parametrize("name", ["town", "solar-pit", "factory"])
def test_an_example_plant_runs_as_its_file_says_and_is_settled_the_next_night(name, tmp_path):
    plant = load_plant(PLANTS / name, {"forecast.method": "yesterday"})
    at = parse_time(re.search(r"--at (\S+)", (PLANTS / name / "plant.toml").read_text())[1], plant.timezone)
    first, second = run_night(plant, at, tmp_path), run_night(plant, at + DAY)
    assert (first["status"], first["simulated"]) == ("optimal", True) and first["saving"] > 0
    assert [warning for warning in first["warnings"] if "replay" not in warning] == []
    assert second["settled"]["unmet_heat_kwh"] == second["settled"]["unmet_cool_kwh"] == 0
