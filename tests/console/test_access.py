import io

import pytest

from hptwin.console import access
from hptwin.console.server import Settings, console
from hptwin.errors import InputError
from hptwin.plant.grid import HOUR
from hptwin.store.runs import open_store

TRIP = {"kind": "outage", "subject": "hp1", "do": "enter"}
PASSWORD = "correct horse"


@pytest.fixture
def guarded(site):
    made = site(planned=False, login="hptwin:shared secret")
    made.accounts.put("anna", "operator", PASSWORD)

    def logged_in(name="anna", password=PASSWORD):
        person = made.person()
        return person, person.post("/login", user=name, password=password, next="tell")

    made.logged_in = logged_in
    return made


def test_every_route_but_these_needs_a_login(guarded):
    client = guarded.person().client
    routes = client.app.app.app.routes
    opened = {
        route.path
        for route in routes
        for method in route.methods - {"HEAD"}
        if client.request(method, route.path_format.format(run=1, file="console.js")).status_code != 401
    }
    assert opened == {"/healthz", "/login", "/logout", "/static/{file}"}
    assert "Smalltown" not in client.get("/healthz").text
    assert guarded.person().get("/tell?kind=level").url.params["next"] == "tell?kind=level"


def test_a_viewer_changes_nothing(guarded):
    guarded.accounts.put("vera", "viewer", PASSWORD)
    (anna, _), (vera, page) = guarded.logged_in(), guarded.logged_in("Vera")
    anna.post("/tell", **TRIP)
    draft = anna.post("/replan").url
    assert "Logbook" in page.text and "Plan again" not in vera.get("/now").text
    for path, form in (("/tell", TRIP), ("/replan", {}), ("/amend", {"id": 1}), (draft, {"do": "adopt"})):
        assert vera.post(path, **form).status_code == 403
    (entry,) = guarded.store.logbook.all("Smalltown")
    assert (entry.author, entry.end) == ("anna", None) and not guarded.store.runs()


@pytest.mark.parametrize("login", [True, False])
def test_a_forged_request_fails(site, login):
    made = site(planned=False)
    anna = made.person()
    if login:
        made.accounts.put("anna", "operator", PASSWORD)
        anna.post("/login", user="anna", password=PASSWORD)
    for headers in ({"origin": "http://localhost:9"}, {"origin": "null"}, {"sec-fetch-site": "same-site"}):
        assert anna.post("/tell", headers, **TRIP).status_code == 403
    for token in ("", "æ", access.digest("form ")):
        assert anna.post("/tell", **TRIP, csrf=token).status_code == 403
    assert not made.store.logbook.all("Smalltown")
    assert anna.post("/tell", {"origin": "http://localhost:4201"}, **TRIP).status_code == 200


def test_a_login_ends_after_a_shift_at_logout_and_with_its_account(guarded, time):
    def is_in(person):
        return person.get("/now").url.path == "/now"

    first, second, third = (guarded.logged_in()[0] for _ in range(3))
    first.post("/logout")
    assert not is_in(first) and is_in(second)
    time.now += 13 * HOUR
    assert not is_in(second) and is_in(third := guarded.logged_in()[0])
    guarded.accounts.remove("anna")
    assert third.get("/now").status_code == 401


def test_guessing_is_slowed_by_form_and_by_header_even_for_the_right_password(guarded, monkeypatch):
    monkeypatch.setattr(access, "monotonic", lambda: 100.0)
    client = guarded.person().client
    assert [client.get("/", auth=("anna", "outdated")).status_code for _ in range(7)] == [401] * 7
    assert [guarded.logged_in(password=f"guess {n}")[1].status_code for n in range(5)] == [403] * 4 + [429]
    assert client.get("/", auth=("anna", PASSWORD)).headers["retry-after"] == "3"
    monkeypatch.setattr(access, "monotonic", lambda: 103.0)
    assert client.get("/", auth=("anna", PASSWORD)).status_code == 200


def test_only_the_shared_password_is_shown_the_way_to_prefect(guarded):
    assert ":4200" not in guarded.logged_in()[0].get("/").text
    assert ":4200" in guarded.person().client.get("/", auth=("hptwin", "shared secret")).text


@pytest.mark.parametrize("target", ["//plant.example", "https://plant.example", "/\\plant.example"])
def test_a_login_leads_to_no_other_site(guarded, target):
    assert (
        guarded.person().post("/login", user="anna", password=PASSWORD, next=target).url
        == "http://localhost:4201/"
    )


def test_accounts_are_kept_from_a_shell(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"short\n{PASSWORD}\r\n"))
    assert "at least 8" in cli("account", "add", "Anna", "--role", "viewer").err
    assert cli("account", "add", "Anna", "--role", "viewer").code == 0
    assert cli("account", "list").out.split() == ["viewer", "anna"]
    assert 'Did you mean "anna"' in cli("account", "remove", "ana").err


def test_an_open_host_needs_a_login_before_anything_listens():
    with pytest.raises(InputError, match="account add"), console(Settings("plant.example"), open_store(), {}):
        pass
