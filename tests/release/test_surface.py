"""What any release offered is still offered. A kept surface is never made again."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASES = {
    path.parent.name: json.loads(path.read_bytes()) for path in Path(__file__).parent.glob("*/surface.json")
}


def lost(part, offered):
    assert "2fe9ed4" in RELEASES and all(kept[part] for kept in RELEASES.values())
    return sorted({(name, one) for name, kept in RELEASES.items() for one in set(kept[part]) - offered})


@pytest.mark.parametrize("part", ["flags", "keys", "signatures"])
def test_nothing_is_withdrawn(part):
    assert lost(part, getattr(surface, part)()) == []


@pytest.mark.parametrize("part", ["nightly_outputs", pytest.param("study_outputs", marks=pytest.mark.slow)])
def test_outputs_keep_their_files_columns_and_keys(part, tmp_path):
    assert lost(part, getattr(surface, part)(tmp_path)) == []
