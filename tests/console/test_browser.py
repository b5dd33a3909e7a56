"""The console as it is served: over TLS, with accounts and OPC UA, in Chromium."""

import ssl
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest

from hptwin.console.opcua import OpcUaSettings
from hptwin.console.server import Settings, console, watching
from hptwin.errors import InputError
from hptwin.pipeline.simulated_live import RunningDemo
from hptwin.sources import clock
from hptwin.store.accounts import Accounts
from hptwin.store.runs import open_store
from tests.services import browser, until

pytestmark = pytest.mark.services
PASSWORD, MARKUP = "correct horse", '<img src=x onerror="window.hit=1"></script><b>bold</b>'


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    import trustme

    folder, authority = tmp_path_factory.mktemp("console"), trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "site.pem")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HPTWIN_HOME", str(folder))
        demo = RunningDemo(folder, store := open_store(), clock.now(), days=1)
        demo.advance(clock.now())
    for name, role in (("anna", "operator"), ("vera", "viewer")):
        Accounts(store.database).put(name, role, PASSWORD)
    settings = Settings(port=0, certificate=folder / "site.pem", opcua=OpcUaSettings(port=0))
    with console(settings, store, {demo.path: demo.plant}) as site, watching(site.room):
        yield SimpleNamespace(site=site, store=store, authority=authority)


def log_in(page, served, name):
    page.goto(f"{served.site.url}/now")
    page.wait_for_selector("#user:focus")
    page.keyboard.type(name)
    page.keyboard.press("Tab")
    page.keyboard.type(f"{PASSWORD}\n")
    page.wait_for_selector(".chart svg")


def press(page, name):
    """By keyboard alone."""
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent").strip() == name:
            with page.expect_navigation():
                return page.keyboard.press("Enter")
    raise AssertionError(f"{name} cannot be reached by keyboard")


def test_an_operator_reports_a_trip_and_the_control_system_reads_the_new_set_point(served):
    from asyncua.sync import Client

    with browser(ignore_https_errors=True) as page, ThreadPoolExecutor(1) as aside:

        def read(*paths):
            def work():
                with Client(served.site.opcua_url) as client:
                    return [client.get_node(f"ns=2;s=Demo/{path}").read_value() for path in paths]

            return aside.submit(work).result()

        log_in(page, served, "anna")
        run, planned = read("run", "plan/units/hp1/output_kw")
        assert max(planned[:24]) > 0
        press(page, "Tell it what happened")
        page.get_by_label("Unit").select_option("hp1")
        page.get_by_label("Until").fill("24h")
        page.get_by_label("Note").fill(MARKUP)
        press(page, "Enter and plan again")
        page.wait_for_selector(".chart svg")
        assert (
            "hp1" in page.locator("table").first.inner_text()
            and "Plan in force" in page.locator(".legend").text_content()
        )
        assert read("run") == [run]
        press(page, "Adopt this plan")
        assert "Out" in page.locator(".card", has_text="hp1").inner_text()
        until(lambda: read("run") != [run], "the new plan", 30)
        on, kw, planned = read("units/hp1/on", "units/hp1/output_kw", "plan/units/hp1/output_kw")
        assert (on, kw, max(planned[:24])) == (False, 0, 0)
        for route in ("now", "tell"):
            page.goto(f"{served.site.url}/{route}")
            assert page.locator("q").inner_text() == MARKUP and page.evaluate("window.hit") is None
        assert not page.errors and all(url.startswith(served.site.url) for url in page.fetched)
        (cookie,) = page.context.cookies()
        assert cookie["secure"] and cookie["httpOnly"]


def test_a_viewer_and_a_forged_form_change_nothing(served):
    before = served.store.edition()
    send = "form => fetch('tell', {method: 'POST', body: new URLSearchParams(form)}).then(r => r.status)"
    trip = {"kind": "outage", "subject": "hp2", "do": "enter"}
    with browser(ignore_https_errors=True) as page:
        log_in(page, served, "vera")
        token = page.locator("[name=csrf]").get_attribute("value")
        assert page.get_by_role("button").all_inner_texts() == ["Log out"]
        assert page.evaluate(send, trip | {"csrf": token}) == 403
        press(page, "Log out")
        log_in(page, served, "anna")
        # Another port of this host is another site, to which the browser still sends the cookie.
        fields = "".join(f'<input name="{key}" value="{value}">' for key, value in trip.items())
        form = f'<form method="post" action="{served.site.url}/tell">{fields}<button>Go</button></form>'
        page.route(
            "https://127.0.0.1:9443/", lambda route: route.fulfill(body=form, content_type="text/html")
        )
        page.goto("https://127.0.0.1:9443/")
        press(page, "Go")
        assert "came from another site" in page.locator(".alarm").inner_text()
    assert served.store.edition() == before


def test_a_page_that_cannot_refresh_says_so_and_recovers(served):
    with browser(ignore_https_errors=True, viewport={"width": 360, "height": 740}) as page:
        page.clock.install()
        log_in(page, served, "anna")
        page.route("**/now*", lambda route: route.abort())
        page.clock.fast_forward(120_000)
        assert "Not up to date" in page.wait_for_selector("#stale").inner_text()
        page.unroute("**/now*")
        page.wait_for_selector("#stale", state="hidden")
        for route in ("", "now", "tell", "pay", "health", "plant"):
            page.goto(f"{served.site.url}/{route}")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, route


def test_programs_get_the_plan_over_verified_tls_and_the_demo_has_no_warning(served):
    served.authority.configure_trust(trust := ssl.create_default_context())
    with httpx.Client(
        base_url=served.site.url, verify=trust, auth=("vera", PASSWORD), trust_env=False
    ) as client:
        assert list(client.get("/plan.json").json()["units"]) == ["hp1", "hp2", "gas", "electric"]
    first, second = (run.summary for run in served.store.runs(all_revisions=True)[:2])
    assert first["warnings"] == second["warnings"] == []
    # The simulated plant follows its plans, so what it did costs what they would have.
    assert abs(second["settled"]["operated"]["extra_cost"]) < 0.02 * abs(second["settled"]["cost"])


def test_a_certificate_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "site.pem").write_text("no")
    with (
        pytest.raises(InputError, match="PEM"),
        console(Settings(certificate=tmp_path / "site.pem"), open_store(), {}),
    ):
        pass
