"""Time-outs, retries, limits and secrets, shown on ENTSO-E and on a plain HTTP source."""

import gzip
import logging
import traceback

import pytest

from hptwin.errors import HptwinError, InputError, SourceError
from hptwin.sources import limits, secrets
from hptwin.sources.archive import MemoryArchive
from tests.sources.helpers import AT, DAY, csv_of, plant_with, read
from tests.sources.servers import ERROR_PAGE, TOKEN, Services, price

FAULTS = {
    "429": ((429, "Too many"), "429 Too Many Requests"),
    "503": ((503, ERROR_PAGE), '503 Service Unavailable: "Maintenance"'),
    "404": ((404, "404 page not found"), "down, or url is wrong"),
    "error page": ((200, ERROR_PAGE), "web page"),
    "empty": ((200, ""), "cut off"),
    "cut-off XML": ("cut", "XML is cut off"),
    "dropped": ("short", "cut off"),
}


def prices(services, at=AT, archive=None, **settings):
    plant = plant_with(services.sources(**settings), {"spot_price": {"source": "entsoe"}})
    return read(plant, "spot_price", at, archive=archive)


def heat(url, **settings):
    source = {"kind": "http", "url": url, "retries": 0, **settings}
    return read(plant_with({"s": source}, {"heat_demand": {"source": "s"}}), "heat_demand")


@pytest.mark.parametrize("name", FAULTS)
def test_a_passing_fault_is_tried_again_and_a_lasting_one_falls_back_on_what_was_kept(services, name):
    (fault, cause), archive = FAULTS[name], MemoryArchive()
    services.faults["api"] = [fault, fault]
    first = prices(services, archive=archive)
    assert first.warnings == () and first.values.dropna().tolist() == list(price(first.values.dropna().index))
    services.always["api"] = fault
    second = prices(services, archive=archive)
    assert second.values.equals(first.values)
    assert cause in second.warnings[0] and "what is kept from entsoe" in second.warnings[0]
    with pytest.raises(SourceError, match=f"too old.*{cause}"):
        prices(services, AT + 5 * DAY, archive)


@pytest.mark.parametrize("fault", ["hang", "drip"])
def test_a_server_that_never_finishes_is_given_up_on(services, fault):
    services.always["api"] = fault
    with pytest.raises(SourceError, match=r"within the timeout of 0.2s \(2 attempts\)"):
        prices(services, timeout="0.2s", retries=1)


def test_retry_after_may_be_a_date_and_too_long_a_wait_is_an_outage(services):
    services.faults["api"] = [(503, "", {"Retry-After": "Wed, 14 Jan 2026 22:01:30 GMT"})]
    prices(services)
    assert services.waits == [90]
    services.always["api"] = 429, "", {"Retry-After": "3600"}
    with pytest.raises(SourceError, match=r"\(1 attempt\). It asks for a wait of 3600 s"):
        prices(services)


def test_a_full_page_of_series_is_asked_for_in_halves(services):
    services.copies = 20
    assert prices(services).values.count() == 48 + 25 and len(services.requests) > 1


def test_a_bad_or_missing_token_is_not_tried_again(services, monkeypatch):
    monkeypatch.setenv("PLANTED", "another-token")
    with pytest.raises(InputError, match=r'401 Unauthorized: "Unauthorized: \*\*\*". Check the token'):
        prices(services)
    monkeypatch.delenv("PLANTED")
    with pytest.raises(InputError, match="environment variable PLANTED is not set"):
        prices(services)
    assert len(services.requests) == 1


def test_a_token_may_come_from_a_prefect_block(services, monkeypatch):
    monkeypatch.setattr(secrets, "_block_loader", {"entsoe-token": TOKEN}.get)
    source = services.sources()["entsoe"] | {"token": {"block": "entsoe-token"}}
    assert read(plant_with({"e": source}, {"spot_price": {"source": "e"}}), "spot_price").values.count() == 73
    assert "planted" not in services.requests[0].target


@pytest.mark.parametrize("status", [200, 400, 503])
@pytest.mark.parametrize("form", ["{}", "time,x\n2026-01-14T21:00Z,{}\n", '{{"error": "{}"}}'])
def test_a_secret_that_a_server_echoes_reaches_no_error_or_log(services, caplog, status, form):
    services.routes["h"] = lambda request: (status, form.format(request.query["key"] + request.target))
    with caplog.at_level(logging.DEBUG), pytest.raises(HptwinError) as error:
        heat(f"{services.url}/h", params={"key": {"env": "PLANTED"}})
    assert services.requests[0].query["key"] == TOKEN and "GET /h?key=***" in caplog.text
    assert "7f3a" not in "".join(traceback.format_exception(error.value)) + caplog.text
    assert error.value.__context__ is None


def test_redirects_are_followed_only_on_the_same_host(services):
    services.routes["new"] = lambda request: (200, csv_of(AT - DAY, x=[3000] * 24))
    services.always["old"] = 302, "", {"Location": "/new"}
    assert heat(f"{services.url}/old").latest == 3000
    with Services(AT) as other:
        services.always["old"] = 302, "", {"Location": f"{other.url}/new"}
        with pytest.raises(InputError, match="redirects to 127.0.0.1"):
            heat(f"{services.url}/old", headers={"X-Api-Key": {"env": "PLANTED"}})
        assert other.requests == []


def test_too_large_an_answer_is_refused_by_its_stated_or_unpacked_size(services, monkeypatch):
    services.always["h"] = 200, "", {"Content-Length": 10**12}
    with pytest.raises(InputError, match="over the limit of 500 MB"):
        heat(f"{services.url}/h")
    monkeypatch.setattr(limits, "MAX_ANSWER_BYTES", 10_000)
    services.always["h"] = 200, gzip.compress(b" " * 20_000), {"Content-Encoding": "gzip"}
    with pytest.raises(InputError, match="over the limit"):
        heat(f"{services.url}/h")
