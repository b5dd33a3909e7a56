"""Records for the store's tests."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hptwin.store.runs import Record

AT = pd.Timestamp("2026-01-14T22:00Z")
DAY = pd.Timedelta(days=1)


def record(night=0, **changes):
    index = pd.date_range(AT + night * DAY, periods=5, freq="15min", name="time")
    floats = [0.1 + 0.2, -0.0, np.nan, np.inf, 5e-324]
    frame = pd.DataFrame({"Værk 1_kw": floats, "on": np.arange(5) > night, "origin": "measured"}, index)
    whole = Record(
        "Town",
        "live",
        AT + night * DAY,
        settings={"name": "Town"},
        summary={"cost": 1 / 3 + night},
        documents={"calibrations": {"hp1": [night, None, "ø"]}},
        frames={"schedule": frame, "curve": pd.DataFrame({"cop": [3.5, 3.2]}), "none": frame.iloc[:0]},
        files={"report.html": f"<p>{night}</p>".encode(), "empty": b""},
    )
    return replace(whole, **changes)


def assert_same(found, expected):
    for key in ("plant", "line", "at", "settings", "summary", "documents", "files"):
        assert getattr(found, key) == getattr(expected, key), key
    assert found.frames.keys() == expected.frames.keys()
    for name, frame in expected.frames.items():
        pd.testing.assert_frame_equal(found.frames[name], frame, check_exact=True)
