import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import sqlalchemy as sa

from hptwin.errors import InputError
from hptwin.plant.entries import Entry
from hptwin.store import schema
from hptwin.store.accounts import Accounts
from hptwin.store.address import database_url
from hptwin.store.care import verify
from hptwin.store.database import Database
from hptwin.store.runs import Store, open_store
from tests.release.demo import write_demo
from tests.store.samples import AT, DAY, assert_same

TRIP = Entry("outage", "hp1", AT, None, "Åse", AT, note="'; DROP TABLE hptwin_runs; -- \0")


def test_an_entry_is_known_as_it_stood_at_each_time(store):
    book = store.logbook
    entry = book.add("North", TRIP)
    book.amend("North", entry.id, "Bo", AT + DAY, withdraw=False)
    book.amend("North", entry.id, "Cy", AT + 2 * DAY, withdraw=True)
    assert book.all("North", AT - DAY) == book.all("South") == [] and book.all("North", AT) == [entry]
    assert [(each.end, each.ended_by) for each in book.known("North", AT + DAY)] == [(AT + DAY, "Bo")]
    assert book.known("North", AT + 2 * DAY, AT) == ()
    with pytest.raises(InputError, match="withdrawn already, by Cy"):
        book.amend("North", entry.id, "Bo", AT + 3 * DAY, withdraw=True)
    with pytest.raises(InputError, match="no entry"):
        book.amend("South", entry.id, "Bo", AT, withdraw=True)


def test_operators_at_once_lose_nothing(store):
    with ThreadPoolExecutor(6) as pool:
        made = list(pool.map(lambda _: store.logbook.add("North", TRIP).id, range(18)))
    assert sorted(made) == [each.id for each in store.logbook.all("North")] and len(set(made)) == 18


WRITER = """
import sys
from hptwin.store.runs import open_store
from tests.store.test_entries import TRIP
book = open_store(sys.argv[1]).logbook
while True:
    print(book.add("North", TRIP).id, flush=True)
"""


def test_every_entry_that_was_confirmed_survives_a_kill(store, url):
    with subprocess.Popen([sys.executable, "-c", WRITER, url], stdout=subprocess.PIPE) as writer:
        confirmed = [int(writer.stdout.readline()) for _ in range(25)]
        writer.kill()
    again = open_store(url)
    assert [each.id for each in again.logbook.all("North")][:25] == confirmed and not verify(again)


def test_a_store_of_the_first_release_migrates_whole(url, tmp_path):
    write_demo(tmp_path)
    released, database = (
        Database(database_url(f"sqlite:///{tmp_path}/hptwin.db")),
        Database(database_url(url)),
    )
    database.migrate("1")
    with released.reading() as source, database.writing() as target:
        for table in (schema.blobs, schema.runs, schema.parts, schema.failures, schema.readings):
            if rows := source.execute(sa.select(table)).mappings().all():
                target.execute(sa.insert(table), [dict(row) for row in rows])
    store = open_store(url)
    assert not verify(store) and len(runs := store.runs(line=None)) == 5
    for run in runs:
        assert_same(store.load(run.id), Store(released).load(run.id))
    assert store.logbook.add("Demo", TRIP).id == 1 and Accounts(store.database).all() == {}


def test_a_login_ends_in_time_and_with_its_password(store):
    accounts, now = Accounts(store.database), pd.Timestamp.now("UTC")
    anna = accounts.put(" Anna ", "operator", "correct horse")
    token = accounts.log_in(anna, now)
    assert anna.hash.startswith("$argon2id$") and accounts.logged_in(token, accounts.all(), now) == anna
    assert accounts.logged_in(token, accounts.all(), now + 2 * DAY) is None
    accounts.put("anna", "operator", "another horse")
    assert accounts.logged_in(token, accounts.all(), now) is None
