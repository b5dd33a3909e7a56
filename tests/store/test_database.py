import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from hptwin.errors import InputError, StoreError
from hptwin.store import schema
from hptwin.store.care import back_up, verify
from hptwin.store.runs import open_store
from tests.services import free_port
from tests.store.samples import AT, DAY, assert_same, record


def test_the_migrations_build_the_schema_that_the_code_uses(store):
    scripts = ScriptDirectory(Path(schema.__file__).with_name("migrations"))
    assert scripts.get_current_head() == schema.HEAD
    with store.database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


def test_a_store_of_schema_version_1_opens_whole(home):
    # version-1.sql is the dump of such a store. It stands for users' stores, so it is never made again.
    with closing(sqlite3.connect(home / "hptwin.db")) as old:
        old.executescript(Path(__file__).with_name("version-1.sql").read_text())
    store = open_store()
    assert not verify(store)
    assert_same(store.load(1), record())
    assert store.failures()[0].message == "No prices."
    assert store.archive.load("prices", AT, AT + DAY, AT)["spot"].tolist() == [61.5, -2.25]
    assert store.publish(record()).revision == 2


def test_a_newer_store_is_refused_and_left_alone(store, url):
    with store.database.writing() as connection:
        connection.exec_driver_sql("UPDATE hptwin_schema SET version_num = '99'")
    with pytest.raises(StoreError, match="schema version 99, from a newer hptwin") as error:
        open_store(url)
    assert "word" not in str(error.value)


def test_another_programs_tables_are_left_alone(url):
    with sa.create_engine(
        url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool
    ).begin() as other:
        for table in ("runs", "alembic_version"):
            other.exec_driver_sql(f"CREATE TABLE {table} AS SELECT 'theirs' AS version_num")
    assert open_store(url).publish(record()).revision == 1


@pytest.mark.parametrize("damage", [lambda content: b"time,heat\n" * 99, lambda content: content[:9000]])
def test_a_damaged_file_is_named_and_left_alone(home, damage):
    open_store().publish(record())
    file = home / "hptwin.db"
    file.write_bytes(content := damage(file.read_bytes()))
    with pytest.raises(StoreError, match=r"hptwin\.db cannot be used: .*damaged\. Restore a backup"):
        open_store().load(1)
    assert file.read_bytes() == content


def test_changed_content_is_never_handed_out(store):
    sound, hurt = store.publish(record()), store.publish(record(files={"report.html": b"new"}))
    with store.database.writing() as connection:
        connection.exec_driver_sql(
            "UPDATE hptwin_blobs SET content = (SELECT content FROM hptwin_blobs ORDER BY id LIMIT 1) "
            "WHERE id = (SELECT max(id) FROM hptwin_blobs)"
        )
    with pytest.raises(StoreError, match="damaged"):
        store.load(hurt.id)
    assert verify(store) == [f"Run {hurt.id}: its file report.html is damaged."]
    assert_same(store.load(sound.id), record())


def test_a_full_database_says_so_and_keeps_what_it_had():
    store = open_store()
    first = store.publish(record())
    sa.event.listen(
        store.database.engine, "connect", lambda link, _: link.execute("PRAGMA max_page_count = 1")
    )
    with pytest.raises(StoreError, match="the disk is full"):
        store.publish(record(1, files={str(n): b"%d" % n for n in range(500)}))
    assert open_store().runs() == [first] and not verify(store)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://twin:hunter2@127.0.0.1:{port}/db",
        "postgres://twin@127.0.0.1:{port}/db?password=hunter2",
        "postgresql://twin:x@hunter2@127.0.0.1:{port}/db",
        "postgresql://twin:hunter2/db",
        "mysql://twin:hunter2@127.0.0.1:{port}/db",
        "host=127.0.0.1 password=hunter2",
        "sqlite://",
    ],
)
def test_a_bad_url_is_explained_without_its_password(form, monkeypatch, cli):
    monkeypatch.setenv("HPTWIN_DATABASE_URL", form.format(port=free_port()))
    done = cli("history")
    assert done.code and "HPTWIN_DATABASE_URL" in done.err and "hunter2" not in done.err


@pytest.mark.services
def test_a_wrong_password_is_named_but_not_shown(new_database):
    with pytest.raises(StoreError, match="password authentication failed") as error:
        open_store(sa.make_url(new_database()).set(password="hunter2").render_as_string(False))
    assert "hunter2" not in str(error.value) and error.value.__suppress_context__


def test_a_home_that_is_a_file_is_the_users_mistake(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HPTWIN_HOME", str(tmp_path / "file"))
    with pytest.raises(InputError, match="it is a file. Set HPTWIN_HOME"):
        open_store()


def test_a_home_may_have_any_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HPTWIN_HOME", str(folder := tmp_path / "Værk 100% ?#"))
    open_store().publish(record())
    assert (folder / "hptwin.db").stat().st_size


def test_a_backup_is_a_store_and_overwrites_nothing(tmp_path):
    store, copy = open_store(), tmp_path / "copy.db"
    info = store.publish(record())
    back_up(store, copy)
    assert_same(open_store(f"sqlite:///{copy}").load(info.id), record())
    with pytest.raises(InputError, match="exists already"):
        back_up(store, copy)
