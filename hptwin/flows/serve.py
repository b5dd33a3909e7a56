"""Run Prefect's server, a runner for the schedules and the reports site, and stop them together."""

import errno
import os
import re
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import uvicorn
from filelock import FileLock, Timeout
from starlette.types import ASGIApp

from hptwin import children
from hptwin.console.guard import is_loopback
from hptwin.console.site import reports_app
from hptwin.errors import HptwinError, InputError
from hptwin.flows import runtime
from hptwin.pipeline.catch_up import nights
from hptwin.plant.grid import DAY
from hptwin.plant.plant import Plant
from hptwin.store.runs import open_store

USER = "hptwin"
#: Prefect cannot compare other characters than these.
_STRONG = re.compile(r"[ -~]{8,}")
Helpers = dict[str, subprocess.Popen[str]]


@dataclass(frozen=True)
class Service:
    plants: dict[Path, Plant]
    studies: list[Path]
    host: str
    #: None serves the reports alone.
    prefect_port: int | None
    reports_port: int
    jobs: int

    def url(self, port: int | None) -> str:
        """As a client on this machine writes it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def login_for(host: str) -> str | None:
    """The "user:password" of Prefect and the reports alike. Only loopback may go without one."""
    password = os.environ.get("HPTWIN_PASSWORD")
    if password and not _STRONG.fullmatch(password):
        raise InputError("HPTWIN_PASSWORD must have at least 8 characters, all of them ASCII.")
    login = f"{USER}:{password}" if password else os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    if login and not password and not is_loopback(host) and not _STRONG.fullmatch(login.split(":", 1)[-1]):
        raise InputError(
            f"--host {host} is open to other machines, so the password in PREFECT_SERVER_API_AUTH_STRING "
            "must have at least 8 characters, all of them ASCII. Change it, or set HPTWIN_PASSWORD."
        )
    if not login and not is_loopback(host):
        raise InputError(
            f"--host {host} is open to other machines, and whoever reaches Prefect can run code on this one. "
            "Set HPTWIN_PASSWORD, or leave --host out."
        )
    return login or None


def serve(service: Service, say: Callable[[str], None]) -> None:
    """Returns after Ctrl-C or SIGTERM. If a part dies, the rest is stopped and an error raised."""
    login = login_for(service.host)
    with suppress(KeyboardInterrupt), _signals() as hold_signals, ExitStack() as parts:
        try:
            listener = parts.enter_context(_listen(service.host, service.reports_port, "--reports-port"))
            app = reports_app(open_store(), service.plants.values(), service.prefect_port, login)
            helpers = _start_prefect(service, login, parts, say) if service.prefect_port else {}
            site = parts.enter_context(_site(app, listener))
            _announce(service, login)
            while site.is_alive() and all(helper.poll() is None for helper in helpers.values()):
                time.sleep(0.5)
            dead = next(
                (name for name, helper in helpers.items() if helper.poll() is not None), "The reports site"
            )
            raise HptwinError(f"{dead} has stopped, so the rest was stopped too. Start the service again.")
        finally:
            hold_signals()


def _start_prefect(
    service: Service, login: str | None, parts: ExitStack, say: Callable[[str], None]
) -> Helpers:
    port = int(service.prefect_port or 0)
    _listen(service.host, port, "--port").close()
    runtime.configure()
    folder = runtime.server_folder()
    try:
        parts.enter_context(FileLock(folder / "serve.lock", blocking=False))
    except Timeout:
        raise InputError(
            f"Another `hptwin serve` uses {folder}. Stop it, or set another HPTWIN_HOME."
        ) from None
    say("Starting Prefect...")
    # The UI is copied before it is served, and Prefect's own folder may be read-only.
    settings = {"PREFECT_SERVER_UI_API_URL": "/api", "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui")}
    settings |= {"PREFECT_SERVER_API_AUTH_STRING": login} if login else {}
    server = runtime.OwnServer(service.host, port, settings, temporary=False)
    parts.callback(server.stop)
    server.wait()
    environment = os.environ | runtime.client_settings(f"{service.url(port)}/api", login)
    environment |= {"PREFECT_HOME": str(folder), "PREFECT_UI_URL": service.url(port)}
    arguments = map(str, [service.jobs, *service.plants, "--control", *service.studies])
    runner = children.spawn("hptwin.flows.runner", *arguments, environment=environment)
    parts.callback(children.release, runner)
    for note in children.await_ready(runner, "The scheduler")["notes"]:
        say(note)
    return {f"Prefect's server, whose log is {server.log},": server.process, "The scheduler": runner}


def _announce(service: Service, login: str | None) -> None:
    now, lines = pd.Timestamp.now("UTC"), []
    for plant in service.plants.values() if service.prefect_port else ():
        due = nights(plant, now, now + 2 * DAY)[0].tz_convert(plant.timezone)
        lines.append(f"{plant.name}: next run {due:%Y-%m-%d %H:%M} {plant.timezone}")
    if service.prefect_port:
        lines.append(f"Prefect  {service.url(service.prefect_port)}")
    lines.append(f"Reports  {service.url(service.reports_port)}")
    if login:
        user = login.partition(":")[0] if ":" in login else USER
        lines.append(f"Log in as {user}. Prefect asks for both in one field: {user}:PASSWORD.")
    print("\n".join([*lines, "Ready. Ctrl-C stops it."]), flush=True)


def _listen(host: str, port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code in (errno.EADDRINUSE, errno.EACCES):
            cause = (
                "is taken. Stop what uses it, or choose"
                if code == errno.EADDRINUSE
                else "is forbidden. Choose"
            )
            raise InputError(f"Port {port} {cause} another with {flag}.") from None
        raise InputError(
            f'--host "{host}" is not an address of this machine. Try 127.0.0.1 or 0.0.0.0.'
        ) from None


@contextmanager
def _site(app: ASGIApp, listener: socket.socket) -> Iterator[threading.Thread]:
    config = uvicorn.Config(app, log_level="warning", lifespan="off", ws="none", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        server.should_exit = True
        thread.join(10)


@contextmanager
def _signals() -> Iterator[Callable[[], None]]:
    """SIGTERM acts as Ctrl-C. The function given has both ignored, so that the stopping is not cut short."""
    before = {
        number: signal.signal(number, signal.default_int_handler)
        for number in (signal.SIGINT, signal.SIGTERM)
    }

    def hold() -> None:
        for number in before:
            signal.signal(number, signal.SIG_IGN)

    try:
        yield hold
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
