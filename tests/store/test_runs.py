import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sqlalchemy as sa

from hptwin import __version__
from hptwin.errors import InputError
from hptwin.store import schema
from hptwin.store.locks import BusyError
from hptwin.store.runs import open_store
from tests.store.samples import AT, DAY, assert_same, record


def stored_bytes(store):
    with store.database.reading() as connection:
        return connection.scalar(sa.select(sa.func.sum(sa.func.length(schema.blobs.c.content))))


def test_a_run_comes_back_exactly(store, url):
    given = record(plant="O'Neil\"; DROP TABLE hptwin_runs; --ø%s", at=AT.tz_convert("Asia/Kolkata"))
    info = store.publish(given)
    assert (info.at, info.revision, info.version, info.summary) == (AT, 1, __version__, given.summary)
    assert_same(found := open_store(url).load(info.id), given)
    assert np.signbit(found.frames["schedule"].iloc[1, 0])


def test_parts_can_be_left_unread(store):
    found = store.load(store.publish(record()).id, files=False, frames=lambda name: name == "curve")
    assert not found.files and list(found.frames) == ["curve"] and found.documents


def test_a_repeated_night_is_a_revision_and_destroys_nothing(store):
    first, later = store.publish(record()), store.publish(record(1))
    second = store.publish(record(documents={"calibrations": "again"}))
    assert second.revision == 2 and store.runs() == [second, later]
    assert store.runs(all_revisions=True) == [first, second, later]
    assert store.documents("Town", "live", "calibrations", before=later.at) == [(AT, "again")]
    assert_same(store.load(first.id), record())


def test_plants_lines_and_times_are_kept_apart(store):
    runs = [store.publish(record(night)) for night in range(3)]
    others = [store.publish(record(1, plant="Other")), store.publish(record(1, line="backfill:1"))]
    assert [other.revision for other in others] == [1, 1]
    assert store.runs("Town", start=AT + DAY, end=AT + 2 * DAY) == [runs[1]]
    assert [store.latest("Town", "live", AT + n * DAY) for n in range(4)] == [None, *runs]
    assert store.plants() == ["Other", "Town"] and len(store.runs(line=None)) == 5


@pytest.mark.parametrize("run", [0, -1, 7, 10**30])
def test_an_unknown_run_is_the_users_mistake(store, run):
    with pytest.raises(InputError, match=f"has no run {run}"):
        store.load(run)


def test_a_failure_is_kept_whatever_its_text(store):
    store.record_failure("Town", "live", AT, "bad\0 \udcff cell")
    (failure,) = store.failures("Town")
    assert (failure.at, failure.message) == (AT, "bad\ufffd ? cell") and not store.runs()


def test_a_library_in_every_report_is_kept_once(store):
    # Random bytes do not compress, so a second copy would add all 300 kB.
    library = np.random.default_rng(0).bytes(300_000)
    pages = [
        b"<h1>%d</h1><script>%s</script><script>draw(%d)</script><script>" % (n, library, n) for n in (1, 2)
    ]
    store.publish(record(files={"report.html": pages[0]}))
    before = stored_bytes(store)
    second = store.publish(record(files={"report.html": pages[1]}))
    assert stored_bytes(store) - before < 200
    assert store.load(second.id).files == {"report.html": pages[1]}


def test_a_fault_in_the_last_statement_leaves_nothing(store):
    @sa.event.listens_for(store.database.engine, "after_cursor_execute")
    def fail(connection, cursor, statement, *rest):
        if statement.startswith("INSERT INTO hptwin_parts"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.publish(record())
    assert not store.runs() and not stored_bytes(store)


def test_writers_that_start_together_on_an_empty_database_all_get_through(url):
    def publish(number):
        return open_store(url).publish(record(plant=f"Town {number % 2}"))

    with ThreadPoolExecutor(8) as threads:
        infos = list(threads.map(publish, range(8)))
    assert sorted(info.revision for info in infos) == [1, 1, 2, 2, 3, 3, 4, 4]


def test_a_lock_holds_back_only_its_own_plant_and_line(store):
    def take(plant, line, wait=0):
        with store.lock(plant, line, wait):
            return True

    with ThreadPoolExecutor() as threads:
        with store.lock("Town", "live"):
            assert take("Other", "live") and take("Town", "backfill:1")
            waiting = threads.submit(take, "Town", "live", 60)
            with pytest.raises(BusyError, match="Another run of Town"):
                threads.submit(take, "Town", "live", 0.3).result()
            assert not waiting.done()
        assert waiting.result()


def test_the_lock_of_a_killed_process_is_free(store, url):
    hold = "import sys\nfrom hptwin.store.runs import open_store\n"
    hold += "with open_store(sys.argv[1]).lock('Town', 'live'): print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", hold, url], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(BusyError), store.lock("Town", "live", 0):
            pass
        other.kill()
    with store.lock("Town", "live", 30):
        assert store.publish(record()).revision == 1
