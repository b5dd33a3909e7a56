"""A kill at any moment, or a full disk, loses nothing and leaves nothing half-written."""

import json
import random
import signal
from datetime import date

import pandas as pd
import pytest

from hptwin.store.care import verify
from hptwin.store.runs import BACKFILLS, open_store
from tests.pipeline.mishaps import REFUSED, attempt
from tests.pipeline.town import AT, write_town

pytestmark = pytest.mark.slow
DAY = pd.Timedelta(days=1)
NIGHTS = date(2026, 2, 1), date(2026, 2, 16)
KILLED = (-signal.SIGKILL, -signal.SIGPROF)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def undisturbed(plant, tmp_path_factory):
    """A backfill's results, and its CPU seconds."""
    folder = tmp_path_factory.mktemp("undisturbed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HPTWIN_HOME", str(folder))
        code, seconds = attempt("backfill", plant, *NIGHTS, folder)
        assert code == 0
        return results(folder), seconds


def results(out):
    store = open_store()
    nights = [info for info in store.runs(line=None, all_revisions=True) if info.line != BACKFILLS]
    frames = [{name: frame.to_csv() for name, frame in store.load(info.id).frames.items()} for info in nights]
    assert len(nights) == 16 and not store.failures(line=None)
    return json.loads((out / "summary.json").read_text()), frames


def assert_whole(before):
    """The runs now stored, which are all of `before` and no part of any other."""
    store = open_store()
    now = sorted(store.runs(line=None, all_revisions=True), key=lambda info: info.id)
    assert not verify(store) and now[: len(before)] == before
    for info in now[len(before) :]:
        record = store.load(info.id)
        assert info.line == BACKFILLS or {"inputs", "schedule", "baseline"} <= record.frames.keys()
        assert info.line != "live" or record.files["report.html"].rstrip().endswith(b"</html>")
    return now


def test_a_run_killed_at_twenty_moments(plant, tmp_path):
    # Few random moments would fall in the statements that create the store or publish a run.
    rng, out = random.Random(7), tmp_path / "out"
    for statement in (2, 7):
        assert attempt("run", plant, AT, out, statement=statement)[0] in KILLED
    runs = assert_whole([])
    attempt("run", plant, AT, out)
    _, seconds = attempt("run", plant, AT + DAY, out)
    runs, schedule, kills = assert_whole(runs), (out / "schedule.csv").read_bytes(), 0
    for statement in (1, 2, 3):
        assert attempt("run", plant, AT + DAY, out, statement=statement)[0] in KILLED
        assert assert_whole(runs) == runs
    while kills < 20:
        code, _ = attempt("run", plant, AT + DAY, out, cpu_seconds=rng.uniform(0.001, seconds))
        assert code in (0, *KILLED)
        runs, kills = assert_whole(runs), kills + (code != 0)
        assert (out / "schedule.csv").read_bytes() == schedule and json.loads(
            (out / "summary.json").read_text()
        )
    assert attempt("run", plant, AT + DAY, out)[0] == 0
    assert assert_whole(runs)[-1].summary["cost"] == runs[1].summary["cost"]


def test_a_backfill_killed_at_twenty_moments_equals_an_undisturbed_one(plant, undisturbed, tmp_path):
    (expected, seconds), rng, runs = undisturbed, random.Random(11), []
    for kill in range(20):
        # Every other kill falls inside a transaction. None leaves time for much more than a night.
        moment = (
            {"statement": rng.randint(1, 5)}
            if kill % 2
            else {"cpu_seconds": rng.uniform(0.001, seconds / 12)}
        )
        assert attempt("backfill", plant, *NIGHTS, tmp_path, **moment)[0] in KILLED
        runs = assert_whole(runs)
    assert runs and attempt("backfill", plant, *NIGHTS, tmp_path)[0] == 0
    assert results(tmp_path) == expected


def test_a_run_on_a_full_disk(plant, home):
    assert attempt("run", plant, AT, file_bytes=10_000)[0] == REFUSED
    assert attempt("run", plant, AT)[0] == 0
    runs = assert_whole([])
    assert attempt("run", plant, AT + DAY, file_bytes=(home / "hptwin.db").stat().st_size)[0] == REFUSED
    assert assert_whole(runs) == runs
    assert attempt("run", plant, AT + DAY)[0] == 0 and len(assert_whole(runs)) == 2


def test_a_backfill_on_a_full_disk_resumes_to_the_same_result(plant, undisturbed, tmp_path):
    assert attempt("backfill", plant, *NIGHTS, tmp_path, file_bytes=150_000)[0] == REFUSED
    assert 0 < len(assert_whole([])) < 16
    assert attempt("backfill", plant, *NIGHTS, tmp_path)[0] == 0
    assert results(tmp_path) == undisturbed[0]
