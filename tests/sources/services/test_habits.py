"""Where real services and databases depart from the plain protocol."""

import json
import socket
import sqlite3
import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
import sqlalchemy as sa

from hptwin.errors import SourceError
from hptwin.pipeline.replay import run_backfill
from hptwin.plant.plant import load_plant
from hptwin.sources.archive import MemoryArchive
from hptwin.sources.services import database
from tests.services import postgres
from tests.sources.helpers import AT, DAY, plant_with, read
from tests.sources.servers import NO_DATA, TOKEN, heat_kw, price
from tests.sources.test_nightly import plant_file

WEEK = pd.date_range(AT - 8 * DAY, AT, freq="h", inclusive="left")


def prices(services, source, at=AT, archive=None, **tables):
    plant = plant_with(services.sources(), {"spot_price": {"source": source}}, **tables)
    return read(plant, "spot_price", at, archive=archive)


def air(services, back):
    return read(
        plant_with(services.sources(), {"air_temperature": {"source": "meteo"}}), "air_temperature", back=back
    )


def test_a_backfill_asks_each_service_once_and_shows_its_waits(services, tmp_path, capsys):
    path = plant_file(tmp_path, services)
    path.write_text(
        path.read_text().replace('["entsoe", "eds"]', '"eds"').replace("retries = 0", "retries = 1")
    )
    services.faults["dataset"] = [(429, "", {"Retry-After": "57"})]
    summary = run_backfill(load_plant(path), date(2026, 1, 6), date(2026, 1, 8))
    assert summary["nights"] == 3 and services.waits == [57]
    # The refused request, and one for each dataset. DMI is asked 60 days at a time, for 400 and the span.
    assert (len(services.asked("dataset")), len(services.asked("v2"))) == (3, 7)
    assert "Waiting 57 s before try 2 of 2: 127.0.0.1 answered 429" in capsys.readouterr().err


@pytest.mark.parametrize("zone", ["UTC", "Danish"])
def test_energinet_leaves_no_hole_in_whichever_zone_it_reads_the_span(services, zone):
    services.routes["dataset"] = lambda r: services.energinet(replace(r, query=r.query | {"timezone": zone}))
    services.now, archive = AT + 60 * DAY, MemoryArchive()
    for at in (AT, AT + DAY):
        reading = prices(services, "eds", at, archive)
        assert reading.values.count() == 48 + 25 and reading.warnings == ()


def test_plants_in_two_currencies_share_a_store(services):
    archive = MemoryArchive()

    def both():
        euro, kroner = (
            prices(services, "eds", AT, archive, currency=c, market={"currency": c}) for c in ("EUR", "DKK")
        )
        true = price(euro.values.dropna().index)
        assert len(true) == 73 and euro.values.dropna().tolist() == pytest.approx(true)
        assert kroner.values.dropna().tolist() == pytest.approx(7.5 * true)

    both()
    # The first release kept both under one key too, with one ledger. Its rows serve even in an outage.
    archive.saved = {
        key.split("/days")[0] + "/days" * ("/days" in key): rows for key, rows in archive.saved.items()
    }
    services.always["dataset"] = 503, ""
    both()


def test_an_open_meteo_key_with_no_archive_gets_the_forecast_host_s_past(services):
    def standard_plan(request):
        if "archive" in request.path:
            return 403, json.dumps({"error": True, "reason": "Not in this plan"})
        too_old = pd.Timestamp(request.query["start_date"], tz="UTC") < AT.floor("D") - 93 * DAY
        return (400, "start_date is out of range") if too_old else services.weather(request)

    services.routes["v1"] = standard_plan
    month, year = air(services, 30 * DAY), air(services, 365 * DAY)
    assert month.values.notna().all() and month.warnings == ()
    assert year.values[AT - 92 * DAY :].notna().all() and "no weather before 2025-10-14" in year.warnings[0]


@pytest.mark.parametrize(("limit", "waits"), [("Minutely", [60]), ("Daily", [])])
def test_open_meteo_s_429_means_a_minute_unless_it_names_the_day(services, limit, waits):
    services.faults["v1"] = [(429, json.dumps({"reason": f"{limit} API request limit exceeded."}))]
    assert air(services, DAY).values.notna().all() == bool(waits) and services.waits == waits


def test_entsoe_s_400_is_an_outage_or_no_data_and_never_the_settings(services):
    services.faults["api"] = [(400, NO_DATA.replace("No matching data found", "Unexpected error"))]
    assert prices(services, "entsoe").values.count() == 73 and services.waits == [2]
    services.always["api"] = 400, NO_DATA
    reading = prices(services, ["entsoe", "eds"])
    assert services.waits == [2] and "entsoe has no prices" in reading.warnings[0]
    assert "settings" not in " ".join(reading.warnings)


def test_a_dropped_tls_handshake_is_tried_again(services):
    def drop():
        for _ in range(2):
            with listener.accept()[0] as connection:
                connection.recv(65536)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=drop, daemon=True).start()
        source = {"kind": "http", "url": f"https://127.0.0.1:{listener.getsockname()[1]}/", "retries": 1}
        with pytest.raises(SourceError, match=r"broke off the TLS handshake \(2 attempts\)"):
            demand(source)


def demand(source, column="heat"):
    plant = plant_with({"s": source}, {"heat_demand": {"source": "s", "column": column}})
    return read(plant, "heat_demand").values.dropna()


@pytest.fixture
def historian(tmp_path):
    log = pd.DataFrame({"time": WEEK.tz_localize(None), "tag": "Varme Øst-Ä", "value": heat_kw(WEEK)})
    with closing(sqlite3.connect(tmp_path / "scada.db")) as connection:
        log.to_sql("log", connection, index=False)
    return {"kind": "sql", "url": f"sqlite:///{tmp_path / 'scada.db'}", "timezone": "UTC"}


SELECT = "SELECT time, value AS heat FROM log WHERE time >= :start AND time < :end AND tag <> ' :x -- y'"


@pytest.mark.parametrize(
    "query",
    [
        f"SET NOCOUNT ON;\n{SELECT};",
        f"set nocount on\n;WITH rows AS ({SELECT}) SELECT * FROM rows",
        f"/* Heat's log,\n from :start */ -- see :manual\n{SELECT}",
    ],
)
def test_queries_as_database_tools_write_them(historian, query):
    assert demand(historian | {"query": query}).tolist() == list(heat_kw(WEEK[-48:]))


@pytest.mark.parametrize("tag", ["Varme Øst-Ä", "varme øst-ä"])
def test_tags_beyond_a_to_z_on_sqlite(historian, tag):
    source = historian | {"table": "log", "time_column": "time", "tag_column": "tag"}
    assert demand(source, tag).tolist() == list(heat_kw(WEEK[-48:]))


@pytest.mark.parametrize("cancels", [True, False])
def test_a_query_that_times_out_is_never_running_twice(services, historian, monkeypatch, cancels):
    running, seen, over = [], [], threading.Event()

    def spin():
        time.sleep(0.001)
        return not over.is_set()

    def watch(connection, _):
        seen.append(len(running))
        running.append(connection)
        connection.create_function("spin", 0, spin)

    if not cancels:
        monkeypatch.setattr(database, "_cancel", lambda opened: None, raising=False)
    endless = "WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k FROM n WHERE spin())"
    query = f"{endless} {SELECT} AND (SELECT sum(k) FROM n)"
    listeners = [("connect", watch), ("close", lambda connection, _: running.remove(connection))]
    for listener in listeners:
        sa.event.listen(sa.NullPool, *listener)
    try:
        with pytest.raises(SourceError, match="timeout" if cancels else "still running"):
            demand(historian | {"query": query, "timeout": "0.3s", "retries": 2})
    finally:
        over.set()
        for listener in listeners:
            sa.event.remove(sa.NullPool, *listener)
    assert seen == ([0, 0, 0] if cancels else [0])


@pytest.mark.services
def test_a_cast_after_a_parameter_on_postgresql(services):
    with postgres(TOKEN) as new_database:
        url = sa.make_url(new_database())
        engine = sa.create_engine(url.set(drivername="postgresql+psycopg"), poolclass=sa.NullPool)
        pd.DataFrame({"time": WEEK, "heat": heat_kw(WEEK)}).to_sql("log", engine, index=False)
        source = {
            "kind": "sql",
            "url": f"postgresql://twin@127.0.0.1:{url.port}/{url.database}",
            "password": {"env": "PLANTED"},
            "query": "SELECT * FROM log WHERE time >= :start::timestamptz AND time < :end::timestamptz",
        }
        assert demand(source).to_dict() == dict(zip(WEEK[-48:], heat_kw(WEEK[-48:]), strict=True))
