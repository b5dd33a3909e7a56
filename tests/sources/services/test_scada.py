"""SCADA data over HTTP, SQL and Azure."""

import base64
import json
import sqlite3
from contextlib import closing
from urllib.parse import parse_qs, quote

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from hptwin.errors import InputError, SourceError
from hptwin.sources.archive import MemoryArchive
from tests.services import postgres
from tests.sources.helpers import AT, DAY, HOUR, csv_of, plant_with, read
from tests.sources.servers import TOKEN, heat_kw

INDEX = pd.date_range(AT - 10 * DAY, AT + 2 * DAY, freq="h", inclusive="left")
ROWS = [{"time": f"{t:%Y-%m-%dT%H:%M:%SZ}", "heat": v} for t, v in zip(INDEX, heat_kw(INDEX), strict=True)]
SPAN = {"from": "{start}", "to": "{end}"}


def demand(source, at=AT, archive=None, column="heat", **tables):
    plant = plant_with({"s": source}, {"heat_demand": {"source": "s", "column": column}}, **tables)
    return read(plant, "heat_demand", at, 7 * DAY, archive=archive)


def assert_right(reading, at=AT):
    np.testing.assert_array_equal(
        reading.values.dropna(), heat_kw(pd.date_range(at - 7 * DAY, at - HOUR, freq="h"))
    )
    assert reading.warnings == ()


def between(start, end):
    return [row for row in ROWS if start <= row["time"] < end]


def historian(request):
    """Fifty rows a page, by whichever way of paging the path names."""
    query, way = request.query, request.path.rpartition("/")[2]
    rows = between(query["from"], query["to"])
    first = 50 * (int(query["page"]) - 1) if "page" in query else int(query.get("skip", 0))
    page, more = rows[first : first + 50], first + 50 < len(rows)
    link = f"{way}?from={query['from']}&to={query['to']}&skip={first + 50}" if more else None
    if way == "csv":
        return 200, pd.DataFrame(page).to_csv(index=False), {"Link": f'<{link}>; rel="next"'} if more else {}
    return 200, json.dumps({"data": {"rows": page}, "paging": {"next": link, "cursor": more and first + 50}})


@pytest.mark.parametrize(
    ("way", "paging"),
    [
        ("json", {"next_page": "paging.next"}),
        ("json", {"next_page": "paging.cursor", "cursor_param": "skip", "records": "data.rows"}),
        ("json", {"page_param": "page"}),
        ("json", {"offset_param": "skip"}),
        ("json", {"max_rows": 50}),
        ("csv", {}),
    ],
)
def test_every_page_of_an_http_source_is_read(services, way, paging):
    services.routes["h"] = historian
    headers = {"Authorization": {"env": "PLANTED", "prefix": "Bearer "}}
    assert_right(
        demand(
            {"kind": "http", "url": f"{services.url}/h/{way}", "params": SPAN, "headers": headers, **paging}
        )
    )
    assert {request.headers["authorization"] for request in services.requests} == {f"Bearer {TOKEN}"}


def test_a_server_that_ignores_paging_is_asked_only_twice(services):
    services.always["h"] = 200, json.dumps(ROWS)
    with pytest.raises(InputError, match="same page again"):
        demand({"kind": "http", "url": f"{services.url}/h", "offset_param": "skip"})
    assert len(services.requests) == 2


def test_one_request_for_each_tag_with_a_password(services):
    services.always["h"] = 200, json.dumps([[row["time"], row["heat"]] for row in ROWS])
    source = {
        "kind": "http",
        "url": f"{services.url}/h/{{tag}}",
        "user": "ops",
        "password": {"env": "PLANTED"},
    }
    assert_right(demand(source, column="Net/Heat 1"))
    assert services.requests[0].path == "/h/Net%2FHeat%201"
    assert (
        services.requests[0].headers["authorization"]
        == "Basic " + base64.b64encode(f"ops:{TOKEN}".encode()).decode()
    )


def test_later_runs_ask_only_for_new_days_and_for_those_that_lagged(services):
    newest = ["2026-01-13T12"]
    services.routes["h"] = lambda r: (
        200,
        json.dumps(between(r.query["from"], min(r.query["to"], newest[0]))),
    )
    source, archive = {"kind": "http", "url": f"{services.url}/h", "params": SPAN}, MemoryArchive()
    assert demand(source, archive=archive).age == 34 * HOUR
    newest[0], services.now = "2027", AT + DAY
    assert_right(demand(source, AT + DAY, archive), AT + DAY)
    demand(source, AT + DAY, archive)
    assert [request.query["from"][:10] for request in services.requests] == [
        "2026-01-07",
        "2026-01-13",
        "2026-01-15",
    ]


def test_a_column_that_a_service_has_renamed_is_named(services):
    source, archive = {"kind": "http", "url": f"{services.url}/h"}, MemoryArchive()
    services.faults["h"] = [(200, json.dumps(ROWS)), (200, json.dumps(ROWS).replace("heat", "heat2"))]
    assert_right(demand(source, archive=archive))
    assert 'no longer gives "heat". Did you mean "heat2"' in demand(source, archive=archive).warnings[0]


def test_a_file_that_each_export_overwrites_can_be_kept(services, write):
    source, archive = {"kind": "file", "path": str(write("")), "keep": True}, MemoryArchive()
    for at, days in ((AT, 8), (AT + DAY, 1)):
        services.now, index = at, pd.date_range(at - days * DAY, periods=24 * days, freq="h")
        write(csv_of(index[0], heat=heat_kw(index)))
        assert_right(demand(source, at, archive), at)


@pytest.fixture
def database(tmp_path):
    """A wide table in local time, one with ISO text, and a long one with epoch milliseconds and flags."""
    wide = pd.DataFrame(
        {"Time": INDEX.tz_convert("Europe/Copenhagen").tz_localize(None), "heat": heat_kw(INDEX)}
    )
    long = pd.DataFrame(
        {"tag": "Heat", "t": INDEX.as_unit("ms").asi8, "v": heat_kw(INDEX), "dataintegrity": 192}
    )
    with closing(sqlite3.connect(tmp_path / "scada.db")) as connection:
        wide.to_sql("wide", connection, index=False)
        pd.DataFrame(ROWS).to_sql("iso", connection, index=False)
        bad = long.assign(t=long["t"] + 1000, v=0, dataintegrity=8)[:30]
        pd.concat([long, bad, long.assign(tag="other", v=1)]).to_sql("long", connection, index=False)
    return {"kind": "sql", "url": f"sqlite:///{tmp_path / 'scada.db'}"}


@pytest.mark.parametrize(
    "settings",
    [
        {"table": "wide", "time_column": "time", "chunk": "3d"},
        {"query": "SELECT * FROM iso WHERE time >= :start AND time < :end", "time_type": "text"},
        {
            "table": "long",
            "time_column": "t",
            "time_type": "epoch_ms",
            "tag_column": "tag",
            "value_column": "v",
        },
        {
            "query": "SELECT t AS time, tag, v AS value FROM long "
            "WHERE tag IN :tags AND t >= :start AND t < :end",
            "time_type": "epoch_ms",
        },
    ],
)
def test_sql_tables_and_queries(database, settings):
    assert_right(demand(database | settings, column="Heat", timezone="Europe/Copenhagen"))


@pytest.mark.parametrize(
    ("settings", "column", "cause"),
    [
        ({"table": "wide", "time_column": "time"}, "hea", 'no column "hea". Did you mean "heat"'),
        ({"table": "wide; DROP TABLE iso", "time_column": "time"}, "heat", "has no table"),
        (
            {"query": "SELECT * FROM long WHERE tag IN :tags AND :start < :end"},
            "x') OR ('1'='1",
            "has no values",
        ),
        ({"query": "SELECT * FROM wid WHERE time BETWEEN :start AND :end"}, "heat", "no such table: wid"),
        ({"query": "WITH a AS (SELECT :start, :end) DELETE FROM iso"}, "heat", "readonly"),
    ],
)
def test_sql_mistakes_are_named_and_nothing_is_written(services, database, settings, column, cause):
    with pytest.raises(InputError, match=cause):
        demand(database | settings, column=column)
    assert services.waits == []
    assert_right(demand(database | {"table": "iso", "time_column": "time"}))


@pytest.mark.services
def test_postgresql(services, monkeypatch):
    with postgres(TOKEN) as new_database:
        url = sa.make_url(new_database())
        engine = sa.create_engine(url.set(drivername="postgresql+psycopg"), poolclass=sa.NullPool)
        log = pd.DataFrame({"Time": INDEX, "Heat": heat_kw(INDEX)})
        log.to_sql("log", engine, index=False, dtype={"Heat": sa.Numeric(10, 1)})
        source = {
            "kind": "sql",
            "url": f"postgresql://twin@127.0.0.1:{url.port}/{url.database}",
            "retries": 0,
        }
        source |= {"password": {"env": "PLANTED"}}
        table = source | {"table": "public.log", "time_column": "time"}
        assert_right(demand(table))
        with pytest.raises(SourceError, match="timeout"):
            demand(source | {"query": "SELECT pg_sleep(30), :start, :end", "timeout": "1s"})
        writing = (
            'WITH gone AS (DELETE FROM log WHERE "Time" BETWEEN :start AND :end RETURNING *) SELECT * FROM '
            "gone"
        )
        with pytest.raises(InputError, match="read-only"):
            demand(source | {"query": writing})
        monkeypatch.setenv("PLANTED", "wrong-password")
        with pytest.raises(InputError, match="authentication failed") as error:
            demand(table)
        assert "wrong-password" not in str(error.value)


def kusto(request, closing_frame=None):
    body = json.loads(request.body)
    start, end = (body["properties"]["Parameters"][name][9:-1] for name in ("_start", "_end"))
    assert body["csl"].startswith("declare query_parameters(_start:datetime, _end:datetime);")
    table = {
        "FrameType": "DataTable",
        "TableKind": "PrimaryResult",
        "Columns": [{"ColumnName": n} for n in ROWS[0]],
    }
    table["Rows"] = [list(row.values()) for row in between(start, end)]
    last = {"FrameType": "DataSetCompletion", "HasErrors": False} | (closing_frame or {})
    return 200, json.dumps([{"FrameType": "DataSetHeader"}, table, last])


def test_data_explorer_logs_in_and_its_hidden_failure_is_seen(services):
    services.routes |= {"v2": kusto, "tenant": lambda request: (200, '{"access_token": "granted"}')}
    source = {
        "kind": "azure_data_explorer",
        "url": services.url,
        "database": "plant",
        "login_url": services.url,
    }
    source |= {
        "query": "Log | where time >= _start and time < _end",
        "tenant_id": "tenant",
        "client_id": "app",
    }
    source |= {"client_secret": {"env": "PLANTED"}}
    assert_right(demand(source))
    assert parse_qs(services.requests[0].body.decode())["client_secret"] == [TOKEN]
    assert {request.headers["authorization"] for request in services.asked("v2")} == {"Bearer granted"}
    failure = {"HasErrors": True, "OneApiErrors": [{"error": {"@message": "Result set too large"}}]}
    services.routes["v2"] = lambda request: kusto(request, failure)
    with pytest.raises(SourceError, match="failed part-way: Result set too large"):
        demand(source)


def test_blobs_are_listed_page_by_page_and_old_ones_passed_over(services, monkeypatch):
    frame = pd.DataFrame(ROWS)
    blobs = {
        "log/old.csv": None,
        "log/a.csv": frame[:150].to_csv(index=False),
        "log/b.parquet": frame[140:].to_parquet(),
    }

    def container(request):
        assert request.query["sig"] == TOKEN
        if request.query.get("comp") != "list":
            return 200, blobs[request.path.removeprefix("/scada/")]
        k = int(request.query.get("marker", 0))
        written = "Wed, 14 Jan 2026 21:00:00 GMT" if k else "Wed, 01 Jan 2025 00:00:00 GMT"
        properties = f"<Properties><Last-Modified>{written}</Last-Modified></Properties>"
        blob = f"<Blob><Name>{list(blobs)[k]}</Name>{properties}</Blob>"
        marker = f"<NextMarker>{k + 1 if k < 2 else ''}</NextMarker>"
        return (
            200,
            f'\ufeff<?xml version="1.0"?>'
            f"<EnumerationResults><Blobs>{blob}</Blobs>{marker}</EnumerationResults>",
        )

    services.routes["scada"] = container
    monkeypatch.setenv("SAS", f"?sv=2024-11-04&sig={quote(TOKEN, safe='')}")
    assert_right(demand({"kind": "azure_blob", "url": f"{services.url}/scada/log/", "sas": {"env": "SAS"}}))
