"""`history`, and what `serve` and `fleet` refuse before they start anything."""

import json
import socket

import pytest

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
    done = cli("serve", tmp_path, "--port", free_port())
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
