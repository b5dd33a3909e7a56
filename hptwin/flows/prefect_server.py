"""The helper process behind `runtime.OwnServer`. It tells its port, or why it has none."""

import asyncio
import gc
import os
import socket
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from filelock import FileLock

from hptwin.children import tell, when_released
from hptwin.console.guard import PREFECT_POLICY, Guard


class _Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        from prefect.server.database import provide_database_interface

        with _one_start_at_a_time():
            await provide_database_interface().create_db()
        await super().startup(sockets)
        gc.freeze()
        gc.enable()
        if self.started:
            tell(port=self.servers[0].sockets[0].getsockname()[1])


@contextmanager
def _one_start_at_a_time() -> Iterator[None]:
    """Prefect's migrations cannot be resumed on SQLite, so a database that was never finished starts over."""
    folder = Path(os.environ["PREFECT_HOME"])
    unfinished = folder / "prefect.db.unfinished"
    with FileLock(folder / "prefect.db.lock"):
        if unfinished.exists():
            for suffix in ("", "-wal", "-shm", "-journal"):
                with suppress(FileNotFoundError):
                    (folder / f"prefect.db{suffix}").replace(folder / f"abandoned.db{suffix}")
        elif not (folder / "prefect.db").exists():
            unfinished.touch()
        yield
        unfinished.unlink(missing_ok=True)


def main(host: str, port: int, temporary: bool) -> None:
    running: list[_Server] = []

    def stop() -> None:
        if not running or not running[0].started:
            os._exit(0)
        running[0].should_exit = True

    when_released(stop)
    gc.disable()  # start-up makes little garbage, and searching for it takes a fifth of the time
    os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    from prefect.server.api.server import create_app

    # With a password, Prefect checks it itself, and its UI has a page to ask for it.
    local_only = not os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    app = Guard(create_app(ephemeral=temporary, final=True), PREFECT_POLICY, local_only=local_only)
    config = uvicorn.Config(app, host, port, log_level="warning", lifespan="on", timeout_graceful_shutdown=3)
    running.append(_Server(config))
    asyncio.run(running[0].serve())


if __name__ == "__main__":
    try:
        main(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "temporary")
    except Exception as error:
        cause = str(getattr(error, "orig", error)).strip().split("\n")[0]
        tell(error=cause.rstrip("."))
        traceback.print_exc()
    os._exit(0)  # nothing is left to save, and unloading Prefect takes a second
