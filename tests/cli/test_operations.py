"""`history`, and what `serve` and `fleet` refuse before they start anything."""

import json
import socket

import pandas as pd
import pytest

from hptwin.pipeline.catch_up import remember
from hptwin.pipeline.fleet import read_fleet
from hptwin.pipeline.night import run_night
from hptwin.plant.plant import load_plant
from hptwin.store.runs import open_store
from tests.pipeline.town import AT, PLANT, write_town
from tests.services import free_port


@pytest.fixture
def plant(tmp_path, monkeypatch):
    for name in ("HPTWIN_PASSWORD", "PREFECT_SERVER_API_AUTH_STRING"):
        monkeypatch.delenv(name, raising=False)
    return write_town(tmp_path / "town")


def test_history_lists_runs_and_writes_one_out_as_it_was(cli, plant, tmp_path):
    assert "no run yet" in cli("history").err
    open_store().record_failure("Smalltown", "live", AT, "Mended since.")
    open_store().record_failure("Other", "live", AT, "No prices.")
    summary = run_night(load_plant(plant), AT, tmp_path / "then")
    listed = cli("history").out
    assert f"saving {summary['saving']:,.2f} EUR (expected)" in listed and "No prices." in listed
    assert "Mended" not in listed and "Mended" in cli("history", "--all").out
    assert [row["run"] for row in json.loads(cli("history", plant, "--json").out)["runs"]] == [summary["run"]]
    assert cli("history", "--run", summary["run"], "--out", tmp_path / "now").code == 0
    for file in (tmp_path / "then").iterdir():
        assert (tmp_path / "now" / file.name).read_bytes() == file.read_bytes()
    assert "is whole" in cli("history", "--verify", "--backup", tmp_path / "copy.db").out
    assert 'Did you mean "Smalltown"' in cli("history", "smalton").err
    assert cli("history", "--run", 99).code == 2


def test_a_store_that_is_gone_or_emptied_is_not_called_whole(cli, home):
    assert "no store" in cli("history", "--verify").err
    (home / "hptwin.db").touch()
    done = cli("history", "--verify")
    assert done.code == 1 and "is empty" in done.err and (home / "hptwin.db").stat().st_size == 0


def test_pruning_happens_only_when_asked_and_the_next_night_goes_on(cli, plant, tmp_path):
    day = pd.Timedelta(days=1)
    first, second = (run_night(load_plant(plant), AT + k * day)["run"] for k in (-2, -1))
    listed = cli("history").out
    assert open_store().load(first).files and cli("history", "--prune", "soon").code == 2
    assert "Pruned 1 run" in cli("history", "--prune", "30d").out and cli("history").out == listed
    assert "has been pruned" in cli("reproduce", first).err and cli("reproduce", second).code == 0
    assert "has been pruned" in cli("history", "--run", first, "--out", tmp_path / "old").err
    assert "settlement" in open_store().load(run_night(load_plant(plant), AT)["run"]).documents


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 2000 + "]" * 2000, "a." * 2000 + "a = 1"], ids=["lists", "keys"]
)
def test_a_file_nested_very_deep_is_refused(cli, tmp_path, text):
    (tmp_path / "plant.toml").write_text(text)
    done = cli("check", tmp_path / "plant.toml")
    assert done.code == 2 and "nests tables or lists" in done.err


@pytest.mark.parametrize("login", ["x", "admin:", "a long user name:1234"])
def test_prefect_s_own_login_must_meet_the_password_rule(cli, plant, monkeypatch, login):
    monkeypatch.setattr(socket, "create_server", lambda *a, **k: pytest.fail("it tried to listen"))
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", login)
    done = cli("serve", plant, "--host", "0.0.0.0")
    assert done.code == 2 and "at least 8" in done.err


def test_a_faulty_plant_file_keeps_only_its_own_plant_from_being_served(cli, plant, tmp_path, monkeypatch):
    served, other = [], write_town(tmp_path / "other", PLANT.replace("Smalltown", "Other"))
    monkeypatch.setattr("hptwin.flows.serve.serve", lambda service, say: served.extend(service.plants))
    remember(other, load_plant(other))
    other.write_text("name = ")
    done = cli("serve", plant, other)
    assert done.code == 0 and served == [plant] and f"{other} is not served" in done.err
    assert "is not served" in open_store().failures("Other")[0].message
    assert cli("serve", other).code == 2


@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_serve_refuses_other_machines_without_a_password(cli, plant, host, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *a, **k: pytest.fail("it tried to listen"))
    done = cli("serve", plant, "--host", host)
    assert done.code == 2 and "Set HPTWIN_PASSWORD" in done.err


def test_serve_refuses_a_weak_password_without_showing_it(cli, plant, monkeypatch):
    monkeypatch.setenv("HPTWIN_PASSWORD", "1234")
    done = cli("serve", plant, "--port", free_port())
    assert done.code == 2 and "at least 8" in done.err and "1234" not in done.err


@pytest.mark.parametrize(("flag", "other"), [("--port", "--reports-port"), ("--reports-port", "--port")])
def test_serve_names_a_taken_port(cli, plant, flag, other):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("serve", plant, flag, port := taken.getsockname()[1], other, free_port())
    assert done.code == 2 and f"Port {port} is taken" in done.err and f"with {flag}." in done.err


def test_two_plants_of_one_name_cannot_run_and_the_others_can(cli, plant, tmp_path):
    write_town(tmp_path / "copy")
    third = write_town(tmp_path / "third", PLANT.replace("Smalltown", "Third"))
    sound, faults = read_fleet([tmp_path, third, tmp_path / "copy" / ".." / "third"])
    assert [found.name for found in sound.values()] == ["Third"] and len(faults) == 2
    done = cli("serve", plant, tmp_path / "copy", "--port", free_port())
    assert done.code == 2 and '"Smalltown" is taken by' in done.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--at", "tonight"], "not a time"),
        (["--time-limit", "5"], "not a duration"),
        (["--dask", "local", "--deployment", "a/b"], "Give one"),
        (["--dask", "yes"], "neither"),
    ],
)
def test_fleet_explains_a_bad_argument(cli, plant, arguments, words):
    done = cli("fleet", plant, *arguments)
    assert done.code == 2 and words in done.err and "Starting" not in done.err
