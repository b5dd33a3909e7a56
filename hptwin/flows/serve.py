"""Run Prefect's server, a runner for the schedules and the console, and stop them together."""

import os
import re
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from hptwin import children
from hptwin.console.guard import is_loopback
from hptwin.console.server import Console, Settings, console, listen, url_of, watching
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
    console: Settings
    #: None serves the console alone.
    prefect_port: int | None
    jobs: int


def login_for(host: str) -> str | None:
    """The "user:password" of Prefect and the console alike."""
    password = os.environ.get("HPTWIN_PASSWORD")
    if password and not _STRONG.fullmatch(password):
        raise InputError("HPTWIN_PASSWORD must have at least 8 characters, all of them ASCII.")
    login = f"{USER}:{password}" if password else os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    if login and not password and not is_loopback(host) and not _STRONG.fullmatch(login.split(":", 1)[-1]):
        raise InputError(
            f"--host {host} is open to other machines, so the password in PREFECT_SERVER_API_AUTH_STRING "
            "must have at least 8 characters, all of them ASCII. Change it, or set HPTWIN_PASSWORD."
        )
    return login or None


def serve(
    service: Service,
    say: Callable[[str], None],
    ready: Callable[[str], object] = lambda url: None,
    meanwhile: Callable[[], None] = lambda: None,
) -> None:
    """Returns after Ctrl-C or SIGTERM. If a part dies, the rest is stopped and an error raised."""
    login = login_for(service.console.host)
    with suppress(KeyboardInterrupt), children.stop_signals() as hold_signals, ExitStack() as parts:
        try:
            site = parts.enter_context(
                console(service.console, open_store(), service.plants, login, service.prefect_port)
            )
            helpers = _start_prefect(service, login, parts, say) if service.prefect_port else {}
            parts.enter_context(watching(site.room))
            _announce(service, site, login)
            ready(site.url)
            while site.thread.is_alive() and all(helper.poll() is None for helper in helpers.values()):
                time.sleep(0.5)
                meanwhile()
            dead = next(
                (name for name, helper in helpers.items() if helper.poll() is not None), "The console"
            )
            raise HptwinError(f"{dead} has stopped, so the rest was stopped too. Start the service again.")
        finally:
            hold_signals()


def _prefect_host(service: Service, login: str | None) -> str:
    """Whoever reaches Prefect can run code on this machine, so without its password it stays on loopback."""
    host = service.console.host
    return host if login or is_loopback(host) else "127.0.0.1"


def _start_prefect(
    service: Service, login: str | None, parts: ExitStack, say: Callable[[str], None]
) -> Helpers:
    host, port = _prefect_host(service, login), int(service.prefect_port or 0)
    listen(host, port, "--port").close()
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
    server = runtime.OwnServer(host, port, settings, temporary=False)
    parts.callback(server.stop)
    server.wait()
    # The console reads Secret blocks from this server too.
    os.environ.update(runtime.client_settings(f"{url_of(host, port)}/api", login))
    environment = os.environ | {"PREFECT_HOME": str(folder), "PREFECT_UI_URL": url_of(host, port)}
    arguments = map(str, [service.jobs, *service.plants, "--control", *service.studies])
    runner = children.spawn("hptwin.flows.runner", *arguments, environment=environment)
    parts.callback(children.release, runner)
    for note in children.await_ready(runner, "The scheduler")["notes"]:
        say(note)
    return {f"Prefect's server, whose log is {server.log},": server.process, "The scheduler": runner}


def _announce(service: Service, site: Console, login: str | None) -> None:
    now, lines = pd.Timestamp.now("UTC"), []
    for plant in service.plants.values() if service.prefect_port else ():
        due = nights(plant, now, now + 2 * DAY)[0].tz_convert(plant.timezone)
        lines.append(f"{plant.name}: next run {due:%Y-%m-%d %H:%M} {plant.timezone}")
    if service.prefect_port:
        lines.append(f"Prefect  {url_of(_prefect_host(service, login), service.prefect_port)}")
    lines += [f"Console  {site.url}/now", f"Reports  {site.url}"]
    if site.opcua_url:
        lines.append(f"OPC UA   {site.opcua_url}")
    if not (is_loopback(service.console.host) or service.console.certificate):
        lines.append(
            "Passwords cross the network unencrypted. Give --certificate, or put a TLS proxy in front."
        )
    if login:
        user = login.partition(":")[0] if ":" in login else USER
        lines.append(f"Log in as {user}. Prefect asks for both in one field: {user}:PASSWORD.")
    print("\n".join([*lines, "Ready. Ctrl-C stops it."]), flush=True)
