import pytest

from hptwin.errors import InputError
from hptwin.pipeline import notify as module
from hptwin.pipeline.notify import notify
from hptwin.plant.plant import load_plant
from tests.pipeline.town import AT, PLANT
from tests.services import free_port, webhook


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "sleep", lambda seconds: None)
    (tmp_path / "plant.toml").write_text(PLANT)
    return lambda **operations: load_plant(tmp_path, {"operations": operations})


def test_the_message_names_plant_and_event_and_holds_no_secret(plant, monkeypatch):
    monkeypatch.setenv("HOOK_TOKEN", "s3cret-hook-token")
    headers = {"Authorization": {"env": "HOOK_TOKEN", "prefix": "Bearer "}}
    with webhook() as hook:
        told = plant(webhook=hook.url, webhook_headers=headers)
        assert notify(told, "shortfall", "<!channel> 5 MWh.", {"at": AT}) is None
    assert hook.headers[0]["Authorization"] == "Bearer s3cret-hook-token"
    assert hook.messages == [
        {"format": 1, "event": "shortfall", "plant": "Smalltown", "simulated": True}
        | {"text": "Smalltown: the plan cannot meet all demand. ‹!channel› 5 MWh."}
        | {"details": {"at": "2026-02-10T22:00:00Z"}}
    ]


def test_only_the_chosen_events_are_sent(plant):
    with webhook() as hook:
        for event in ("failure", "shortfall"):
            notify(plant(webhook=hook.url, notify_on=["failure"]), event, "", {})
    assert [message["event"] for message in hook.messages] == ["failure"]


@pytest.mark.parametrize(
    ("statuses", "tries", "problem"),
    [
        ((503, 429), 3, None),
        ((500,) * 3, 3, "answered 500, in 3 tries"),
        ((404,), 1, "404"),
        ((307,), 1, "307"),
    ],
)
def test_only_passing_faults_are_tried_again_and_no_redirect_is_followed(plant, statuses, tries, problem):
    with webhook(*statuses) as hook:
        warning = notify(plant(webhook=hook.url), "failure", "", {})
    assert len(hook.messages) == tries and (problem in warning if problem else warning is None)


@pytest.mark.parametrize(
    ("url", "problem"),
    [
        ("http://127.0.0.1:{}/T0KEN", "cannot be reached"),
        ("T0KEN", "cannot be made"),
        ("", "HOOK is not set"),
    ],
)
def test_a_webhook_that_fails_is_a_warning_without_its_url(plant, monkeypatch, url, problem):
    monkeypatch.setenv("HOOK", url.format(free_port()))
    warning = notify(plant(webhook={"env": "HOOK"}), "failure", "", {})
    assert problem in warning and "T0KEN" not in warning


def test_a_misspelt_event_is_refused(plant):
    with pytest.raises(InputError, match='Did you mean "failure"'):
        plant(notify_on=["failures"])
