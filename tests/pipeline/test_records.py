"""night-format-1.json is a stored night of simulated data. Never regenerate it: later code must read it."""

import json
from pathlib import Path

import pandas as pd
import pytest

from hptwin.pipeline.night import run_night
from hptwin.plant.grid import DAY
from hptwin.plant.plant import load_plant
from hptwin.store.runs import LIVE, Record, open_store
from tests.pipeline.town import AT, write_town


@pytest.fixture
def stored():
    return json.loads(Path(__file__).with_name("night-format-1.json").read_text())


def _night_after(stored, folder):
    frames = {
        name: pd.DataFrame(frame["data"], frame["index"] and pd.to_datetime(frame["index"]).rename("time"))
        for name, frame in stored["frames"].items()
    }
    summary = {"simulated": True}
    open_store().publish(
        Record("Smalltown", LIVE, AT + DAY, stored["settings"], summary, stored["documents"], frames)
    )
    return run_night(load_plant(write_town(folder)), AT + 2 * DAY)


def test_a_night_of_format_1_is_settled_and_gone_on_from(stored, tmp_path):
    summary = _night_after(stored, tmp_path)
    assert (summary["warnings"], summary["stores"]["tank"]["start_from"]) == ([], "settled")
    assert summary["settled"]["start"] == "2026-02-11T22:00:00Z"


def test_a_damaged_night_costs_its_settlement_and_not_the_next_plan(stored, tmp_path):
    del stored["documents"]["settlement"]["baseline"]
    summary = _night_after(stored, tmp_path)
    assert summary["settled"] is None and "could not be settled" in summary["warnings"][0]
