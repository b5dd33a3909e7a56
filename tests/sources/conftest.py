import socket

import pytest

from hptwin.sources import clock, secrets
from tests.sources.servers import NOW, TOKEN, Services


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """A test that forgets a source's `url` fails here, before it can reach a real service."""
    resolve = socket.getaddrinfo

    def guarded(host, *rest, **options):
        assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(secrets, "_known", set())


@pytest.fixture
def services(monkeypatch):
    """Local servers at a fixed time. Waits between tries are noted in `services.waits`, not waited."""
    with Services(NOW) as running:
        monkeypatch.setattr(clock, "now", lambda: running.now)
        monkeypatch.setattr(clock, "sleep", running.waits.append)
        monkeypatch.setenv("PLANTED", TOKEN)
        yield running


@pytest.fixture
def write(tmp_path):
    def make(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return make
