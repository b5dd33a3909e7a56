"""Servers for tests, each on a free loopback port."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest


def need(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def environment(**settings):
    """This process's environment, without the settings that would point a command at anyone's real server."""
    ours = ("PREFECT_", "HPTWIN_HOME", "HPTWIN_DATABASE_URL", "HPTWIN_PASSWORD", "DO_NOT_TRACK")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    return kept | {name: str(value) for name, value in settings.items()}


def until(condition, what, seconds=500):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return found


def until_gone(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(lambda: all(map(gone, processes)), "the processes to end", 60)


@contextmanager
def running(command, log, **options):
    """A process whose output goes to the file `log`."""
    # A shell starts a background job with SIGINT ignored, and its children would inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with log.open("w") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:  # a test of how a command stops waits for it itself
            for each in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.Error):
                    each.kill()


def postgres_programs():
    folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))
    initdb = shutil.which("initdb") or (folders and folders[-1] / "initdb")
    need(find_spec("psycopg"), "psycopg")
    return Path(need(initdb, "PostgreSQL")).resolve().parent


@contextmanager
def postgres(password="pass word@1"):
    """A new cluster. Gives a function that makes an empty database and returns its URL."""
    programs, port = postgres_programs(), free_port()
    import psycopg
    import sqlalchemy as sa

    def connect():
        try:
            return psycopg.connect(
                host="127.0.0.1", port=port, user="twin", password=password, dbname="postgres"
            )
        except psycopg.OperationalError:
            return None

    def new_database():
        name = f"test_{time.monotonic_ns()}"
        with connect() as connection:
            connection.autocommit = True
            connection.execute(f"CREATE DATABASE {name}")
        return sa.URL.create("postgresql", "twin", password, "127.0.0.1", port, name).render_as_string(False)

    # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
    with tempfile.TemporaryDirectory() as name:
        folder, options = Path(name), {"cwd": name}
        (folder / "password").write_text(password)
        if os.geteuid() == 0:
            options["user"] = "nobody"
            for path in (folder, folder / "password"):
                shutil.chown(path, "nobody")
        create = [
            "data",
            "-U",
            "twin",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-N",
            "-E",
            "UTF8",
            "--no-locale",
        ]
        subprocess.run([programs / "initdb", *create], check=True, capture_output=True, **options)
        start = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
        with running(start, folder / "log", **options):
            until(connect, "PostgreSQL", 120).close()
            yield new_database


@contextmanager
def webhook(*statuses):
    """Answers with `statuses` and then 200. Has `url`, and the `messages` and `headers` that it got."""
    answers = iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.headers.append(self.headers)
            server.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(next(answers, 200))
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.messages, server.headers = f"http://127.0.0.1:{server.server_port}/hook", [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def browser(**options):
    """A page in Chromium, with `fetched`: every address that answered it or that it failed to reach."""
    need(find_spec("playwright"), "playwright")
    program = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=quiet)
        page = chromium.new_page(**options)
        page.set_default_timeout(180_000)
        page.fetched, page.errors = [], []
        page.on("response", lambda response: page.fetched.append(response.url))
        page.on("requestfailed", lambda request: request.failure == "csp" or page.fetched.append(request.url))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        yield page
        chromium.close()
