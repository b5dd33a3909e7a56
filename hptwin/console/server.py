"""Run the console: its web server, its watch over each plant, and the OPC UA server."""

import errno
import socket
import ssl
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from hptwin.console.access import Access, Slowed
from hptwin.console.desk import Desk
from hptwin.console.guard import is_loopback
from hptwin.console.opcua import OpcUaSettings, offer_set_points
from hptwin.console.pages.now import set_points_of
from hptwin.console.room import Room
from hptwin.console.site import console_app
from hptwin.errors import InputError
from hptwin.plant.plant import Plant
from hptwin.store.accounts import Accounts
from hptwin.store.runs import Store


@dataclass(frozen=True)
class Settings:
    host: str = "127.0.0.1"
    #: 0 takes a free one.
    port: int = 4201
    certificate: Path | None = None
    #: Unless it is in the certificate's file.
    key: Path | None = None
    opcua: OpcUaSettings | None = None
    #: It shows the store and nothing else: no source is read, and nobody can change anything.
    only_shows: bool = False


@dataclass(frozen=True)
class Console:
    url: str
    opcua_url: str | None
    room: Room
    thread: threading.Thread


def url_of(host: str, port: int, scheme: str = "http") -> str:
    """As a client on this machine writes it."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"


@contextmanager
def console(
    settings: Settings,
    store: Store,
    plants: Mapping[Path, Plant],
    login: str | None = None,
    prefect_port: int | None = None,
) -> Iterator[Console]:
    """It answers until the block ends. Its watch begins with `watching`."""
    access = Access(Accounts(store.database), login, loopback=is_loopback(settings.host))
    if not (access.loopback or access.everyone()):
        raise InputError(
            f"--host {settings.host} is open to other machines. Set HPTWIN_PASSWORD, "
            "add an account with `hptwin account add`, or leave --host out."
        )
    _check_certificate(settings)
    desks = [] if settings.only_shows else [Desk(path, plant, store) for path, plant in plants.items()]
    room = Room(store, plants.values(), desks, prefect_port)

    def plans() -> dict[str, dict[str, Any] | None]:
        edition = store.edition()
        names = room.served or room.names(edition)
        return {name: set_points_of(room, room.situation(name, edition)) for name in names}

    def may_read(name: str, password: str) -> bool:
        with suppress(Slowed):
            return access.prove(name, password, "OPC UA") is not None
        return False

    with ExitStack() as parts:
        parts.enter_context(store.database.pooled())
        listener, offered = parts.enter_context(listen(settings.host, settings.port, "--reports-port")), None
        if opcua := settings.opcua:
            # A password never goes over a connection that is not encrypted.
            asks = opcua.certificate and not opcua.trusted and access.everyone()
            offered = parts.enter_context(offer_set_points(opcua, plans, may_read if asks else None))
        url = url_of(settings.host, listener.getsockname()[1], "https" if settings.certificate else "http")
        yield Console(
            url,
            offered,
            room,
            parts.enter_context(_web_server(console_app(room, access), listener, settings)),
        )


@contextmanager
def watching(room: Room) -> Iterator[None]:
    stop = threading.Event()
    for desk in room.desks.values():
        threading.Thread(target=desk.watch, args=(stop,), daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def _check_certificate(settings: Settings) -> None:
    if settings.certificate is None:
        if settings.key:
            raise InputError("--key needs --certificate.")
        return
    for flag, path in (("--certificate", settings.certificate), ("--key", settings.key)):
        if path and not path.is_file():
            raise InputError(f"{flag} {path}: there is no such file.")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
            settings.certificate, settings.key, lambda: b""
        )
    except ssl.SSLError as error:
        cause = "The key is another certificate's." if "MISMATCH" in str(error) else "They cannot be read."
        raise InputError(
            f"--certificate and --key: {cause} Give both in PEM format, and the key without a password."
        ) from None


def listen(host: str, port: int, flag: str) -> socket.socket:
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
def _web_server(app: ASGIApp, listener: socket.socket, settings: Settings) -> Iterator[threading.Thread]:
    # Or else each answer's body waits 40 ms for the acknowledgement of its head.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        app,
        log_level="warning",
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=3,
        ssl_certfile=settings.certificate,
        ssl_keyfile=settings.key,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        server.should_exit = True
        thread.join(10)
