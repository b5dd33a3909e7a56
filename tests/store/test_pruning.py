import pandas as pd
import pytest

from hptwin.errors import InputError
from hptwin.store.care import verify
from hptwin.store.pruning import prune
from hptwin.store.runs import BACKFILLS, LIVE, Record

AT, DAY = pd.Timestamp("2026-01-14T22:00Z"), pd.Timedelta(days=1)
SHARED = pd.DataFrame({"kw": [1.0, 2.0]}, pd.date_range(AT, periods=2, freq="h", name="time"))


def night(store, plant, age, line=LIVE):
    frames = {"schedule": SHARED, "settled": SHARED * age}
    files = {"report.html": f"{plant} {line} {age}".encode()}
    return store.publish(
        Record(plant, line, AT - age * DAY, {}, {"cost": age}, {"settlement": [age]}, frames, files)
    )


def test_old_nights_keep_their_summaries_and_settlements(store):
    old, replayed = night(store, "a", 30), night(store, "a", 30, "backfill:1")
    whole = [night(store, "a", 1), night(store, "idle", 50), night(store, "a", 30, BACKFILLS)]
    store.archive.save("key", SHARED, AT - 90 * DAY)
    listed = store.runs(None, None)
    done = prune(store, AT - 10 * DAY)
    assert done.runs == 2 and done.freed_bytes > 0 and prune(store, AT - 10 * DAY).runs == 0
    assert store.runs(None, None) == listed and not verify(store)
    for info in (old, replayed):
        record = store.load(info.id)
        assert record.documents["settlement"] == [30] and not record.files
        assert record.frames["settled"]["kw"].tolist() == [30, 60]
        with pytest.raises(InputError, match="pruned"):
            record.frames["schedule"]
    for info in whole:
        assert store.load(info.id).files and store.load(info.id).frames["schedule"]["kw"].tolist() == [1, 2]
    assert len(store.archive.load("key", AT, AT + DAY, None)) == 2


def test_one_plant_can_be_pruned_alone(store):
    runs = [night(store, plant, age) for plant in "ab" for age in (30, 1)]
    prune(store, AT - 10 * DAY, "b")
    assert [bool(store.load(run.id).files) for run in runs] == [True, True, False, True]
