"""The layouts in ../shared/field/files, against the readings that come with them."""

import io
import json

import pandas as pd
import pytest

from tests.conftest import SHARED

_LIST = SHARED / "field/files/expected.json"
EXPECTED = json.loads(_LIST.read_text("utf-8")) if _LIST.is_file() else {"absent": None}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_layout_gives_its_times_and_values(shared, cli, name):
    right = EXPECTED[name]
    outcome = cli("read", shared / "field/files" / name, *right["options"])
    assert outcome.code == 0, outcome.err
    frame = pd.read_csv(io.StringIO(outcome.out), index_col="time")
    assert (len(frame), frame.index[0], frame.index[-1]) == (
        right["rows"],
        right["first_utc"],
        right["last_utc"],
    )
    (column,) = [right["column"]] if right["column"] in frame else frame.filter(like=right["column"])
    values = frame[column].dropna()
    assert values.sum() == pytest.approx(right["sum"]) and len(values) == right.get("values", len(values))
    assert values.index[-1] == right.get("column_last_utc", values.index[-1])
