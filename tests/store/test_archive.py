import numpy as np
import pandas as pd

from hptwin.sources.archive import MemoryArchive
from tests.store.samples import AT, DAY

HOUR = DAY / 24


def test_a_correction_hides_the_old_value_only_from_when_it_was_known(store):
    index = pd.date_range(AT, periods=3, freq="h")  # over midnight
    store.archive.save("k", pd.DataFrame({"a": [1.0, 2, 3]}, index), AT)
    store.archive.save("k", pd.DataFrame({"a": [np.nan, 0, 9]}, index), AT + DAY)
    store.archive.save("other", pd.DataFrame({"a": 7.0}, index), AT + DAY)
    assert store.archive.load("k", AT, AT + DAY, AT + HOUR)["a"].tolist() == [1, 2, 3]
    assert store.archive.load("k", AT, AT + 2 * HOUR, None)["a"].tolist() == [1, 0]
    nothing = store.archive.load("k", AT, AT + DAY, AT - HOUR)
    assert nothing.empty and str(nothing.index.tz) == "UTC"


def test_it_agrees_with_the_archive_in_memory_on_random_saves(store):
    rng, memory = np.random.default_rng(1), MemoryArchive()
    for _ in range(25):
        index = pd.DatetimeIndex(AT + HOUR * rng.choice(120, 30, replace=False))
        values = np.where(rng.random((30, 2)) < 0.3, np.nan, rng.normal(size=(30, 2)))
        frame = pd.DataFrame(values, index, rng.choice(['["a", null]', "b\n", "ø"], 2, replace=False))
        known_at = AT + DAY * rng.integers(4)  # so that many saves tie
        for archive in (store.archive, memory):
            archive.save("k", frame, known_at)
    for as_of in (None, AT, AT + 2 * DAY):
        found, expected = (a.load("k", AT + 5 * HOUR, AT + 99 * HOUR, as_of) for a in (store.archive, memory))
        expected = expected.dropna(how="all")
        assert list(found.index) == list(expected.index)
        np.testing.assert_array_equal(found[expected.columns], expected)
