"""Get Prefect ready for a command: private, quiet, and with a server to talk to."""

import atexit
import logging
import os
import secrets
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from hptwin import children
from hptwin.errors import HptwinError, InputError
from hptwin.home import home

#: Each applies unless the user has set it.
PRIVATE = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
_TEMPORARY = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    # Block types serve only the UI's forms. `hptwin serve` registers them.
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
_NO_PROXY = ("no_proxy", "NO_PROXY")
_preparing = threading.Lock()
_prepared = False


class OwnServer:
    """A Prefect server in a helper process. Port 0 takes any free one."""

    def __init__(self, host: str, port: int, settings: Mapping[str, str], *, temporary: bool) -> None:
        folder = server_folder()
        environment = {
            "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
            "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
        }
        environment |= {**os.environ, **settings, "PREFECT_HOME": str(folder)}
        environment.pop("PREFECT_API_URL", None)
        environment.pop("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", None)
        self.log = folder / "server.log"
        arguments = host, str(port), "temporary" if temporary else "lasting"
        with self.log.open("a") as log:
            self.process = children.spawn(
                "hptwin.flows.prefect_server", *arguments, environment=environment, stderr=log
            )

    def wait(self) -> int:
        """The server's port, once it answers."""
        return children.await_ready(self.process, "Prefect's server", f"See {self.log}.")["port"]

    def stop(self) -> None:
        children.release(self.process)


def server_folder() -> Path:
    """Not ~/.prefect by default: another project's Prefect, of another version, may have its data there."""
    return _made(Path(os.environ.get("PREFECT_HOME") or home() / "prefect").expanduser().resolve())


def configure() -> None:
    """Settings that Prefect reads as it is imported."""
    for name, value in PRIVATE.items():
        os.environ.setdefault(name, value)
    with suppress(OSError, RuntimeError):  # a service's user may have no home folder
        if (Path.home() / ".prefect" / "profiles.toml").exists():
            return  # the user's profile may name a server
    os.environ["PREFECT_HOME"] = str(server_folder())


def prepare_prefect(meanwhile: Callable[[], object] = lambda: None) -> None:
    """Call before importing a flow. Starts a temporary server unless one is configured and answers.

    `meanwhile` is work to do while that server starts. It must not need the server.
    """
    global _prepared
    with _preparing:
        if _prepared or os.environ.get("PREFECT__FLOW_RUN_ID"):  # a worker has seen to it
            return
        configure()
        if "PREFECT_LOGGING_LEVEL" not in os.environ:
            # A command prints its own warnings and errors. The server still gets the whole log.
            os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
            logging.raiseExceptions = False  # else each batch of it that a full disk refuses is printed
        _tell_on_stderr()
        # Importing Prefect takes seconds, so the server starts first where there is no sign of another.
        server = None if _may_be_configured() else _TemporaryServer()
        if not _configured_server_answers():
            (server or _TemporaryServer()).use(meanwhile)
        _prepared = True


def client_settings(url: str, login: str | None) -> dict[str, str]:
    """The environment that points Prefect at a server of our own."""
    # A proxy for the plant's outside sources cannot reach this machine's loopback.
    exempt = next((os.environ[name] for name in _NO_PROXY if os.environ.get(name)), "")
    direct = exempt if exempt == "*" else f"{exempt},{urlsplit(url).hostname}".lstrip(",")
    settings = {"PREFECT_API_URL": url} | dict.fromkeys(_NO_PROXY, direct)
    return settings | ({"PREFECT_API_AUTH_STRING": login} if login else {})


@contextmanager
def prefect_session(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """`prepare_prefect`, and a clear error if the server then fails."""
    prepare_prefect(meanwhile)
    import httpx

    try:
        yield
    except (httpx.HTTPError, RuntimeError) as error:
        cause = error if isinstance(error, httpx.HTTPError) else error.__cause__
        if not isinstance(cause, httpx.HTTPError):
            raise
        what = (
            f"answered {cause.response.status_code}"
            if isinstance(cause, httpx.HTTPStatusError)
            else "went away"
        )
        raise HptwinError(
            f"Prefect's server {what}. Check that its disk is not full, and see its log. "
            "`hptwin history` lists what was stored."
        ) from None


def _may_be_configured() -> bool:
    folders = [Path(), Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()]
    files = [folder / name for folder in folders for name in ("profiles.toml", "prefect.toml", ".env")]
    named = os.environ.keys() & {"PREFECT_API_URL", "PREFECT_PROFILES_PATH"}
    return bool(named) or any(map(os.path.exists, files))


def _configured_server_answers() -> bool:
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    if not (url := get_current_settings().api.url):
        return False
    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is None:
            return True
    logging.getLogger("hptwin").warning(
        "Prefect's server at %s does not answer. This run uses a temporary one.", url.rpartition("@")[2]
    )
    return False


class _TemporaryServer(OwnServer):
    """Prefect's own outlives a killed run, and two of them race to create their database."""

    def __init__(self) -> None:
        self.login = f"hptwin:{secrets.token_hex()}"
        super().__init__(
            "127.0.0.1", 0, _TEMPORARY | {"PREFECT_SERVER_API_AUTH_STRING": self.login}, temporary=True
        )
        atexit.register(self.stop)

    def use(self, meanwhile: Callable[[], object]) -> None:
        from prefect.context import refresh_global_settings_context
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        meanwhile()
        os.environ |= client_settings(f"http://127.0.0.1:{self.wait()}/api", self.login)
        refresh_global_settings_context()
        for worker in (EventsWorker, APILogWorker):  # these run before `stop`
            atexit.register(worker.drain_all, timeout=10)


def _tell_on_stderr() -> None:
    logger, handler = logging.getLogger("hptwin"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logger.addHandler(handler)
    logger.propagate = False


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"{folder} cannot be made: {error.strerror}. Set HPTWIN_HOME to another folder."
        ) from None
    return folder
